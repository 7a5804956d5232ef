"""Distributions of counts, in which every whole number from 0 is an atom."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from scipy import special

from models.copula import fields
from models.copula.arrays import Array, Json
from models.copula.margins.base import mean_and_deviation
from models.copula.margins.likelihood import NumericallyFitted
from models.copula.numerics import representation
from models.copula.numerics.intervals import Intervals
from models.copula.numerics.points import Points

LARGEST_COUNT = 1e9


@dataclass(frozen=True, eq=False)
class Count(NumericallyFitted):
    """The base of the distributions on 0, 1, 2, ..., which are parametrised by their mean."""

    mean: float

    positive_parameters = ("mean", "size")
    support = (-0.5, np.inf)

    @classmethod
    def from_parameters(cls, parameters: Json) -> Self:
        return cls(*(fields.number(parameters, name, 1e-12, 1e12) for name in cls.parameter_names()))

    @abstractmethod
    def _below(self, k: Array) -> Array:
        """P(X < k), for a whole k from 1."""

    @abstractmethod
    def _from(self, k: Array) -> Array:
        """P(X >= k)."""

    @abstractmethod
    def _log_mass(self, k: Array) -> Array: ...

    @property
    def has_atoms(self) -> bool:
        return True

    def snapped(self, x: Array, is_bound: bool = False) -> Array:
        return representation.snapped(x, np.round(x), representation.SHARE_OF_A_STEP, is_bound)

    def interval(self, x: Array) -> Intervals:
        before = np.ceil(x) - 1
        return Intervals(Points(self.cdf(before), self.sf(before)), Points(self.cdf(x), self.sf(x)))

    def cdf(self, x: Array) -> Array:
        return np.where(x < 0, 0.0, self._below(np.floor(np.clip(x, 0, 1e18)) + 1))

    def sf(self, x: Array) -> Array:
        return np.where(x < 0, 1.0, self._from(np.floor(np.clip(x, 0, 1e18)) + 1))

    def quantile(self, u: Array) -> Array:
        if u.size > 2:
            first, last = self._bisected(np.array([u.min(), u.max()]))
            if last - first < 10 * u.size:
                return first + np.searchsorted(self.cdf(np.arange(first, last)), u)
        return self._bisected(u)

    def _bisected(self, u: Array) -> Array:
        """The least count whose cdf reaches u."""
        low, high = np.full(u.shape, -1.0), np.full(u.shape, np.ceil(self.mean))
        while (short := (self.cdf(high) < u) & (high < 2**52)).any():
            low, high = np.where(short, high, low), np.where(short, 2 * high, high)
        while (high - low > 1).any():
            middle = np.ceil((low + high) / 2) + 0.0
            reaches = self.cdf(middle) >= u
            low, high = np.where(reaches, low, middle), np.where(reaches, middle, high)
        return high

    def log_density(self, x: Array) -> Array:
        return np.where((x >= 0) & (x == np.floor(x)), self._log_mass(np.maximum(x, 0)), -np.inf)


@dataclass(frozen=True, eq=False)
class Poisson(Count):
    """P(X = k) = mean^k exp(-mean) / k!."""

    family = "poisson"

    @classmethod
    def start(cls, values: Array, counts: Array) -> Self:
        return cls(mean_and_deviation(values, counts)[0])

    def _below(self, k: Array) -> Array:
        return special.gammaincc(k, self.mean)

    def _from(self, k: Array) -> Array:
        return special.gammainc(k, self.mean)

    def _log_mass(self, k: Array) -> Array:
        return k * np.log(self.mean) - self.mean - special.gammaln(k + 1)


@dataclass(frozen=True, eq=False)
class NegativeBinomial(Count):
    """The variance is mean + mean^2 / size."""

    size: float

    family = "negative_binomial"
    # Without overdispersion, the estimate of size diverges.
    fitted_ranges: ClassVar = {"size": (1e-4, 1e5)}

    @classmethod
    def start(cls, values: Array, counts: Array) -> Self:
        mean, deviation = mean_and_deviation(values, counts)
        size = mean**2 / max(deviation**2 - mean, 1e-100)
        return cls(mean, float(np.clip(size, *cls.fitted_ranges["size"])))

    def _below(self, k: Array) -> Array:
        return special.betainc(self.size, k, self.size / (self.size + self.mean))

    def _from(self, k: Array) -> Array:
        return special.betainc(k, self.size, self.mean / (self.size + self.mean))

    def _log_mass(self, k: Array) -> Array:
        ways = -special.betaln(self.size, k + 1) - np.log(self.size + k)
        return ways - self.size * np.log1p(self.mean / self.size) - k * np.log1p(self.size / self.mean)
