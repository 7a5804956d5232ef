"""A warning where structures that fit about equally well disagree on joint extremes."""

from collections.abc import Iterator, Sequence

import numpy as np

from models.copula.arrays import Array
from models.copula.conditional.likelihood import weighted_log_likelihoods
from models.copula.diagnostics import Code, Diagnostic
from models.copula.mixture import Mixture
from models.copula.numerics.intervals import Intervals
from models.copula.numerics.points import Points
from models.copula.numerics.primitives import log_sum_exp
from models.copula.selection.search import Search

RIVAL_GAP = 4.0
_LEVEL, _FACTOR = 0.01, 2.0
_MOST_PAIRS = 6
_SIDES = ("lowest", "highest")


def rivals_warning(
    names: Sequence[str], mixture: Mixture, correlation: Array, search: Search
) -> Iterator[Diagnostic]:
    """For the most dependent pairs, in the two corners that their dependence runs between."""
    rows, columns = np.triu_indices(len(names), 1)
    worst, warning = np.log(_FACTOR), None
    for pair in np.argsort(-np.abs(correlation[rows, columns]))[:_MOST_PAIRS] if search.rivals else ():
        i, j = int(rows[pair]), int(columns[pair])
        is_opposed = bool(correlation[i, j] < 0)
        ours = _log_corners(mixture, i, j, is_opposed)
        for rival in search.rivals:
            theirs = _log_corners(rival.mixture, i, j, is_opposed)
            corner = int(np.abs(theirs - ours).argmax())
            if (gap := abs(theirs[corner] - ours[corner])) > worst:
                sides = {names[i]: _SIDES[corner], names[j]: _SIDES[corner ^ is_opposed]}
                worst, warning = (
                    gap,
                    _worded(sides, np.exp(ours[corner]), np.exp(theirs[corner]), rival.mixture),
                )
    if warning:
        yield warning


def _worded(sides: dict[str, str], ours: float, theirs: float, rival: Mixture) -> Diagnostic:
    (first, first_side), (second, second_side) = sides.items()
    structure = [{"family": c.copula.family, "reflect": c.reflect} for c in rival.components]
    families = " + ".join(
        f"reflected {c['family']}" if any(c["reflect"]) else f"{c['family']}" for c in structure
    )
    return Diagnostic(
        Code.UNCERTAIN_JOINT_TAIL,
        f"The rows hardly settle the joint tail. The chance that {first!r} is in its {first_side} 1% and "
        f"{second!r} in its {second_side} is {ours:.2g}, but {theirs:.2g} under {families}, whose criterion "
        f"is within {RIVAL_GAP:g}. Compare both through components, or use more rows.",
        sides,
        probability=ours,
        rival_probability=theirs,
        rival_components=structure,
    )


def _log_corners(mixture: Mixture, i: int, j: int, is_opposed: bool) -> Array:
    """The log-probabilities (2,) of the corners in which column i is low, and high."""
    low = Intervals.below(Points.from_rows(np.full((1, 2), _LEVEL)))
    corners = Intervals.concatenate([low, low.reflected((True, True))]).reflected((False, is_opposed))
    return log_sum_exp(weighted_log_likelihoods(mixture.marginal([i, j]), corners, 19)) + corners.log_volumes
