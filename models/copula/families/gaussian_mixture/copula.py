"""The copula of a Gaussian mixture with free means: g(x) / prod g_j(x_j) at x_j = G_j^-1(u_j).

Unlike a mixture of Gaussian copulas, it can follow curved dependence. Its margins are exactly uniform.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
from scipy import special

from models.copula import fields, prices
from models.copula.arrays import Array, Json
from models.copula.errors import InputError
from models.copula.families.base import Copula, OrthantRule, RowSampler
from models.copula.families.costs import Costs, normal_costs
from models.copula.families.elliptical.likelihood import Layout
from models.copula.families.gaussian import SEARCH_EFFORT
from models.copula.families.gaussian_mixture.conditional import ConditionalGaussianMixture
from models.copula.families.gaussian_mixture.likelihood import mixture_log_likelihood
from models.copula.families.gaussian_mixture.orthants import orthants
from models.copula.families.gaussian_mixture.regression import MixtureRegression
from models.copula.families.interval_rows import IntervalRows
from models.copula.numerics.integration.terms import batches
from models.copula.numerics.normal_mixture import LOG_ROOT_TWO_PI, NormalMixture
from models.copula.numerics.points import Points
from models.copula.numerics.primitives import inside_unit_interval, log_sum_exp, shares

MAX_PARTS = 1024
_FEW_POINTS = 16
_MOST_PARTS_IN_VERSION_1 = 64
# With more parts, their orthants are integrated together.
_MOST_PARTS_ONE_BY_ONE = 8
# With more columns, the p^2 / 2 features of each row take more memory than whitening it does.
_MOST_COLUMNS_IN_FEATURES = 50


def features(x: Array, dtype: type = float) -> Array:
    """1, x and the products x_i x_j for j <= i: from x (p, n) to (1 + p + p (p + 1) / 2, n)."""
    i, j = np.tril_indices(len(x))
    return np.vstack([np.ones(x.shape[1]), x, x[i] * x[j]], dtype=dtype)


def in_features(log_heights: Array, means: Array, precisions: Array) -> Array:
    """The coefficients (K, features) of log_height - (x - mean)' precision (x - mean) / 2.

    The arguments are (K,), (K, p) and (K, p, p).
    """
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
        # Checking all at once is quicker, and a bootstrap's replicates are many.
        is_plain = (covariances == covariances.mT).all(axis=(1, 2))
        is_plain &= np.linalg.eigvalsh(covariances)[:, 0] > 1e-13 * np.trace(covariances, axis1=1, axis2=2)
        for k in np.flatnonzero(~is_plain):
            fields.require_positive_definite(f"covariances[{k}]", covariances[k])
        variances = np.diagonal(covariances, axis1=1, axis2=2)
        if np.abs(means).max() > 1e3 or variances.min() < 1e-8 or variances.max() > 1e6:
            raise InputError(
                "means must lie within 1000 of 0, and the variances in covariances between 1e-8 and 1e6. "
                "Shifting or scaling a column in every part leaves the copula as it is."
            )
        return cls(proportions, means, covariances)

    @cached_property
    def factors(self) -> Array:
        """The lower Cholesky factors (K, p, p) of the covariances."""
        return np.linalg.cholesky(self.covariances)

    @cached_property
    def whiteners(self) -> Array:
        """The inverses (K, p, p) of the Cholesky factors."""
        return np.linalg.inv(self.factors)

    @cached_property
    def margins(self) -> list[NormalMixture]:
        """The distribution G_j of each latent column."""
        return [
            NormalMixture(self.proportions, self.means[:, j], np.sqrt(self.covariances[:, j, j]))
            for j in range(self.dimension)
        ]

    def latent(self, points: Points) -> Array:
        """x_j = G_j^-1(u_j), shape (p, n)."""
        return np.array(
            [margin.quantile(z) for margin, z in zip(self.margins, points.normal_scores, strict=True)]
        )

    def uniform(self, x: Array) -> Array:
        """u_j = G_j(x_j), shape (p, n): the inverse of `latent`."""
        return inside_unit_interval(
            np.array([margin.cdf(row) for margin, row in zip(self.margins, x, strict=True)])
        )

    @cached_property
    def _log_heights(self) -> Array:
        half_log_determinants = np.log(np.diagonal(self.factors, axis1=1, axis2=2)).sum(axis=1)
        return np.log(self.proportions) - half_log_determinants - self.dimension * LOG_ROOT_TWO_PI

    @cached_property
    def _coefficients(self) -> Array | None:
        """A part's log-density is linear in the features. None where rounding errors would exceed 1e-9."""
        coefficients = in_features(self._log_heights, self.means, self.whiteners.mT @ self.whiteners)
        return (
            coefficients
            if np.abs(coefficients).max() < 3e5 and self.dimension <= _MOST_COLUMNS_IN_FEATURES
            else None
        )

    def part_log_densities(self, x: Array) -> Array:
        """log(proportion * density) of each part: (p, n) -> (K, n)."""
        if x.shape[1] > _FEW_POINTS and self._coefficients is not None:
            return self._coefficients @ features(x)
        white = self.whiteners @ (x - self.means[:, :, None])
        return self._log_heights[:, None] - np.einsum("kpn,kpn->kn", white, white) / 2

    def log_density_at_latent(self, x: Array) -> Array:
        """The copula's log-density (n,) at latent x (p, n)."""
        margins = sum(margin.log_density(row) for margin, row in zip(self.margins, x, strict=True))
        return self.joint_log_density(x) - margins

    def log_density(self, points: Points) -> Array:
        x, of_margins = np.stack(
            [m.at_scores(z) for m, z in zip(self.margins, points.normal_scores, strict=True)], axis=1
        )
        return self.joint_log_density(x) - of_margins.sum(axis=0)

    def joint_log_density(self, x: Array) -> Array:
        """log g(x) at x (p, n), shape (n,)."""
        blocks = batches(x.shape[1], len(self.means), 2**16)
        return np.concatenate([log_sum_exp(self.part_log_densities(x[:, rows])) for rows in blocks])

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        return self.uniform(self.latent_draws(n, rng)).T

    def latent_draws(self, n: int, rng: np.random.Generator) -> Array:
        """Draws (p, n) of the Gaussian mixture itself."""
        parts = rng.choice(len(self.proportions), size=n, p=self.proportions)
        x = rng.standard_normal((n, self.dimension))
        for k, (mean, factor) in enumerate(zip(self.means, self.factors, strict=True)):
            x[parts == k] = x[parts == k] @ factor.T + mean
        return x.T

    def conditional(self) -> ConditionalGaussianMixture:
        return ConditionalGaussianMixture.of(self)

    def regression(self) -> MixtureRegression:
        return MixtureRegression(self)

    def interval_log_likelihood(self, rows: IntervalRows) -> Array:
        return mixture_log_likelihood(self, rows.derived(Layout))

    @property
    def format_version(self) -> int:
        return 2 if len(self.proportions) > _MOST_PARTS_IN_VERSION_1 else 1

    @property
    def orthant_rule(self) -> OrthantRule | None:
        return partial(orthants, self) if len(self.proportions) > _MOST_PARTS_ONE_BY_ONE else None

    @property
    def row_sampler(self) -> RowSampler:
        return self._completed

    def _completed(self, known: Points, uniforms: Array) -> Array:
        """Each row picks a part by its posterior probability. Within that, the other columns are normal."""
        m, n = known.dimension, len(known)
        head = self.marginal(range(m))
        x = head.latent(known)
        parts = np.empty(n, dtype=np.intp)
        for rows in batches(n, len(self.proportions) * m):
            steps = np.cumsum(shares(head.part_log_densities(x[:, rows]))[1], axis=0)[:-1]
            parts[rows] = (steps < uniforms[0, rows]).sum(axis=0)
        free = special.ndtri(uniforms[1:])
        for part in np.unique(parts):
            own, mean = parts == part, self.means[part, :, None]
            white = np.vstack([head.whiteners[part] @ (x[:, own] - mean[:m]), free[:, own]])
            free[:, own] = mean[m:] + self.factors[part, m:] @ white
        return np.array([margin.cdf(row) for margin, row in zip(self.margins[m:], free, strict=True)])

    @property
    def costs(self) -> Costs:
        p, n_parts = self.dimension, len(self.proportions)
        of_parts = n_parts * (prices.PART_DENSITY + prices.PART_DENSITY_ENTRY * p * p)
        density_row = p * prices.PARTS_DENSITY_CELL + of_parts
        costs = normal_costs(
            p,
            n_parts,
            density_row,
            prices.NORMAL_INTERVAL_NODE,
            prices.NORMAL_ORTHANT_NODE,
            n_parts * SEARCH_EFFORT,
        )
        if self.orthant_rule is None:
            return costs
        return replace(
            costs,
            orthant_call=prices.PARTS_ORTHANT_COLUMN * p,
            orthant_cell=n_parts * prices.PART_ORTHANT_CELL,
            orthant_node=n_parts * prices.PART_ORTHANT_NODE,
        )

    def marginal(self, columns: Sequence[int]) -> Self:
        kept = list(columns)
        return type(self)(self.proportions, self.means[:, kept], self.covariances[:, kept][:, :, kept])
