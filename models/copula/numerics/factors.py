"""Correlation matrices of k factors: R = L L' + diag(1 - rowsum(L^2)), for loadings L (p, k)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import linalg

from models.copula.arrays import Array

LEAST_UNIQUENESS = 1e-9


@dataclass(frozen=True, eq=False)
class Factors:
    """A correlation matrix, represented by its factor loadings (p, k)."""

    loadings: Array

    @classmethod
    def at(cls, free: Array) -> Self:
        """From unconstrained coordinates (p, k): the loadings divided by the root of each uniqueness."""
        return cls(free / np.sqrt(1 + (free * free).sum(axis=1, keepdims=True)))

    @classmethod
    def near(cls, correlation: Array, k: int) -> Self:
        """Approximate maximum-likelihood factor analysis of a correlation matrix R (p, p), with k factors.

        Each iteration sets L = Psi^(1/2) V (D - I)^(1/2), where Psi is the diagonal matrix of uniquenesses,
        and D and V are the k leading eigenvalues and eigenvectors of Psi^(-1/2) R Psi^(-1/2).
        """
        p, uniqueness = len(correlation), np.full(len(correlation), 0.5)
        if k >= p - 1:  # p - 1 factors represent any correlation matrix exactly
            sizes, directions = np.linalg.eigh(correlation)
            return cls(directions[:, 1:] * np.sqrt(np.maximum(sizes[1:] - max(sizes[0], 1e-6), 1e-12)))
        for _ in range(4):
            root = np.sqrt(uniqueness)
            sizes, directions = leading(correlation / np.outer(root, root), k)
            # A factor that starts at zero has no gradient.
            loadings = root[:, None] * directions * np.sqrt(np.maximum(sizes - 1, 0.05))
            shared = (loadings**2).sum(axis=1)
            uniqueness = np.maximum(1 - shared, 1e-3)
        return cls(loadings / np.sqrt(shared + uniqueness)[:, None])

    @property
    def count(self) -> int:
        """The number of factors, k."""
        return self.loadings.shape[1]

    @property
    def n_parameters(self) -> int:
        """The number of free parameters, not counting rotations of the factors, which leave R unchanged."""
        p, k = self.loadings.shape
        return min(p * k - k * (k - 1) // 2, p * (p - 1) // 2)

    @cached_property
    def uniqueness(self) -> Array:
        """The variance (p,) of each column that the factors do not explain."""
        return 1 - (self.loadings**2).sum(axis=1)

    @cached_property
    def free(self) -> Array:
        """The unconstrained coordinates (p, k) that `at` takes."""
        return self.loadings / np.sqrt(self.uniqueness)[:, None]

    def correlation(self) -> Array:
        """The full matrix R (p, p)."""
        matrix = self.loadings @ self.loadings.T
        np.fill_diagonal(matrix, 1.0)
        return matrix

    @cached_property
    def _axes(self) -> tuple[Array, Array, Array]:
        return np.linalg.svd(self.free, full_matrices=False)

    def principal(self) -> Self:
        """The same correlation with the strongest factor first, and each mostly positive."""
        loadings = self.loadings @ self._axes[2].T
        return type(self)(loadings * np.where(loadings.sum(axis=0) < 0, -1, 1))

    def aligned(self, other: "Factors") -> Self:
        """The same correlation, with the loadings rotated towards the other's (orthogonal Procrustes)."""
        return type(self)(self.loadings @ linalg.orthogonal_procrustes(self.loadings, other.loadings)[0])

    @cached_property
    def half_log_determinant(self) -> float:
        """log(det R) / 2, by the matrix determinant lemma."""
        return float(np.log(self.uniqueness).sum() + np.log1p(self._axes[1] ** 2).sum()) / 2

    def _shrunk(self, x: Array) -> Array:
        directions, sizes, _ = self._axes
        return x - directions @ ((1 - 1 / np.hypot(1, sizes))[:, None] * (directions.T @ x))

    def whiten(self, x: Array) -> Array:
        """W x for x (p, n), where W' W is the inverse of R."""
        return self._shrunk(x * (self.uniqueness**-0.5)[:, None])

    def whiten_back(self, white: Array) -> Array:
        """W' white for white (p, n), so that whiten_back(whiten(x)) is R^-1 x."""
        return self._shrunk(white) * (self.uniqueness**-0.5)[:, None]

    def gradient(self, y: Array, weights: Array, spread: Array | None = None) -> Array:
        """The gradient (p k,) in `free` of a function whose derivative in R is G / 2.

        G = sum_i weights[i] (y_i y_i' - R^-1) + spread, for y (p, n), weights (n,) and spread (p, p).
        """
        (directions, sizes, _), loadings, total = self._axes, self.loadings, weights.sum()
        precisions = (1 - directions**2 @ (sizes**2 / (1 + sizes**2))) / self.uniqueness
        product = y @ (weights[:, None] * (y.T @ loadings)) - total * self.whiten_back(self.whiten(loadings))
        diagonal = np.einsum("jn,jn,n->j", y, y, weights) - total * precisions
        if spread is not None:
            product, diagonal = product + spread @ loadings, diagonal + spread.diagonal()
        # The diagonal of R does not move.
        slopes = product - diagonal[:, None] * loadings
        along = (slopes * loadings).sum(axis=1, keepdims=True)
        return ((slopes - along * loadings) * np.sqrt(self.uniqueness)[:, None]).ravel()


def leading(matrix: Array, k: int) -> tuple[Array, Array]:
    """The k largest eigenvalues (k,) of a symmetric matrix, largest first, and their eigenvectors (p, k)."""
    sizes, directions = linalg.eigh(
        matrix, subset_by_index=[len(matrix) - k, len(matrix) - 1], check_finite=False
    )
    return sizes[::-1], directions[:, ::-1]
