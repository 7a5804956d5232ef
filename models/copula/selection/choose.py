"""Selecting the mixture that the options ask for: the search, its polishing, and what is kept."""

from dataclasses import replace

import numpy as np

from models.copula.diagnostics import Code, Diagnostic
from models.copula.mixture import Mixture
from models.copula.options import FitOptions
from models.copula.selection import fixed, paper, polish, stepwise, wide_atoms
from models.copula.selection.benchmark_model import benchmark_log_density, poor_fit
from models.copula.selection.drawn_search import is_quicker_on_draws, search_on
from models.copula.selection.rivals import RIVAL_GAP
from models.copula.selection.search import SEARCH_TOLERANCE, Candidate, Search, best_of
from models.copula.solvers.likelihood import KEPT_CELLS, Solution
from models.copula.solvers.sample import Sample
from models.copula.structure import is_wide
from models.copula.wording import alternatives
from models.copula.work import Progress

# More distinct rows than this are searched on a subsample, and only the finalists are fitted to them all.
LARGEST_SEARCH = 20_000
SUBSAMPLE = 12_000
# Rows with intervals are also thinned to this Sample.interval_work, while there are this many.
_LARGEST_WORK, _FEWEST_SEARCHED = 600_000, 1500

# Two optima are close if their log-likelihoods differ by less than this.
_CLOSE = 3.0
# A negligible log-likelihood per row: about what a correlation of 0.06 gives.
_NEGLIGIBLE = 0.002


def choose(sample: Sample, options: FitOptions, progress: Progress) -> tuple[Solution, Search]:
    """The winner, and the search that holds the path and the warnings."""
    if options.components:
        return _fit_structure(sample, options, progress)

    # Rounding can send a search to another optimum, so every order of the columns gives it the same input.
    standard, columns = sample.in_standard_order()
    some, search = _search_of(standard, options, progress)
    finalists = _finalists(search)
    search.budget.begin_polishing()
    if sample.intervals is not None:
        finalists = polish.compared(finalists, search, some)
    search.warnings += poor_fit(search, best_of(finalists))
    whole = search.on(standard.refined())
    polished = polish.winners(finalists, search, standard)
    best, back = _simplest(whole, best_of(polished)).accepted(), np.argsort(columns).tolist()
    compared = [*search.candidates, *finalists] if some is standard else []
    whole.rivals = [
        replace(rival, solution=_in_order(rival.solution, back))
        for rival in _rivals(best, compared + polished)
    ]
    return _in_order(best.solution, back), whole


def _finalists(search: Search) -> list[Candidate]:
    finalists = [stepwise.select_wide(search)] if search.is_wide else paper.select(search)
    if search.options.selection == "stepwise":
        search.benchmark_log_density = benchmark_log_density(search, finalists[-1])
        if not search.is_wide:
            finalists.append(stepwise.select(search, finalists[-1]))
        if wide_atoms.is_needed(search) and not search.is_outclassed(best_of(finalists)):
            finalists.append(wide_atoms.select(search, best_of(finalists)))
    return list(dict.fromkeys(finalists))


def _rivals(best: Candidate, candidates: list[Candidate]) -> list[Candidate]:
    """The other optima that are nearly as good."""
    close = {
        _optimum(rival): rival
        for rival in candidates
        if rival.is_sound and rival.criterion < best.criterion + RIVAL_GAP
    }
    close.pop(_optimum(best), None)
    return list(close.values())


def _optimum(candidate: Candidate) -> tuple[object, ...]:
    """A key that identifies a local optimum, which a search reaches many times."""
    parts = sorted((c.copula.family, c.reflect, round(c.weight, 2)) for c in candidate.mixture.components)
    return round(candidate.criterion, 1), *parts


def _in_order(solution: Solution, columns: list[int]) -> Solution:
    return replace(solution, mixture=solution.mixture.marginal(columns))


