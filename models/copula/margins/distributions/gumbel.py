"""Gumbel's distribution of maxima: the generalised extreme-value distribution with a shape of 0."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from models.copula.arrays import Array
from models.copula.margins.base import mean_and_deviation
from models.copula.margins.distributions.gev import ExtremeValue
from models.copula.margins.likelihood import NumericallyFitted


@dataclass(frozen=True, eq=False)
class GumbelMargin(NumericallyFitted):
    """F(x) = exp(-exp(-(x - loc) / scale))."""

    loc: float
    scale: float

    family = "gumbel"

    @classmethod
    def start(cls, values: Array, counts: Array) -> Self:
        mean, deviation = mean_and_deviation(values, counts)
        scale = float(max(0.78 * deviation, (mean - values[0]) / 5))
        return cls(mean - np.euler_gamma * scale, scale)

    @property
    def _distribution(self) -> ExtremeValue:
        return ExtremeValue(self.loc, self.scale, 0.0)

    def cdf(self, x: Array) -> Array:
        return self._distribution.cdf(x)

    def sf(self, x: Array) -> Array:
        return self._distribution.sf(x)

    def quantile(self, u: Array) -> Array:
        return self._distribution.quantile(u)

    def log_density(self, x: Array) -> Array:
        return self._distribution.log_density(x)
