"""What a query on a mixture costs in nominal seconds, and the refusal of one that costs too much."""

import numpy as np

from models.copula import prices
from models.copula.conditional.likelihood import work_of
from models.copula.errors import InputError, ProblemCode
from models.copula.mixture import Mixture
from models.copula.numerics.intervals import Intervals, distinct_columns, n_bounded

DEFAULT_SECONDS = 5.0
_NODES = (4801, 1153, 257, 61, 31)
# Up to this many rows are priced alike, so that a row's value does not depend on the others in its batch.
_FEW_ROWS = 8


def check_cost(seconds: float, limit: float, remedy: str, most_points: int = 0) -> None:
    """Refuse a query that costs more than the limit. `most_points` is the batch that would pass, if any."""
    if seconds > limit:
        raise InputError(
            f"This query would take about {seconds:.3g} s on this model, "
            f"and the limit is {limit:g} s (COPULAMIX_MAX_QUERY_SECONDS). {remedy}",
            code=ProblemCode.BATCH_TOO_LARGE if most_points else ProblemCode.TOO_EXPENSIVE,
            seconds=seconds,
            limit=limit,
            **({"most": most_points} if most_points else {}),
        )


def check_batch_cost(n: int, seconds_each: float, limit: float, overhead: float = 0) -> None:
    """Refuse a batch of n points that costs more than the limit, and say how many would pass."""
    _check_batch(overhead + n * seconds_each, limit, int(max(limit - overhead, 0) / seconds_each))


def _check_batch(seconds: float, limit: float, most: int) -> None:
    remedy = (
        f"Send at most {most} points at a time." if most else "Raise the limit, or involve fewer columns."
    )
    check_cost(seconds, limit, remedy, most)


def density_seconds(mixture: Mixture) -> float:
    """The nominal cost of one row's density."""
    return sum(component.copula.costs.density_row for component in mixture.components)


def conditioning_seconds(mixture: Mixture, n_given: int) -> float:
    """The nominal cost of fixing this many columns."""
    return n_given * sum(component.copula.costs.conditioning for component in mixture.components)


def work_seconds(mixture: Mixture, intervals: Intervals) -> tuple[float, float]:
    """The cost of the likelihood of rows (p, n): for each unit of `work_of`, and a fixed part."""
    bounded = n_bounded(intervals)
    shapes = np.array([intervals.is_interval.sum(axis=0), bounded])
    firsts = distinct_columns(shapes)[0]
    # Each group of rows with equally many intervals and gaps costs a call, and a third per bounded column.
    n_calls, n_integrated = len(firsts) + bounded[firsts].sum() / 3, np.count_nonzero(bounded > 2)
    each, fixed = 0.0, len(intervals) * (density_seconds(mixture) + prices.INTERVAL_CELL * mixture.dimension)
    for costs in (component.copula.costs for component in mixture.components):
        each += costs.interval_node
        fixed += costs.interval_call + n_integrated * costs.interval_row + costs.interval_shape * n_calls
    return each, fixed


def affordable_nodes(mixture: Mixture, intervals: Intervals, limit: float, passes: float = 1) -> int:
    """The number of quadrature nodes for `passes` likelihoods of each of the rows (p, n).

    It is the largest that costs under a fifth of the limit, or else the smallest. Raises InputError if even
    that exceeds the limit.
    """
    distinct = intervals.take(intervals.distinct()[0])
    each, fixed = work_seconds(mixture, distinct)
    seconds = [passes * (fixed + each * work_of(distinct, nodes).sum()) for nodes in _NODES]
    _check_batch(seconds[-1], limit, int(0.9 * len(intervals) * limit / seconds[-1]))
    if len(intervals) <= _FEW_ROWS:
        seconds = [passes * each * _FEW_ROWS * mixture.dimension * nodes for nodes in _NODES]
    return next((nodes for nodes, cost in zip(_NODES, seconds, strict=True) if cost < limit / 5), _NODES[-1])
