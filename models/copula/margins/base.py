"""The contract of a margin: the distribution of one column."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from dataclasses import fields as dataclass_fields
from typing import ClassVar, Self

import numpy as np

from models.copula import fields
from models.copula.arrays import Array, Json
from models.copula.numerics.intervals import Intervals
from models.copula.numerics.points import Points
from models.copula.numerics.primitives import SMALLEST


@dataclass(frozen=True, eq=False)
class Margin(ABC):
    """Its dataclass fields are its fields in the model document."""

    family: ClassVar[str]
    positive_parameters: ClassVar[tuple[str, ...]] = ("scale",)
    support: ClassVar[tuple[float, float]] = (-np.inf, np.inf)
    """The open interval that the data must lie in."""
    fitted_ranges: ClassVar[dict[str, tuple[float, float]]] = {}
    prior: ClassVar[dict[str, float]] = {}
    """For a parameter that runs away on few values: the deviation of a normal prior around 0."""
    is_parametric: ClassVar[bool] = True

    @classmethod
    def parameter_names(cls) -> list[str]:
        return [field.name for field in dataclass_fields(cls)]

    @classmethod
    def from_parameters(cls, parameters: Json) -> Self:
        lowest = dict.fromkeys(cls.positive_parameters, 1e-300)
        return cls(
            *(fields.number(parameters, name, lowest.get(name, -1e300)) for name in cls.parameter_names())
        )

    def parameters(self) -> Json:
        return {name: np.asarray(getattr(self, name)).tolist() for name in self.parameter_names()}

    @classmethod
    @abstractmethod
    def fit(cls, values: Array, counts: Array) -> Self:
        """Fit to distinct values in rising order, at least two, each seen `counts` times."""

    @classmethod
    def start(cls, values: Array, counts: Array) -> Self:
        """A rough fit, from which a search can climb."""
        return cls.fit(values, counts)

    def refit(self, values: Array, counts: Array) -> Self:
        """Fit to similar data, starting from this margin if that saves time."""
        return self.fit(values, counts)

    def pseudo_observations(self, values: Array, counts: Array) -> tuple[Array, Array]:
        """u and 1 - u for the values that it was fitted to."""
        return self.cdf(values), self.sf(values)

    @property
    def has_atoms(self) -> bool:
        return False

    @property
    def tail_indices(self) -> tuple[float, float]:
        """For the lower and the upper tail, the order from which moments are infinite."""
        return np.inf, np.inf

    def interval(self, x: Array) -> Intervals:
        """What values (n,) stand for on the uniform scale: from P(X < x) to P(X <= x)."""
        return Intervals.at(Points(self.cdf(x), self.sf(x)))

    def observed_interval(self, x: Array) -> Intervals:
        """The same for recorded values, which may have been rounded."""
        return self.interval(x)

    @abstractmethod
    def cdf(self, x: Array) -> Array: ...

    @abstractmethod
    def sf(self, x: Array) -> Array:
        """1 - cdf, with its precision in the upper tail."""

    @abstractmethod
    def quantile(self, u: Array) -> Array: ...

    @abstractmethod
    def log_density(self, x: Array) -> Array:
        """Minus infinity outside the support, and at an atom the log of its probability."""


def mean_and_deviation(values: Array, counts: Array) -> tuple[float, float]:
    mean = counts @ values / counts.sum()
    return float(mean), float(np.sqrt(counts @ (values - mean) ** 2 / counts.sum()))


def log_of_positive(x: Array) -> Array:
    """Finite elsewhere too, for the caller to replace."""
    return np.log(np.maximum(x, SMALLEST))


def quartile_range(values: Array, counts: Array) -> float:
    return float(np.diff(np.interp([0.25, 0.75], mid_ranks(counts), values))[0])


def mid_ranks(counts: Array) -> Array:
    """Average ranks over n + 1, for distinct values in rising order."""
    return (np.cumsum(counts) - (counts - 1) / 2) / (counts.sum() + 1)
