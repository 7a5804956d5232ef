"""Pearson's type III, a shifted or mirrored gamma distribution, by its mean, standard deviation and skew."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from scipy import optimize, special

from models.copula import fields
from models.copula.arrays import Array, Json
from models.copula.margins.base import Margin, log_of_positive, mean_and_deviation
from models.copula.margins.distributions.elementary import Gamma
from models.copula.numerics.normal_mixture import LOG_ROOT_TWO_PI

# Beyond a skew of 2 the density is infinite at the endpoint, and so is the likelihood.
_MOST_SKEW = 1.9
# Below this skew the incomplete gamma function is inaccurate in the tails, so the Wilson-Hilferty cube-root
# approximation is used.
_NEARLY_NORMAL = 0.005
_LOG_TEN = float(np.log(10))


@dataclass(frozen=True, eq=False)
class Pearson3(Margin):
    """X = loc + scale (2 / skew) (G / a - 1), where G has a gamma distribution of shape a = 4 / skew^2."""

    loc: float
    scale: float
    skew: float

    family = "pearson3"
    fitted_ranges: ClassVar = {"skew": (-_MOST_SKEW, _MOST_SKEW)}
    prior: ClassVar = {"skew": 1.0}

    @classmethod
    def from_parameters(cls, parameters: Json) -> Self:
        fields.number(parameters, "skew", -50, 50)
        return super().from_parameters(parameters)

    @classmethod
    def start(cls, values: Array, counts: Array) -> Self:
        return cls(*mean_and_deviation(values, counts), 0.0)

    @classmethod
    def fit(cls, values: Array, counts: Array) -> Self:
        """Maximise the profile likelihood of the endpoint, given which the rest is a gamma fit.

        The endpoint is sought on either side of the data.
        """
        mean, deviation = mean_and_deviation(values, counts)

        def ending(log_gap: float, sign: int) -> Pearson3:
            distances = sign * (values - values[0 if sign > 0 else -1]) / deviation + np.exp(log_gap)
            gamma = Gamma.fit(distances, counts)
            skew = float(min(2 / np.sqrt(gamma.shape), _MOST_SKEW))
            return Pearson3(mean, deviation * gamma.shape * gamma.scale * skew / 2, sign * skew)

        def misfit(log_gap: float, sign: int) -> float:
            return min(-float(counts @ ending(log_gap, sign).log_density(values)), 1e100)

        found = {sign: optimize.minimize_scalar(misfit, bounds=(-18, 8), args=(sign,)) for sign in (1, -1)}
        sign = min(found, key=lambda sign: found[sign].fun)
        return cls(**ending(found[sign].x, sign).parameters())

    @property
    def _skew(self) -> float:
        return self.skew if abs(self.skew) > 1e-100 else 1e-100

    def _excess(self, x: Array) -> Array:
        """G / a - 1 at x, which is -1 at the endpoint."""
        return np.clip(self._skew / 2 * ((x - self.loc) / self.scale), -1, 1e100)

    def _normal_score(self, excess: Array) -> Array:
        """The Wilson-Hilferty approximation: (6 / skew) ((1 + excess)^(1/3) - 1) + skew / 6."""
        with np.errstate(divide="ignore"):
            return 6 / self._skew * np.expm1(np.log1p(excess) / 3) + self._skew / 6

    def _tail(self, x: Array, side: int) -> Array:
        if abs(self.skew) < _NEARLY_NORMAL:
            return special.ndtr(-side * self._normal_score(self._excess(x)))
        shape, tail = 4 / self.skew**2, special.gammaincc if side * self.skew > 0 else special.gammainc
        return tail(shape, shape * (1 + self._excess(x)))

    def cdf(self, x: Array) -> Array:
        return self._tail(x, -1)

    def sf(self, x: Array) -> Array:
        return self._tail(x, 1)

    def quantile(self, u: Array) -> Array:
        skew = self._skew
        if abs(skew) < _NEARLY_NORMAL:
            excess = np.expm1(3 * np.log1p(skew / 6 * (special.ndtri(u) - skew / 6)))
        else:
            shape, inverse = 4 / skew**2, special.gammaincinv if skew > 0 else special.gammainccinv
            excess = inverse(shape, u) / shape - 1
        return self.loc + self.scale * (2 / skew * excess)

    def log_density(self, x: Array) -> Array:
        excess = self._excess(x)
        inside = excess > -1
        log_ratio = np.log1p(np.where(inside, excess, 0))
        if abs(self.skew) < _NEARLY_NORMAL:
            standard: Array = -(self._normal_score(excess) ** 2) / 2 - 2 / 3 * log_ratio
        else:
            shape = 4 / self.skew**2
            standard = shape * (log_ratio - excess) - log_ratio - _stirling_remainder(shape)
        return np.where(inside, standard - LOG_ROOT_TWO_PI - np.log(self.scale), -np.inf)


@dataclass(frozen=True, eq=False)
class LogPearson3(Pearson3):
    """loc, scale and skew are those of log10 x."""

    family = "log_pearson3"
    support = (0.0, np.inf)
    prior: ClassVar = {"skew": 0.5}

    @classmethod
    def start(cls, values: Array, counts: Array) -> Self:
        return super().start(np.log10(values), counts)

    @classmethod
    def fit(cls, values: Array, counts: Array) -> Self:
        return super().fit(np.log10(values), counts)

    @property
    def tail_indices(self) -> tuple[float, float]:
        return np.inf, 2 / (_LOG_TEN * self.scale * self.skew) if self.skew > 1e-100 else np.inf

    def _tail(self, x: Array, side: int) -> Array:
        return np.where(x > 0, super()._tail(log_of_positive(x) / _LOG_TEN, side), float(side > 0))

    def quantile(self, u: Array) -> Array:
        return 10 ** super().quantile(u)

    def log_density(self, x: Array) -> Array:
        logs = log_of_positive(x)
        return np.where(x > 0, super().log_density(logs / _LOG_TEN) - logs - np.log(_LOG_TEN), -np.inf)


def _stirling_remainder(a: float) -> float:
    """log Gamma(a) less Stirling's formula, by its series where the difference would cancel."""
    if a > 100:
        return 1 / (12 * a) - 1 / (360 * a**3)
    return float(special.gammaln(a) - (a - 0.5) * np.log(a) + a - LOG_ROOT_TWO_PI)
