"""From a bootstrap's replicates to standard errors and percentile intervals."""

from collections.abc import Iterator, Sequence

import numpy as np

from models.copula.arrays import Array, Json
from models.copula.diagnostics import Code, Diagnostic
from models.copula.filters.dcc import Dcc
from models.copula.margins import Margin
from models.copula.margins.fitting.specification import MarginSpecification
from models.copula.mixture import Component
from models.copula.selection.guards import WEIGHT_THRESHOLD
from models.copula.solvers.region import bounds_reached

# Tukey's fence, in interquartile ranges. Trimming there lowers a normal standard deviation by 3%.
_FENCE = 1.5
_FEWEST_FOR_FENCES = 20


def standard_error(values: Array) -> Array:
    """The standard deviation over the replicates (B, ...), of those within Tukey's fences.

    The fences are Q1 - 1.5 IQR and Q3 + 1.5 IQR. The few replicates outside have found another local optimum.
    """
    low, high = np.quantile(values, [0.25, 0.75], axis=0)
    reach = _FENCE * (high - low)
    is_near = (values >= low - reach) & (values <= high + reach)
    # Where many lie outside, as near a parameter's bound, they are real sampling variation.
    is_near |= (is_near.mean(axis=0) < 0.85) | (len(values) < _FEWEST_FOR_FENCES)
    return values.std(axis=0, ddof=1, where=is_near)


def _estimate(values: Array, se: Array, at_bound: bool) -> Json:
    """A standard error with its 95% percentile interval, at Weibull's plotting positions i / (B + 1)."""
    lower, upper = np.quantile(values, [0.025, 0.975], axis=0, method="weibull")
    return {"se": se.tolist(), "lower": lower.tolist(), "upper": upper.tolist(), "at_bound": at_bound}


def of_component(component: Component, draws: list[Json], is_alone: bool) -> Json:
    """Each parameter's standard error and interval; None where fewer than two replicates have it."""
    at_bound, summary = _at_bound(component), dict[str, Json | None]()
    for name in ("weight", *(name for name in component.copula.parameters() if name != "factors")):
        values = np.array([draw[name] for draw in draws if name in draw])
        if len(values) < 2:
            summary[name] = None
            continue
        # A single component cannot change roles with another, so no replicate is trimmed.
        se = values.std(axis=0, ddof=1) if is_alone else standard_error(values)
        summary[name] = _estimate(values, se, name in at_bound)
    return summary


def _at_bound(component: Component) -> list[str]:
    names = bounds_reached(component.parametric)
    if component.weight < WEIGHT_THRESHOLD / 100:
        names.append("weight")
    return [name for name in names if name not in component.fixed]


def at_the_boundary(number: int, component: Component, draws: list[Json]) -> Iterator[Diagnostic]:
    """One warning for a component that lies at a bound, or reaches one in some replicates by vanishing."""
    at_bound, vanished = _at_bound(component), sum(len(draw) == 1 for draw in draws)
    label, sentences = f"Component {number} ({component.copula.family})", []
    if at_bound:
        verb = "is" if len(at_bound) == 1 else "are"
        sentences.append(
            f"{label}: {' and '.join(at_bound)} {verb} at a bound, where the bootstrap is not reliable."
        )
    if vanished:
        sentences.append(
            f"{label} vanished in {vanished} of {len(draws)} replicates, which were used for its weight but "
            "not for its other parameters."
        )
    if sentences:
        is_weak = vanished or "weight" in at_bound
        remedy = (
            "Fit again with this component left out of components."
            if is_weak
            else "Read the interval as one-sided, and ignore the standard error."
        )
        yield Diagnostic(
            Code.BOOTSTRAP_AT_BOUND,
            " ".join([*sentences, remedy]),
            component=number,
            parameters=at_bound,
            vanished=vanished,
        )


def estimated(margin: Margin, spec: MarginSpecification) -> Json:
    """The parameters of a margin that a fit estimates."""
    parameters = margin.parameters() if spec.free else {}
    return {name: parameters[name] for name in spec.free}


def of_margin(draws: Sequence[Json], at_bound: Sequence[str]) -> Json:
    """The standard error and interval of each parameter of a margin or a recursion, from the replicates."""
    by_name = {name: np.array([draw[name] for draw in draws]) for name in draws[0]}
    return {name: _estimate(x, x.std(axis=0, ddof=1), name in at_bound) for name, x in by_name.items()}


def of_recursion(dcc: Dcc | None, draws: Sequence[Json]) -> Json | None:
    """The standard error and interval of each parameter of a moving correlation. None for a constant one."""
    if dcc is None:
        return None
    return of_margin(draws, [name for name in ("a", "b") if getattr(dcc, name) == 0])
