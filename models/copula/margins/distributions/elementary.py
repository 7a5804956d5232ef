"""Margins whose maximum-likelihood fit is in closed form, or nearly."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import optimize, special

from models.copula.arrays import Array
from models.copula.margins.base import Margin, log_of_positive, mean_and_deviation
from models.copula.numerics.normal_mixture import LOG_ROOT_TWO_PI


@dataclass(frozen=True, eq=False)
class Uniform(Margin):
    """For a column that is on the copula scale already."""

    family = "uniform"
    support = (0.0, 1.0)

    @classmethod
    def fit(cls, values: Array, counts: Array) -> Self:
        return cls()

    def cdf(self, x: Array) -> Array:
        return np.clip(x, 0, 1)

    def sf(self, x: Array) -> Array:
        return 1 - self.cdf(x)

    def quantile(self, u: Array) -> Array:
        return u

    def log_density(self, x: Array) -> Array:
        return np.where((x > 0) & (x < 1), 0.0, -np.inf)


@dataclass(frozen=True, eq=False)
class Normal(Margin):
    """The normal distribution with mean loc and standard deviation scale."""

    loc: float
    scale: float

    family = "normal"

    @classmethod
    def fit(cls, values: Array, counts: Array) -> Self:
        return cls(*mean_and_deviation(values, counts))

    def cdf(self, x: Array) -> Array:
        return special.ndtr((x - self.loc) / self.scale)

    def sf(self, x: Array) -> Array:
        return special.ndtr((self.loc - x) / self.scale)

    def quantile(self, u: Array) -> Array:
        return self.loc + self.scale * special.ndtri(u)

    def log_density(self, x: Array) -> Array:
        return -(((x - self.loc) / self.scale) ** 2) / 2 - np.log(self.scale) - LOG_ROOT_TWO_PI


@dataclass(frozen=True, eq=False)
class Lognormal(Normal):
    """loc and scale are those of log x."""

    family = "lognormal"
    support = (0.0, np.inf)

    @classmethod
    def fit(cls, values: Array, counts: Array) -> Self:
        return super().fit(np.log(values), counts)

    def cdf(self, x: Array) -> Array:
        return np.where(x > 0, super().cdf(log_of_positive(x)), 0.0)

    def sf(self, x: Array) -> Array:
        return np.where(x > 0, super().sf(log_of_positive(x)), 1.0)

    def quantile(self, u: Array) -> Array:
        return np.exp(super().quantile(u))

    def log_density(self, x: Array) -> Array:
        return np.where(x > 0, super().log_density(log_of_positive(x)) - log_of_positive(x), -np.inf)


@dataclass(frozen=True, eq=False)
class Gamma(Margin):
    """The density is proportional to x^(shape - 1) exp(-x / scale)."""

    shape: float
    scale: float

    family = "gamma"
    positive_parameters = ("shape", "scale")
    support = (0.0, np.inf)

    @classmethod
    def fit(cls, values: Array, counts: Array) -> Self:
        """Maximum likelihood: the shape solves log(shape) - digamma(shape) = log(mean x) - mean(log x)."""
        mean = counts @ values / counts.sum()
        # The root is lost in rounding for a shape beyond 1e8, where the distribution is normal anyway.
        gap = max(-counts @ np.log(values / mean) / counts.sum(), 1e-8)
        shape = optimize.brentq(lambda a: np.log(a) - special.psi(a) - gap, 0.4 / gap, 1.1 / gap)
        return cls(shape, float(mean / shape))

    def cdf(self, x: Array) -> Array:
        return special.gammainc(self.shape, np.maximum(x, 0) / self.scale)

    def sf(self, x: Array) -> Array:
        return special.gammaincc(self.shape, np.maximum(x, 0) / self.scale)

    def quantile(self, u: Array) -> Array:
        return self.scale * special.gammaincinv(self.shape, u)

    def log_density(self, x: Array) -> Array:
        y = x / self.scale
        inside = (self.shape - 1) * log_of_positive(y) - y - special.gammaln(self.shape) - np.log(self.scale)
        return np.where(x > 0, inside, -np.inf)
