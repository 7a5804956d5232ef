"""A warning where structures that fit about equally well disagree on joint extremes."""

from collections.abc import Iterator, Sequence

import numpy as np

from models.copula.arrays import Array
from models.copula.conditional.likelihood import weighted_log_likelihoods
from models.copula.diagnostics import Code, Diagnostic
from models.copula.margins import Margin
from models.copula.mixture import Mixture
from models.copula.numerics.intervals import Intervals
from models.copula.numerics.points import Points
from models.copula.numerics.primitives import log_sum_exp
from models.copula.selection.moves import name_of
from models.copula.selection.search import Search

RIVAL_GAP = 4.0
_LEVEL, _FACTOR = 0.01, 2.0
_MOST_PAIRS = 6


def rivals_warning(
    names: Sequence[str], margins: Sequence[Margin], mixture: Mixture, correlation: Array, search: Search
) -> Iterator[Diagnostic]:
    """Warn if a rival's probability of a joint extreme differs from the model's by more than a factor of 2.

    The most dependent pairs under `correlation` (p, p) are checked, in the two corners that the sign of their
    correlation favours.
    """
    rows, columns = np.triu_indices(len(names), 1)
    worst, warning = np.log(_FACTOR), None
    for k in np.argsort(-np.abs(correlation[rows, columns]))[:_MOST_PAIRS] if search.rivals else ():
        i, j = int(rows[k]), int(columns[k])
        # In corner 0 the first column is low, and in corner 1 it is high.
        second = _tails(margins[j])[::-1] if correlation[i, j] < 0 else _tails(margins[j])
        corners = Intervals.stack([_tails(margins[i]), second])
        ours = _log_probabilities(mixture.marginal([i, j]), corners)
        for rival in search.rivals:
            theirs = _log_probabilities(rival.mixture.marginal([i, j]), corners)
            corner = int(np.abs(theirs - ours).argmax())
            if (gap := abs(theirs[corner] - ours[corner])) > worst:
                chances = np.exp([ours[corner], theirs[corner]])
                worst, warning = (
                    gap,
                    _worded([names[i], names[j]], corners[:, corner], chances, rival.mixture),
                )
    if warning:
        yield warning


def _tails(margin: Margin) -> Intervals:
    """The lowest and highest 1% (2,), each widened to whole atoms, since no query can split an atom."""
    levels = np.array([_LEVEL, 1 - _LEVEL])
    reached = Intervals.at(Points(levels, levels[::-1]))
    if margin.has_atoms:
        atoms = margin.interval(margin.quantile(levels))
        reached = Intervals.where(atoms.is_interval, atoms, reached)
    return Intervals.concatenate([Intervals.below(reached.upper[:1]), Intervals.above(reached.lower[1:])])


def _log_probabilities(pair: Mixture, corners: Intervals) -> Array:
    return log_sum_exp(weighted_log_likelihoods(pair, corners, 19)) + corners.log_volumes


def _worded(names: list[str], corner: Intervals, chances: Array, rival: Mixture) -> Diagnostic:
    first, second = (
        f"{'lowest' if is_low else 'highest'} {share:.0%}"
        for is_low, share in zip(corner.is_open_below, corner.widths, strict=True)
    )
    families = map(name_of, rival.components)
    return Diagnostic(
        Code.UNCERTAIN_JOINT_TAIL,
        f"The data hardly determine the joint tail. The probability that {names[0]!r} is in its {first} and "
        f"{names[1]!r} in its {second} is {chances[0]:.2g}, but {chances[1]:.2g} under "
        f"{' + '.join(families)}, which fits about as well (its information criterion is within "
        f"{RIVAL_GAP:g}). Fit each structure with the option components and compare the answers, or use "
        "more rows.",
        names,
        probability=chances[0],
        rival_probability=chances[1],
        rival_components=rival.to_document(),
    )
