"""An Archimedean copula's likelihood for rows with intervals.

In s = psi^-1(u), a row has d points and m intervals of finite width. Let t be the sum of its points and of
its intervals' lower ends in s. Its probability is the m-fold difference of psi^(d) at t. With more than two
widths that sum is long and cancels, so it is computed as an expectation over the frailty, given which the
columns are independent.
"""

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from models.copula.arrays import Array, Indices
from models.copula.families.archimedean.frailties import frailty_rule
from models.copula.families.interval_rows import IntervalRows
from models.copula.numerics.integration.terms import batches
from models.copula.numerics.intervals import distinct_columns
from models.copula.numerics.points import Points
from models.copula.numerics.primitives import log1mexp, log1mexp_of_log, log_sum_exp

if TYPE_CHECKING:
    from models.copula.families.archimedean.copula import Archimedean

_MOST_DIFFERENCES = 2
_GAUSS_NODES = np.log((1 + np.array([-1.0, 1.0]) / np.sqrt(3)) / 2)


class _Layout:
    """The distinct cells, which are few in columns of counts, and the rows grouped by d and m."""

    def __init__(self, block: IntervalRows) -> None:
        intervals = block.intervals
        values = intervals.map(lambda side: side.reshape(1, -1))
        firsts, kinds = values.distinct()
        levels = values.take(firsts)
        self.kinds = kinds.reshape(-1, len(intervals))
        self.is_point, self.has_near = ~levels.is_interval[0], levels.upper.complement[0] > 0
        has_width = ~self.is_point & (levels.lower.u[0] > 0)
        self.near: Points = levels.upper.take(self.has_near)
        self.far: Points = levels.lower.take(has_width)
        self.has_width = has_width

        # Each cell's place among the widths, or -1.
        places = np.where(has_width, np.cumsum(has_width) - 1, -1)[self.kinds]
        self.n_points, n_widths = self.is_point[self.kinds].sum(axis=0), (places >= 0).sum(axis=0)
        self.integrated = np.flatnonzero(n_widths > _MOST_DIFFERENCES)
        own = places[:, self.integrated].T
        self.incidence = sparse.csr_array(
            (np.ones((own >= 0).sum()), own[own >= 0], np.append(0, np.cumsum(n_widths[self.integrated]))),
            shape=(len(own), len(self.far)),
        )
        self.differenced: list[tuple[Indices, int, Indices]] = []
        shapes = np.array([self.n_points, n_widths])
        for d, m in shapes[:, distinct_columns(shapes)[0]].T.tolist():
            if m <= _MOST_DIFFERENCES:
                rows = np.flatnonzero((self.n_points == d) & (n_widths == m))
                self.differenced.append((rows, d, -np.sort(-places[:, rows], axis=0)[:m]))


def log_likelihood(copula: "Archimedean", block: IntervalRows) -> Array:
    """Copula.interval_log_likelihood for rows (p, n), shape (n,)."""
    layout, intervals = block.derived(_Layout), block.intervals
    log_near = np.full(len(layout.has_near), -np.inf)
    log_near[layout.has_near] = copula.log_inverse(layout.near)[0]
    log_far = copula.log_inverse(layout.far)[0]
    log_widths = log_far + log1mexp(np.maximum(log_far - log_near[layout.has_width], 1e-16))
    log_t, result = log_sum_exp(log_near[layout.kinds]), -intervals.log_volumes
    if layout.is_point.any():
        log_slopes = np.zeros_like(log_near)
        log_slopes[layout.is_point] = copula.log_derivative(log_near[layout.is_point], 1)
        result -= log_slopes[layout.kinds].sum(axis=0)
    for rows, order, places in layout.differenced:
        result[rows] += _difference(copula, log_t[rows], order, log_widths[places])
    if len(rows := layout.integrated):
        result[rows] += _integral(copula, log_t[rows], layout.n_points[rows], log_widths, layout.incidence)
    return result


def _difference(copula: "Archimedean", log_t: Array, order: int, log_widths: Array) -> Array:
    """The log of |psi^(order)| differenced over widths (m, n), from t (n,)."""
    if not len(log_widths):
        return copula.log_derivative(log_t, order)
    log_width, others = log_widths[0], np.tile(log_widths[1:], 2)
    near, far = _difference(copula, np.append(log_t, np.logaddexp(log_t, log_width)), order, others).reshape(
        2, -1
    )
    drop = np.maximum(near - far, 1e-300)
    result = near + log1mexp(drop)
    # A small difference cancels. It is also the integral of the next derivative over the width, and the
    # two-point Gauss-Legendre rule for that is used where the two agree to within rounding.
    if len(close := np.flatnonzero(drop < 1e-3)):
        nodes = np.logaddexp(log_t[close], log_width[close] + _GAUSS_NODES[:, None]).ravel()
        heights = _difference(copula, nodes, order + 1, np.tile(log_widths[1:, close], 2)).reshape(2, -1)
        integral = log_width[close] + np.logaddexp(*heights) - np.log(2)
        miss = np.abs(np.exp(np.minimum(integral - near[close], 0)) + np.expm1(-drop[close]))
        rounding = 1e-14 * (1 + np.abs(near[close])) * 1e3 ** len(others)
        result[close] = np.where(miss < rounding, integral, result[close])
    return result


def _integral(
    copula: "Archimedean", log_t: Array, n_points: Indices, log_widths: Array, incidence: sparse.csr_array
) -> Array:
    """log E[V^d exp(-V t) prod(1 - exp(-V w))], where `incidence` says which widths each row has."""
    sizes = np.append(log_widths, log_t[np.isfinite(log_t)])
    largest = sizes.max() + np.log(copula.dimension + 1)
    log_v, log_weights = frailty_rule(copula, int(np.floor(sizes.min())), int(np.ceil(largest)))
    sums = []
    for part in batches(len(log_v), max(len(log_t), len(log_widths))):
        terms = incidence @ log1mexp_of_log(log_widths[:, None] + log_v[part])
        decays = np.minimum(log_t[:, None] + log_v[part], 300)
        terms -= np.exp(decays, out=decays)
        terms += log_weights[part]
        if n_points.any():
            terms += n_points[:, None] * log_v[part]
        sums.append(log_sum_exp(terms.T))
    return log_sum_exp(np.array(sums))
