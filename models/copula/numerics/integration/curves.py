"""Positive functions that span thousands of orders of magnitude, held and integrated in logs."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy.interpolate import CubicHermiteSpline

from models.copula.arrays import Array

_DEGREE = 16
_NODES = chebyshev.chebpts2(_DEGREE + 1)  # with both ends, so that no bend hides at the edge of a panel
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_GAUSS_NODES, _GAUSS_WEIGHTS = legendre.leggauss(24)
_NARROWEST = 0.02  # no generator varies on a finer scale, so any misfit left is rounding error
_MOST_PANELS = 2000
NEGLIGIBLE = 40.0  # exp(-40) is below a double's precision


class LogCurve:
    """The logarithm of a smooth function, by piecewise Chebyshev interpolation with adaptive bisection."""

    def __init__(self, log_function: Callable[[Array], Array], edges: Array) -> None:
        starts, stops = edges[:-1], edges[1:]
        kept_starts, kept_coefficients = [], []
        self.error = 0.0  # of the logarithm, so relative to the function
        while len(starts):
            middles = (starts + stops) / 2
            nodes = middles + _NODES[:, None] * (stops - middles)
            values = log_function(nodes.ravel()).reshape(nodes.shape)
            coefficients = _TO_COEFFICIENTS @ values
            misfit = np.abs(coefficients[-2:]).sum(axis=0)
            rough = misfit > 1e-11 + 2e-14 * (np.abs(values) + np.abs(nodes)).max(axis=0)
            bent = np.abs(coefficients[2:]).sum(axis=0) > 1  # log_integral needs a nearly straight logarithm
            halve = (rough | bent) & (stops - starts > _NARROWEST) & (len(starts) < _MOST_PANELS)
            kept_starts.append(starts[~halve])
            kept_coefficients.append(coefficients[:, ~halve])
            self.error = max(self.error, float(misfit[~halve].max(initial=0)))
            starts, stops = np.r_[starts[halve], middles[halve]], np.r_[middles[halve], stops[halve]]
        starts = np.concatenate(kept_starts)
        order = np.argsort(starts)
        self.edges = np.r_[starts[order], edges[-1]]
        self._coefficients = np.hstack(kept_coefficients)[:, order]

    def __call__(self, y: Array) -> Array:
        panel = np.searchsorted(self.edges[1:-1], y)
        start, stop = self.edges[panel], self.edges[panel + 1]
        twice = (4 * y - 2 * (start + stop)) / (stop - start)
        current = previous = np.zeros_like(y)
        for row in self._coefficients[:0:-1]:  # Clenshaw's recurrence
            current, previous = row[panel] + twice * current - previous, current
        return self._coefficients[0][panel] + twice / 2 * current - previous

    def edges_up_to(self, stop: float) -> Array:
        """The panel edges below `stop`, followed by `stop`."""
        return np.r_[self.edges[self.edges < stop], stop]

    def log_integral(self, start: Array, stop: Array) -> Array:
        """The log of the integral over intervals (n,) about a panel long, by Gauss-Legendre quadrature.

        Where the function is steep, the interval is cut at the point where it becomes negligible.
        """
        at_start, at_stop = self(np.stack([start, stop]))
        length = np.maximum(stop - start, 0) * NEGLIGIBLE / np.maximum(np.abs(at_stop - at_start), NEGLIGIBLE)
        first = np.where(at_stop > at_start, stop - length, start)
        peak = np.maximum(at_start, at_stop)
        values = np.exp(self(first + length * (_GAUSS_NODES[:, None] + 1) / 2) - peak)
        with np.errstate(divide="ignore"):
            return peak + np.log(length / 2 * (_GAUSS_WEIGHTS @ values))

    def log_integral_up_to(self, stop: float) -> Callable[[Array], Array]:
        """The function y -> log of the integral from y to stop, for y <= stop."""
        edges = self.edges_up_to(stop)
        panels = self.log_integral(edges[:-1], edges[1:])
        from_edge = np.r_[np.logaddexp.accumulate(panels[::-1])[::-1], -np.inf]

        def log_integral(y: Array) -> Array:
            following = np.searchsorted(edges[:-1], y)
            return np.logaddexp(self.log_integral(y, edges[following]), from_edge[following])

        return log_integral

    def quantile_function(self) -> Callable[[Array], Array]:
        """The quantile function of the density proportional to this function: a cubic spline in logit(u)."""
        n_edges = len(self.edges)
        y = np.interp(np.linspace(0, n_edges - 1, 64 * n_edges - 63), np.arange(n_edges), self.edges)
        cells = self.log_integral(y[:-1], y[1:])
        below = np.logaddexp.accumulate(cells)[:-1]
        above = np.logaddexp.accumulate(cells[::-1])[::-1][1:]
        log_odds, first = np.unique(below - above, return_index=True)
        y, below, above = y[1:-1][first], below[first], above[first]
        slopes = np.exp(below + above - np.logaddexp(below, above) - self(y))
        spline = CubicHermiteSpline(log_odds, y, slopes)
        return lambda u: spline(np.clip(np.log(u) - np.log1p(-u), log_odds[0], log_odds[-1]))
