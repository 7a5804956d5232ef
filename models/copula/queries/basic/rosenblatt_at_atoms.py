"""The Rosenblatt transform of rows with intervals.

Given the cells before it, an interval covers a stretch of its column's conditional distribution function.
A uniform draw from that stretch makes the rows of the model independent uniforms again.
"""

from collections.abc import Sequence

import numpy as np

from models.copula.arrays import Array
from models.copula.conditional.given_intervals import GivenIntervals
from models.copula.conditional.inversion import at_scores, inverse_h
from models.copula.margins import Margin
from models.copula.mixture import Mixture
from models.copula.numerics.intervals import Intervals, widths
from models.copula.numerics.points import Points
from models.copula.numerics.primitives import inside_unit_interval
from models.copula.queries.basic.rosenblatt import rosenblatt

# Likelihoods of each row, for each column.
PASSES, INVERSE_PASSES = 3, 20


def conditional_intervals(mixture: Mixture, intervals: Intervals, nodes: int) -> Array:
    """Where each value's stretch starts and stops: (2, n, p)."""
    ends, plain = intervals.ends, intervals.is_interval.sum(axis=0) == 0
    result = ends[[0, 2]].mT.copy()
    if plain.any():
        result[:, plain] = rosenblatt(mixture, intervals.lower.take(plain))
    for column in range(1, mixture.dimension):
        for side, tails in enumerate((ends[:2, column], ends[2:, column])):
            is_new = intervals.is_interval[column] if side else ~plain
            if side:
                result[1, ~is_new, column] = result[0, ~is_new, column]
            if len(rows := np.flatnonzero(is_new & (tails.min(axis=0) > 0))):
                given = GivenIntervals(mixture, ends[:, :column, rows], nodes)
                result[side, rows, column] = given.cdf(
                    column, tails[:, None, rows], np.zeros(len(rows), bool)
                )
    return result


def randomised(ends: Array, rng: np.random.Generator) -> Array:
    starts, stops = ends
    return inside_unit_interval(starts + rng.random(starts.shape) * (stops - starts))


def inverse(mixture: Mixture, margins: Sequence[Margin], w: Points, nodes: int) -> Array:
    """From independent uniforms to rows (n, p) in the data's units."""
    ends, rows = np.empty((4, mixture.dimension, len(w))), np.empty((len(w), mixture.dimension))
    for column, margin in enumerate(margins):
        found = Points(w.u[:1], w.complement[:1])
        if column:
            found = at_scores(
                inverse_h(GivenIntervals(mixture, ends[:, :column], nodes), column, w.normal_scores[column])
            )
        with np.errstate(over="ignore"):
            rows[:, column] = margin.quantile(inside_unit_interval(found.u[0]))
            cell = margin.ends(rows[:, column])
        ends[:, column] = np.where(widths(cell) > 0, cell, np.vstack([found.u, found.complement] * 2))
    return rows
