"""What the gradients along a solver's path say of the curvature that rows with intervals leave out.

Their second derivatives are approximate. That serves where the data are decisive, but along a flat ridge
the solver would crawl. The update is Dennis, Gay and Welsch's, from nonlinear least squares.
"""

import numpy as np

from models.copula.arrays import Array

# The first steps are too long to say anything of one place.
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
                # What was learnt farther back shrinks, if it has proved too large.
                needed, applied = abs(step @ wanted), abs(step @ self._correction @ step) + 1e-300
                if needed < applied:
                    self._correction *= needed / applied
                miss, leverage = wanted - self._correction @ step, leverage / length
                half = np.outer(miss - (miss @ step) / 2 * leverage, leverage)
                self._correction += half + half.T
        return self._correction
