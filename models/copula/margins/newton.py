"""Newton's method for the three parameters of a margin, inside a box."""

from collections.abc import Callable

import numpy as np

from models.copula.arrays import Array

Objective = Callable[[Array], tuple[float, Array, Array]]
"""Gives the mean log-likelihood, its gradient and minus its Hessian."""


def maximise(objective: Objective, x: Array, lower: Array, upper: Array) -> Array:
    value, gradient, information = objective(x)
    for _ in range(200):
        free = ~(((x <= lower) & (gradient < 0)) | ((x >= upper) & (gradient > 0)))
        if not free.any():
            break
        # Absolute eigenvalues keep the step uphill where the likelihood is not concave.
        sizes, directions = np.linalg.eigh(information[free][:, free])
        step = np.zeros_like(x)
        step[free] = directions @ (gradient[free] @ directions / np.maximum(np.abs(sizes), 1e-10))
        if gradient @ step < 1e-10:
            return np.clip(x + step, lower, upper)
        step /= max(1, np.abs(step).max())
        for _ in range(40):
            trial = np.clip(x + step, lower, upper)
            reached = objective(trial)
            if reached[0] > value:
                break
            step /= 2
        else:
            break
        x, (value, gradient, information) = trial, reached
    return x
