"""The distribution of a column given the values before it, which may be intervals.

It is a ratio of interval likelihoods: P(U_j <= u | earlier) = P(earlier, U_j <= u) / P(earlier).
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
    """A OneColumn for column j, where `before` holds the first j columns (j, n)."""

    mixture: Mixture
    before: Intervals
    nodes: int

    def latent(self, column: int, points: Points) -> Points:
        return points

    def take(self, rows: Indices) -> Self:
        return replace(self, before=self.before.take(rows))

    def cdf(self, column: int, latent: Points, upper: Mask) -> Array:
        sides = Intervals.concatenate([Intervals.below(latent), Intervals.above(latent)])
        both = self._log_likelihood(Intervals.concatenate([self.before, self.before]), sides)
        below, above = both.reshape(2, -1) + np.log([latent.u[0], latent.complement[0]])
        # Dividing by the sum of both sides keeps the result below 1, whatever the integration errors.
        return special.expit(np.where(upper, above - below, below - above))

    def log_density(self, column: int, latent: Points) -> Array:
        joint = self._log_likelihood(self.before, Intervals.at(latent))
        return joint - self._log_likelihood(self.before) if column > 1 else joint

    def _log_likelihood(self, *columns: Intervals) -> Array:
        rows = Intervals.concatenate(columns, axis=0)
        marginal = self.mixture.marginal(range(rows.lower.dimension))
        return log_sum_exp(weighted_log_likelihoods(marginal, rows, self.nodes))
