"""The contract that every family keeps."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple, Self

import numpy as np

from models.copula.arrays import Array, Json
from models.copula.numerics.points import Points


class Copula(ABC):
    """One immutable copula of a family."""

    family: ClassVar[str]
    parameter_names: ClassVar[tuple[str, ...]]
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

    def tail_dependence(self, i: int, j: int, upper_i: bool, upper_j: bool) -> float:
        """The tail-dependence coefficient in one corner of the pair (i, j)."""
        return 0.0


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
    def evaluate(self, points: Points) -> Evaluation: ...
