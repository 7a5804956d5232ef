"""A correlation matrix as the vector of its entries below the diagonal, and derivatives in those."""

from functools import cache

import numpy as np

from models.copula.arrays import Array


@cache
def pairs(dimension: int) -> tuple[np.ndarray, np.ndarray]:
    """Rows and columns of the entries below the diagonal, in the order of the coordinates."""
    rows, columns = np.tril_indices(dimension, -1)
    return rows, columns


def pair_products(y: Array) -> Array:
    """y_i * y_j for each pair: (p, n) -> (pairs, n)."""
    p = len(y)
    products = np.empty((p * (p - 1) // 2, y.shape[1]), y.dtype)
    for i in range(1, p):
        np.multiply(y[:i], y[i], out=products[i * (i - 1) // 2 : i * (i + 1) // 2])
    return products


def pair_form(a: Array, b: Array) -> Array:
    """The matrix (pairs, pairs) of the bilinear form tr(a dR b dR) / 2, for symmetric a and b (p, p)."""
    i, j = pairs(len(a))
    a_i, a_j, b_i, b_j = a.take(i, 1), a.take(j, 1), b.take(i, 1), b.take(j, 1)
    crossed = a_j.take(i, 0) * b_i.take(j, 0)
    return (a_i.take(i, 0) * b_j.take(j, 0) + a_j.take(j, 0) * b_i.take(i, 0) + crossed + crossed.T) / 2


def symmetric(entries: Array, dimension: int, diagonal: float) -> Array:
    """The symmetric matrix (p, p) with these entries (pairs,) below a constant diagonal."""
    i, j = pairs(dimension)
    matrix = np.full((dimension, dimension), diagonal)
    matrix[i, j] = matrix[j, i] = entries
    return matrix


def as_correlation(covariance: Array) -> Array:
    """The correlation matrix (p, p) of a covariance matrix, exactly symmetric and with a unit diagonal."""
    scale = np.sqrt(np.diag(covariance))
    return symmetric((covariance / np.outer(scale, scale))[pairs(len(scale))], len(scale), 1.0)
