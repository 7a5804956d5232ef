"""The Rosenblatt transform: each column's distribution function given the columns before it."""

from collections.abc import Callable

import numpy as np
from scipy import special

from models.copula.arrays import Array
from models.copula.laws.conditional import Conditional
from models.copula.laws.cost import CALL_SECONDS
from models.copula.mixture import Mixture
from models.copula.numerics.points import Points
from models.copula.numerics.primitives import inside_unit_interval
from models.copula.numerics.terms import batches

_STATE_CELLS = 2**22
_LARGEST_SCORE = 37.5  # ndtr underflows beyond it
_TYPICAL_STEPS = 7

_Step = Callable[[Conditional, int, Points], tuple[Array, list[Array]]]
"""Gives one column's result, and the latent values on which the later columns are conditioned."""


def rosenblatt(mixture: Mixture, u: Array | Points) -> Array:
    """Rows (n, p) strictly inside the cube. Draws of the mixture become independent uniforms."""
    return _column_by_column(mixture, u, _forward)


def inverse_rosenblatt(mixture: Mixture, w: Array | Points) -> Array:
    """Rows (n, p) strictly inside the cube. Independent uniforms become draws of the mixture."""
    return _column_by_column(mixture, w, _backward)


def rosenblatt_seconds(mixture: Mixture, inverse: bool) -> tuple[float, float]:
    """The nominal cost of each row, and of the call."""
    start, p = Conditional.of(mixture), mixture.dimension
    steps = p * (_TYPICAL_STEPS if inverse else 1)
    cell = sum(
        law.latent_seconds + 2 * law.cdf_seconds + p * (2e-8 + 1e-9 * law.n_parts) for law in start.laws
    )
    call = 2 * CALL_SECONDS * len(start.laws) * steps
    return steps * cell + call * start.n_parts * p / _STATE_CELLS, call


def _column_by_column(mixture: Mixture, source: Array | Points, step: _Step) -> Array:
    points = source if isinstance(source, Points) else Points.from_rows(source)
    start, result = Conditional.of(mixture), points.u.copy()
    for rows in batches(len(points), start.n_parts * mixture.dimension, _STATE_CELLS):
        conditional = start
        latent = start.latent(0, _column(points, 0, rows))  # the first column is uniform already
        for column in range(1, mixture.dimension):
            conditional = conditional.given(column - 1, latent)
            result[column, rows], latent = step(conditional, column, _column(points, column, rows))
    return inside_unit_interval(result.T)


def _forward(conditional: Conditional, column: int, u: Points) -> tuple[Array, list[Array]]:
    latent = conditional.latent(column, u)
    return conditional.cdf(column, latent, np.zeros(len(u), dtype=bool)), latent


def _backward(conditional: Conditional, column: int, w: Points) -> tuple[Array, list[Array]]:
    found = _at_scores(_solve(conditional, column, w.normal_scores[0]))
    return found.u[0], conditional.latent(column, found)


def _column(points: Points, column: int, rows: slice) -> Points:
    return Points(points.u[column, None, rows], points.complement[column, None, rows])


def _at_scores(z: Array) -> Points:
    return Points(special.ndtr(z)[None], special.ndtr(-z)[None])


def _solve(conditional: Conditional, column: int, wanted: Array) -> Array:
    """Newton's method in a bracket, in normal scores on both sides: there a Gaussian's cdf is a line."""
    z = np.clip(wanted, -_LARGEST_SCORE, _LARGEST_SCORE)
    low, high = np.full(len(z), -_LARGEST_SCORE), np.full(len(z), _LARGEST_SCORE)
    last_step = np.full(len(z), np.inf)
    active = np.arange(len(z))
    for _ in range(120):
        here, upper = z[active], wanted[active] > 0
        latent = conditional.latent(column, _at_scores(here))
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
        # Newton's next miss is about the square of this one.
        unfinished = np.flatnonzero(~(trusted & (np.abs(miss) < 1e-7)) & (above - below > 1e-14))
        if not len(unfinished):
            break
        active, conditional = active[unfinished], conditional.take(unfinished)
    return z
