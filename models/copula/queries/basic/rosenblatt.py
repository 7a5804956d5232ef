"""The Rosenblatt transform: each column's distribution function given the columns before it.

w_1 = u_1,    w_j = C(u_j | u_1, ..., u_(j-1))
"""

from collections.abc import Callable

import numpy as np

from models.copula import prices
from models.copula.arrays import Array
from models.copula.conditional.cost import conditioning_seconds
from models.copula.conditional.inversion import at_scores, inverse_h
from models.copula.conditional.mixture import ConditionalMixture
from models.copula.mixture import Mixture
from models.copula.numerics.integration.terms import batches
from models.copula.numerics.points import Points
from models.copula.numerics.primitives import inside_unit_interval

_STATE_CELLS = 2**22
_TYPICAL_STEPS = 7

_Step = Callable[[ConditionalMixture, int, Points], tuple[Array, list[Array]]]
"""Gives one column's result, and the latent values on which the later columns are conditioned."""


def rosenblatt(mixture: Mixture, u: Array | Points) -> Array:
    """Rows (n, p) strictly inside the cube. Draws of the mixture become independent uniforms."""
    return _column_by_column(mixture, u, _forward)


def inverse_rosenblatt(mixture: Mixture, w: Array | Points) -> Array:
    """Rows (n, p) strictly inside the cube. Independent uniforms become draws of the mixture."""
    return _column_by_column(mixture, w, _backward)


def rosenblatt_seconds(mixture: Mixture, inverse: bool) -> tuple[float, float]:
    """The nominal cost of each row, and of the call."""
    start, p = ConditionalMixture.of(mixture), mixture.dimension
    steps = p * (_TYPICAL_STEPS if inverse else 1)
    cell = sum(
        part.latent_seconds
        + 2 * part.cdf_seconds
        + p * (prices.ROSENBLATT_UPDATE + prices.ROSENBLATT_PART_UPDATE * part.n_parts)
        for part in start.components
    )
    call = 2 * prices.CALL * len(start.components) * steps + conditioning_seconds(mixture, p)
    return steps * cell + call * start.n_parts * p / _STATE_CELLS, call


def _column_by_column(mixture: Mixture, source: Array | Points, step: _Step) -> Array:
    points = source if isinstance(source, Points) else Points.from_rows(source)
    start, result = ConditionalMixture.of(mixture), points.u.copy()
    for rows in batches(len(points), start.n_parts * mixture.dimension, _STATE_CELLS):
        conditional = start
        latent = start.latent(0, _column(points, 0, rows))  # the first column is uniform already
        for column in range(1, mixture.dimension):
            conditional = conditional.given(column - 1, latent)
            result[column, rows], latent = step(conditional, column, _column(points, column, rows))
    return inside_unit_interval(result.T)


def _forward(conditional: ConditionalMixture, column: int, u: Points) -> tuple[Array, list[Array]]:
    latent = conditional.latent(column, u)
    return conditional.cdf(column, latent, np.zeros(len(u), dtype=bool)), latent


def _backward(conditional: ConditionalMixture, column: int, w: Points) -> tuple[Array, list[Array]]:
    found = at_scores(inverse_h(conditional, column, w.normal_scores[0]))
    return found.u[0], conditional.latent(column, found)


def _column(points: Points, column: int, rows: slice) -> Points:
    return Points(points.u[column, None, rows], points.complement[column, None, rows])
