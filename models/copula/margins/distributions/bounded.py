"""Distributions between two ends: beta, triangular and uniform. Their `lower` and `upper` do not truncate."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from scipy import special

from models.copula import fields
from models.copula.arrays import Array, Json
from models.copula.errors import InputError
from models.copula.margins.base import Margin
from models.copula.margins.composite import Support
from models.copula.margins.frequency_table import FrequencyTable
from models.copula.margins.likelihood import most_likely


class Bounded(Margin):
    """A distribution on the interval from `lower` to `upper`."""

    lower: float
    upper: float

    format_version = 3

    @classmethod
    def from_parameters(cls, parameters: Json) -> Self:
        margin = super().from_parameters(parameters)
        if not margin.lower < margin.upper:
            raise InputError(f"lower ({margin.lower:g}) must be below upper ({margin.upper:g}).")
        return margin

    @classmethod
    def fit(cls, values: Array, counts: Array) -> Self:
        raise TypeError(f"A {cls.family} margin is stated, and not fitted.")

    @property
    def ends(self) -> tuple[float, float]:
        return self.lower, self.upper

    @property
    def width(self) -> float:
        """The length of the support."""
        return self.upper - self.lower

    def _shares(self, x: Array) -> tuple[Array, Array]:
        """The parts of the width that lie below and above x, each accurate near its own end."""
        x = np.clip(x, self.lower, self.upper)
        return (x - self.lower) / self.width, (self.upper - x) / self.width

    def _inside(self, x: Array, log_density: Array | float) -> Array:
        """From the log-density of the share below x."""
        return np.where((x > self.lower) & (x < self.upper), log_density - np.log(self.width), -np.inf)


@dataclass(frozen=True, eq=False)
class BoundedUniform(Bounded):
    """Every value between the ends is equally likely."""

    lower: float
    upper: float

    family = "bounded_uniform"

    def cdf(self, x: Array) -> Array:
        return self._shares(x)[0]

    def sf(self, x: Array) -> Array:
        return self._shares(x)[1]

    def quantile(self, u: Array) -> Array:
        return self.lower + self.width * u

    def log_density(self, x: Array) -> Array:
        return self._inside(x, 0.0)


@dataclass(frozen=True, eq=False)
class Triangular(Bounded):
    """The density rises linearly from `lower` to `mode`, and falls linearly to `upper`."""

    lower: float
    mode: float
    upper: float

    family = "triangular"

    @classmethod
    def from_parameters(cls, parameters: Json) -> Self:
        margin = super().from_parameters(parameters)
        fields.number(parameters, "mode", margin.lower, margin.upper)
        return margin

    @property
    def _sides(self) -> tuple[float, float]:
        """The probabilities below and above the mode."""
        return (self.mode - self.lower) / self.width, (self.upper - self.mode) / self.width

    @staticmethod
    def _tail(near: Array, far: Array, own: float, other: float) -> Array:
        """Of the end at the distance `near`. Past the mode it is 1 - far^2 / other, without cancellation."""
        with np.errstate(divide="ignore", invalid="ignore"):
            beyond = own + (near - own) * (other + far) / other
            return np.where(far <= 0, 1.0, np.where(near < own, near**2 / own, beyond))

    def cdf(self, x: Array) -> Array:
        return self._tail(*self._shares(x), *self._sides)

    def sf(self, x: Array) -> Array:
        return self._tail(*self._shares(x)[::-1], *self._sides[::-1])

    def quantile(self, u: Array) -> Array:
        rising, falling = self._sides
        return np.where(
            u <= rising,
            self.lower + self.width * np.sqrt(u * rising),
            self.upper - self.width * np.sqrt((1 - u) * falling),
        )

    def log_density(self, x: Array) -> Array:
        (below, above), (rising, falling) = self._shares(x), self._sides
        with np.errstate(divide="ignore", invalid="ignore"):
            return self._inside(x, np.log(2 * np.fmin(below / rising, above / falling)))


@dataclass(frozen=True, eq=False)
class Beta(Bounded):
    """The density is proportional to (x - lower)^(a - 1) (upper - x)^(b - 1)."""

    a: float
    b: float
    lower: float = 0.0
    upper: float = 1.0

    family = "beta"
    positive_parameters = ("a", "b")
    defaults: ClassVar = {"lower": 0.0, "upper": 1.0}
    fitted_ranges: ClassVar = dict.fromkeys("ab", (1e-3, 1e7))

    @classmethod
    def from_parameters(cls, parameters: Json) -> Self:
        for name in cls.positive_parameters:
            fields.number(parameters, name, 1e-6, 1e9)
        return super().from_parameters(parameters)

    @classmethod
    def start(cls, values: Array, counts: Array) -> Self:
        return cls(1.0, 1.0)

    @classmethod
    def fit(cls, values: Array, counts: Array) -> Self:
        return most_likely(
            cls.start(values, counts), Support(), FrequencyTable.exact(values, counts), cls.defaults
        )

    def cdf(self, x: Array) -> Array:
        return special.betainc(self.a, self.b, self._shares(x)[0])

    def sf(self, x: Array) -> Array:
        below, above = self._shares(x)
        return np.where(
            below < 0.5, special.betaincc(self.a, self.b, below), special.betainc(self.b, self.a, above)
        )

    def quantile(self, u: Array) -> Array:
        x = self.lower + self.width * special.betaincinv(self.a, self.b, u)
        # With a small a or b, many draws would round onto an end, where there is no density.
        return np.clip(x, np.nextafter(self.lower + 1e-300, np.inf), np.nextafter(self.upper, -np.inf))

    def log_density(self, x: Array) -> Array:
        below, above = self._shares(x)
        with np.errstate(invalid="ignore"):
            kernel = special.xlogy(self.a - 1, below) + special.xlogy(self.b - 1, above)
        return self._inside(x, kernel - special.betaln(self.a, self.b))
