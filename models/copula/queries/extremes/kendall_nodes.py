"""Levels of accuracy for exceedance probabilities, and the quadrature nodes for Kendall's."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import linalg, special

from models.copula.arrays import Array
from models.copula.numerics.integration.importance import shifted_sobol


@dataclass(frozen=True)
class Effort:
    nodes: int
    """For a normal distribution's integral over a box."""
    tolerance: float
    """Relative, of a probability that is solved for."""
    points: int
    """In each of the `groups` estimates of Kendall's probability."""
    groups: int


EFFORTS = (
    Effort(127, 1e-5, 512, 8),
    Effort(61, 1e-4, 512, 8),
    Effort(31, 1e-4, 256, 8),
    Effort(31, 1e-3, 64, 8),
    Effort(19, 1e-3, 16, 8),
)
REPLICATE_EFFORT = Effort(19, 3e-3, 32, 1)


def proposed_shares(uniforms: Array) -> tuple[Array, Array]:
    """Importance sampling of the share (m, n) that each column takes of the probability left.

    It also gives the weights (n,). With k columns still to follow, the proposal is about 0.25 Uniform + 0.75
    Beta(1, k + 1), so the more columns follow, the smaller a share tends to be.
    """
    if len(uniforms) == 1:
        return uniforms, np.ones(uniforms.shape[1])
    # The uniform part suits strong dependence, and the beta part suits independence.
    grid = np.linspace(0, 1, 257)
    shares, weights = np.empty_like(uniforms), np.ones(uniforms.shape[1])
    for j, row in enumerate(uniforms):
        cdf = 0.25 * grid + 0.75 * (1 - (1 - grid) ** (len(uniforms) + 1 - j))
        shares[j] = np.interp(row, cdf, grid)
        weights *= (np.diff(grid) / np.diff(cdf))[np.searchsorted(cdf[1:-1], row)]
    return shares, weights


@cache
def rule(dimension: int, effort: Effort) -> tuple[Array, Array]:
    """Nodes in the unit cube, and the weights (groups, n) of several estimates of the same integral.

    In one dimension the nodes are (1, n). In more they are (dimension + 1, n): the last coordinate picks a
    component.
    """
    if dimension > 1:
        rng = np.random.default_rng(0)
        points = np.hstack([shifted_sobol(dimension + 1, effort.points, rng) for _ in range(effort.groups)])
        return points, np.kron(np.eye(effort.groups), np.full(effort.points, 1 / effort.points))
    # Gauss-Legendre rules. Substituting 3x^2 - 2x^3 moves nodes to the ends, where the curve turns sharply.
    rules = [special.roots_sh_legendre(size) for size in ((40, 64) if effort.groups > 1 else (20,))]
    x = np.concatenate([nodes for nodes, _ in rules])
    return (x * x * (3 - 2 * x))[None], linalg.block_diag(*(w for _, w in rules)) * 6 * x * (1 - x)
