"""Margins that list every value with its probability."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from models.copula import fields
from models.copula.arrays import Array, Json
from models.copula.errors import InputError
from models.copula.margins.composite import MAX_ATOMS, Composite, Support
from models.copula.margins.distributions.elementary import Uniform


@dataclass(frozen=True, eq=False)
class Discrete(Composite):
    """Atoms that leave no probability to the distribution beside them."""

    stated: Json
    """Its fields as they were given, which it exports unchanged."""

    family = "discrete"
    format_version = 3

    def __post_init__(self) -> None:
        """It keeps its own family, and not that of the unused distribution."""

    @classmethod
    def parameter_names(cls) -> list[str]:
        return ["values", "probabilities"]

    @classmethod
    def from_parameters(cls, parameters: Json) -> Self:
        values = fields.array(parameters, "values", (None,))
        masses = fields.array(parameters, "probabilities", values.shape)
        if len(values) > MAX_ATOMS:
            raise InputError(f"values may have {MAX_ATOMS:,} entries; for more, use the family 'empirical'.")
        if masses.min() < 0 or abs(masses.sum() - 1) > 1e-6:
            raise InputError(
                f"probabilities must be 0 or more and sum to 1, and they sum to {masses.sum():.9g}."
            )
        return cls._of(values, masses, {"values": values.tolist(), "probabilities": masses.tolist()})

    @classmethod
    def _of(cls, values: Array, masses: Array, stated: Json) -> Self:
        atoms, places = np.unique(values[masses > 0], return_inverse=True)
        merged = np.bincount(places, masses[masses > 0])
        return cls(Uniform(), Support(atoms), merged / merged.sum(), stated)

    def parameters(self) -> Json:
        return dict(self.stated)

    @property
    def ends(self) -> tuple[float, float]:
        return self.support


class Bernoulli(Discrete):
    """1 with probability p, and otherwise 0."""

    family = "bernoulli"

    @classmethod
    def parameter_names(cls) -> list[str]:
        return ["p"]

    @classmethod
    def from_parameters(cls, parameters: Json) -> Self:
        p = fields.number(parameters, "p", 0, 1)
        return cls._of(np.array([0.0, 1.0]), np.array([1 - p, p]), {"p": p})
