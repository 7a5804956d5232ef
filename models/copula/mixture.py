"""A weighted mixture of copulas, each with some of its columns reflected."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from models.copula import fields
from models.copula.arrays import Array, Json
from models.copula.errors import InputError
from models.copula.families import FAMILIES, Copula, Parametric
from models.copula.families.base import Reflection
from models.copula.families.costs import MOST_COLUMNS_OF_A_SMALL_MATRIX
from models.copula.families.elliptical.copula import Elliptical
from models.copula.numerics.factors import Factors
from models.copula.numerics.points import BLOCK_ROWS, Points, in_blocks, reflect_rows
from models.copula.numerics.primitives import log_sum_exp

# Several matrices of each component are held at once: these entries take some hundreds of megabytes.
_MOST_MATRIX_ENTRIES = 1.2e7


@dataclass(frozen=True, eq=False)
class Component:
    """One term of a mixture: a weight, a copula, and the columns in which u is replaced by 1 - u."""

    weight: float
    copula: Copula
    reflect: Reflection
    fixed: tuple[str, ...] = ()
    """The names of the parameters that a fit holds fixed. A document has them only in its request."""

    @classmethod
    def plain(cls, weight: float, copula: Copula) -> Self:
        """A component with no column reflected."""
        return cls(weight, copula, (False,) * copula.dimension)

    @classmethod
    def from_document(cls, dimension: int, document: Any) -> Self:
        """Read and check one entry of a model document's `components`."""
        given = fields.record(document)
        family = FAMILIES[fields.choice("family", given.get("family"), FAMILIES)]
        fields.refuse_unknown(
            given, ("family", "weight", "reflect", *family.parameter_names, *family.optional_fields)
        )
        weight = fields.number({"weight": 1} | given, "weight", 1e-300, 1)
        return cls(
            weight, family.from_parameters(dimension, given), read_reflection(dimension, given.get("reflect"))
        )

    def to_document(self) -> Json:
        """Its entry in a model document's `components`."""
        document = {"family": self.copula.family, "weight": float(self.weight)} | self.copula.parameters()
        return document | ({"reflect": [bool(flag) for flag in self.reflect]} if any(self.reflect) else {})

    @property
    def parametric(self) -> Parametric:
        """The copula, for the solvers, which are only ever given families that they can fit."""
        assert isinstance(self.copula, Parametric)
        return self.copula

    @property
    def elliptical(self) -> Elliptical | None:
        """The copula, if it has a correlation matrix, which solvers and searches treat in their own way."""
        return self.copula if isinstance(self.copula, Elliptical) else None

    @property
    def factors(self) -> Factors | None:
        """The factor structure of its correlation matrix, if it has one."""
        return self.elliptical.factors if self.elliptical else None

    @property
    def n_parameters(self) -> int:
        """The number of parameters that a fit estimates, not counting the weight."""
        copula, held = self.parametric, set(self.fixed) - {"weight"}
        others = len(set(copula.parameter_names) - held - {"correlation"})
        return others if "correlation" in held else copula.n_parameters - len(held)

    def positive(self) -> "Component":
        """The same distribution, with a negative parameter written as a reflection."""
        copula, reflect = self.copula.positive(self.reflect)
        return replace(self, copula=copula, reflect=reflect)

    def signed(self) -> "Component":
        """The same distribution, with its reflection written as the parameter's sign where it has one."""
        copula, reflect = self.copula.signed(self.reflect)
        return replace(self, copula=copula, reflect=reflect)

    def log_density(self, points: Points) -> Array:
        """The log-density (n,) of the reflected copula at points (p, n), without the weight."""
        return self.copula.log_density(points.reflected(self.reflect))


def check_count(n_components: int, dimension: int) -> None:
    """Raise InputError if the components' (p, p) matrices would take too much memory."""
    most = int(_MOST_MATRIX_ENTRIES / dimension**2)
    if dimension > MOST_COLUMNS_OF_A_SMALL_MATRIX and n_components > most:
        raise InputError(f"A model of {dimension} columns may have {most} components at most; list fewer.")


def read_reflection(dimension: int, value: Any) -> Reflection:
    """One flag for each column, from a document's `reflect`. None reflects no column."""
    if value is None:
        return (False,) * dimension
    if not isinstance(value, list | tuple) or [type(flag) for flag in value] != [bool] * dimension:
        raise InputError(f"reflect must list {dimension} values of true or false, one for each column.")
    return tuple(value)


@dataclass(frozen=True, eq=False)
class Mixture:
    """The copula with density c(u) = sum_k w_k c_k(u), whose K weights sum to 1."""

    components: tuple[Component, ...]

    @classmethod
    def normalised(cls, components: Iterable[Component]) -> Self:
        """The mixture of these components, with their weights scaled to sum to one."""
        listed = list(components)
        total = sum(component.weight for component in listed)
        return cls(tuple(replace(component, weight=float(component.weight / total)) for component in listed))

    @classmethod
    def from_document(cls, dimension: int, document: Any) -> Self:
        """Read and check a model document's `components`."""
        if not isinstance(document, list) or not document:
            raise InputError("components must list at least one component.")
        check_count(len(document), dimension)
        components = []
        for k, entry in enumerate(document):
            with fields.within(f"components[{k}]"):
                components.append(Component.from_document(dimension, entry))
        total = sum(component.weight for component in components)
        if abs(total - 1) > 1e-9:
            raise InputError(f"The weights of the components sum to {total:.12g}; make them sum to 1.")
        return cls(tuple(components))

    def to_document(self) -> list[Json]:
        """The `components` of a model document."""
        return [component.to_document() for component in self.components]

    @property
    def dimension(self) -> int:
        """The number of columns, p."""
        return self.components[0].copula.dimension

    @property
    def is_parametric(self) -> bool:
        """Whether the solvers can fit every component."""
        return all(isinstance(component.copula, Parametric) for component in self.components)

    @cached_property
    def weights(self) -> Array:
        """The mixing weights (K,)."""
        return np.array([component.weight for component in self.components])

    def marginal(self, columns: Sequence[int]) -> "Mixture":
        """The mixture of these columns, in this order."""
        return Mixture(
            tuple(
                replace(c, copula=c.copula.marginal(columns), reflect=tuple(c.reflect[j] for j in columns))
                for c in self.components
            )
        )

    def weighted_log_densities(self, u: Array | Points) -> Array:
        """log(weight * density) of each component at rows u (n, p): shape (K, n)."""
        terms = np.empty((len(self.components), len(u)))
        for rows, block in in_blocks(u):
            terms[:, rows] = self._terms(block)
        return terms

    def log_density(self, u: Array | Points) -> Array:
        """log c(u) at rows (n, p) or points (p, n) strictly inside the unit cube: shape (n,)."""
        values = np.empty(len(u))
        for rows, block in in_blocks(u):
            values[rows] = log_sum_exp(self._terms(block))
        return values

    def _terms(self, points: Points) -> Array:
        return np.log(self.weights)[:, None] + [
            component.log_density(points) for component in self.components
        ]

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        """Independent draws (n, p), strictly inside the unit cube."""
        labels = rng.choice(len(self.components), size=n, p=self.weights)
        rows = np.empty((n, self.dimension))
        for k, component in enumerate(self.components):
            chosen = np.flatnonzero(labels == k)
            for start in range(0, len(chosen), BLOCK_ROWS):
                block = chosen[start : start + BLOCK_ROWS]
                rows[block] = reflect_rows(component.copula.sample(len(block), rng), component.reflect)
        return rows
