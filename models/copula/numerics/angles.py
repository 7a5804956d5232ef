"""The paper's hyperspherical angles: a one-to-one map from (0, pi)^(p(p-1)/2) to correlation matrices.

Row i of the Cholesky factor is a unit vector with entries cos(a_ij) * sin(a_i1) * ... * sin(a_i,j-1).
Angles are listed row by row: a_21, a_31, a_32, a_41, ...
"""

import math

import numpy as np

from models.copula.arrays import Array


def correlation_from_angles(angles: Array) -> Array:
    """The correlation matrix (p, p) that has these angles (p (p - 1) / 2,)."""
    dimension = (1 + math.isqrt(1 + 8 * len(angles))) // 2
    full = np.zeros((dimension, dimension))
    full[np.tril_indices(dimension, -1)] = angles
    factor = np.cos(full)
    factor[:, 1:] *= np.cumprod(np.sin(full), axis=1)[:, :-1]
    correlation = factor @ factor.T
    np.fill_diagonal(correlation, 1.0)
    return correlation


def angles_from_correlation(correlation: Array) -> Array:
    """The angles (p (p - 1) / 2,) of a positive definite correlation matrix (p, p)."""
    factor = np.linalg.cholesky(correlation)
    length_from = np.sqrt(np.cumsum(factor[:, ::-1] ** 2, axis=1))[:, ::-1]
    rows, columns = np.tril_indices(len(correlation), -1)
    # arctan2 keeps its precision near 0 and pi, where arccos does not.
    return np.arctan2(length_from[rows, columns + 1], factor[rows, columns])
