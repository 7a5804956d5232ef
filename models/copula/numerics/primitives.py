"""Primitives that keep their precision where the textbook formula loses it."""

import numpy as np
from numpy.typing import ArrayLike

from models.copula.arrays import Array

SMALLEST = float(np.finfo(np.float64).tiny)
BELOW_ONE = 1 - 2.0**-53

# Past this, 1 + exp(-a) is 1 in double precision.
_NEGLIGIBLE = 37.0


def plain_number(n: float) -> float:
    """A whole number as an int, so that JSON shows 1000 and not 1000.0."""
    return int(n) if n.is_integer() else n


def inside_unit_interval(u: Array) -> Array:
    """Move values that rounded to 0 or 1 to the nearest double inside."""
    return np.clip(u, SMALLEST, BELOW_ONE)


def log_sum_exp(terms: Array) -> Array:
    """log(sum(exp(terms))) over the first axis; several times quicker than scipy's."""
    if len(terms) == 1:
        return terms[0]
    peak = terms.max(axis=0)
    peak = np.where(np.isfinite(peak), peak, 0.0)
    scaled = terms - peak
    with np.errstate(divide="ignore"):
        return peak + np.log(np.exp(scaled, out=scaled).sum(axis=0))


def shares(terms: Array) -> tuple[Array, Array]:
    """log_sum_exp(terms), and the softmax of the terms over the first axis."""
    peak = terms.max(axis=0)
    scaled = terms - peak
    np.exp(scaled, out=scaled)
    total = scaled.sum(axis=0)
    scaled *= 1 / total
    return peak + np.log(total), scaled


def log1mexp(a: ArrayLike) -> Array:
    """log(1 - exp(-a)) for a >= 0."""
    a = np.asarray(a, dtype=float)
    with np.errstate(divide="ignore"):
        return np.where(a < 0.693, np.log(-np.expm1(-a)), np.log1p(-np.exp(-a)))


def log1mexp_of_log(log_a: Array) -> Array:
    """log(1 - exp(-a)) from log(a), where a itself may underflow."""
    return np.where(log_a < -_NEGLIGIBLE, log_a, log1mexp(np.exp(np.minimum(log_a, 700))))


def log_minus_log1mexp(a: ArrayLike) -> Array:
    """log(-log(1 - exp(-a))), where exp(-a) may underflow."""
    a = np.asarray(a, dtype=float)
    return np.where(a > _NEGLIGIBLE, -a, np.log(-log1mexp(np.minimum(a, _NEGLIGIBLE))))


def column_dots(a: Array, b: Array) -> Array:
    """The dot product of each column of a with the same column of b."""
    return np.einsum("ij,ij->j", a, b)


def cubic_weights(position: Array, n_nodes: int) -> tuple[np.ndarray, Array]:
    """Cubic Lagrange interpolation on nodes 0, 1, ...: the first of four nodes, and the weights (4, ...)."""
    first = np.clip(position.astype(np.intp) - 1, 0, n_nodes - 4)
    a = position - first
    b, c, d = a - 1, a - 2, a - 3
    return first, np.stack([b * c * d / -6, a * c * d / 2, a * b * d / -2, a * b * c / 6])


class CubicTable:
    """Piecewise cubic interpolation at x >= 0, from values at (k + 1/2) * step for k = -2, -1, 0, ..."""

    def __init__(self, values: Array, step: float) -> None:
        a, b, c, d = values[:-3], values[1:-2], values[2:-1], values[3:]
        self._coefficients = ((d - a) / 6 + (b - c) / 2, (a + c) / 2 - b, c - a / 3 - b / 2 - d / 6, b)
        self._step = step

    @staticmethod
    def nodes(end: float, step: float) -> Array:
        """The points at which a table that covers [0, end] needs the function's values."""
        return (np.arange(-2, int(end / step) + 4) + 0.5) * step

    def __call__(self, x: Array) -> Array:
        offset = x * (1 / self._step) + 0.5
        cell = offset.astype(np.intp)
        offset -= cell
        value = self._coefficients[0].take(cell, mode="clip")
        for coefficient in self._coefficients[1:]:
            value *= offset
            value += coefficient.take(cell, mode="clip")
        return value
