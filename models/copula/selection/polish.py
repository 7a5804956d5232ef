"""The end of a search among rows with intervals: its finalists are fitted to the intervals themselves."""

from collections.abc import Sequence

from models.copula.mixture import Mixture
from models.copula.selection.effort import SECOND
from models.copula.selection.rivals import RIVAL_GAP
from models.copula.selection.search import FINAL_TOLERANCE, SEARCH_TOLERANCE, Candidate, Search, best_of
from models.copula.solvers.sample import FINAL_WORK, SEARCH_WORK, Sample

# In log-likelihood. A sum of integration errors below this moves no estimate by a tenth of a standard error.
_HARMLESS_ERROR = 0.5
_FINAL_STEP = 0.03 * SECOND


def compared(finalists: Sequence[Candidate], search: Search, sample: Sample) -> list[Candidate]:
    """The finalists and the single families that might win, fitted to the sample's intervals if several."""
    first, *others = sorted(
        dict.fromkeys([*finalists, *_singles(search, best_of(finalists))]),
        key=lambda candidate: (not candidate.is_sound, candidate.criterion),
    )
    # Draws come from an elliptical distribution, so they understate the other families most.
    others = [
        other
        for other in others
        if other.criterion < first.criterion + 2 * RIVAL_GAP
        or not any(component.elliptical for component in other.mixture.components)
    ]
    rivals = {_structure(rival.mixture): rival for rival in reversed([first, *others])}
    if len(rivals) == 1:
        return [first]
    precise = search.on(sample, sample.refined())
    return [precise.fit(rival.mixture, "compare", warm=True) for rival in reversed(rivals.values())]


def _structure(mixture: Mixture) -> tuple[object, ...]:
    return tuple(sorted((c.copula.family, c.reflect, c.n_parameters) for c in mixture.components))


def _singles(search: Search, best: Candidate) -> list[Candidate]:
    """The fits of one component alone that have over half of the best's log-likelihood."""
    return [
        candidate
        for candidate in search.candidates
        if len(candidate.mixture.components) == 1
        and candidate.is_sound
        and candidate.solution.log_likelihood > best.solution.log_likelihood / 2
    ]


def polished(start: Mixture, search: Search, sample: Sample) -> Candidate:
    """The mixture fitted to the sample's intervals, with its log-likelihood on the final nodes.

    It is fitted on few nodes first, and again on more if they make a difference.
    """
    rough, precise = search.on(sample), search.on(sample.refined())
    if precise.sample is sample:
        return precise.fit(start, "polish", FINAL_TOLERANCE, warm=True)
    solution = rough.optimum(start, "polish", SEARCH_TOLERANCE, warm=True)
    rescored = precise.rescored(solution, "polish")
    work = _FINAL_STEP / sum(c.copula.costs.search_effort for c in solution.mixture.components)
    finer = sample.refined(min(max(work, SEARCH_WORK), FINAL_WORK))
    error = abs(rescored.log_likelihood - solution.log_likelihood)
    if not sample.is_simulated or (finer is not sample and error > _HARMLESS_ERROR):
        solution = search.on(finer).optimum(solution.mixture, "polish", FINAL_TOLERANCE, warm=True)
        rescored = precise.rescored(solution, "polish")
    return precise.judge(rescored, "polish")
