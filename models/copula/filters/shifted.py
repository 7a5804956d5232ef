"""The margin of one period's return: that of the residuals, shifted and scaled."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from models.copula.arrays import Array, Json
from models.copula.margins import Margin
from models.copula.margins.composite import support_of
from models.copula.numerics import representation
from models.copula.numerics.intervals import Intervals


@dataclass(frozen=True, eq=False)
class Shifted(Margin):
    """The distribution of loc + scale * Z, where Z has the margin `residual`."""

    residual: Margin
    loc: float
    scale: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "family", self.residual.family)
        object.__setattr__(self, "support", tuple(self.loc + self.scale * x for x in self.residual.support))

    @classmethod
    def fit(cls, values: Array, counts: Array) -> Self:
        raise TypeError("The residuals' margin is what is fitted.")

    def parameters(self) -> Json:
        return {"residual": self.residual.parameters(), "loc": self.loc, "scale": self.scale}

    @property
    def has_atoms(self) -> bool:
        return self.residual.has_atoms

    @property
    def tail_indices(self) -> tuple[float, float]:
        return self.residual.tail_indices

    def interval(self, x: Array) -> Intervals:
        return self.residual.interval(self._standard(x))

    def cdf(self, x: Array) -> Array:
        return self.residual.cdf(self._standard(x))

    def sf(self, x: Array) -> Array:
        return self.residual.sf(self._standard(x))

    def quantile(self, u: Array) -> Array:
        return self.loc + self.scale * self.residual.quantile(u)

    def log_density(self, x: Array) -> Array:
        z = self._standard(x)
        return self.residual.log_density(z) - np.log(self.scale) * has_density(self.residual, z)

    def _standard(self, x: Array) -> Array:
        """(x - loc) / scale, with atoms mapped exactly onto the residual's atoms despite rounding error."""
        z, on = np.clip((x - self.loc) / self.scale, -1e300, 1e300), support_of(self.residual)
        nearest = [np.round(z)] if on.whole else []
        if len(on.atoms):
            nearest.append(representation.nearest(on.atoms, z))
        for atom in nearest:
            z = np.where(self.loc + self.scale * atom == x, atom, z)
        return z


def has_density(margin: Margin, z: Array) -> np.ndarray:
    """False at an atom, whose probability no change of scale alters."""
    on = support_of(margin)
    return ~np.isin(z, on.atoms) & (not on.whole)
