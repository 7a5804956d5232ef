"""The contract that every family keeps."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple, Self

import numpy as np

from models.copula.arrays import Array, Json, Mask
from models.copula.families.conditional import ConditionalCopula
from models.copula.families.costs import Costs
from models.copula.families.interval_rows import IntervalRows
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
    """What else its component may have in a document."""
    dimension: int

    @classmethod
    @abstractmethod
    def from_parameters(cls, dimension: int, parameters: Json) -> Self:
        """Read a component of a model document, or raise InputError."""

    def parameters(self) -> Json:
        return {name: np.asarray(getattr(self, name)).tolist() for name in self.parameter_names}

    @abstractmethod
    def log_density(self, points: Points) -> Array:
        """Shape (n,)."""

    @abstractmethod
    def sample(self, n: int, rng: np.random.Generator) -> Array:
        """Shape (n, p), strictly inside the unit cube."""

    @abstractmethod
    def marginal(self, columns: Sequence[int]) -> Self:
        """The copula of these columns, in this order."""

    @abstractmethod
    def conditional(self) -> ConditionalCopula:
        """Its conditional distributions, with no column fixed yet. Every query is built on them."""

    @abstractmethod
    def interval_log_likelihood(self, rows: IntervalRows) -> Array:
        """log(the copula's probability of each row's rectangle / the rectangle's volume), shape (n,).

        In a column whose value is a point, the limit of that ratio is taken.
        """

    @property
    @abstractmethod
    def costs(self) -> Costs: ...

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
        """A quicker way to orthant probabilities than the interval likelihood, if it needs one."""
        return None

    @property
    def row_sampler(self) -> RowSampler | None:
        """A quicker way than the inverse h-function to complete rows that differ, if it needs one."""
        return None


class Evaluation(NamedTuple):
    """The log-density (n,), and its derivatives on demand.

    differentiate(weights (n,)) gives the scores s (d, n) and the curvature (d, d): the weighted sum
    of Hessian + s s', which is the density's second derivative over the density. It may work in
    the precision of the weights. A family with too many coordinates for that has a `gradient`,
    which gives the weighted sum of the scores alone.
    """

    log_density: Array
    differentiate: Callable[[Array], tuple[Array, Array]]
    gradient: Callable[[Array], Array] | None = None


class Parametric(Copula):
    """A family that the solvers fit, by steps in d coordinates of its own choosing."""

    most_in_a_search: ClassVar[float] = np.inf

    @classmethod
    @abstractmethod
    def start(cls, correlation: Array) -> Self:
        """A first guess for rows whose normal scores have this correlation."""

    @property
    @abstractmethod
    def coordinates(self) -> Array: ...

    @property
    def n_parameters(self) -> int:
        return len(self.coordinates)

    def coordinates_of(self, name: str) -> slice:
        """Those that stand for one parameter."""
        return slice(0, len(self.coordinates))

    @abstractmethod
    def at(self, coordinates: Array) -> Self: ...

    @abstractmethod
    def bounds(self) -> tuple[Array, Array]:
        """The lowest and highest coordinates that a fit may reach; infinite where there is no bound."""

    @abstractmethod
    def evaluate(self, points: Points) -> Evaluation:
        """The log-density, and its derivatives in the coordinates."""

    @abstractmethod
    def evaluate_intervals(self, rows: IntervalRows) -> Evaluation:
        """The same for the interval likelihood."""

    def interval_log_likelihood(self, rows: IntervalRows) -> Array:
        return self.evaluate_intervals(rows).log_density

    @property
    def is_degenerate(self) -> bool:
        """Whether it is at, or on its way to, the bound that keeps it from perfect dependence."""
        return bool((np.abs(self.coordinates) > self.bounds()[1] - 0.05).any())

    def largest_leverage(self, points: Points) -> float:
        """The largest share of one of its factors that a single row accounts for."""
        return 0.0
