"""Breaking ties, so that no candidate can win with a spike on a tied value."""

import numpy as np

from models.copula.data.pseudo_observations import MarginalFit
from models.copula.numerics.intervals import Intervals
from models.copula.numerics.points import Points
from models.copula.solvers.sample import Sample


class TiedRows:
    """At most about `size` unweighted rows, with the interval of ranks that each tie covers."""

    def __init__(self, data: MarginalFit, size: int, rng: np.random.Generator) -> None:
        rows = np.repeat(np.arange(len(data.sample)), data.sample.thinned_counts(size, rng))
        singles = data.sample.take(rows)
        self._points, self._intervals = singles.points, singles.intervals
        half_widths = np.maximum(data.rows.tie_counts()[:, rows] - 1, 0) / (2 * data.sample.n + 2)
        # A parametric margin can put a tie nearer to an edge than its ranks would.
        self._half_widths = np.minimum(half_widths, 0.999 * self._points.tail)

    def untied(self, rng: np.random.Generator) -> Sample:
        """The rows with ties jittered over their ranks. Intervals are kept: a spike gains nothing on them."""
        shift = self._half_widths * rng.uniform(-1, 1, self._half_widths.shape)
        ones = np.ones(len(self._points))
        if self._intervals is None:
            return Sample(Points(self._points.u + shift, self._points.complement - shift), ones)
        shift *= ~self._intervals.is_interval
        sides = self._intervals.lower, self._intervals.upper
        intervals = Intervals(*(Points(side.u + shift, side.complement - shift) for side in sides))
        return Sample(intervals.inside(), ones, intervals)
