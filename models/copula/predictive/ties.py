"""Breaking ties, so that no candidate can win with a spike on a tied value."""

import numpy as np

from models.copula.arrays import Array
from models.copula.data.pseudo_observations import MarginalFit
from models.copula.numerics.intervals import Intervals
from models.copula.numerics.points import Points
from models.copula.solvers.sample import Sample


class TiedRows:
    """At most about `size` unweighted rows, with the interval of ranks that each tie covers."""

    def __init__(self, data: MarginalFit, size: int, rng: np.random.Generator) -> None:
        rows = np.repeat(np.arange(len(data.sample)), data.sample.thinned_counts(size, rng))
        self._singles, self._ties, self._n = (
            data.sample.take(rows),
            data.rows.tie_counts()[:, rows],
            data.sample.n,
        )

    def untied(self, rng: np.random.Generator) -> Sample:
        """The rows with their ties broken afresh."""
        return untied(self._singles, self._ties, self._n, rng)


def untied(singles: Sample, ties: Array, n: float, rng: np.random.Generator) -> Sample:
    """Unweighted rows (p, m), jittered over the ranks of the `ties` (p, m) of n rows that share each value.

    Intervals are kept: a spike gains nothing on them.
    """
    points, ones = singles.points, np.ones(len(singles))
    # A parametric margin can put a tie nearer to an edge than its ranks would.
    half_widths = np.minimum(np.maximum(ties - 1, 0) / (2 * n + 2), 0.999 * points.tail)
    shift = half_widths * rng.uniform(-1, 1, half_widths.shape)
    if singles.intervals is None:
        return Sample(Points(points.u + shift, points.complement - shift), ones)
    shift *= ~singles.intervals.is_interval
    sides = singles.intervals.lower, singles.intervals.upper
    intervals = Intervals(*(Points(side.u + shift, side.complement - shift) for side in sides))
    return Sample(intervals.inside(), ones, intervals)
