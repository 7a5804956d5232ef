"""Selecting the mixture that the options ask for, and polishing it: a final, precise fit to all rows."""

from dataclasses import replace

import numpy as np

from models.copula.diagnostics import Code, Diagnostic
from models.copula.mixture import Mixture
from models.copula.options import FitOptions
from models.copula.selection import fixed, paper, stepwise
from models.copula.selection.benchmark_model import benchmark_log_density, poor_fit
from models.copula.selection.rivals import RIVAL_GAP
from models.copula.selection.search import FINAL_TOLERANCE, SEARCH_TOLERANCE, Candidate, Search, best_of
from models.copula.solvers.likelihood import KEPT_CELLS, Solution
from models.copula.solvers.sample import Sample
from models.copula.wording import alternatives
from models.copula.work import Progress

# More distinct rows than this are searched on a subsample, and only the finalists are fitted to them all.
LARGEST_SEARCH = 20_000
SUBSAMPLE = 12_000
# The corresponding limits for rows with intervals, in Sample.interval_work.
_LARGEST_WORK, _MIDDLE_WORK = 250_000, 800_000

# Two optima are close if their log-likelihoods differ by less than this.
_CLOSE = 3.0
# A log-likelihood for each row: about what a correlation of 0.06 gives.
_NEGLIGIBLE = 0.002


def choose(sample: Sample, options: FitOptions, progress: Progress) -> tuple[Solution, Search]:
    """The winner, and the search that holds the path and the warnings."""
    if options.components:
        search, whole = _searches(sample, options, progress)
        return _fit_structure(search, whole).solution, whole

    # Rounding can send a search to another optimum, so every order of the columns gives it the same input.
    standard, columns = sample.in_standard_order()
    search, whole = _searches(standard, options, progress)
    finalists = [stepwise.select_wide(search)] if search.is_wide else paper.select(search)
    if options.selection == "stepwise" and not search.is_wide:
        search.benchmark_log_density = benchmark_log_density(search, finalists[-1])
        finalists.append(stepwise.select(search, finalists[-1]))
    search.warnings += poor_fit(search, best_of(finalists))
    polished = _polished(list(dict.fromkeys(finalists)), standard, search, whole, progress)
    best, back = _simplest(whole, best_of(polished)).accepted(), np.argsort(columns).tolist()
    compared = search.candidates if search.sample.n == whole.sample.n else []
    whole.rivals = [
        replace(rival, solution=_in_order(rival.solution, back))
        for rival in _rivals(best, compared + polished)
    ]
    return _in_order(best.solution, back), whole


def _polished(
    finalists: list[Candidate], sample: Sample, search: Search, whole: Search, progress: Progress
) -> list[Candidate]:
    """Polishing can drop a component, so which finalist wins is known only afterwards."""
    if whole.sample.interval_work > 2 * _MIDDLE_WORK:
        # Polishing each finalist on all rows would take minutes, and a larger subsample tells them apart.
        rng = np.random.default_rng([whole.options.seed, 1])
        middle = Search(_affordable(sample, rng, _MIDDLE_WORK), whole.options, progress)
        finalists = [best_of([middle.fit(finalist.mixture, "polish", warm=True) for finalist in finalists])]
    polished: list[Candidate] = []
    for finalist in sorted(finalists, key=lambda candidate: candidate.criterion):
        is_beaten = polished and finalist.criterion > best_of(polished).criterion + 2 * RIVAL_GAP
        if not (is_beaten and search is whole):
            polished.append(whole.fit(finalist.mixture, "polish", FINAL_TOLERANCE, warm=True))
    return polished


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
        "correlation. To see how much they leave open, bootstrap it."
    )
    search.warnings.append(Diagnostic(Code.INDEPENDENCE, message))
    return independence


def _searches(sample: Sample, options: FitOptions, progress: Progress) -> tuple[Search, Search]:
    """One for comparing candidates and one on all rows: the same, unless the rows are many."""
    search = whole = Search(sample.refined(), options, progress)
    rng = np.random.default_rng(options.seed)
    some = searchable(sample, rng)
    if some is not whole.sample:
        search = Search(some, options, progress)
        search.path, search.warnings, search.is_wide = whole.path, whole.warnings, whole.is_wide
    if some is not sample:
        message = f"Candidates were compared on {some.n:.0f} rows; the best were fitted to all."
        whole.warnings.append(Diagnostic(Code.SUBSAMPLE, message, rows=some.n))
    return search, whole


def searchable(sample: Sample, rng: np.random.Generator) -> Sample:
    """The sample, or a random subsample of it that is small enough for a search."""
    most = KEPT_CELLS // sample.dimension
    is_large = len(sample) > min(LARGEST_SEARCH, most)
    return _affordable(sample.thinned(min(SUBSAMPLE, int(0.9 * most)), rng) if is_large else sample, rng)


def _affordable(sample: Sample, rng: np.random.Generator, work: float = _LARGEST_WORK) -> Sample:
    """Fewer rows, if their intervals would make a search too slow."""
    while sample.interval_work > work and sample.n > 1500:
        sample = sample.thinned(int(sample.n * max(0.8 * work / sample.interval_work, 0.5)), rng)
    return sample


def _fit_structure(search: Search, whole: Search) -> Candidate:
    optima = fixed.select(search)[:3]
    # A subsample can rank the optima wrongly, and the gap to a close rival is reported, so they are refitted.
    best, *rivals = sorted(
        (
            whole.judge(whole.solve(optimum.mixture, "polish", FINAL_TOLERANCE, warm=True), "polish")
            for optimum in optima
            if search.sample.n != whole.sample.n or optimum.criterion < optima[0].criterion + 2 * _CLOSE
        ),
        key=fixed.standing,
    )
    if not best.is_sound:
        message = (
            "A factor of a t component rests on a single row, which inflates the likelihood and spoils the "
            f"model; {alternatives(_for_a_captured_row(best.mixture))}."
        )
        whole.warnings.append(Diagnostic(Code.FACTOR_ON_ONE_ROW, message))
    gaps = [best.solution.log_likelihood - rival.solution.log_likelihood for rival in rivals]
    if close := [gap for gap in gaps if SEARCH_TOLERANCE < gap < _CLOSE]:
        message = (
            f"Another optimum is only {close[0]:.2g} lower in log-likelihood, so the data hardly settle "
            "which component plays which part, and standard errors will not show that. "
            "Give starting values to choose."
        )
        whole.warnings.append(Diagnostic(Code.RIVAL_OPTIMUM, message, gap=close[0]))
    return best.accepted()


def _for_a_captured_row(mixture: Mixture) -> list[str]:
    remedies = []
    if any(c.factors and c.factors.count > 1 for c in mixture.components):
        remedies.append("ask for fewer factors")
    if not any("df" in c.fixed for c in mixture.components):
        remedies.append("fix df")
    return [*remedies, "use a gaussian component"]
