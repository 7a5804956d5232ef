"""A mixture whose t and Gaussian components have correlations that move."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from models.copula import fields
from models.copula.arrays import Array, Json
from models.copula.errors import InputError
from models.copula.families.elliptical.correlations import as_correlation
from models.copula.filters.dcc import Dcc, Path
from models.copula.mixture import Component, Mixture
from models.copula.numerics.factors import Factors

Dynamics = tuple[Dcc | None, ...]
"""For each component, its recursion, or None if it is constant."""


@dataclass(frozen=True, eq=False)
class MovingMixture:
    """The mixture of one period, and the recursions that move it on."""

    mixture: Mixture
    dynamics: Dynamics

    @property
    def moving(self) -> Iterator[tuple[int, Dcc]]:
        """The index and the recursion of each component that moves."""
        return ((k, dcc) for k, dcc in enumerate(self.dynamics) if dcc)

    def paths(self, scores: Array) -> dict[int, Path]:
        """Each recursion's path over a history of normal scores (N, p), from its long-run correlation."""
        return {k: dcc.path(scores, dcc.long_run) for k, dcc in self.moving}

    def at(self, states: dict[int, Array]) -> Self:
        """In the period whose states (p, p) these are, by the index of each moving component."""
        components, dynamics = list(self.mixture.components), list(self.dynamics)
        for k, dcc in self.moving:
            components[k] = with_correlation(components[k], as_correlation(states[k]))
            dynamics[k] = replace(dcc, state=states[k])
        return replace(self, mixture=Mixture(tuple(components)), dynamics=tuple(dynamics))

    def long_run(self) -> Mixture:
        """The constant mixture that has the long-run correlations."""
        pairs = zip(self.mixture.components, self.dynamics, strict=True)
        return Mixture(tuple(with_correlation(c, d.long_run, d.factors) if d else c for c, d in pairs))

    def ordered(self, order: Sequence[int]) -> Self:
        """With these components, in this order."""
        mixture = Mixture.normalised(self.mixture.components[k] for k in order)
        return replace(self, mixture=mixture, dynamics=tuple(self.dynamics[k] for k in order))


def with_correlation(component: Component, correlation: Array, factors: Factors | None = None) -> Component:
    """A t or Gaussian component with another correlation matrix (p, p)."""
    assert component.elliptical is not None
    return replace(component, copula=replace(component.elliptical, correlation=correlation, factors=factors))


def read_dynamics(document: Any, mixture: Mixture) -> Dynamics | None:
    """Read and check a model document's `dynamics`."""
    if document is None:
        return None
    if not isinstance(document, list) or len(document) != len(mixture.components):
        raise InputError("dynamics must have an entry for each component, which is null if that is constant.")
    found: list[Dcc | None] = []
    for k, (entry, component) in enumerate(zip(document, mixture.components, strict=True)):
        with fields.within(f"dynamics[{k}]"):
            if entry is None:
                found.append(None)
            elif component.elliptical is None or any(component.reflect):
                raise InputError(
                    "Only a t or gaussian component without reflect can have dynamic correlations; make "
                    "this entry null."
                )
            else:
                found.append(Dcc.from_document(entry, component.elliptical.correlation))
    return tuple(found) if any(found) else None


def dynamics_to_document(dynamics: Dynamics) -> list[Json | None]:
    """The `dynamics` of a model document."""
    return [dcc.to_document() if dcc else None for dcc in dynamics]
