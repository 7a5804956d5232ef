"""A search by additions, removals and swaps, from the best single component and from the paper's model."""

from collections.abc import Callable, Iterable
from itertools import cycle

from models.copula.diagnostics import Code, Diagnostic
from models.copula.mixture import Mixture
from models.copula.selection import paper
from models.copula.selection.factor_moves import FactorMoves
from models.copula.selection.moves import Move, Moves
from models.copula.selection.search import Candidate, Search, best_of
from models.copula.solvers.likelihood import Likelihood
from models.copula.structure import count_parameters

# Among many proposals, some improve the criterion by chance. A step must gain the first amount for each
# parameter or reflection that it adds, and the second in any case. The margin was chosen by held-out density.
MARGIN_PER_CHOICE = 1.0
LEAST_GAIN = 0.1

# In units of Search.effort. The first limit is reached with dozens of columns.
CLIMB_LIMIT = 7e11
SPARE_EFFORT = 5e10
LIMIT_WARNING = Diagnostic(
    Code.EFFORT_LIMIT,
    "The search stopped at its effort limit, so a better mixture may exist. To try one, list it in "
    "components.",
)


def select(search: Search, papers: Candidate) -> Candidate:
    """The best mixture found. `papers` is the result of the paper's search, which the caller also keeps."""
    moves = Moves(search)
    single = best_of([search.fit(start, step) for step, start in moves.singles()])
    grown = _repeat(search, moves.additions, single.accepted(), _limit(search))
    # Several Gaussians together can pay where the first alone does not clear the margin.
    extended = paper.add_gaussians(search, grown) if len(grown.mixture.components) > 1 else grown
    best = _climb(search, moves, extended, is_grown=extended is grown)
    # The steps so far are invariant to negating a column. The paper's model is not, so it comes last.
    has_time = search.effort < min(SPARE_EFFORT, search.budget.limit) and len(papers.mixture.components) > 1
    if has_time or papers.criterion < best.criterion - LEAST_GAIN:
        best = best_of([best, _climb(search, moves, papers, explored=best)])
    return best


def select_wide(search: Search) -> Candidate:
    """The stepwise search for a wide table, with factor correlations and without the paper's search."""
    moves = FactorMoves(search)
    single = best_of([*moves.factor_models(), *(search.fit(start, step) for step, start in moves.singles())])
    grown = _repeat(search, moves.additions, single.accepted(), _limit(search))
    return grown if grown is single else _climb(search, moves, grown, is_grown=True)


def climb_warily(search: Search, moves: Moves, here: Candidate) -> Candidate:
    """Try removals and swaps before each addition, so that even a short search has the right families."""
    limit = _limit(search)
    while True:
        here = _repeat(search, moves.removals_and_swaps, here, limit)
        if search.effort >= limit:
            return here
        better = _best_step(search, here, moves.additions(Likelihood(search.sample, here.mixture)), limit)
        if not better and search.effort < limit:
            return here
        here = (better or here).accepted()


def with_margin(candidate: Candidate) -> float:
    """Its criterion, raised by the margin for each of its choices, to compare the ends of two searches."""
    return candidate.criterion + MARGIN_PER_CHOICE * _choices(candidate.mixture)


def _limit(search: Search) -> float:
    """The effort at which a climb that starts now must end."""
    return min(search.effort + CLIMB_LIMIT, search.budget.limit)


def _climb(
    search: Search, moves: Moves, here: Candidate, is_grown: bool = False, explored: Candidate | None = None
) -> Candidate:
    """Alternate removals and swaps with additions, until neither improves the model."""
    limit = _limit(search)
    for turn, neighbours in enumerate(cycle([moves.removals_and_swaps, moves.additions])):
        before = here = search.settled(here) if search.effort < limit else here
        here = _repeat(search, neighbours, here, limit, explored)
        if here is before and (turn or is_grown):
            break
    return here


def _repeat(
    search: Search,
    neighbours: Callable[[Likelihood], Iterable[Move]],
    here: Candidate,
    limit: float,
    explored: Candidate | None = None,
) -> Candidate:
    """Take the best step while one improves. `explored` is a model whose neighbours have all been tried."""
    while search.effort < limit and not (
        search.is_outclassed(here) or (explored and abs(explored.criterion - here.criterion) < LEAST_GAIN)
    ):
        here = search.settled(here)
        if not (
            better := _best_step(search, here, neighbours(Likelihood(search.sample, here.mixture)), limit)
        ):
            break
        here = better.accepted()
    if search.effort >= limit and LIMIT_WARNING not in search.warnings:
        search.warnings.append(LIMIT_WARNING)
    return here


def _best_step(search: Search, here: Candidate, proposals: Iterable[Move], limit: float) -> Candidate | None:
    best, to_beat, size = None, here.criterion - LEAST_GAIN, _choices(here.mixture)

    def needed(mixture: Mixture) -> float:
        penalty = search.penalty(count_parameters(mixture))
        return (penalty + MARGIN_PER_CHOICE * max(_choices(mixture) - size, 0) - to_beat) / 2

    for step, start in proposals:
        if search.effort >= limit:
            break
        if not search.is_eligible(start):
            continue
        is_addition = len(start.components) > len(here.mixture.components)
        candidate = (
            search.addition(start, step, needed) if is_addition else search.fit(start, step, bar=needed)
        )
        # A fit that the effort limit cut short is rejected, since a component may have been collapsing.
        if (
            candidate
            and candidate.is_sound
            and search.effort <= search.budget.limit
            and (lead := candidate.solution.log_likelihood - needed(candidate.mixture)) > 0
        ):
            best, to_beat = candidate, to_beat - 2 * lead
    return best


def _choices(mixture: Mixture) -> int:
    """Its parameters, and its Archimedean components' reflections, which no criterion counts."""
    n_archimedean = sum(component.elliptical is None for component in mixture.components)
    return count_parameters(mixture) + mixture.dimension * n_archimedean
