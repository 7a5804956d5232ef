"""A structured secant correction to the Hessian, for rows with intervals.

Their second derivatives are approximate. That is enough where the likelihood is sharply peaked, but along a
flat ridge the solver would be slow. The update is Dennis, Gay and Welsch's, from nonlinear least squares. For
a step s, a change y in the gradient, the approximate Hessian H and the scores' outer products B:

    A <- A + m v' + v m' - (m' s) v v',  m = y - (H + A) s,  v = B s / (s' B s)
"""

import numpy as np

from models.copula.arrays import Array

# The first steps are too long to measure local curvature.
_STEPS_IGNORED = 3


class Secant:
    def __init__(self, size: int) -> None:
        self._correction: Array = np.zeros((size, size))
        self._path: list[tuple[Array, Array]] = []

    def correction(self, x: Array, gradient: Array, outer: Array, curvature: Array) -> Array:
        self._path.append((x, gradient))
        if len(self._path) > _STEPS_IGNORED:
            step, change = np.subtract(self._path[-1], self._path[-2])
            wanted, leverage = change - (curvature - outer) @ step, outer @ step
            if (length := leverage @ step) > 1e-12:
                # Sizing: the earlier correction is scaled down if it has proved too large.
                needed, applied = abs(step @ wanted), abs(step @ self._correction @ step) + 1e-300
                if needed < applied:
                    self._correction *= needed / applied
                miss, leverage = wanted - self._correction @ step, leverage / length
                half = np.outer(miss - (miss @ step) / 2 * leverage, leverage)
                self._correction += half + half.T
        return self._correction
