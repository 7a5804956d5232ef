"""A warning where structures that fit about equally well disagree on joint extremes."""

from collections.abc import Iterator, Sequence

import numpy as np

from models.copula.arrays import Array
from models.copula.conditional.likelihood import weighted_log_likelihoods
from models.copula.mixture import Mixture
from models.copula.numerics.intervals import Intervals
from models.copula.numerics.points import Points
from models.copula.numerics.primitives import log_sum_exp
from models.copula.selection.search import Search

RIVAL_GAP = 4.0
_LEVEL, _FACTOR = 0.01, 2.0
_MOST_PAIRS = 6


def rivals_warning(
    names: Sequence[str], mixture: Mixture, correlation: Array, search: Search
) -> Iterator[str]:
    """For the most dependent pairs, in the two corners that their dependence runs between."""
    rows, columns = np.triu_indices(len(names), 1)
    worst, warning = np.log(_FACTOR), ""
    for pair in np.argsort(-np.abs(correlation[rows, columns]))[: _MOST_PAIRS * bool(search.rivals)]:
        i, j = int(rows[pair]), int(columns[pair])
        is_opposed = bool(correlation[i, j] < 0)
        ours = _log_corners(mixture, i, j, is_opposed)
        for rival in search.rivals:
            theirs = _log_corners(rival.mixture, i, j, is_opposed)
            corner = int(np.abs(theirs - ours).argmax())
            if (gap := abs(theirs[corner] - ours[corner])) > worst:
                first, second = (("lowest", "highest")[side] for side in (corner, corner ^ is_opposed))
                worst, warning = (
                    gap,
                    (
                        f"The rows hardly settle the joint tail. The chance that {names[i]!r} is in its "
                        f"{first} 1% and {names[j]!r} in its {second} is {np.exp(ours[corner]):.2g}, but "
                        f"{np.exp(theirs[corner]):.2g} under {_structure(rival.mixture)}, whose criterion is "
                        f"within {RIVAL_GAP:g}. Compare both through components, or use more rows."
                    ),
                )
    if warning:
        yield warning


def _log_corners(mixture: Mixture, i: int, j: int, is_opposed: bool) -> Array:
    """The log-probabilities (2,) of the corners in which column i is low, and high."""
    low = Intervals.below(Points.from_rows(np.full((1, 2), _LEVEL)))
    corners = Intervals.concatenate([low, low.reflected((True, True))]).reflected((False, is_opposed))
    return log_sum_exp(weighted_log_likelihoods(mixture.marginal([i, j]), corners, 19)) + corners.log_volumes


def _structure(mixture: Mixture) -> str:
    return " + ".join("reflected " * any(c.reflect) + c.copula.family for c in mixture.components)
