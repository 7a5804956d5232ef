"""Maximisation over a margin's few parameters within bounds, by a projected Newton method.

The step is |H|^-1 g in the variables that no bound holds, where g is the gradient and |H| is the Hessian with
its eigenvalues made positive. It is halved until the objective rises.
"""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from models.copula.arrays import Array

Objective = Callable[[Array], tuple[float, Array, Array]]
"""Gives the mean log-likelihood, its gradient and minus its Hessian."""


def maximise(objective: Objective, x: Array, lower: Array, upper: Array) -> Array:
    """A local maximum (k,) of the objective between `lower` and `upper` (k,), starting from x (k,)."""
    return _climb(objective, x, lower, upper)[0]


def maximise_by_differences(
    function: Callable[[Array], float], x: Array, lower: Array, upper: Array
) -> Array:
    """As `maximise`, by finite differences, for a function of a few well-scaled variables."""
    x, is_peak = _climb(by_differences(function), x, lower, upper)
    # Finite differences mislead where a distribution ends just beyond the data. Nelder-Mead needs none.
    moves = 3e-3 * np.eye(len(x))
    if is_peak and all(function(nearby) > -np.inf for nearby in (*(x + moves), *(x - moves))):
        return x
    inwards = np.where(upper - x > x - lower, 0.02, -0.02)
    options = {"initial_simplex": [x, *(x + np.diag(inwards))], "xatol": 1e-6, "fatol": 1e-10, "maxfev": 2000}
    return optimize.minimize(
        lambda x: -np.fmax(function(x), -1e100),
        x,
        method="Nelder-Mead",
        bounds=optimize.Bounds(lower, upper),
        options=options,
    ).x


def _climb(objective: Objective, x: Array, lower: Array, upper: Array) -> tuple[Array, bool]:
    """The last iterate, and whether it is a local maximum."""
    value, gradient, information = objective(x)
    for _ in range(200):
        free = ~(((x <= lower) & (gradient < 0)) | ((x >= upper) & (gradient > 0)))
        if not free.any():
            return x, True
        # Absolute eigenvalues keep the step uphill where the likelihood is not concave.
        sizes, directions = np.linalg.eigh(information[free][:, free])
        step = np.zeros_like(x)
        step[free] = directions @ (gradient[free] @ directions / np.maximum(np.abs(sizes), 1e-10))
        if gradient @ step < 1e-10:
            return np.clip(x + step, lower, upper), value > -np.inf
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
    return x, False


def by_differences(function: Callable[[Array], float], step: float = 1e-4) -> Objective:
    """An objective whose derivatives are central differences. It is minus infinity next to an infinite value.

    Use it for one maximisation only: a point below the best so far would be rejected, so it is reported as
    minus infinity, and its derivatives are not computed.
    """
    best = -np.inf

    def objective(x: Array) -> tuple[float, Array, Array]:
        nonlocal best
        moves, value = step * np.eye(len(x)), function(x)
        hopeless = -np.inf, np.zeros(len(x)), np.eye(len(x))
        if not best < value < np.inf:
            return hopeless
        above, below = np.array([[function(x + move), function(x - move)] for move in moves]).T
        bends = np.diag(above + below - 2 * value)
        with np.errstate(invalid="ignore"):
            for i, j in zip(*np.tril_indices(len(x), -1), strict=True):
                both = function(x + moves[i] + moves[j]) + function(x - moves[i] - moves[j]) - 2 * value
                bends[i, j] = bends[j, i] = (both - bends[i, i] - bends[j, j]) / 2
        if not np.isfinite(bends).all():
            return hopeless
        best = value
        return value, (above - below) / (2 * step), -bends / step**2

    return objective
