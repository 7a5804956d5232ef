"""Normal and t box probabilities for a likelihood: one box for each row, on fixed nodes.

This is the GHK simulator (Geweke, Hajivassiliou and Keane), or Genz's separation of variables. With a lower
triangular factor C, each e_k is drawn inside its interval given those before it, and

    P = E prod_k [F_k((upper_k - m_k) / C_kk) - F_k((lower_k - m_k) / C_kk)],  m_k = sum_{j<k} C_kj e_j

F_k is the cdf of e_k given the earlier draws: standard normal, or for k = 0, 1, ... a t with df + k degrees
of freedom and squared scale (spread + sum_{j<k} e_j^2) / (df + k).

On fixed nodes the estimate is smooth in the parameters, and a backward pass gives its exact derivatives, so a
solver sees one consistent function. normal_boxes.py is for single boxes, to a stated error.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from models.copula.arrays import Array
from models.copula.numerics.integration.nodes import Nodes
from models.copula.numerics.primitives import BELOW_ONE, SMALLEST, column_dots
from models.copula.numerics.standard_distributions import standard_distribution

_LARGEST_SCORE = 36.0  # ndtr underflows soon after


class _Step(NamedTuple):
    """One column at every node, in units of its conditional scale."""

    lower: Array
    upper: Array
    mass: Array
    scale: Array | float


def truncated_normal(lower: Array, upper: Array, u: Array | None) -> tuple[Array, Array]:
    """P(lower < Z <= upper) for a standard normal Z, and the u-quantile of Z truncated to that interval.

    Both are computed in the nearer tail, elementwise. If u is None, the second result is a placeholder.
    """
    side = np.copysign(1, -lower - upper)
    start = special.ndtr(side * np.minimum(lower, _LARGEST_SCORE))
    rise = special.ndtr(side * np.maximum(upper, -_LARGEST_SCORE)) - start
    mass = np.maximum(np.abs(rise), SMALLEST)
    return mass, side if u is None else side * special.ndtri(np.clip(start + u * rise, SMALLEST, BELOW_ONE))


class SmoothBoxes:
    """P(lower < factor @ e <= upper) for bounds (b, n) and lower triangular factors (b, b, n).

    e is standard normal; or, with `df`, it is t with the squared scale `spread` (n,) / df.
    """

    def __init__(
        self, lower: Array, upper: Array, factor: Array, nodes: Nodes, df: float | None, spread: Array
    ) -> None:
        self._nodes, self._df = nodes, df
        self._diagonal = factor.diagonal().T
        self._slopes = factor / self._diagonal[:, None]
        self._steps: list[_Step] = []
        self._e = np.empty_like(nodes.points)
        spread, log_weights = nodes.spread(spread), np.zeros(len(nodes.weights))
        for k, sides in enumerate(np.stack([lower, upper], axis=1) / self._diagonal[:, None]):
            distribution, is_last = standard_distribution(df and df + k), k == len(self._e)
            ends, scale = nodes.spread(sides), 1.0 if df is None else np.sqrt(spread / (df + k))
            if k:
                ends -= column_dots(nodes.spread(self._slopes[k, :k]), self._e[:k])
            if df:
                ends /= scale
            low, high = distribution.score(ends)
            mass, z = truncated_normal(low, high, None if is_last else nodes.points[k])
            log_weights += np.log(mass)
            self._steps.append(_Step(ends[0], ends[1], mass, scale))
            if not is_last:
                self._e[k] = scale * distribution.at_score(z)
                spread = spread + self._e[k] ** 2 if df else spread
        peak = np.maximum.reduceat(log_weights, nodes.starts)
        self._weights = nodes.weights * np.exp(log_weights - nodes.spread(peak))
        self._totals = nodes.sums(self._weights)
        self.log_probability = peak + np.log(self._totals)

    def derivatives(self) -> tuple[Array, Array, Array]:
        """The log-probability's derivatives in the mean (b, n), the factor (b, b, n) and the spread (n,)."""
        nodes, df, e = self._nodes, self._df, self._e
        in_mean, in_factor = np.empty_like(self._diagonal), np.zeros_like(self._slopes)
        in_e, in_spread = np.zeros_like(e), np.zeros_like(self._weights)
        for k, (lower, upper, mass, scale) in reversed(list(enumerate(self._steps))):
            distribution, in_upper = standard_distribution(df and df + k), self._weights / mass
            in_lower = -in_upper
            if k < len(e):
                in_draw = in_e[k] + 2 * e[k] * in_spread if df else in_e[k]
                in_probability = in_draw * scale / np.maximum(distribution.density(e[k] / scale), SMALLEST)
                in_upper += in_probability * nodes.points[k]
                in_lower += in_probability * (1 - nodes.points[k])
            in_lower *= distribution.density(lower)
            in_upper *= distribution.density(upper)
            in_shift, in_stretch = (in_lower + in_upper) / -scale, in_lower * lower + in_upper * upper
            if df:
                in_scale = (in_draw * e[k] if k < len(e) else 0) - in_stretch
                in_spread += in_scale / (2 * (df + k) * scale**2)
            in_mean[k], in_factor[k, k] = nodes.sums(in_shift), -nodes.sums(in_stretch)
            if k:
                in_factor[k, :k] = nodes.sums(in_shift * e[:k])
                in_e[:k] += in_shift * nodes.spread(self._slopes[k, :k])
        unit = 1 / (self._diagonal * self._totals)
        return in_mean * unit, in_factor * unit[:, None], nodes.sums(in_spread) / self._totals
