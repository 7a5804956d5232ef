"""Box probabilities of an Archimedean copula.

In s = psi^-1(u) a box is a corner and m finite widths, and its probability is the m-fold difference of psi
there. Inclusion-exclusion over the 2^m corners is quick, but cancels for a rare event. The same difference is
the integral of |psi^(m)| over the box. That integrand is positive and depends only on the sum of the s, so
the integral is a sequence of m one-dimensional ones.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from models.copula import prices
from models.copula.arrays import Array, Indices
from models.copula.numerics.integration.curves import NEGLIGIBLE, LogCurve
from models.copula.numerics.integration.terms import batches

LogDerivative = Callable[[Array, int], Array]
"""Takes log s and an order; gives log |psi^(order)| at a distance s beyond a box's corner."""

_MOST_WIDTHS_TO_SUM = 14


class GeneratorTerms:
    """The Terms of boxes with m finite widths each: by inclusion-exclusion, then if needed by integration."""

    tolerance = 1e-9

    def __init__(
        self,
        log_derivative: Callable[[Indices, Array, int], Array],
        ladder: Callable[[], Array],
        boxes: Indices,
        log_widths: Array,
        rounding: float,
        cell_seconds: float,
    ) -> None:
        n, m = log_widths.shape
        self._log_derivative, self._ladder, self._log_widths = log_derivative, ladder, log_widths
        self._rounding = rounding
        self._integral_seconds = m * prices.GENERATOR_INTEGRAL_WIDTH if m else np.inf
        self._to_sum = np.full(n, m <= _MOST_WIDTHS_TO_SUM)
        self.boxes = boxes
        self.values: Array = np.zeros(n)
        self.errors: Array = np.zeros(n)
        self.seconds = np.where(self._to_sum, 2.0**m * cell_seconds, self._integral_seconds)

    def refine(self, chosen: Indices) -> None:
        to_sum, to_integrate = chosen[self._to_sum[chosen]], chosen[~self._to_sum[chosen]]
        for batch in batches(len(to_sum), 2 ** self._log_widths.shape[1]):
            self._sum_corners(to_sum[batch])
        for term in to_integrate:
            self.values[term], self.errors[term] = _integrate(
                partial(self._log_derivative, np.array([term])), self._ladder(), self._log_widths[term]
            )
        self.errors[to_integrate] += self._rounding * self.values[to_integrate]
        self._to_sum[to_sum] = False
        self.seconds[to_sum], self.seconds[to_integrate] = self._integral_seconds, np.inf

    def _sum_corners(self, chosen: Indices) -> None:
        log_s, signs = np.full((1, len(chosen)), -np.inf), np.ones(1)
        for log_width in self._log_widths[chosen].T:
            log_s, signs = np.vstack([log_s, np.logaddexp(log_s, log_width)]), np.r_[signs, -signs]
        logs = self._log_derivative(chosen, log_s, 0)
        corners = np.exp(logs)
        self.values[chosen] = np.maximum(signs @ corners, 0)
        self.errors[chosen] = (corners * (self._rounding + 1e-14 * np.abs(logs))).sum(axis=0)


def lowest_relevant(log_derivative: LogDerivative, ladder: Array, highest: float) -> float:
    """A log s below which one column has a negligible share of its probability up to `highest`.

    `ladder` is an increasing grid of log s on which to look for it.
    """
    rungs = np.r_[highest, ladder[ladder < highest][::-1]]
    log_density = rungs + log_derivative(rungs, 1)
    relevant = np.flatnonzero(log_density > log_density.max() - NEGLIGIBLE)
    return float(min(rungs[min(relevant[-1] + 1, len(rungs) - 1)], highest - NEGLIGIBLE))


def _integrate(log_derivative: LogDerivative, ladder: Array, log_widths: Array) -> tuple[float, float]:
    """A box's probability and its error, by iterated integration. Curves hold densities in y = log s.

    The largest width is integrated first, so that the remaining ones never sum to more than m times the
    current one.
    """
    if np.isneginf(log_widths).any():
        return 0.0, 0.0
    widths = np.sort(log_widths)[::-1]
    remaining = np.logaddexp.accumulate(widths[::-1])[::-1]
    lowest = lowest_relevant(log_derivative, ladder, widths[-1])
    curve = LogCurve(lambda y: y + log_derivative(y, len(widths)), np.array([lowest, remaining[0]]))
    error = curve.error
    for log_width, highest in zip(widths[:-1], remaining[1:], strict=True):
        curve = LogCurve(_moving_integral(curve, log_width), curve.edges_up_to(highest))
        error += curve.error
    value = float(np.exp(curve.log_integral_up_to(widths[-1])(np.array([lowest]))[0]))
    return value, value * (4 * error + 1e-11 * len(widths))


def _moving_integral(curve: LogCurve, log_width: float) -> Callable[[Array], Array]:
    """Turns f into s -> the integral of f from s to s + width."""
    up_to_width = curve.log_integral_up_to(log_width)

    def moved(y: Array) -> Array:
        beyond = curve.log_integral(np.maximum(y, log_width), np.logaddexp(y, log_width))
        return y + np.logaddexp(up_to_width(np.minimum(y, log_width)), beyond)

    return moved
