"""The copula of a Gaussian mixture with free means: g(x) / prod g_j(x_j) at x_j = G_j^-1(u_j).

Unlike a mixture of Gaussian copulas, it can bend, and its margins are still exactly uniform.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from models.copula import fields
from models.copula.arrays import NARROW, Array, Json
from models.copula.errors import InputError
from models.copula.families.base import Copula
from models.copula.numerics.integration.terms import batches
from models.copula.numerics.normal_mixture import LOG_ROOT_TWO_PI, NormalMixture
from models.copula.numerics.points import Points
from models.copula.numerics.primitives import inside_unit_interval, log_sum_exp

MAX_PARTS = 1024
_FEW_POINTS = 16


def features(x: Array, dtype: type = float) -> Array:
    """1, x and the products x_i x_j on and below the diagonal, for x (p, n)."""
    i, j = np.tril_indices(len(x))
    return np.vstack([np.ones(x.shape[1]), x, x[i] * x[j]], dtype=dtype)


def in_features(log_heights: Array, means: Array, precisions: Array) -> Array:
    """The coefficients (K, features) of normal log-densities."""
    i, j = np.tril_indices(means.shape[1])
    linear = np.matvec(precisions, means)
    constant = log_heights - np.vecdot(linear, means) / 2
    return np.hstack([constant[:, None], linear, precisions[:, i, j] * np.where(i == j, -0.5, -1)])


@dataclass(frozen=True, eq=False)
class GaussianMixture(Copula):
    """K parts: proportions (K,), means (K, p) and covariances (K, p, p)."""

    proportions: Array
    means: Array
    covariances: Array

    family = "gaussian_mixture"
    parameter_names = ("proportions", "means", "covariances")

    def __post_init__(self) -> None:
        object.__setattr__(self, "dimension", self.means.shape[1])

    @classmethod
    def from_parameters(cls, dimension: int, parameters: Json) -> Self:
        proportions = fields.array(parameters, "proportions", (None,))
        n_parts = len(proportions)
        if n_parts > MAX_PARTS:
            raise InputError(f"proportions has {n_parts} entries; the limit is {MAX_PARTS}.")
        if proportions.min() < 1e-12 or abs(proportions.sum() - 1) > 1e-9:
            raise InputError("proportions must each be at least 1e-12, and sum to 1.")
        means = fields.array(parameters, "means", (n_parts, dimension))
        covariances = fields.array(parameters, "covariances", (n_parts, dimension, dimension))
        for k, covariance in enumerate(covariances):
            fields.require_positive_definite(f"covariances[{k}]", covariance)
        variances = np.diagonal(covariances, axis1=1, axis2=2)
        if np.abs(means).max() > 1e3 or variances.min() < 1e-8 or variances.max() > 1e6:
            raise InputError(
                "means must lie within 1000 of 0, and the variances in covariances between 1e-8 and 1e6. "
                "Shifting or scaling a column in every part leaves the copula as it is."
            )
        return cls(proportions, means, covariances)

    @cached_property
    def factors(self) -> Array:
        return np.linalg.cholesky(self.covariances)

    @cached_property
    def whiteners(self) -> Array:
        return np.linalg.inv(self.factors)

    @cached_property
    def margins(self) -> list[NormalMixture]:
        return [
            NormalMixture(self.proportions, self.means[:, j], np.sqrt(self.covariances[:, j, j]))
            for j in range(self.dimension)
        ]

    def latent(self, points: Points) -> Array:
        """The values (p, n) of the Gaussian mixture that these points stand for."""
        return np.array(
            [margin.quantile(z) for margin, z in zip(self.margins, points.normal_scores, strict=True)]
        )

    def uniform(self, x: Array) -> Array:
        """The inverse of `latent`."""
        return inside_unit_interval(
            np.array([margin.cdf(row) for margin, row in zip(self.margins, x, strict=True)])
        )

    @cached_property
    def _log_heights(self) -> Array:
        half_log_determinants = np.log(np.diagonal(self.factors, axis1=1, axis2=2)).sum(axis=1)
        return np.log(self.proportions) - half_log_determinants - self.dimension * LOG_ROOT_TWO_PI

    @cached_property
    def _coefficients(self) -> Array | None:
        """A part's log-density is linear in the features. None where rounding would pass 1e-9."""
        coefficients = in_features(self._log_heights, self.means, self.whiteners.mT @ self.whiteners)
        return coefficients if np.abs(coefficients).max() < 3e5 and self.dimension <= NARROW else None

    def part_log_densities(self, x: Array) -> Array:
        """log(proportion * density) of each part: (p, n) -> (K, n)."""
        if x.shape[1] > _FEW_POINTS and self._coefficients is not None:
            return self._coefficients @ features(x)
        white = self.whiteners @ (x - self.means[:, :, None])
        return self._log_heights[:, None] - np.einsum("kpn,kpn->kn", white, white) / 2

    def log_density_at_latent(self, x: Array) -> Array:
        margins = sum(margin.log_density(row) for margin, row in zip(self.margins, x, strict=True))
        return self.joint_log_density(x) - margins

    def log_density(self, points: Points) -> Array:
        x, of_margins = np.stack(
            [m.at_scores(z) for m, z in zip(self.margins, points.normal_scores, strict=True)], axis=1
        )
        return self.joint_log_density(x) - of_margins.sum(axis=0)

    def joint_log_density(self, x: Array) -> Array:
        """Of the Gaussian mixture itself, at x (p, n)."""
        blocks = batches(x.shape[1], len(self.means), 2**16)
        return np.concatenate([log_sum_exp(self.part_log_densities(x[:, rows])) for rows in blocks])

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        return self.uniform(self.latent_draws(n, rng)).T

    def latent_draws(self, n: int, rng: np.random.Generator) -> Array:
        parts = rng.choice(len(self.proportions), size=n, p=self.proportions)
        x = rng.standard_normal((n, self.dimension))
        for k, (mean, factor) in enumerate(zip(self.means, self.factors, strict=True)):
            x[parts == k] = x[parts == k] @ factor.T + mean
        return x.T

    def marginal(self, columns: Sequence[int]) -> Self:
        kept = list(columns)
        return type(self)(self.proportions, self.means[:, kept], self.covariances[:, kept][:, :, kept])
