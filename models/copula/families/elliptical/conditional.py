"""Queries on the Gaussian and t copulas. Given some columns, the others are again normal, or t."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Self

import numpy as np
from scipy import special

from models.copula import prices
from models.copula.arrays import Array, Indices, Mask
from models.copula.errors import InputError
from models.copula.families.conditional import Sampler, latent_sides
from models.copula.numerics import student_t
from models.copula.numerics.integration.normal_boxes import normal_terms
from models.copula.numerics.integration.terms import Terms
from models.copula.numerics.intervals import Intervals
from models.copula.numerics.normals import Normals
from models.copula.numerics.points import Points

if TYPE_CHECKING:
    from models.copula.families.elliptical.copula import Elliptical

_LARGEST_QUANTILE = 1e290


def _standard(copula: "Elliptical") -> Normals:
    return Normals(np.zeros((1, copula.dimension, 1)), copula.correlation[None])


@dataclass(frozen=True, eq=False)
class ConditionalGaussian:
    """In normal scores, X_2 given X_1 = x is normal.

    Its mean is R_21 R_11^-1 x, and its covariance R_22 - R_21 R_11^-1 R_12.
    """

    normals: Normals

    n_parts = 1
    samples_each_row = True

    @property
    def latent_seconds(self) -> float:
        return prices.GAUSSIAN_LATENT

    @property
    def cdf_seconds(self) -> float:
        return prices.GAUSSIAN_CDF

    @classmethod
    def of(cls, copula: "Elliptical") -> Self:
        """With no column fixed yet."""
        return cls(_standard(copula))

    def latent(self, columns: Indices, points: Points) -> Array:
        return points.normal_scores

    def given(self, column: int, x: Array) -> "ConditionalGaussian":
        return ConditionalGaussian(self.normals.given(column, x))

    def take(self, rows: Indices) -> "ConditionalGaussian":
        return ConditionalGaussian(self.normals.take(rows))

    def log_density(self, column: int, x: Array) -> Array:
        z, log_sd = self.normals.residual(column, x)
        return (x - z[0]) * (x + z[0]) / 2 - log_sd[0]

    def cdf(self, columns: Indices, x: Array, upper: Mask) -> Array:
        return special.ndtr(np.where(upper, -1, 1) * self.normals.standardised(columns, x)[0])

    def sampler(self, columns: Indices, upper: Mask) -> Sampler:
        means, covariances = self.normals.means[0, columns], self.normals.of_columns(columns)[1]
        factor, signs = np.linalg.cholesky(covariances[0]), np.where(upper, -1, 1)[:, None]
        return lambda uniforms: special.ndtr(signs * (means + factor @ special.ndtri(uniforms[:-1])))

    def loss_direction(self, columns: Indices, slopes: Array) -> Array | None:
        covariance, m = self.normals.of_columns(columns)[1][0], len(columns)
        # With a few weakly correlated columns, a large loss comes from one column alone.
        shared = np.abs(covariance).sum() / covariance.trace() - 1
        return None if shared < 0.15 * (m - 1) and m < 20 else slopes @ np.linalg.cholesky(covariance)

    def terms(self, columns: Indices, boxes: Intervals, stream: int) -> Iterator[Terms]:
        lower, upper = latent_sides(self, columns, boxes, -np.inf, np.inf)
        return normal_terms(lower, upper, (np.ones(1), *self.normals.of_columns(columns)), None, stream)


@dataclass(frozen=True, eq=False)
class ConditionalStudent:
    """In t quantiles, X_2 given d columns X_1 = x is t with df + d degrees of freedom.

    Its location is the Gaussian's mean, and its scale matrix is the Gaussian's covariance times (df + x'
    R_11^-1 x) / (df + d).
    """

    normals: Normals
    df: float
    n_given: int = 0
    distance: Array = field(default_factory=lambda: np.zeros(1))  # Mahalanobis, of the fixed columns

    n_parts = 1
    samples_each_row = True

    @property
    def cdf_seconds(self) -> float:
        return prices.T_CDF

    @classmethod
    def of(cls, copula: "Elliptical", df: float) -> Self:
        """With no column fixed yet."""
        return cls(_standard(copula), df)

    @property
    def latent_seconds(self) -> float:
        return prices.T_LATENT if self.df >= 1 else prices.T_LATENT_UNTABULATED

    @property
    def _free_df(self) -> float:
        return self.df + self.n_given

    @property
    def _scale(self) -> Array:
        return np.hypot(np.sqrt(self.df), self.distance) / np.sqrt(self._free_df)

    def latent(self, columns: Indices, points: Points) -> Array:
        x = student_t.quantile(self.df, points)
        if np.abs(x).max() > _LARGEST_QUANTILE:
            raise InputError(
                f"A probability within {points.tail.min():.3g} of 0 or 1 is too extreme for a t component "
                f"with df {self.df:g}: its quantile overflows. Use a value farther from the boundary."
            )
        return x

    def given(self, column: int, x: Array) -> "ConditionalStudent":
        distance = np.hypot(self.distance, self.normals.residual(column, x)[0][0])
        return ConditionalStudent(self.normals.given(column, x), self.df, self.n_given + 1, distance)

    def take(self, rows: Indices) -> "ConditionalStudent":
        return replace(self, normals=self.normals.take(rows), distance=self.distance[rows])

    def log_density(self, column: int, x: Array) -> Array:
        (z, log_sd), scale = self.normals.residual(column, x), self._scale
        conditional = student_t.log_density(self._free_df, z[0] / scale) - log_sd[0] - np.log(scale)
        return conditional - student_t.log_density(self.df, x)

    def cdf(self, columns: Indices, x: Array, upper: Mask) -> Array:
        z = self.normals.standardised(columns, x)[0] / self._scale
        return student_t.cdf(self._free_df, np.where(upper, -z, z))

    def sampler(self, columns: Indices, upper: Mask) -> Sampler:
        means, covariances = self.normals.means[0, columns], self.normals.of_columns(columns)[1]
        factor, signs = np.linalg.cholesky(covariances[0]), np.where(upper, -1, 1)[:, None]
        half = self._free_df / 2

        def sample(uniforms: Array) -> Array:
            radius = np.sqrt(np.maximum(special.gammaincinv(half, uniforms[-1]) / half, 1e-300))
            with np.errstate(over="ignore"):
                x = means + factor @ special.ndtri(uniforms[:-1]) * (self._scale / radius)
            return student_t.cdf(self.df, signs * x)

        return sample

    def loss_direction(self, columns: Indices, slopes: Array) -> Array:
        return slopes @ np.linalg.cholesky(self.normals.of_columns(columns)[1][0])

    def terms(self, columns: Indices, boxes: Intervals, stream: int) -> Iterator[Terms]:
        means, covariances = self.normals.of_columns(columns)
        lower, upper = (side / self._scale for side in latent_sides(self, columns, boxes, -np.inf, np.inf))
        return normal_terms(
            lower, upper, (np.ones(1), means / self._scale, covariances), self._free_df, stream
        )
