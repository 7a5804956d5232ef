"""Kendall's tau, Spearman's rho and tail dependence of every pair of columns.

A mixture's tau is not the mean of its components' taus, so both rank correlations are integrated over the
unit square, from the pair's two conditional distribution functions h1 and h2:
tau = 4 E[u v - h1 h2] and rho = 12 E[(1/2 - u) (h1 - v)], for independent uniform u and v.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import special

from models.copula import prices
from models.copula.arrays import Array, Indices
from models.copula.conditional.cost import DEFAULT_SECONDS, check_cost
from models.copula.conditional.mixture import ConditionalMixture
from models.copula.families.costs import MOST_COLUMNS_OF_A_SMALL_MATRIX
from models.copula.mixture import Mixture
from models.copula.numerics.points import Points

_GRID_SIZES = (12, 18, 26, 40, 60, 90, 136, 204, 306, 460)
_TOLERANCE = 1e-8
# The last three digits cost ten times the rest, which matters for a Gaussian mixture of many parts.
_MANY_PARTS, _POOLED_TOLERANCE = 28, 1e-5
_LARGE_ERROR = 1e-4  # a smaller error is not worth the longest wait
_MOST_CELLS = 2**23


@dataclass(frozen=True)
class Dependence:
    """Each matrix is (m, m). `error` estimates the largest error in the first two; the tails are exact."""

    kendall_tau: Array
    spearman_rho: Array
    lower_tail: Array
    upper_tail: Array
    error: float


def dependence(
    mixture: Mixture, columns: Sequence[int] | None = None, seconds: float = DEFAULT_SECONDS
) -> Dependence:
    """The measures of all columns, or of these. The grid is refined until two agree or the budget ends."""
    chosen = np.arange(mixture.dimension) if columns is None else np.array(columns)
    if mixture.dimension > MOST_COLUMNS_OF_A_SMALL_MATRIX:
        mixture, chosen = mixture.marginal(chosen.tolist()), np.arange(len(chosen))
    conditional, m = ConditionalMixture.of(mixture), len(chosen)
    node_seconds = sum(
        m * part.latent_seconds + m * (m + 1) * part.cdf_seconds for part in conditional.components
    )
    costs = np.cumsum(
        [0.5 * size**2 * node_seconds + m * len(conditional.components) * prices.CALL for size in _GRID_SIZES]
    )
    check_cost(costs[1], seconds, "Ask for fewer `columns` at a time.")

    tolerance = (
        _TOLERANCE
        if max(part.n_parts for part in conditional.components) <= _MANY_PARTS
        else _POOLED_TOLERANCE
    )
    ranks, error = _rank_correlations(conditional, chosen, _GRID_SIZES[0]), np.inf
    for size, cost in zip(_GRID_SIZES[1:], costs[1:], strict=True):
        if (
            error < tolerance
            or cost > (seconds if error > _LARGE_ERROR else seconds / 4)
            or (m * size) ** 2 > _MOST_CELLS
        ):
            break
        coarser, ranks = ranks, _rank_correlations(conditional, chosen, size)
        error = float(np.abs(ranks - coarser).max())
    if np.isinf(error):
        # An error estimate needs a second grid. With so many columns it fits in memory only in blocks.
        coarser, ranks = ranks, _in_blocks(conditional, chosen, _GRID_SIZES[1])
        error = float(np.abs(ranks - coarser).max())
    tau, rho = np.clip(ranks, -1, 1)
    return Dependence(
        tau, rho, _tails(mixture, chosen, False), _tails(mixture, chosen, True), max(error, _TOLERANCE)
    )


def _grid(size: int) -> tuple[Array, Indices, Array]:
    """The first normal score at each node, the node with the two scores swapped, and the weights.

    A product trapezoidal rule after a sinh substitution. Strong dependence concentrates along a diagonal,
    so the axes are the diagonals and the nodes are densest near them.
    """
    reach = np.sqrt(min(20, 4 * np.log(size) - 0.5))
    fineness = min(1, (20 / size) ** 2.5)
    step = 2 * np.arcsinh(reach / fineness) / size
    steps = (np.arange(size) - (size - 1) / 2) * step
    axis = fineness * np.sinh(steps)
    masses = np.exp(-(axis**2)) * np.cosh(steps)
    masses /= masses.sum()
    kept = np.hypot(axis[:, None], axis) < reach
    numbers = np.cumsum(kept).reshape(kept.shape) - 1
    return (axis[:, None] + axis)[kept], numbers[:, ::-1][kept], np.outer(masses, masses)[kept]


def _rank_correlations(conditional: ConditionalMixture, columns: Indices, size: int) -> Array:
    """Tau and rho, (2, m, m)."""
    (z, swapped, weights), m = _grid(size), len(columns)
    u = special.ndtr(z)
    points = Points(np.tile(u, (m, 1)), np.tile(special.ndtr(-z), (m, 1)))
    h = np.zeros((m, m, len(z)))  # [i, j]: P(U_j <= v | U_i = u)
    for part, reflect, log_weight in zip(
        conditional.components, conditional.reflect[:, columns], conditional.log_weights, strict=True
    ):
        x = part.latent(columns, points.reflected(reflect.tolist()))
        x_swapped = x[:, swapped]
        for i, column in enumerate(columns):
            others = np.arange(m) != i
            tails = part.given(column, x[i]).cdf(columns[others], x_swapped[others], reflect[others, None])
            h[i, others] += np.exp(log_weight) * tails
    v = u[swapped]
    tau = 4 * (weights @ (u * v) - np.einsum("ijn,jin,n->ij", h, h[:, :, swapped], weights))
    rho = 12 * (h - v) @ (weights * (0.5 - u))
    both = np.stack([tau, rho])
    return np.where(np.eye(m, dtype=bool), 1, (both + both.mT) / 2)


def _in_blocks(conditional: ConditionalMixture, columns: Indices, size: int) -> Array:
    """The same, from each pair of blocks of the columns."""
    m, most = len(columns), int(np.sqrt(_MOST_CELLS) / size / 2)
    ranks = np.empty((2, m, m))
    for pair in combinations(np.array_split(np.arange(m), -(-m // most)), 2):
        both = np.concatenate(pair)
        ranks[:, both[:, None], both] = _rank_correlations(conditional, columns[both], size)
    return ranks


def _tails(mixture: Mixture, columns: Indices, upper: bool) -> Array:
    matrix = np.eye(len(columns))
    for a, b in zip(*np.triu_indices(len(columns), 1), strict=True):
        i, j = int(columns[a]), int(columns[b])
        matrix[a, b] = matrix[b, a] = sum(
            c.weight * c.copula.tail_dependence(i, j, upper != c.reflect[i], upper != c.reflect[j])
            for c in mixture.components
        )
    return matrix