def _simplest(search: Search, best: Candidate) -> Candidate:
    """Prefer the Gaussian if it fits as well as the best, and independence if no dependence is evident."""
    if "gaussian" not in search.families:
        return best
    sample, has_intervals = search.sample, search.sample.intervals is not None
    (first, *others) = best.mixture.components
    if has_intervals and sample.dimension == 2 and not others and first.copula.family != "gaussian":
        gaussian = search.judge(search.single("gaussian", search.unreflected), "polish")
        best = gaussian if gaussian.criterion < best.criterion + SEARCH_TOLERANCE else best
    if search.options.selection != "stepwise":
        return best
    independence = search.independence()
    # Dependence within an atom does not affect the likelihood, so weak evidence is not enough.
    is_trace = best.entry["bic"] > 0 and best.solution.log_likelihood < _NEGLIGIBLE * sample.n * (
        sample.dimension - 1
    )
    if best.criterion < independence.criterion and not (has_intervals and is_trace):
        return best
    message = (
        "The rows show no dependence beyond chance, so the model is independence: a Gaussian copula with no "
        "correlation. To see how much dependence the data cannot rule out, bootstrap the model."
    )
    search.warnings.append(Diagnostic(Code.INDEPENDENCE, message))
    return independence


def _search_of(sample: Sample, options: FitOptions, progress: Progress) -> tuple[Sample, Search]:
    """The rows on which candidates are compared, which are all unless they are many, and a search on them."""
    some = searchable(sample, np.random.default_rng(options.seed))
    search = (Search if fixed.has_one_start(options) else search_on)(some, options, progress)
    search.budget.expect_polishing(sample)
    search.is_wide = options.selection != "paper" and is_wide(sample.n, sample.dimension)
    if some is not sample:
        message = f"Candidates were compared on {some.n:.0f} rows; the best were fitted to all."
        search.warnings.append(Diagnostic(Code.SUBSAMPLE, message, rows=some.n))
    return some, search


def searchable(sample: Sample, rng: np.random.Generator) -> Sample:
    """The sample, or a random subsample of it that is small enough for a search."""
    most = KEPT_CELLS // sample.dimension
    # A search on draws has a row for each copy of a repeated one.
    if (sample.n if is_quicker_on_draws(sample) else len(sample)) > min(LARGEST_SEARCH, most):
        sample = sample.thinned(min(SUBSAMPLE, int(0.9 * most)), rng)
    while sample.interval_work > _LARGEST_WORK and sample.n > _FEWEST_SEARCHED:
        sample = sample.thinned(int(sample.n * max(0.8 * _LARGEST_WORK / sample.interval_work, 0.5)), rng)
    return sample


def _fit_structure(sample: Sample, options: FitOptions, progress: Progress) -> tuple[Solution, Search]:
    some, search = _search_of(sample, options, progress)
    optima = fixed.select(search)[:3]
    search.budget.begin_polishing()
    # A subsample can rank the optima wrongly, and the gap to a close rival is reported, so they are refitted.
    if some is sample:
        optima = [optimum for optimum in optima if optimum.criterion < optima[0].criterion + 2 * _CLOSE]
    best, *rivals = sorted((polish.polished(o.mixture, search, sample) for o in optima), key=fixed.standing)
    if not best.is_sound:
        message = (
            "A factor of a t component rests on a single row, which inflates the likelihood and spoils the "
            f"model; {alternatives(_for_a_captured_row(best.mixture))}."
        )
        search.warnings.append(Diagnostic(Code.FACTOR_ON_ONE_ROW, message))
    gaps = [best.solution.log_likelihood - rival.solution.log_likelihood for rival in rivals]
    if close := [gap for gap in gaps if SEARCH_TOLERANCE < gap < _CLOSE]:
        message = (
            f"Another optimum is only {close[0]:.2g} lower in log-likelihood, so the data hardly determine "
            "which component describes which rows, and the standard errors do not show that uncertainty. To "
            "choose between the optima, give starting values in components."
        )
        search.warnings.append(Diagnostic(Code.RIVAL_OPTIMUM, message, gap=close[0]))
    return best.accepted().solution, search


def _for_a_captured_row(mixture: Mixture) -> list[str]:
    remedies = []
    if any(c.factors and c.factors.count > 1 for c in mixture.components):
        remedies.append("ask for fewer factors")
    if not any("df" in c.fixed for c in mixture.components):
        remedies.append("fix df")
    return [*remedies, "use a gaussian component"]
