"""The structure of a mixture: its families and reflections, as a caller names them, and their parameters."""

from dataclasses import replace

import numpy as np

from models.copula import fields
from models.copula.arrays import Array, Json
from models.copula.errors import InputError
from models.copula.families import PARAMETRIC
from models.copula.families.base import Reflection
from models.copula.mixture import Component, Mixture, check_count, read_reflection
from models.copula.numerics.factors import Factors

# Up to here Newton's method can fit a whole correlation matrix: its Hessian has p^4 / 4 entries.
MOST_NEWTON_COLUMNS = 50


def count_parameters(mixture: Mixture) -> int:
    """The number of free parameters, in the components and their weights, for information criteria."""
    free_weights = sum("weight" not in component.fixed for component in mixture.components)
    return sum(component.n_parameters for component in mixture.components) + max(free_weights - 1, 0)


def has_unstructured_correlation(mixture: Mixture) -> bool:
    """Whether a component has an unstructured correlation matrix to estimate."""
    return any(c.elliptical and not c.factors and "correlation" not in c.fixed for c in mixture.components)


def label_switching_keys(mixture: Mixture) -> list[tuple[int, Reflection, int, int]]:
    """A key for each component, equal for those whose labels can switch.

    The keys sort in the paper's order of families.
    """
    return [
        (
            list(PARAMETRIC).index(c.copula.family),
            c.reflect,
            c.factors.count if c.factors else 0,
            k if c.fixed else -1,
        )
        for k, c in enumerate(mixture.components)
    ]


def is_wide(n: float, p: int) -> bool:
    """Whether the rows are too few, or the columns too many, to estimate every correlation on its own."""
    return p > MOST_NEWTON_COLUMNS or (p >= 5 and n < 5 * p * (p - 1))


def with_factors(component: Component, count: int) -> Component:
    """The component with its correlation matrix approximated by `count` factors."""
    copula = component.elliptical
    assert copula is not None
    return replace(component, copula=copula.with_factors(Factors.near(copula.correlation, count)))


def guess(family: str, reflect: Reflection, correlation: Array) -> Component:
    """Starting values for a component, from the correlation (p, p) of the rows' normal scores."""
    signs = np.where(reflect, -1, 1)
    return Component(1.0, PARAMETRIC[family].start(correlation * np.outer(signs, signs)), reflect)


def read_structure(documents: list[Json], correlation: Array) -> Mixture:
    """The requested components, with guesses for the starting values that were not given."""
    check_count(len(documents), len(correlation))
    components = []
    for k, document in enumerate(documents):
        with fields.within(f"components[{k}]"):
            components.append(_read_component(fields.record(document), 1 / len(documents), correlation))
    return with_free_weights_rescaled(components)


def with_free_weights_rescaled(components: list[Component]) -> Mixture:
    """The mixture with its free weights rescaled, so that with the fixed weights they sum to 1."""
    held = [c.weight for c in components if "weight" in c.fixed]
    free = sum(c.weight for c in components if "weight" not in c.fixed)
    if not held:
        return Mixture.normalised(components)
    if sum(held) > 1 - 1e-6 if free else abs(sum(held) - 1) > 1e-9:
        raise InputError(
            f"The fixed weights sum to {sum(held):g}; they must sum to less than 1 if any weight is free, "
            "and to exactly 1 if all are fixed."
        )
    return Mixture(
        tuple(
            c if "weight" in c.fixed else replace(c, weight=c.weight * (1 - sum(held)) / free)
            for c in components
        )
    )


def as_fitted(mixture: Mixture, fit: Json) -> Mixture:
    """A stored mixture, with the parameters that its fit held fixed marked as fixed again."""
    documents = (fit.get("request") or {}).get("components") or []
    if len(documents) != len(mixture.components):
        return mixture
    marks = (tuple(fields.record(document).get("fixed", ())) for document in documents)
    return Mixture(tuple(replace(c, fixed=fixed) for c, fixed in zip(mixture.components, marks, strict=True)))


def _read_component(given: Json, weight: float, correlation: Array) -> Component:
    p, fixed = len(correlation), given.get("fixed", [])
    guessed = replace(
        guess(given["family"], read_reflection(p, given.get("reflect")), correlation), weight=weight
    )
    if not isinstance(fixed, list | tuple):
        raise InputError("fixed must list the names of parameters.")
    for name in fixed:
        fields.choice("parameter to fix", name, ("weight", *guessed.copula.parameter_names))
        if name not in given and not (name == "correlation" and "loadings" in given):
            raise InputError(
                f"fixed names {name!r}, which has no value; give it one, or leave it out of fixed."
            )
    count = None if "loadings" in given else given.get("factors")
    if count is not None and not (guessed.elliptical and type(count) is int and 1 <= count < p):
        raise InputError(
            f"factors is for t and gaussian components, and must be a whole number from 1 to {p - 1}."
        )
    if count and "correlation" in fixed:
        raise InputError("A fixed correlation has no factors to fit; give loadings, or leave out factors.")
    values = {
        name: value for name, value in given.items() if name != "fixed" and not (count and name == "factors")
    }
    defaults = guessed.to_document()
    if "loadings" in given:
        defaults.pop("correlation", None)
    component = Component.from_document(p, defaults | values)
    return replace(with_factors(component, count) if count else component, fixed=tuple(dict.fromkeys(fixed)))
