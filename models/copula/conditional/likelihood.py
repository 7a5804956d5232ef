"""The likelihood of rows whose values are points or intervals.

It is the row's probability over that under independence: the copula's density, averaged over the row's
intervals. So a row of points has its density, a gap drops out, and independence scores 0.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from models.copula.arrays import Array, Indices
from models.copula.families.base import Evaluation
from models.copula.families.costs import MOST_COLUMNS_OF_A_SMALL_MATRIX
from models.copula.families.interval_rows import IntervalRows
from models.copula.mixture import Component, Mixture
from models.copula.numerics.integration.nodes import size_at_least
from models.copula.numerics.intervals import Intervals
from models.copula.numerics.points import Points, in_blocks

# Cells at nodes, or their like: a block's temporaries then stay in the processor's cache.
_BLOCK_WORK = 200_000
_MOST_ON_A_LINE = 61


Block = tuple[slice | Indices, Points | IntervalRows]


def n_bounded(intervals: Intervals) -> Indices:
    return (intervals.is_interval & ~intervals.is_gap).sum(axis=0)


def _sizes(bounded: Indices, nodes: Array | float) -> Indices:
    """Two intervals make a line integral, which converges long before the others."""
    return size_at_least(np.minimum(nodes, np.where(bounded > 2, np.inf, _MOST_ON_A_LINE)))


def work_of(intervals: Intervals, nodes: Array | float) -> Array:
    """What each row adds to a normal distribution's work through its intervals, in cells at nodes."""
    bounded, p = n_bounded(intervals), intervals.lower.dimension
    at_nodes = np.where(bounded > 1, bounded * _sizes(bounded, nodes), bounded)
    hidden = intervals.is_interval.sum(axis=0)
    return at_nodes + (hidden > 0) * (
        4 + (p * p / 4 if p <= MOST_COLUMNS_OF_A_SMALL_MATRIX else p / 2 + hidden**2 / 2)
    )


def in_row_blocks(intervals: Intervals, nodes: Array | float, scatter: bool = False) -> Iterator[Block]:
    """With at least `nodes` for each row that needs them.

    With `scatter` each row has a shift of its own, so that their errors cancel in a sum. Without,
    a row's value does not depend on its company.
    """
    n_hidden, p = intervals.is_interval.sum(axis=0), intervals.lower.dimension
    plain = np.flatnonzero(n_hidden == 0)
    yield from ((plain[rows], points) for rows, points in in_blocks(intervals.lower.take(plain)))
    # Rows of one shape are computed together.
    order = np.lexsort([n_bounded(intervals), n_hidden])[len(plain) :]
    sizes = _sizes(n_bounded(intervals), nodes)
    block_of = np.cumsum(work_of(intervals, nodes)[order]) // _BLOCK_WORK
    rng = np.random.default_rng(0)
    shift = rng.random((p, 1))
    for rows in np.split(order, np.flatnonzero(np.diff(block_of)) + 1) if len(order) else []:
        shifts = rng.random((p, len(rows))) if scatter else np.broadcast_to(shift, (p, len(rows)))
        yield rows, IntervalRows(intervals.take(rows), sizes[rows], shifts)


def evaluate(component: Component, block: Points | IntervalRows) -> Evaluation:
    copula = component.parametric
    if isinstance(block, Points):
        return copula.evaluate(block.reflected(component.reflect))
    return copula.evaluate_intervals(block.reflected(component.reflect))


def log_likelihoods(components: Sequence[Component], blocks: Iterable[Block], n: int) -> Array:
    """Of each component alone: (K, n)."""
    values = np.empty((len(components), n))
    for rows, block in blocks:
        for k, component in enumerate(components):
            if isinstance(block, Points):
                values[k, rows] = component.log_density(block)
            else:
                values[k, rows] = component.copula.interval_log_likelihood(block.reflected(component.reflect))
    return values


def weighted_log_likelihoods(mixture: Mixture, intervals: Intervals, nodes: float) -> Array:
    """log(weight * likelihood) of each component: (K, n)."""
    if not intervals.is_interval.any():
        return mixture.weighted_log_densities(intervals.lower)
    distinct, kinds = intervals.distinct()
    values = log_likelihoods(
        mixture.components, in_row_blocks(intervals.take(distinct), nodes), len(distinct)
    )
    return np.log(mixture.weights)[:, None] + values[:, kinds]
