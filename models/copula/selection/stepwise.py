"""A local search by additions, removals and swaps, from two starts: one grown greedily, one the paper's way."""

from collections.abc import Iterable

from models.copula.criteria import count_parameters, criteria
from models.copula.mixture import Mixture
from models.copula.selection import paper
from models.copula.selection.moves import Move, Moves
from models.copula.selection.search import Candidate, Search, best_of
from models.copula.solvers.likelihood import Likelihood

# Among many proposals, some beat the criterion by luck. A step must gain this much more for each parameter
# that it adds, and this much in any case. With half the margin, held-out density fell below the paper's.
MARGIN_PER_PARAMETER = 1.0
LEAST_GAIN = 0.1

# In Search.effort, of which a core does some 3e10 a second. The first binds from about 15 columns up.
CLIMB_LIMIT = 7e11
SPARE_EFFORT = 4e10
LIMIT_WARNING = (
    "The search stopped at its effort limit, so a better model may exist; fewer columns allow a fuller one."
)


def select(search: Search, papers: Candidate) -> Candidate:
    """Its criterion is no worse than that of `papers`, the result of the paper's own search."""
    moves = Moves(search)
    single = best_of([search.fit(start, step) for step, start in moves.singles()])
    # Both starts follow the columns when one is negated. The paper's own model does not, so it comes last.
    grown = _climb(search, moves, single.accepted(), only_add=True)
    oriented = paper.select(search, moves.orientation)[-1] if any(moves.orientation) else papers
    leader, runner_up = sorted([grown, oriented], key=lambda candidate: candidate.criterion)
    best = _climb(search, moves, leader, additions_tried=leader is grown)
    if search.effort < SPARE_EFFORT and len(runner_up.mixture.components) > 1:
        best = best_of([best, _climb(search, moves, runner_up, additions_tried=runner_up is grown)])
    return best if best.criterion <= papers.criterion + LEAST_GAIN else _climb(search, moves, papers)


def _climb(
    search: Search, moves: Moves, here: Candidate, only_add: bool = False, additions_tried: bool = False
) -> Candidate:
    limit = search.effort + CLIMB_LIMIT
    while True:
        fitted = Likelihood(search.sample, here.mixture)
        better = None if additions_tried else _best_step(search, here, moves.additions(fitted), limit)
        if better is None and not only_add:
            better = _best_step(search, here, moves.removals_and_swaps(fitted), limit)
        if better is None:
            break
        here, additions_tried = better.accepted(), False
    if search.effort >= limit and LIMIT_WARNING not in search.warnings:
        search.warnings.append(LIMIT_WARNING)
    return here


def _best_step(search: Search, here: Candidate, proposals: Iterable[Move], limit: float) -> Candidate | None:
    best, to_beat, size = None, here.criterion - LEAST_GAIN, count_parameters(here.mixture)

    def needed(mixture: Mixture) -> float:
        k = count_parameters(mixture)
        penalty = criteria(0, k, search.sample.n)[search.options.criterion]
        return (penalty + MARGIN_PER_PARAMETER * max(k - size, 0) - to_beat) / 2

    for step, start in proposals:
        if search.effort >= limit:
            break
        if search.is_eligible(start):
            candidate = search.fit(start, step, bar=needed)
            if (lead := candidate.solution.log_likelihood - needed(candidate.mixture)) > 0:
                best, to_beat = candidate, to_beat - 2 * lead
    return best
