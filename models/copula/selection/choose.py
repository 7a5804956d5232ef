"""From a sample to the polished mixture that the options ask for."""

from dataclasses import replace

import numpy as np

from models.copula.options import FitOptions
from models.copula.selection import fixed, paper, stepwise
from models.copula.selection.search import FINE, ROUGH, Candidate, Search, best_of
from models.copula.solvers.likelihood import Solution
from models.copula.solvers.sample import Sample
from models.copula.work import Progress

# More distinct rows than this are searched on a subsample, and only the finalists are fitted to them all.
LARGEST_SEARCH = 20_000
SUBSAMPLE = 12_000

# In log-likelihood.
_CLOSE = 3.0


def choose(sample: Sample, options: FitOptions, progress: Progress) -> tuple[Solution, Search]:
    """The winner, and the search that holds the path and the warnings."""
    if options.components:
        search, whole = _searches(sample, options, progress)
        return _fit_structure(search, whole).solution, whole

    # Rounding can send a search to another optimum, so every order of the columns gives it the same input.
    standard, columns = sample.in_standard_order()
    search, whole = _searches(standard, options, progress)
    finalists = paper.select(search)
    if options.selection == "stepwise":
        finalists.append(stepwise.select(search, finalists[-1]))
    # Polishing can drop a component, so which finalist wins is known only afterwards.
    polished = [
        whole.fit(finalist.mixture, "polish", FINE, warm=True) for finalist in dict.fromkeys(finalists)
    ]
    solution = best_of(polished).accepted().solution
    return replace(solution, mixture=solution.mixture.marginal(np.argsort(columns).tolist())), whole


def _searches(sample: Sample, options: FitOptions, progress: Progress) -> tuple[Search, Search]:
    """One for comparing candidates and one on all rows: the same, unless the rows are many."""
    search = whole = Search(sample, options, progress)
    if len(sample) > LARGEST_SEARCH:
        search = Search(sample.thinned(SUBSAMPLE, np.random.default_rng(options.seed)), options, progress)
        search.path, search.warnings = whole.path, whole.warnings
        whole.warnings.append(
            f"Candidates were compared on {search.sample.n:.0f} rows; the best were fitted to all."
        )
    return search, whole


def _fit_structure(search: Search, whole: Search) -> Candidate:
    optima = fixed.select(search)[:3]
    # A subsample can put the optima in the wrong order, and a close rival is worth knowing exactly.
    best, *rivals = sorted(
        (
            whole.judge(whole.solve(optimum.mixture, "polish", FINE, warm=True), "polish")
            for optimum in optima
            if search is not whole or optimum.criterion < optima[0].criterion + 2 * _CLOSE
        ),
        key=fixed.standing,
    )
    gaps = [best.solution.log_likelihood - rival.solution.log_likelihood for rival in rivals]
    if close := [gap for gap in gaps if ROUGH < gap < _CLOSE]:
        whole.warnings.append(
            f"Another optimum is only {close[0]:.2g} lower in log-likelihood, so the data hardly settle "
            "which component plays which part, and standard errors will not show that. "
            "Give starting values to choose."
        )
    return best.accepted()
