"""Queries on the copula of a Gaussian mixture. A condition shifts each part, and reweights them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
from scipy import special

from models.copula import prices
from models.copula.arrays import Array, Indices, Mask
from models.copula.families.conditional import Sampler, choose, latent_sides
from models.copula.numerics.integration.normal_boxes import normal_terms
from models.copula.numerics.integration.terms import Terms
from models.copula.numerics.intervals import Intervals
from models.copula.numerics.normal_mixture import LOG_ROOT_TWO_PI
from models.copula.numerics.normals import Normals
from models.copula.numerics.points import Points
from models.copula.numerics.primitives import log_sum_exp

if TYPE_CHECKING:
    from models.copula.families.gaussian_mixture.copula import GaussianMixture


@dataclass(frozen=True, eq=False)
class ConditionalGaussianMixture:
    """Each part is conditioned as a normal distribution, and its proportion is updated by Bayes' rule."""

    copula: "GaussianMixture"
    normals: Normals
    log_proportions: Array  # (K, n)

    samples_each_row = False

    @classmethod
    def of(cls, copula: "GaussianMixture") -> Self:
        """With no column fixed yet."""
        normals = Normals(copula.means[:, :, None], copula.covariances)
        return cls(copula, normals, np.log(copula.proportions)[:, None])

    @property
    def n_parts(self) -> int:
        return len(self.log_proportions)

    @property
    def latent_seconds(self) -> float:
        return prices.PARTS_LATENT + prices.PART_LATENT * self.n_parts

    @property
    def cdf_seconds(self) -> float:
        return prices.PART_CDF * self.n_parts

    def latent(self, columns: Indices, points: Points) -> Array:
        scores = zip(columns, points.normal_scores, strict=True)
        return np.array([self.copula.margins[column].quantile(score) for column, score in scores])

    def given(self, column: int, x: Array) -> "ConditionalGaussianMixture":
        terms = self._log_terms(column, x)
        return ConditionalGaussianMixture(
            self.copula, self.normals.given(column, x), terms - log_sum_exp(terms)
        )

    def take(self, rows: Indices) -> "ConditionalGaussianMixture":
        return ConditionalGaussianMixture(self.copula, self.normals.take(rows), self.log_proportions[:, rows])

    def log_density(self, column: int, x: Array) -> Array:
        return log_sum_exp(self._log_terms(column, x)) - self.copula.margins[column].log_density(x)

    def cdf(self, columns: Indices, x: Array, upper: Mask) -> Array:
        tails = special.ndtr(np.where(upper, -1.0, 1.0) * self.normals.standardised(columns, x))
        return np.einsum("kn,kmn->mn", np.exp(self.log_proportions), tails)

    def sampler(self, columns: Indices, upper: Mask) -> Sampler:
        means, covariances = self.normals.of_columns(columns)
        factors, proportions = np.linalg.cholesky(covariances), np.exp(self.log_proportions[:, 0])

        def sample(uniforms: Array) -> Array:
            x = special.ndtri(uniforms[1:])
            for part, rows in choose(proportions, uniforms[0]):
                x[:, rows] = means[part, :, None] + factors[part] @ x[:, rows]
            u = np.array(
                [self.copula.margins[column].cdf(row) for column, row in zip(columns, x, strict=True)]
            )
            return np.where(upper[:, None], 1 - u, u)

        return sample

    def loss_direction(self, columns: Indices, slopes: Array) -> None:
        return None

    def terms(self, columns: Indices, boxes: Intervals, stream: int) -> Iterator[Terms]:
        parts = (np.exp(self.log_proportions[:, 0]), *self.normals.of_columns(columns))
        return normal_terms(*latent_sides(self, columns, boxes, -np.inf, np.inf), parts, None, stream)

    def _log_terms(self, column: int, x: Array) -> Array:
        z, log_sd = self.normals.residual(column, x)
        return self.log_proportions - z * z / 2 - (log_sd + LOG_ROOT_TWO_PI)
