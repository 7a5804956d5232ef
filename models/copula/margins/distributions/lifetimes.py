"""Distributions of positive amounts: exponential, Weibull, and Pareto type II (Lomax)."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from models.copula.arrays import Array
from models.copula.margins.base import Margin, log_of_positive, mean_and_deviation
from models.copula.margins.likelihood import NumericallyFitted


@dataclass(frozen=True, eq=False)
class Exponential(Margin):
    """P(X > x) = exp(-x / scale), so `scale` is the mean."""

    scale: float

    family = "exponential"
    format_version = 3
    support = (0.0, np.inf)

    @classmethod
    def fit(cls, values: Array, counts: Array) -> Self:
        return cls(mean_and_deviation(values, counts)[0])

    def cdf(self, x: Array) -> Array:
        return -np.expm1(-np.maximum(x, 0) / self.scale)

    def sf(self, x: Array) -> Array:
        return np.exp(-np.maximum(x, 0) / self.scale)

    def quantile(self, u: Array) -> Array:
        return -self.scale * np.log1p(-u)

    def log_density(self, x: Array) -> Array:
        return np.where(x > 0, -x / self.scale - np.log(self.scale), -np.inf)


@dataclass(frozen=True, eq=False)
class Weibull(NumericallyFitted):
    """P(X > x) = exp(-(x / scale) ** shape)."""

    shape: float
    scale: float

    family = "weibull"
    positive_parameters = ("shape", "scale")
    support = (0.0, np.inf)

    @classmethod
    def start(cls, values: Array, counts: Array) -> Self:
        logs = np.log(values)
        mean, deviation = mean_and_deviation(logs, counts)
        shape = float(min(1.28 / deviation, 5 / (logs[-1] - mean)))
        return cls(shape, float(np.exp(mean + np.euler_gamma / shape)))

    def _hazard(self, x: Array) -> Array:
        with np.errstate(over="ignore"):
            return (np.maximum(x, 0) / self.scale) ** self.shape

    def cdf(self, x: Array) -> Array:
        return -np.expm1(-self._hazard(x))

    def sf(self, x: Array) -> Array:
        return np.exp(-self._hazard(x))

    def quantile(self, u: Array) -> Array:
        return self.scale * (-np.log1p(-u)) ** (1 / self.shape)

    def log_density(self, x: Array) -> Array:
        rate = np.log(self.shape / self.scale) + (self.shape - 1) * log_of_positive(x / self.scale)
        return np.where(x > 0, rate - self._hazard(x), -np.inf)


@dataclass(frozen=True, eq=False)
class Pareto(NumericallyFitted):
    """P(X > x) = (1 + x / scale) ** -shape."""

    scale: float
    shape: float

    family = "pareto"
    positive_parameters = ("scale", "shape")
    support = (0.0, np.inf)
    # On a tail that is no heavier than an exponential one, the estimate of shape diverges.
    fitted_ranges: ClassVar = {"shape": (0.01, 1000.0)}

    @classmethod
    def start(cls, values: Array, counts: Array) -> Self:
        return cls(float(2.7 * np.exp(counts @ np.log(values) / counts.sum())), 2.0)

    @property
    def tail_indices(self) -> tuple[float, float]:
        return np.inf, self.shape

    def _growth(self, x: Array) -> Array:
        return np.log1p(np.maximum(x, 0) / self.scale)

    def cdf(self, x: Array) -> Array:
        return -np.expm1(-self.shape * self._growth(x))

    def sf(self, x: Array) -> Array:
        return np.exp(-self.shape * self._growth(x))

    def quantile(self, u: Array) -> Array:
        return self.scale * np.expm1(-np.log1p(-u) / self.shape)

    def log_density(self, x: Array) -> Array:
        return np.where(x > 0, np.log(self.shape / self.scale) - (self.shape + 1) * self._growth(x), -np.inf)
