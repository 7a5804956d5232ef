"""Student's t distribution to full precision, from tables where there are many values."""

from functools import lru_cache

import numpy as np
from scipy import special

from models.copula.arrays import Array
from models.copula.numerics.points import Points
from models.copula.numerics.primitives import CubicTable

# Tables have a relative error near 1e-13. They cost about as much as this many direct values.
_TABLE_FROM = 10_000
_LARGEST_SCORE = 6.0
_STEP = 1 / 1024
_SMALLEST_TABLED_DF = 1.0

VALID_DF = (0.1, 1e6)


def log_rise(start: float, length: float) -> float:
    """log(Gamma(start + length) / Gamma(start)), in strides short enough not to overflow."""
    strides = np.arange(0, length, 25)
    return float(np.log(special.poch(start + strides, np.minimum(length - strides, 25))).sum())


def log_density(df: float, x: Array) -> Array:
    """The log-density of the standard t distribution, elementwise."""
    constant = np.log(special.poch(df / 2, 0.5)) - 0.5 * np.log(df * np.pi)
    with np.errstate(over="ignore", divide="ignore"):
        # x * x overflows past 1e154.
        log_kernel = np.where(np.abs(x) < 1e150, np.log1p(x * x / df), 2 * np.log(np.abs(x)) - np.log(df))
    return constant - (df + 1) / 2 * log_kernel


def log_abs_quantile(df: float, tail: Array) -> Array:
    """log|x| for the quantile x of a tail probability. With small df, x itself can overflow.

    Far out it inverts the asymptote tail = (sqrt(df) / |x|)^df / (df B(df / 2, 1 / 2)).
    """
    asymptote = 0.5 * np.log(df) - (np.log(tail) + np.log(df) + special.betaln(df / 2, 0.5)) / df
    near = asymptote < 20 + 0.5 * np.log(df)
    with np.errstate(divide="ignore"):
        asymptote[near] = np.log(np.abs(special.stdtrit(df, tail[near])))
    return asymptote


def log_quantile_ratio(df: float, score: Array) -> Array:
    """log(x / z) where the t quantile x has the normal score z: smooth, and even in z."""
    size = np.abs(score)
    return log_abs_quantile(df, special.ndtr(-size)) - np.log(size)


@lru_cache(maxsize=32)
def _quantile_table(df: float) -> CubicTable:
    return CubicTable(log_quantile_ratio(df, CubicTable.nodes(_LARGEST_SCORE, _STEP)), _STEP)


def quantile(df: float, points: Points) -> Array:
    """The quantiles (p, n); infinite where they are beyond a double's range."""
    if points.u.size < _TABLE_FROM or df < _SMALLEST_TABLED_DF:
        return np.copysign(_abs_quantile(df, points.tail), points.u - points.complement)
    score = points.normal_scores
    size = np.abs(score)
    x = _quantile_table(df)(size)
    np.exp(x, out=x)
    x *= score
    if size.max() > _LARGEST_SCORE:
        beyond = size > _LARGEST_SCORE
        x[beyond] = np.copysign(_abs_quantile(df, points.tail[beyond]), score[beyond])
    return x


def _abs_quantile(df: float, tail: Array) -> Array:
    with np.errstate(over="ignore"):
        return np.exp(log_abs_quantile(df, tail))


@lru_cache(maxsize=32)
def _tail_table(df: float) -> tuple[CubicTable, float]:
    """The log of the upper tail against asinh(x), and the largest x that it covers."""
    largest = float(-special.stdtrit(df, 1e-6))
    nodes = CubicTable.nodes(np.arcsinh(largest), _STEP)
    return CubicTable(np.log(special.stdtr(df, -np.sinh(nodes))), _STEP), largest


def cdf(df: float, x: Array) -> Array:
    """The cdf of the standard t distribution, elementwise."""
    if np.size(x) < 2 * _TABLE_FROM or df < _SMALLEST_TABLED_DF:
        return special.stdtr(df, x)
    table, largest = _tail_table(df)
    size = np.fmin(np.abs(x), largest)
    tail = np.exp(table(np.log(size + np.sqrt(size * size + 1))))
    u = np.where(x < 0, tail, 1 - tail)
    beyond = size == largest
    u[beyond] = special.stdtr(df, x[beyond])
    return u


@lru_cache(maxsize=32)
def _score_table(df: float) -> tuple[CubicTable, float]:
    """A normal score over asinh(x), against asinh(x), and the largest asinh(x) that it covers."""
    largest = float(np.arcsinh(_abs_quantile(df, np.array([1e-15])).clip(max=1e100)[0]))
    nodes = np.abs(CubicTable.nodes(largest, largest / 512))
    return CubicTable(-special.ndtri(special.stdtr(df, -np.sinh(nodes))) / nodes, largest / 512), largest


def normal_scores(df: float, x: Array) -> Array:
    """Phi^-1 of the cdf, elementwise, to about 1e-8. They end at that of a tail of 1e-15."""
    table, largest = _score_table(df)
    places = np.clip(np.arcsinh(x), -largest, largest)
    return places * table(np.abs(places))
