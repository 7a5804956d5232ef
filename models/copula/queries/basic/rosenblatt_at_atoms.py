"""The randomised Rosenblatt transform, for rows with atoms, censoring or gaps.

With F a column's distribution function given the columns before it, an interval (a, b] maps to (F(a), F(b)].
A uniform draw from that interval makes the rows of the model independent uniforms again.
"""

from collections.abc import Sequence

import numpy as np

from models.copula.arrays import Array, Mask
from models.copula.conditional.given_intervals import GivenIntervals
from models.copula.conditional.inversion import at_scores, inverse_h
from models.copula.margins import Margin
from models.copula.mixture import Mixture
from models.copula.numerics.intervals import Intervals
from models.copula.numerics.points import Points
from models.copula.numerics.primitives import inside_unit_interval
from models.copula.queries.basic.rosenblatt import rosenblatt

# The cost of the transform and of its inverse, in likelihood evaluations for each row and column.
PASSES, INVERSE_PASSES = 3, 20


def conditional_intervals(mixture: Mixture, intervals: Intervals, nodes: int) -> Array:
    """F(a) and F(b) for each of the intervals (p, n): shape (2, n, p)."""
    plain = intervals.is_interval.sum(axis=0) == 0
    result = np.array([intervals.lower.u, intervals.upper.u]).mT.copy()
    if plain.any():
        result[:, plain] = rosenblatt(mixture, intervals.lower.take(plain))
    starts, stops = result

    def transform(column: int, side: Points, wanted: Mask, into: Array) -> None:
        if len(rows := np.flatnonzero(wanted & (side[column].tail > 0))):
            given = GivenIntervals(mixture, intervals[:column].take(rows), nodes)
            into[rows, column] = given.cdf(column, side[column, None].take(rows), np.zeros(len(rows), bool))

    for column in range(1, mixture.dimension):
        is_interval = intervals.is_interval[column]
        transform(column, intervals.lower, ~plain, starts)
        stops[~is_interval, column] = starts[~is_interval, column]
        transform(column, intervals.upper, is_interval, stops)
    return result


def randomised(transformed: Array, rng: np.random.Generator) -> Array:
    """A uniform draw (n, p) from each of those intervals."""
    starts, stops = transformed
    return inside_unit_interval(starts + rng.random(starts.shape) * (stops - starts))


def inverse(mixture: Mixture, margins: Sequence[Margin], w: Points, nodes: int) -> Array:
    """From independent uniforms to rows (n, p) in the data's units."""
    rows, before = np.empty((len(w), mixture.dimension)), list[Intervals]()
    for column, margin in enumerate(margins):
        found = w[:1]
        if column:
            given = GivenIntervals(mixture, Intervals.stack(before), nodes)
            found = at_scores(inverse_h(given, column, w.normal_scores[column]))
        with np.errstate(over="ignore"):
            rows[:, column] = margin.quantile(inside_unit_interval(found.u[0]))
            reached = margin.interval(rows[:, column])
        before.append(Intervals.where(reached.is_interval, reached, Intervals.at(found[0])))
    return rows
