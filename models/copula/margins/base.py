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
    """A univariate distribution. Its dataclass fields are its fields in the model document.

    cdf, sf, quantile and log_density map an array (n,) to an array (n,).
    """

    family: ClassVar[str]
    positive_parameters: ClassVar[tuple[str, ...]] = ("scale",)
    support: ClassVar[tuple[float, float]] = (-np.inf, np.inf)
    """The open interval that the data must lie in."""
    fitted_ranges: ClassVar[dict[str, tuple[float, float]]] = {}
    prior: ClassVar[dict[str, float]] = {}
    """For a parameter that is unstable in small samples: the standard deviation of a normal prior at 0."""
    defaults: ClassVar[dict[str, float]] = {}
    """The parameters that may be left out. A fit holds them."""
    is_parametric: ClassVar[bool] = True
    format_version: ClassVar[int] = 2
    """The oldest version of the model document that has the family, unless it is one of IN_VERSION_1."""

    @classmethod
    def parameter_names(cls) -> list[str]:
        """The names of the family's parameters, in the constructor's order."""
        return [field.name for field in dataclass_fields(cls)]

    @classmethod
    def from_parameters(cls, parameters: Json) -> Self:
        """From a document's fields. Raises InputError if one is missing or out of range."""
        lowest, parameters = dict.fromkeys(cls.positive_parameters, 1e-300), cls.defaults | parameters
        return cls(
            *(fields.number(parameters, name, lowest.get(name, -1e300)) for name in cls.parameter_names())
        )

    def parameters(self) -> Json:
        """The parameters by name, as JSON values."""
        return {name: np.asarray(getattr(self, name)).tolist() for name in self.parameter_names()}

    @classmethod
    @abstractmethod
    def fit(cls, values: Array, counts: Array) -> Self:
        """Fit to distinct values (m,) in increasing order, at least two, each seen `counts` (m,) times."""

    @classmethod
    def start(cls, values: Array, counts: Array) -> Self:
        """A rough fit, as the starting point of a numerical optimisation."""
        return cls.fit(values, counts)

    @classmethod
    def estimated_ends(cls, values: Array, counts: Array) -> dict[str, float]:
        """The parameters that are ends of the support, which no search of the likelihood can find."""
        return {}

    def refit(self, values: Array, counts: Array) -> Self:
        """Fit to similar data, starting from this margin if that saves time."""
        return self.fit(values, counts)

    def pseudo_observations(self, values: Array, counts: Array) -> tuple[Array, Array]:
        """u and 1 - u, each (m,), for the values and counts (m,) that it was fitted to."""
        return self.cdf(values), self.sf(values)

    @property
    def has_atoms(self) -> bool:
        """Whether some single value has positive probability."""
        return False

    @property
    def ends(self) -> tuple[float, float]:
        """The ends of the support, which may depend on the parameters."""
        return self.support

    @property
    def tail_indices(self) -> tuple[float, float]:
        """For the lower and the upper tail, the order from which moments are infinite."""
        return np.inf, np.inf

    def interval(self, x: Array) -> Intervals:
        """The intervals of values (n,) on the uniform scale: from P(X < x) to P(X <= x)."""
        return Intervals.at(Points(self.cdf(x), self.sf(x)))

    def observed_interval(self, x: Array) -> Intervals:
        """As `interval`, for recorded values (n,), which may have been rounded."""
        return self.interval(x)

    def snapped(self, x: Array, is_bound: bool = False) -> Array:
        """Values (n,), with those within floating-point error of an atom or a limit moved onto it."""
        return x

    @abstractmethod
    def cdf(self, x: Array) -> Array:
        """P(X <= x)."""

    @abstractmethod
    def sf(self, x: Array) -> Array:
        """P(X > x), accurate in the upper tail."""

    @abstractmethod
    def quantile(self, u: Array) -> Array:
        """The generalised inverse of the cdf, for u in (0, 1)."""

    @abstractmethod
    def log_density(self, x: Array) -> Array:
        """Minus infinity outside the support, and at an atom the log of its probability."""


def mean_and_deviation(values: Array, counts: Array) -> tuple[float, float]:
    """The mean and standard deviation (with divisor n) of values (m,) seen `counts` (m,) times."""
    mean = counts @ values / counts.sum()
    return float(mean), float(np.sqrt(counts @ (values - mean) ** 2 / counts.sum()))


def log_of_positive(x: Array) -> Array:
    """log(x) for x > 0. Elsewhere it is a finite placeholder, for the caller to replace."""
    return np.log(np.maximum(x, SMALLEST))


def quartile_range(values: Array, counts: Array) -> float:
    """The interquartile range of distinct values (m,) in increasing order, seen `counts` (m,) times."""
    return float(np.diff(np.interp([0.25, 0.75], mid_ranks(counts), values))[0])


def mid_ranks(counts: Array) -> Array:
    """Average ranks (m,) divided by n + 1, from the counts (m,) of distinct values in increasing order."""
    return (np.cumsum(counts) - (counts - 1) / 2) / (counts.sum() + 1)
