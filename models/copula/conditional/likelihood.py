"""The likelihood of rows whose values are points or intervals.

The likelihood of a row is the copula probability of its rectangle, divided by the rectangle's volume. That is
the copula's density averaged over the row's intervals. So a row of points has its density, a gap is
integrated out, and the independence copula has a log-likelihood of 0.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from models.copula.arrays import Array, Indices
from models.copula.conditional.draws import Draws
from models.copula.families.base import Evaluation
from models.copula.families.costs import MOST_COLUMNS_OF_A_SMALL_MATRIX
from models.copula.families.interval_rows import IntervalRows
from models.copula.mixture import Component, Mixture
from models.copula.numerics.integration.nodes import size_at_least
from models.copula.numerics.intervals import Intervals, n_bounded
from models.copula.numerics.points import Points, in_blocks

# In the units of `work_of`. The temporaries of such a block stay in the processor's cache.
_BLOCK_WORK = 200_000
_MOST_ON_A_LINE = 61


Block = tuple[slice | Indices, Points | IntervalRows | Draws]


def lattice_sizes(bounded: Indices, nodes: Array | float) -> Indices:
    """Each row's number of nodes. Two intervals make a one-dimensional integral, which needs few."""
    return size_at_least(np.minimum(nodes, np.where(bounded > 2, np.inf, _MOST_ON_A_LINE)))


def work_of(intervals: Intervals, nodes: Array | float) -> Array:
    """The work (n,) that the intervals of rows (p, n) cause under one normal distribution.

    The unit is one cell at one quadrature node.
    """
    bounded, p = n_bounded(intervals), intervals.lower.dimension
    at_nodes = np.where(bounded > 1, bounded * lattice_sizes(bounded, nodes), bounded)
    hidden = intervals.is_interval.sum(axis=0)
    return at_nodes + (hidden > 0) * (
        4 + (p * p / 4 if p <= MOST_COLUMNS_OF_A_SMALL_MATRIX else p / 2 + hidden**2 / 2)
    )


def in_row_blocks(intervals: Intervals, nodes: Array | float, scatter: bool = False) -> Iterator[Block]:
    """Rows (p, n) in blocks, each with its rows' positions. A row that is integrated gets about `nodes`.

    With `scatter` each row has its own lattice shift, so that the rows' errors cancel in a sum. Without it, a
    row's value does not depend on the other rows.
    """
    n_hidden, p = intervals.is_interval.sum(axis=0), intervals.lower.dimension
    plain = np.flatnonzero(n_hidden == 0)
    yield from ((plain[rows], points) for rows, points in in_blocks(intervals.lower.take(plain)))
    # Rows with equally many intervals and gaps are computed together.
    bounded = n_bounded(intervals)
    order, sizes = np.lexsort([bounded, n_hidden])[len(plain) :], lattice_sizes(bounded, nodes)
    block_of = np.cumsum(work_of(intervals, nodes)[order]) // _BLOCK_WORK
    rng = np.random.default_rng(0)
    shift = rng.random((p, 1))
    for rows in np.split(order, np.flatnonzero(np.diff(block_of)) + 1) if len(order) else []:
        shifts = rng.random((p, len(rows))) if scatter else np.broadcast_to(shift, (p, len(rows)))
        yield rows, IntervalRows(intervals.take(rows), sizes[rows], shifts)


def evaluate(component: Component, block: Points | IntervalRows | Draws) -> Evaluation:
    """A component's log-likelihood (n,) on one block, after its reflection, with derivatives on demand."""
    copula = component.parametric
    if isinstance(block, Points):
        return copula.evaluate(block.reflected(component.reflect))
    if isinstance(block, Draws):
        return block.averaged(evaluate(component, block.points))
    return copula.evaluate_intervals(block.reflected(component.reflect))


def log_likelihoods(components: Sequence[Component], blocks: Iterable[Block], n: int) -> Array:
    """The log-likelihood (K, n) of each component alone, on blocks that make n rows in all."""
    values = np.empty((len(components), n))
    for rows, block in blocks:
        for k, component in enumerate(components):
            if isinstance(block, Points):
                values[k, rows] = component.log_density(block)
            elif isinstance(block, Draws):
                values[k, rows] = evaluate(component, block).log_density
            else:
                values[k, rows] = component.copula.interval_log_likelihood(block.reflected(component.reflect))
    return values


def weighted_log_likelihoods(mixture: Mixture, intervals: Intervals, nodes: float) -> Array:
    """log(weight * likelihood) of each component at rows (p, n): shape (K, n)."""
    if not intervals.is_interval.any():
        return mixture.weighted_log_densities(intervals.lower)
    distinct, kinds = intervals.distinct()
    values = log_likelihoods(
        mixture.components, in_row_blocks(intervals.take(distinct), nodes), len(distinct)
    )
    return np.log(mixture.weights)[:, None] + values[:, kinds]
