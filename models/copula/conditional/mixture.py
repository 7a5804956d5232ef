"""A mixture given some of its columns: each component's conditional copula, and the posterior weights."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from models.copula.arrays import Array, Indices, Mask
from models.copula.families.conditional import ConditionalCopula
from models.copula.mixture import Mixture
from models.copula.numerics.points import Points
from models.copula.numerics.primitives import log_sum_exp

Given = Mapping[int, tuple[float, float]]
"""Fixed columns by number, each as u and 1 - u."""


@dataclass(frozen=True, eq=False)
class ConditionalMixture:
    """For n rows at once. Methods take a column's values as `latent` gives them."""

    components: tuple[ConditionalCopula, ...]
    reflect: Mask  # (K, p)
    log_weights: Array  # (K, n)

    @classmethod
    def of(cls, mixture: Mixture, given: Given | None = None) -> Self:
        """The mixture given these columns, for n = 1."""
        components = [component.positive() for component in mixture.components]
        conditional = cls(
            tuple(component.copula.conditional() for component in components),
            np.array([component.reflect for component in components]),
            np.log(mixture.weights)[:, None],
        )
        for column, (u, complement) in sorted((given or {}).items()):
            value = Points(np.full((1, 1), u), np.full((1, 1), complement))
            conditional = conditional.given(column, conditional.latent(column, value))
        return conditional

    @property
    def n_parts(self) -> int:
        """The total over the components."""
        return sum(part.n_parts for part in self.components)

    def latent(self, column: int, points: Points) -> list[Array]:
        """Points (1, n) of one column, in each component's latent coordinates: K arrays (n,)."""
        return [
            part.latent(np.array([column]), points.reflected([flipped]))[0]
            for part, flipped in zip(self.components, self.reflect[:, column], strict=True)
        ]

    def given(self, column: int, latent: list[Array]) -> Self:
        """With one more column fixed. By Bayes' rule, each weight is scaled by its component's density."""
        terms = self._log_terms(column, latent)
        components = tuple(part.given(column, x) for part, x in zip(self.components, latent, strict=True))
        return type(self)(components, self.reflect, terms - log_sum_exp(terms))

    def take(self, rows: Indices) -> Self:
        """The distribution for these rows only. At least one column must be fixed."""
        return type(self)(
            tuple(part.take(rows) for part in self.components), self.reflect, self.log_weights[:, rows]
        )

    def log_density(self, column: int, latent: list[Array]) -> Array:
        """The conditional log-density (n,) of one free column, on the uniform scale."""
        return log_sum_exp(self._log_terms(column, latent))

    def cdf(self, column: int, latent: list[Array], upper: Mask) -> Array:
        """The h-function (n,) of one free column: P(U <= u), or P(U > u) where `upper` (n,)."""
        tails = [
            part.cdf(np.array([column]), x[None], upper[None] ^ flipped)[0]
            for part, x, flipped in zip(self.components, latent, self.reflect[:, column], strict=True)
        ]
        return np.minimum((np.exp(self.log_weights) * tails).sum(axis=0), 1)

    def _log_terms(self, column: int, latent: list[Array]) -> Array:
        return self.log_weights + [
            part.log_density(column, x) for part, x in zip(self.components, latent, strict=True)
        ]
