"""A second search, on the intervals themselves, where they are so wide that draws mislead the first.

Most of what a draw says about a wide atom comes from the model that picked it. So draws hide the gain from a
family with another tail inside the atom, and an elliptical or Frank component stands in for a Clayton or a
Gumbel. The Archimedean families have few parameters, which makes their search affordable.
"""

from models.copula.families import PARAMETRIC
from models.copula.families.archimedean.copula import Archimedean
from models.copula.families.student import Student
from models.copula.selection import stepwise
from models.copula.selection.moves import Moves
from models.copula.selection.search import Candidate, Search, best_of

# The mean squared width of the intervals, which is the share of the uniform scale's variance that they hide.
# A column with 43% of zeros reaches it.
_WIDE = 0.08
# Of the best single family's log-likelihood. Two components that pull opposite ways each get about a third.
_HOPELESS = 0.25


def is_needed(search: Search) -> bool:
    """Whether the search was on draws in wide intervals, and the Archimedean families are not hopeless."""
    sample = search.judged_on
    if search.is_wide or not search.sample.is_drawn or sample.intervals is None:
        return False
    if (sample.intervals.widths**2).mean(axis=0) @ sample.counts < _WIDE * sample.n:
        return False
    singles = search.lone_candidates
    most = max(single.solution.log_likelihood for single in singles)
    return any(
        single.mixture.components[0].elliptical is None and single.solution.log_likelihood > _HOPELESS * most
        for single in singles
    )


def select(search: Search, best: Candidate) -> Candidate:
    """The best mixture of Archimedean families or else `best`, and whatever improves on that."""
    search.budget.extend()
    exact, archimedean = search.on(search.judged_on), search.on(search.judged_on)
    exact.candidates = archimedean.candidates = search.candidates
    archimedean.families = [name for name in search.families if issubclass(PARAMETRIC[name], Archimedean)]
    moves = Moves(archimedean)
    single = best_of([archimedean.fit(start, step) for step, start in moves.singles()])
    found = stepwise.climb_warily(archimedean, moves, single)
    # Draws also hold back a t's degrees of freedom, so it gets another chance alone.
    alone = [
        single
        for single in search.lone_candidates
        if isinstance(single.mixture.components[0].copula, Student)
    ]
    starts = dict.fromkeys([best, *sorted(alone, key=lambda single: single.criterion)[:1]])
    best = best_of(exact.fit(start.mixture, "compare", warm=True) for start in starts)
    best = min(best, found, key=stepwise.with_margin)
    return stepwise.climb_warily(exact, moves.widened(exact), best.accepted())
