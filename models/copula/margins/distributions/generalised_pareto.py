"""The generalised Pareto margin, for peaks over a threshold. A positive shape is a heavy tail."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from scipy import special

from models.copula import fields
from models.copula.arrays import Array, Json
from models.copula.margins.distributions.gev import ExtremeValue, log_growth
from models.copula.margins.likelihood import NumericallyFitted


@dataclass(frozen=True, eq=False)
class GeneralisedPareto(NumericallyFitted):
    """P(X > x) = (1 + shape (x - threshold) / scale)^(-1 / shape)."""

    threshold: float
    scale: float
    shape: float

    family = "generalized_pareto"
    format_version = 3
    fitted_ranges: ClassVar = ExtremeValue.fitted_ranges
    prior: ClassVar = ExtremeValue.prior

    @classmethod
    def from_parameters(cls, parameters: Json) -> Self:
        fields.number(parameters, "shape", -10, 10)
        return super().from_parameters(parameters)

    @classmethod
    def start(cls, values: Array, counts: Array) -> Self:
        """An exponential distribution from the smallest value."""
        return cls(float(values[0]), float(counts @ (values - values[0]) / counts.sum()), 0.0)

    @classmethod
    def estimated_ends(cls, values: Array, counts: Array) -> dict[str, float]:
        """One mean spacing below the smallest value. The likelihood would put it on that value."""
        ranks = np.cumsum(counts)
        last = int(np.clip(np.searchsorted(ranks, np.sqrt(ranks[-1])) + 1, 1, len(values) - 1))
        return {"threshold": float(values[0] - (values[last] - values[0]) / max(ranks[last - 1], 1))}

    @property
    def ends(self) -> tuple[float, float]:
        return self.threshold, self.threshold - self.scale / self.shape if self.shape < 0 else np.inf

    @property
    def tail_indices(self) -> tuple[float, float]:
        return np.inf, 1 / self.shape if self.shape > 0 else np.inf

    def _hazard(self, x: Array) -> Array:
        return log_growth(np.maximum(x - self.threshold, 0) / self.scale, self.shape)

    def cdf(self, x: Array) -> Array:
        return -np.expm1(-self._hazard(x))

    def sf(self, x: Array) -> Array:
        return np.exp(-self._hazard(x))

    def at_hazard(self, hazard: Array) -> Array:
        """The value whose cumulative hazard, -log P(X > x), is this."""
        return self.threshold + self.scale * hazard * special.exprel(self.shape * hazard)

    def quantile(self, u: Array) -> Array:
        return self.at_hazard(-np.log1p(-u))

    def log_density(self, x: Array) -> Array:
        hazard = self._hazard(x)
        inside = np.isfinite(hazard) & (x >= self.threshold)
        return np.where(inside, -(1 + self.shape) * np.where(inside, hazard, 0) - np.log(self.scale), -np.inf)
