"""Polishing: the last, precise fits of a search's finalists, to all rows and to the intervals themselves."""

from collections.abc import Iterator, Sequence

from models.copula.mixture import Mixture
from models.copula.selection.effort import SECOND
from models.copula.selection.rivals import RIVAL_GAP
from models.copula.selection.search import FINAL_TOLERANCE, SEARCH_TOLERANCE, Candidate, Search, best_of
from models.copula.solvers.sample import FINAL_WORK, SEARCH_WORK, Sample
from models.copula.structure import count_parameters

# In log-likelihood. Integration errors that sum to less are small beside the sampling error.
_HARMLESS_ERROR = 0.5
# The last fit gets as many nodes as this effort for each step allows.
_FINAL_STEP = 0.03 * SECOND
_NEAR_GAUSSIAN = 15.0


def compared(finalists: Sequence[Candidate], search: Search, sample: Sample) -> list[Candidate]:
    """The finalists and the single families that might win, fitted to the sample's intervals if several."""
    first, *others = sorted(
        dict.fromkeys([*finalists, *_singles(search, best_of(finalists))]),
        key=lambda candidate: candidate.standing,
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
        for candidate in search.lone_candidates
        if candidate.is_sound and candidate.solution.log_likelihood > best.solution.log_likelihood / 2
    ]


def winners(finalists: Sequence[Candidate], search: Search, sample: Sample) -> list[Candidate]:
    """The finalists that may yet win, polished. That can drop a component, so the best is known only then."""
    first, *others = sorted(finalists, key=lambda candidate: candidate.standing)
    found = [polished(first.mixture, search, sample)]
    if sample.intervals is not None:  # `compared` has ranked them, and each fit to all rows is expensive
        others = _better_on_all_rows(first, [*others, *search.candidates], search, sample)
    for other in others:
        if search.judged_on is not sample or other.criterion < best_of(found).criterion + 2 * RIVAL_GAP:
            found.append(polished(other.mixture, search, sample))
    return [*found, *fallbacks(best_of(found), search, sample)]


def _better_on_all_rows(
    best: Candidate, others: list[Candidate], search: Search, sample: Sample
) -> list[Candidate]:
    """The one single family, if any, that lost only because the subsample was too small for it."""

    def criterion_on_all(candidate: Candidate) -> float:
        # Fitting adds about half a unit for each parameter, on any number of rows.
        k = count_parameters(candidate.mixture)
        on_all_rows = (candidate.solution.log_likelihood - k / 2) * sample.n / search.sample.n + k / 2
        return search.penalty(k) - 2 * on_all_rows

    singles = [other for other in others if len(other.mixture.components) == 1 and other.is_sound]
    rival = min([best, *singles], key=criterion_on_all)
    return [] if _structure(rival.mixture) == _structure(best.mixture) else [rival]


def fallbacks(winner: Candidate, search: Search, sample: Sample) -> Iterator[Candidate]:
    """The search's earlier steps, polished, where polishing has dropped the component that mattered."""
    steps = [step for step in search.candidates if step.entry["accepted"] and step.is_sound]
    size = len(best_of(steps).mixture.components) if steps else 0
    while len(winner.mixture.components) < size:
        value = search.rescored(winner.solution, "polish").log_likelihood
        criterion = search.penalty(count_parameters(winner.mixture)) - 2 * value
        steps = [step for step in steps if len(step.mixture.components) < size and step.criterion < criterion]
        if not steps:
            return
        start = best_of(steps).mixture
        winner, size = polished(start, search, sample), len(start.components)
        yield winner


def polished(start: Mixture, search: Search, sample: Sample) -> Candidate:
    """The mixture fitted to the whole sample, with the log-likelihood that is reported.

    Intervals are integrated on few nodes first, and again on more if that makes a difference.
    """
    rough, precise = search.on(sample), search.on(sample.refined())
    if precise.sample is sample:
        return precise.fit(start, "polish", FINAL_TOLERANCE, warm=True)
    solution = rough.optimum(start, "polish", SEARCH_TOLERANCE, warm=True)
    rescored = precise.rescored(solution, "polish")
    work = _FINAL_STEP / sum(c.copula.costs.search_effort for c in solution.mixture.components)
    is_delicate = _is_flat_in_df(solution.mixture) and bool(search.options.components)
    finer = sample.refined(FINAL_WORK if is_delicate else min(max(work, SEARCH_WORK), FINAL_WORK))
    has_error = abs(rescored.log_likelihood - solution.log_likelihood) > _HARMLESS_ERROR
    if is_delicate or not sample.is_simulated or (has_error and finer is not sample):
        solution = search.on(finer).optimum(solution.mixture, "polish", FINAL_TOLERANCE, warm=True)
        rescored = precise.rescored(solution, "polish")
    return precise.judge(rescored, "polish")


def _is_flat_in_df(mixture: Mixture) -> bool:
    """Whether it is a lone t near the Gaussian.

    On binary columns, the integration error with few nodes is enough to push df that high.
    """
    (first, *others) = mixture.components
    return (
        not others
        and first.elliptical is not None
        and (first.elliptical.degrees_of_freedom or 0) > _NEAR_GAUSSIAN
    )
