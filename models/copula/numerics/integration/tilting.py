"""Variable reordering and minimax tilting for normal and t box probabilities, b problems of m columns.

Columns are ordered with the tightest constraint first, as Genz does, and each is drawn from a normal shifted
by Botev's minimax tilt, which keeps the relative error small however rare the event is. With S = slopes, and
mean(s) the means of standard normals truncated to (lower - s, upper - s):

    tilt = S' mean(s),  where s = (S + S' + S S') mean(s)

Any order and tilt give an unbiased estimate: a poor one costs precision, and the error estimate shows it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from models.copula.arrays import Array, Indices
from models.copula.numerics.normal_mixture import LOG_ROOT_TWO_PI


@dataclass(frozen=True)
class Problems:
    """P(r lower < z + slopes @ z <= r upper) for standard normal z; r is 1, or sqrt(chi-square / df)."""

    lower: Array  # (b, m)
    upper: Array  # (b, m)
    slopes: Array  # (b, m, m), strictly lower triangular
    tilt: Array  # (b, m)
    log_radius: Array  # (b,), the likeliest log r given the event

    def arrays(self) -> tuple[Array, ...]:
        return self.lower, self.upper, self.slopes, self.tilt, self.log_radius

    def take(self, chosen: Indices) -> "Problems":
        return Problems(*(array[chosen] for array in self.arrays()))


def prepare(lower: Array, upper: Array, covariance: Array, df: float | None) -> Problems:
    """Reorder and tilt boxes with bounds (b, m) under covariances (b, m, m) and a mean of zero.

    Every column must have at least one finite bound.
    """
    sign = np.where(np.isposinf(upper), -1.0, 1.0)  # open sides go below, where they cost nothing
    lower, upper = np.minimum(sign * lower, sign * upper), np.maximum(sign * lower, sign * upper)
    covariance = covariance * sign[:, :, None] * sign[:, None, :]
    radius = np.ones((len(lower), 1))
    if df is not None:
        distance = np.maximum(np.maximum(lower, -upper), 0) / np.sqrt(covariance.diagonal(0, 1, 2))
        radius = 1 / np.hypot(1, distance.max(axis=1, keepdims=True) / np.sqrt(df))
    order, factor = _order_columns(lower * radius, upper * radius, covariance)
    scale = factor.diagonal(0, 1, 2)
    lower, upper = (np.take_along_axis(side, order, axis=1) / scale for side in (lower, upper))
    slopes = np.tril(factor / scale[:, :, None], -1)
    log_radius: Array = np.zeros(len(lower))
    if df is not None:
        log_radius = _likeliest_log_radius(lower, upper, slopes, df, np.log(radius[:, 0]))
    radius = np.exp(log_radius)[:, None]
    return Problems(lower, upper, slopes, _saddle(lower * radius, upper * radius, slopes)[0], log_radius)


def radius_spread(df: float) -> float:
    """The scale of a logistic proposal for log r whose tails are no lighter than those of log r itself."""
    return float(np.hypot(0.6 / np.sqrt(2 * df), 1 / df))


def log_mass(lower: Array, upper: Array) -> Array:
    """log P(lower < Z <= upper), taken in the nearer tail."""
    log_high = special.log_ndtr(np.minimum(upper, -lower))
    return log_high + np.log(-np.expm1(special.log_ndtr(np.minimum(lower, -upper)) - log_high))


def _truncated_moments(lower: Array, upper: Array) -> tuple[Array, Array, Array, Array]:
    """A truncated standard normal's mean, 1 - variance, and density at either end."""
    log_norm = log_mass(lower, upper) + LOG_ROOT_TWO_PI
    at_lower, at_upper = (np.nan_to_num(np.exp(-(end**2) / 2 - log_norm), posinf=0) for end in (lower, upper))
    mean = np.clip(at_lower - at_upper, lower, upper)
    shrinkage = mean**2 + _times(upper, at_upper) - _times(lower, at_lower)
    return mean, np.clip(shrinkage, 0, 1 - 1e-9), at_lower, at_upper


def _times(bound: Array, density: Array) -> Array:
    return np.where(density > 0, bound * density, 0)


def _order_columns(lower: Array, upper: Array, covariance: Array) -> tuple[Indices, Array]:
    """The order (b, m), and the Cholesky factor in that order."""
    b, m = lower.shape
    each = np.arange(b)
    order, factor = np.empty((b, m), dtype=np.intp), np.empty((b, m, m))
    mean, taken = np.zeros((b, m)), np.zeros((b, m), dtype=bool)
    variance = covariance.diagonal(0, 1, 2).copy()
    floor = 1e-16 * variance
    for k in range(m):
        sd = np.sqrt(np.maximum(variance, floor))
        low, high = (lower - mean) / sd, (upper - mean) / sd
        j = order[:, k] = np.where(taken, np.inf, np.nan_to_num(log_mass(low, high))).argmin(axis=1)
        explained = np.matvec(factor[:, :, :k], factor[each, j, :k])
        column = factor[:, :, k] = (covariance[each, j] - explained) / sd[each, j, None]
        factor[each, j, k], taken[each, j] = sd[each, j], True
        variance -= column**2
        mean += column * _truncated_moments(low[each, j], high[each, j])[0][:, None]
    return order, factor[each[:, None], order]


def _saddle(lower: Array, upper: Array, slopes: Array) -> tuple[Array, Array]:
    """The minimax tilt (b, m), and the slope in log r of the log-probability bound that it attains (b,).

    With shift = tilt + slopes @ z, damped Newton steps solve shift = coupling @ means(shift).
    """
    b, m = lower.shape
    transposed = slopes.mT
    coupling = slopes + transposed + slopes @ transposed
    shift, step, length = np.zeros((b, m)), np.zeros((b, m)), np.ones(b)
    size = np.full(b, np.inf)
    active = np.arange(b)
    for _ in range(60):
        trial = shift[active] + length[active, None] * step[active]
        means, shrinkage, _, _ = _truncated_moments(lower[active] - trial, upper[active] - trial)
        residual = trial - np.matvec(coupling[active], means)
        trial_size = np.abs(residual).sum(axis=1)
        better = trial_size < size[active]
        moved = active[better]
        jacobian = np.eye(m) + coupling[moved] * shrinkage[better, None, :]
        step[moved] = -np.linalg.solve(jacobian, residual[better, :, None])[:, :, 0]
        shift[moved], size[moved] = trial[better], trial_size[better]
        length[active] = np.where(better, 1, length[active] / 4)
        active = active[(size[active] > 1e-3) & (length[active] > 1e-4)]
        if not len(active):
            break
    means, _, at_lower, at_upper = _truncated_moments(lower - shift, upper - shift)
    tilt = np.where(size[:, None] < 1, np.matvec(transposed, means), 0)
    return tilt, (_times(upper, at_upper) - _times(lower, at_lower)).sum(axis=1)


def _likeliest_log_radius(lower: Array, upper: Array, slopes: Array, df: float, guess: Array) -> Array:
    """By bisection on the slope of log density(log r) + log P(box | r), which changes sign once."""
    m = lower.shape[1]
    reach = min(8.0, 40 / np.sqrt(df))
    centre = guess + (0.5 * np.log1p(m / df) - reach / 2)
    half_width = 0.5 * np.log1p(m / df) + reach
    while half_width > 0.3 / np.sqrt(df + m):
        radius = np.exp(centre)[:, None]
        slope = _saddle(lower * radius, upper * radius, slopes)[1] - df * np.expm1(2 * centre)
        half_width /= 2
        centre = centre + np.where(slope > 0, half_width, -half_width)
    return centre
