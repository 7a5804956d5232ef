"""The paper's search (its section 3.1): one family, then all five, then one more Gaussian at a time."""

from dataclasses import replace

import numpy as np

from models.copula.diagnostics import Code, Diagnostic
from models.copula.families.gaussian import Gaussian
from models.copula.mixture import Component, Mixture
from models.copula.selection.search import SEARCH_TOLERANCE, Candidate, Search, best_of


def select(search: Search) -> list[Candidate]:
    """The best single family, and the best model, which may be the same."""
    singles = [
        search.single(family, search.unreflected) for family in search.families if search.fits_alone(family)
    ]
    left_out = [family for family in search.families if not search.fits_alone(family)]
    if left_out and search.options.selection == "paper":
        p = search.sample.dimension
        message = (
            f"The search left out {' and '.join(left_out)}: {search.sample.n:g} rows are too few for "
            f"{p * (p - 1) // 2} correlations. The other families give every pair the same strength of "
            "dependence, which can be far off. Use selection 'stepwise', which fits a factor model of the "
            "correlations."
        )
        search.warnings.append(Diagnostic(Code.FAMILIES_LEFT_OUT, message, families=left_out))
    single = best_of([search.judge(solution, "alone") for solution in singles]).accepted()
    alone = [solution.mixture.components[0] for solution in singles]
    mixed = _improved(search, single, alone, "mix the families") if len(alone) > 1 else single
    return [single, add_gaussians(search, mixed) if mixed else single]


def add_gaussians(search: Search, best: Candidate) -> Candidate:
    """Add an independent Gaussian for as long as that helps."""
    independent = Component.plain(1, Gaussian(np.eye(search.sample.dimension)))
    while (
        "gaussian" in search.families
        and not search.is_outclassed(best)
        and not (search.sample.is_drawn and search.effort > search.budget.limit)
        and (better := _improved(search, best, [*best.mixture.components, independent], "add gaussian"))
    ):
        best = better
    return best


def _improved(search: Search, best: Candidate, components: list[Component], step: str) -> Candidate | None:
    """The fit of these components from equal weights, if it beats the best so far."""
    start = Mixture.normalised(replace(component, weight=1) for component in components)
    if not search.is_eligible(start):
        return None
    candidate = search.fit(start, step)
    # On an estimated likelihood, the same structure can always gain a little from integration error.
    least_gain = 1.0 if search.sample.is_simulated or search.sample.is_drawn else 2 * SEARCH_TOLERANCE
    return candidate.accepted() if candidate.criterion < best.criterion - least_gain else None
