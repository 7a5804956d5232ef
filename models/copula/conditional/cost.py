"""The price of a query.

Costs are nominal seconds of one core, worked out from a query's size and never read from a clock, so
that an answer, and whether there is one, does not depend on the machine or its load.
"""

import numpy as np

from models.copula.arrays import NARROW
from models.copula.conditional.likelihood import n_bounded, work_of
from models.copula.conditional.mixture import ConditionalMixture
from models.copula.errors import InputError
from models.copula.families.archimedean.copula import Archimedean
from models.copula.families.gaussian_mixture.copula import GaussianMixture
from models.copula.mixture import Mixture
from models.copula.numerics.intervals import Intervals, distinct_columns

DEFAULT_SECONDS = 5.0
CALL_SECONDS = 1e-4  # Python's share of one call on a distribution, whatever the number of rows
_NODES = (4801, 1153, 257, 61, 31)
# Up to this many rows are priced alike, so that a point's value does not depend on its company.
_FEW_ROWS = 8


def check_cost(seconds: float, limit: float, remedy: str) -> None:
    if seconds > limit:
        raise InputError(
            f"This query would take about {seconds:.3g} s on this model, "
            f"and the limit is {limit:g} s (COPULAMIX_MAX_QUERY_SECONDS). {remedy}"
        )


def check_batch_cost(n: int, seconds_each: float, limit: float, overhead: float = 0) -> None:
    most = int(max(limit - overhead, 0) / seconds_each)
    remedy = (
        f"Send at most {most} points at a time." if most else "Raise the limit, or involve fewer columns."
    )
    check_cost(overhead + n * seconds_each, limit, remedy)


def density_seconds(mixture: Mixture) -> float:
    """The nominal cost of one row's density."""
    p, seconds = mixture.dimension, 0.0
    for component, part in zip(mixture.components, ConditionalMixture.of(mixture).components, strict=True):
        if isinstance(component.copula, GaussianMixture):  # many points are read from tables
            seconds += p * 6e-8 + part.n_parts * (3e-9 + 5e-11 * p * p)
        else:
            seconds += p * (part.latent_seconds / 2 + 3e-10 * p)
    return seconds


def conditioning_seconds(mixture: Mixture, n_given: int) -> float:
    """Each fixed column updates every matrix, which counts in a wide model only."""
    p, n_matrices = mixture.dimension, sum(not isinstance(c.copula, Archimedean) for c in mixture.components)
    return 3e-9 * n_given * n_matrices * p * p * (p > NARROW)


def work_seconds(mixture: Mixture, intervals: Intervals) -> tuple[float, float]:
    """For rows with intervals: the nominal cost of each unit of their work, and what comes on top."""
    shapes = np.array([intervals.is_interval.sum(axis=0), n_bounded(intervals)])
    groups = shapes[:, distinct_columns(shapes)[0]]
    each, fixed = 0.0, len(intervals) * (density_seconds(mixture) + 1e-6 * mixture.dimension)
    for component, part in zip(mixture.components, ConditionalMixture.of(mixture).components, strict=True):
        if isinstance(component.copula, Archimedean):
            fixed += 2e-3 + np.count_nonzero(shapes[1] > 2) * (2e-6 + 4e-7 * abs(component.copula.theta))
        else:
            each += part.n_parts * (1.5e-7 if component.copula.family == "t" else 7e-8)
            fixed += part.n_parts * CALL_SECONDS * (groups.shape[1] + groups[1].sum() / 3)
    return each, fixed


def affordable_nodes(mixture: Mixture, intervals: Intervals, limit: float, passes: float = 1) -> int:
    """For `passes` likelihoods of each row: as many as a part of the limit buys, or else the fewest."""
    distinct = intervals.take(intervals.distinct()[0])
    each, fixed = work_seconds(mixture, distinct)
    seconds = [passes * (fixed + each * work_of(distinct, nodes).sum()) for nodes in _NODES]
    most = int(0.9 * len(intervals) * limit / seconds[-1])
    check_cost(seconds[-1], limit, f"Send at most {most} points at a time." if most else "Raise the limit.")
    if len(intervals) <= _FEW_ROWS:
        seconds = [passes * each * _FEW_ROWS * mixture.dimension * nodes for nodes in _NODES]
    return next((nodes for nodes, cost in zip(_NODES, seconds, strict=True) if cost < limit / 5), _NODES[-1])
