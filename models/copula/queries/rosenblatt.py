"""The Rosenblatt transform: each column's distribution function given the columns before it."""

import numpy as np
from scipy import special

from models.copula.arrays import Array
from models.copula.mixture import Mixture
from models.copula.numerics import inside_unit_interval
from models.copula.points import Points
from models.copula.queries.conditional import Conditional
from models.copula.queries.contract import batches
from models.copula.queries.cost import CALL_SECONDS

_STATE_CELLS = 2**22
_LARGEST_SCORE = 37.5  # ndtr underflows beyond it
_TYPICAL_STEPS = 7


def rosenblatt(mixture: Mixture, u: Array | Points) -> Array:
    """Rows (n, p) strictly inside the cube. Draws of the mixture become independent uniforms."""
    points = u if isinstance(u, Points) else Points.from_rows(u)
    start, result = Conditional.of(mixture), points.u.copy()
    for rows in batches(len(points), start.n_parts * mixture.dimension, _STATE_CELLS):
        conditional = start
        for column in range(mixture.dimension):
            latent = conditional.latent(column, _column(points, column, rows))
            if column:
                result[column, rows] = conditional.cdf(column, latent, np.zeros(len(latent[0]), dtype=bool))
            conditional = conditional.given(column, latent)
    return inside_unit_interval(result.T)


def inverse_rosenblatt(mixture: Mixture, w: Array | Points) -> Array:
    """Rows (n, p) strictly inside the cube. Independent uniforms become draws of the mixture."""
    targets = w if isinstance(w, Points) else Points.from_rows(w)
    start, result = Conditional.of(mixture), targets.u.copy()
    for rows in batches(len(targets), start.n_parts * mixture.dimension, _STATE_CELLS):
        conditional = start
        for column in range(mixture.dimension):
            values = _column(targets, column, rows)
            if column:
                values = _at_scores(_solve(conditional, column, values.normal_scores[0]))
                result[column, rows] = values.u[0]
            conditional = conditional.given(column, conditional.latent(column, values))
    return inside_unit_interval(result.T)


def rosenblatt_seconds(mixture: Mixture, inverse: bool) -> tuple[float, float]:
    """The nominal cost of each row, and of the call."""
    start, p = Conditional.of(mixture), mixture.dimension
    steps = p * (_TYPICAL_STEPS if inverse else 1)
    cell = sum(
        law.latent_seconds + 2 * law.cdf_seconds + p * (1e-8 + 1e-9 * law.n_parts) for law in start.laws
    )
    call = 2 * CALL_SECONDS * len(start.laws) * steps
    return steps * cell + call * start.n_parts * p / _STATE_CELLS, call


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
