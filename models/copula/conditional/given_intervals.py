"""The distribution of a column given the cells before it, which may be intervals: ratios of rows'
likelihoods.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from models.copula.arrays import Array, Indices, Mask
from models.copula.conditional.likelihood import weighted_log_likelihoods
from models.copula.mixture import Mixture
from models.copula.numerics.intervals import Intervals
from models.copula.numerics.points import Points
from models.copula.numerics.primitives import log_sum_exp


@dataclass(frozen=True, eq=False)
class GivenIntervals:
    """`before` are the ends (4, j, n) of the first j columns, so the column in question is number j."""

    mixture: Mixture
    before: Array
    nodes: int

    def latent(self, column: int, points: Points) -> Array:
        return np.array([points.u, points.complement])

    def take(self, rows: Indices) -> Self:
        return replace(self, before=self.before[:, :, rows])

    def cdf(self, column: int, latent: Array, upper: Mask) -> Array:
        (u, complement), zero = latent, np.zeros_like(latent[0])
        sides = np.concatenate([[zero, zero + 1, u, complement], [u, complement, zero + 1, zero]], axis=2)
        both = self._log_likelihood(np.concatenate([np.tile(self.before, 2), sides], axis=1))
        below, above = both.reshape(2, -1) + np.log(latent[:, 0])
        # Over their own sum, so that the errors of two integrals cannot carry it past 1.
        return special.expit(np.where(upper, above - below, below - above))

    def log_density(self, column: int, latent: Array) -> Array:
        joint = self._log_likelihood(np.concatenate([self.before, np.vstack([latent, latent])], axis=1))
        return joint - self._log_likelihood(self.before) if column > 1 else joint

    def _log_likelihood(self, ends: Array) -> Array:
        marginal = self.mixture.marginal(range(ends.shape[1]))
        return log_sum_exp(weighted_log_likelihoods(marginal, Intervals.of(ends), self.nodes))
