"""What the Gaussian and t copulas share: a correlation matrix R, and derivatives in its entries."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.linalg import lapack

from models.copula import fields
from models.copula.arrays import Array, Json
from models.copula.errors import InputError
from models.copula.families.base import Parametric
from models.copula.numerics.angles import angles_from_correlation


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
    """The bilinear form tr(a dR b dR) / 2 on the pairs, for symmetric a and b."""
    i, j = pairs(len(a))
    a_i, a_j, b_i, b_j = a.take(i, 1), a.take(j, 1), b.take(i, 1), b.take(j, 1)
    crossed = a_j.take(i, 0) * b_i.take(j, 0)
    return (a_i.take(i, 0) * b_j.take(j, 0) + a_j.take(j, 0) * b_i.take(i, 0) + crossed + crossed.T) / 2


def symmetric(entries: Array, dimension: int, diagonal: float) -> Array:
    i, j = pairs(dimension)
    matrix = np.full((dimension, dimension), diagonal)
    matrix[i, j] = matrix[j, i] = entries
    return matrix


def as_correlation(covariance: Array) -> Array:
    scale = np.sqrt(np.diag(covariance))
    return symmetric((covariance / np.outer(scale, scale))[pairs(len(scale))], len(scale), 1.0)


def read_correlation(dimension: int, parameters: Json) -> Array:
    correlation = fields.array(parameters, "correlation", (dimension, dimension))
    if np.abs(np.diag(correlation) - 1).max() > 1e-12:
        raise InputError("correlation must have ones on its diagonal; scale a covariance matrix first.")
    fields.require_positive_definite("correlation", correlation)
    return correlation


@dataclass(frozen=True, eq=False)
class Elliptical(Parametric):
    """The solver's first coordinates are the correlations below the diagonal."""

    correlation: Array

    def __post_init__(self) -> None:
        object.__setattr__(self, "dimension", len(self.correlation))

    @property
    def angles(self) -> Array:
        """The correlation in the paper's hyperspherical angles."""
        return angles_from_correlation(self.correlation)

    @cached_property
    def factor(self) -> Array:
        return np.linalg.cholesky(self.correlation)

    @cached_property
    def whitener(self) -> Array:
        return lapack.dtrtri(self.factor, lower=True)[0]

    @cached_property
    def precision(self) -> Array:
        return self.whitener.T @ self.whitener

    @cached_property
    def half_log_determinant(self) -> float:
        return float(np.log(self.factor.diagonal()).sum())

    def correlated_normals(self, n: int, rng: np.random.Generator) -> Array:
        return rng.standard_normal((n, self.dimension)) @ self.factor.T

    def correlation_derivatives(self, y: Array, weights: Array, kurtosis: float = 0.0) -> tuple[Array, Array]:
        """Scores and curvature, where a row's score is y_i y_j - (R^-1)_ij.

        A t copula adds `kurtosis` times the outer product of y_i y_j to each row's Hessian.
        """
        precision = self.precision
        centre = precision[pairs(self.dimension)]
        total = weights.sum()
        y = y.astype(weights.dtype, copy=False)
        scatter = (y * weights) @ y.T
        scores = pair_products(y)
        scores -= centre.astype(y.dtype)[:, None]
        rooted = scores * np.sqrt(weights)
        curvature = (1 + kurtosis) * (rooted @ rooted.T) + pair_form(
            precision, total * precision - 2 * scatter
        )
        if kurtosis:
            cross = np.outer(scatter[pairs(self.dimension)] - total / 2 * centre, centre)
            curvature += kurtosis * (cross + cross.T)
        return scores, curvature
