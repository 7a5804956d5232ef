"""The contract that every family keeps. In shapes, p counts the columns and n the rows."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple, Self

import numpy as np

from models.copula.arrays import Array, Json, Mask
from models.copula.families.conditional import ConditionalCopula
from models.copula.families.costs import Costs
from models.copula.families.interval_rows import IntervalRows
from models.copula.families.regression import Regression
from models.copula.numerics.points import Points

Reflection = tuple[bool, ...]
"""For each column, whether u becomes 1 - u."""

OrthantRule = Callable[[Array, Mask, int], Array]
"""From normal scores (d, n), which of the d columns lie above them, and a number of nodes, to (n,)."""

RowSampler = Callable[[Points, Array], Array]
"""From the first m columns (m, n) and uniforms (p - m + 1, n) to draws (p - m, n) of the others."""


class Copula(ABC):
    """One immutable copula of a family."""

    family: ClassVar[str]
    parameter_names: ClassVar[tuple[str, ...]]
    optional_fields: ClassVar[tuple[str, ...]] = ()
    """The fields that its component may have in a document, beside the parameters."""
    dimension: int

    @classmethod
    @abstractmethod
    def from_parameters(cls, dimension: int, parameters: Json) -> Self:
        """Read a component of a model document, or raise InputError."""

    def parameters(self) -> Json:
        """Its fields in a component of a model document: the inverse of `from_parameters`."""
        return {name: np.asarray(getattr(self, name)).tolist() for name in self.parameter_names}

    @abstractmethod
    def log_density(self, points: Points) -> Array:
        """log c(u) at points (p, n), shape (n,)."""

    @abstractmethod
    def sample(self, n: int, rng: np.random.Generator) -> Array:
        """Independent draws (n, p), strictly inside the unit cube."""

    @abstractmethod
    def marginal(self, columns: Sequence[int]) -> Self:
        """The copula of these columns, in this order."""

    @abstractmethod
    def conditional(self) -> ConditionalCopula:
        """Its conditional distributions, with no column fixed yet. Every query is built on them."""

    @abstractmethod
    def regression(self) -> Regression:
        """One column's distribution given others, in the form that predicts many rows at once."""

    @abstractmethod
    def interval_log_likelihood(self, rows: IntervalRows) -> Array:
        """log(the copula's probability of each row's rectangle / the rectangle's volume), shape (n,).

        In a column whose value is a point, the limit of that ratio is taken.
        """

    @property
    @abstractmethod
    def costs(self) -> Costs:
        """What its operations cost, in nominal seconds."""

    def tail_dependence(self, i: int, j: int, upper_i: bool, upper_j: bool) -> float:
        """The tail-dependence coefficient in one corner of the pair (i, j)."""
        return 0.0

    def positive(self, reflect: Reflection) -> tuple["Copula", Reflection]:
        """The same distribution, with any negative dependence of the family written as a reflection."""
        return self, reflect

    def signed(self, reflect: Reflection) -> tuple["Copula", Reflection]:
        """The same distribution, with the reflection written into the parameters where they can hold it."""
        return self, reflect

    @property
    def format_version(self) -> int:
        """The first version of the model document that can hold it."""
        return 1

    @property
    def orthant_rule(self) -> OrthantRule | None:
        """A method for orthant probabilities, or None to use the interval likelihood."""
        return None

    @property
    def row_sampler(self) -> RowSampler | None:
        """A sampler for rows that each have their own given values, or None to use `conditional`."""
        return None


class Evaluation(NamedTuple):
    """The log-density (n,), and its derivatives in d coordinates on demand.

    differentiate(weights (n,)) gives the scores s (d, n) and the curvature (d, d). The curvature is the
    weighted sum over the rows of H + s s', where H is the Hessian of the log-density; that equals the
    density's Hessian divided by the density. It may be computed in the precision of the weights.

    A family with too many coordinates for a Hessian also has gradient(weights), which gives the weighted sum
    of the scores (d,).
    """

    log_density: Array
    differentiate: Callable[[Array], tuple[Array, Array]]
    gradient: Callable[[Array], Array] | None = None


class Parametric(Copula):
    """A family that the solvers fit, by steps in d coordinates of its own choosing."""

    most_in_a_search: ClassVar[float] = np.inf
    """How many components of an elliptical family a search may put into one mixture."""

    @classmethod
    @abstractmethod
    def start(cls, correlation: Array) -> Self:
        """Starting values for rows whose normal scores have this correlation matrix (p, p)."""

    @property
    @abstractmethod
    def coordinates(self) -> Array:
        """The parameters on the scale on which the solvers work, shape (d,)."""

    @property
    def n_parameters(self) -> int:
        """The number of free parameters, as information criteria count them."""
        return len(self.coordinates)

    def coordinates_of(self, name: str) -> slice:
        """The coordinates that stand for the named parameter."""
        return slice(0, len(self.coordinates))

    @abstractmethod
    def at(self, coordinates: Array) -> Self:
        """The member of the family with these coordinates (d,)."""

    @abstractmethod
    def bounds(self) -> tuple[Array, Array]:
        """The lowest and highest coordinates that a fit may reach, each (d,); infinite if unbounded."""

    @abstractmethod
    def evaluate(self, points: Points) -> Evaluation:
        """The log-density at points (p, n), and its derivatives in the coordinates."""

    @abstractmethod
    def evaluate_intervals(self, rows: IntervalRows) -> Evaluation:
        """The interval log-likelihood of rows (p, n), and its derivatives in the coordinates."""

    def interval_log_likelihood(self, rows: IntervalRows) -> Array:
        return self.evaluate_intervals(rows).log_density

    @property
    def is_degenerate(self) -> bool:
        """Whether it is at or near the bound that keeps it from perfect dependence."""
        return bool((np.abs(self.coordinates) > self.bounds()[1] - 0.05).any())

    def largest_leverage(self, points: Points) -> float:
        """The largest leverage of any of the points (p, n) on its factors; 0 without factors."""
        return 0.0
