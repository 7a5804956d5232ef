"""The inverse h-function: the quantiles of one column, given others."""

from typing import Protocol, Self, TypeVar

import numpy as np
from scipy import special

from models.copula.arrays import Array, Indices, Mask
from models.copula.numerics.points import Points

Latent = TypeVar("Latent")

_LARGEST_SCORE = 37.5  # ndtr underflows beyond it


class OneColumn(Protocol[Latent]):
    """What inversion needs of a conditional distribution, for n rows. See ConditionalMixture."""

    def latent(self, column: int, points: Points) -> Latent: ...

    def cdf(self, column: int, latent: Latent, upper: Mask) -> Array: ...

    def log_density(self, column: int, latent: Latent) -> Array: ...

    def take(self, rows: Indices) -> Self: ...


def at_scores(z: Array) -> Points:
    """The points (1, n) with these normal scores (n,)."""
    return Points(special.ndtr(z)[None], special.ndtr(-z)[None])


def inverse_h(conditional: OneColumn[Latent], column: int, wanted: Array) -> Array:
    """The normal scores z (n,) at which the column's h-function has the normal scores `wanted` (n,).

    Newton's method, safeguarded by bisection, solves Phi^-1(h(Phi(z))) = wanted. For a Gaussian copula the
    left side is linear in z.
    """
    z = np.clip(wanted, -_LARGEST_SCORE, _LARGEST_SCORE)
    low, high = np.full(len(z), -_LARGEST_SCORE), np.full(len(z), _LARGEST_SCORE)
    last_step = np.full(len(z), np.inf)
    active = np.arange(len(z))
    for _ in range(120):
        here, upper = z[active], wanted[active] > 0
        latent = conditional.latent(column, at_scores(here))
        reached = np.where(upper, -1, 1) * special.ndtri(conditional.cdf(column, latent, upper))
        log_density = conditional.log_density(column, latent)
        miss = wanted[active] - reached
        below = low[active] = np.where(miss > 0, here, low[active])
        above = high[active] = np.where(miss < 0, here, high[active])
        with np.errstate(over="ignore", invalid="ignore"):
            step = miss * np.exp((here**2 - reached**2) / 2 - log_density)
        trusted = (here + step >= below) & (here + step <= above) & (np.abs(step) <= 0.7 * last_step[active])
        reach = 1 + np.abs(here) / 2
        step = np.clip(np.where(trusted, step, (below + above) / 2 - here), -reach, reach)
        z[active], last_step[active] = here + step, np.abs(step)
        # Convergence is quadratic, so the residual after this step is about the square of `miss`.
        unfinished = np.flatnonzero(~(trusted & (np.abs(miss) < 1e-7)) & (above - below > 1e-14))
        if not len(unfinished):
            break
        active, conditional = active[unfinished], conditional.take(unfinished)
    return z
