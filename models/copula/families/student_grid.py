"""t quantiles and their derivatives in eta = 1/df, interpolated for the solvers.

Exact quantiles would be nine tenths of a fit's time. They are tabulated once, on a grid of normal scores
and as Chebyshev series in eta; a data set is then one sparse matrix from the grid to its values.
The relative error is 1e-8 or less in the body. Nothing reported to a caller comes from here.
"""

from functools import cache, lru_cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy import sparse

from models.copula.arrays import Array
from models.copula.numerics.points import Points
from models.copula.numerics.primitives import cubic_weights
from models.copula.numerics.student_t import log_quantile_ratio

_STEP = 1 / 48
_LARGEST_SCORE = 8.3  # that of 2^-53, the nearest to 1 that a double gets
_SCORES = (np.arange(-2, int(_LARGEST_SCORE / _STEP) + 3) + 0.5) * _STEP
_TERMS = 48


@cache
def _series() -> Array:
    """Coefficients (terms, 3 * grid) of log(x / z) and its two derivatives, for 0 < eta < 1."""
    nodes = chebyshev.chebpts1(_TERMS)
    values = np.array([log_quantile_ratio(2 / (node + 1), _SCORES) for node in nodes])
    series = np.linalg.solve(chebyshev.chebvander(nodes, _TERMS - 1), values)
    return np.hstack([np.pad(chebyshev.chebder(series, m, scl=2), ((0, m), (0, 0))) for m in range(3)])


def log_kernel(q: Array, eta: float, dimension: int) -> Array:
    """The log of a t density's kernel at squared distance q: -(df + dimension) / 2 log(1 + q / df)."""
    return -(1 + dimension * eta) / (2 * eta) * np.log1p(eta * q)


def log_kernel_derivatives(
    q: Array, q_slope: Array, q_bend: Array, eta: float, dimension: int
) -> tuple[Array, Array, Array, Array]:
    """Four arrays shaped like q, where q_slope and q_bend are the first two derivatives of q in eta.

    They are the log-kernel's first and second total derivatives in eta, the weight
    w = (df + dimension) / (df + q), and the total derivative of w in eta.
    """
    log_base, inverse = np.log1p(eta * q), 1 / (1 + eta * q)
    pull = (1 + dimension * eta) * inverse
    own_slope = (dimension - q) * inverse**2
    pull_slope = own_slope - eta * pull * inverse * q_slope
    first = (log_base / eta - pull * q) / (2 * eta) - pull * q_slope / 2
    second = (
        (q * inverse - log_base / eta) / eta**2
        + pull * inverse * q * q / (2 * eta)
        - ((own_slope + pull_slope) * q_slope + pull * q_bend) / 2
    )
    return first, second, pull, pull_slope


@lru_cache(maxsize=8)
def on_grid(eta: float) -> tuple[Array, Array]:
    """The quantiles and the log-kernels of the margins, each (3, grid): the value and two derivatives."""
    basis = np.cos(np.arange(_TERMS) * np.arccos(2 * eta - 1))
    log_ratio, slope, bend = (basis @ _series()).reshape(3, -1)
    x = _SCORES * np.exp(log_ratio)
    q = x * x
    first, second, _, _ = log_kernel_derivatives(q, 2 * q * slope, q * (2 * bend + 4 * slope**2), eta, 1)
    return np.array([x, x * slope, x * (bend + slope**2)]), np.array([log_kernel(q, eta, 1), first, second])


class GridMap:
    """Cubic interpolation of a function of the normal score, from the grid to the points (p, n)."""

    def __init__(self, points: Points) -> None:
        scores = points.normal_scores
        first, weights = cubic_weights(np.minimum(np.abs(scores), _LARGEST_SCORE) / _STEP + 1.5, len(_SCORES))
        nodes = first.astype(np.int32) + np.arange(4, dtype=np.int32)[:, None, None]
        self._shape = scores.shape
        self._odd = _matrix((weights * np.sign(scores)).reshape(4, -1), nodes.reshape(4, -1))
        self._even_sum = _matrix(weights.reshape(-1, len(points)), nodes.reshape(-1, len(points)))

    def odd(self, values: Array) -> Array:
        """An odd function at every value: (grid,) -> (p, n)."""
        return (self._odd @ values).reshape(self._shape)

    def even_sum(self, values: Array) -> Array:
        """An even function, summed over each row: (grid,) -> (n,)."""
        return self._even_sum @ values


def _matrix(weights: Array, nodes: np.ndarray) -> sparse.csr_array:
    per_row, n_rows = weights.shape
    starts = np.arange(0, weights.size + 1, per_row, dtype=np.int32)
    return sparse.csr_array((weights.T.ravel(), nodes.T.ravel(), starts), shape=(n_rows, len(_SCORES)))
