"""Diagnostics of a fitted mixture's components, and of the solver's convergence."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from models.copula.diagnostics import Code, Diagnostic
from models.copula.mixture import Component, Mixture
from models.copula.options import FitOptions
from models.copula.selection import guards
from models.copula.selection.worst_columns import too_few_rows
from models.copula.solvers import quasi_newton
from models.copula.solvers.region import bounds_reached
from models.copula.solvers.sample import Sample
from models.copula.wording import alternatives

_FALSE_ALARMS, _ROWS_PER_COLUMN = 1e-3, 5


def of_components(mixture: Mixture, rows: Sequence[float]) -> Iterator[Diagnostic]:
    """Warnings about weak components and parameters at bounds.

    `rows` (K,) are the distinct rows that each component accounts for.
    """
    for number, (component, own_rows) in enumerate(zip(mixture.components, rows, strict=True), 1):
        # A negligible component's parameters are arbitrary, so it means nothing if they are at a bound.
        for code, remark in list(_weakness(component, own_rows)) or _at_bounds(component):
            family = component.copula.family
            yield Diagnostic(
                code, f"Component {number} ({family}) {remark}.", component=number, family=family
            )


def _weakness(component: Component, rows: float) -> Iterator[tuple[Code, str]]:
    if component.weight <= guards.WEIGHT_THRESHOLD and "weight" not in component.fixed:
        yield (
            Code.WEAK_COMPONENT,
            f"has a weight of only {component.weight:.2g} and means little; try without it",
        )
    elif component.weight < 1 and rows < guards.rows_needed(component):
        yield (
            Code.WEAK_COMPONENT,
            f"rests on only {rows:.0f} distinct rows and may be fitting noise; try without it",
        )


def _at_bounds(component: Component) -> Iterator[tuple[Code, str]]:
    copula = component.parametric
    for parameter in (name for name in bounds_reached(copula) if name not in component.fixed):
        if parameter == "df" and copula.parameters()["df"] > 2:
            code, meaning = Code.NEAR_GAUSSIAN, "it is practically a Gaussian copula"
        elif parameter == "df":
            code = Code.DF_AT_MINIMUM
            meaning = (
                "the tails are heavier than it can fit; look for rows that are tied or extreme in "
                "every column"
            )
        elif copula.is_degenerate:
            code = Code.NEAR_PERFECT_DEPENDENCE
            meaning = (
                "its rows are almost perfectly dependent; look for ties or near-copies among the columns"
            )
        else:
            code, meaning = Code.NEAR_INDEPENDENCE, "it is practically the independence copula"
        yield code, f"reached the bound on its {parameter}: {meaning}"


def missed_dependence(
    names: Sequence[str], sample: Sample, log_likelihood: float, options: FitOptions
) -> Iterator[Diagnostic]:
    """A warning if a Gaussian copula is clearly ahead of a fit that ended at independence.

    At the normal scores' correlation R, the Gaussian's log-likelihood is about -n log det(R) / 2. Twice its
    lead is compared with a chi-squared distribution that has a degree of freedom for each correlation.
    """
    correlation, p = sample.correlation, sample.dimension
    if sample.n < _ROWS_PER_COLUMN * p:
        yield too_few_rows(sample.n, _ROWS_PER_COLUMN * p)
        return
    lead = -sample.n * np.linalg.slogdet(correlation)[1] / 2 - log_likelihood
    if 2 * lead < special.chdtri(p * (p - 1) / 2, _FALSE_ALARMS):
        return
    i, j = sorted(divmod(int(np.abs(correlation - np.eye(p)).argmax()), p))
    remedy = "Add a gaussian component" if options.components else "Add 'gaussian' to families"
    yield Diagnostic(
        Code.POOR_FIT,
        f"A component ended at independence, although {names[i]!r} and {names[j]!r} have a correlation of "
        f"{correlation[i, j]:.2f} in normal scores: its family cannot follow dependence in that direction. "
        f"{remedy}, which takes either sign.",
        [names[i], names[j]],
        lead=lead / sample.n,
        correlation=correlation[i, j],
    )


def not_converged(mixture: Mixture, options: FitOptions) -> Diagnostic:
    """The warning that the solver did not converge, with the remedies that apply to this fit."""
    remedies = ["fewer components"] if len(mixture.components) > 1 else []
    if not quasi_newton.is_needed(mixture):
        remedies.append(f"the solver {'interior_point' if options.solver == 'em' else 'em'!r}")
    remedies.append("leaving out columns that are near-copies of others")
    return Diagnostic(
        Code.NOT_CONVERGED, f"The solver stopped short of a maximum; try {alternatives(remedies)}."
    )
