"""A local search by additions, removals and swaps, from the best single component and from the paper's model."""

from collections.abc import Iterable

from models.copula.selection.moves import Move, Moves
from models.copula.selection.search import Candidate, Search, best_of
from models.copula.solvers.likelihood import Likelihood

# Among many proposals, some beat the criterion by luck. A step must gain this much more for each parameter
# that it adds, and this much in any case.
MARGIN_PER_PARAMETER = 0.5
LEAST_GAIN = 0.1

# About half a minute's arithmetic for each of the two climbs. It binds from some 15 columns up.
EFFORT_LIMIT = 7e11


def select(search: Search, papers: Candidate) -> Candidate:
    """Its criterion is never worse than that of `papers`, the result of the paper's search."""
    moves = Moves(search)
    single = best_of([search.fit(start, step) for step, start in moves.singles()] or [papers])
    ends = [_climb(search, moves, single.accepted())]
    if len(papers.mixture.components) > 1:
        ends.append(_climb(search, moves, papers))
    return best_of([*ends, papers])


def _climb(search: Search, moves: Moves, here: Candidate) -> Candidate:
    limit = search.effort + EFFORT_LIMIT
    while search.effort < limit:
        fitted = Likelihood(search.sample, here.mixture)
        better = _best_step(search, here, moves.additions(fitted), limit)
        better = better or _best_step(search, here, moves.removals_and_swaps(fitted), limit)
        if better:
            here = better.accepted()
        elif search.effort < limit:
            return here
    note = "The search stopped at its effort limit, so a better model may exist; fewer columns allow a fuller search."
    search.warnings += [note] * (note not in search.warnings)
    return here


def _best_step(search: Search, here: Candidate, proposals: Iterable[Move], limit: float) -> Candidate | None:
    def net(candidate: Candidate) -> float:
        added = candidate.entry["n_parameters"] - here.entry["n_parameters"]
        return candidate.criterion + MARGIN_PER_PARAMETER * max(added, 0)

    tried = [
        search.fit(start, step)
        for step, start in proposals
        if search.is_eligible(start) and search.effort < limit
    ]
    return min((c for c in tried if net(c) < here.criterion - LEAST_GAIN), key=net, default=None)
