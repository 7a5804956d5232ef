"""Prediction under any Archimedean copula. A state is log t and log |psi^(d)(t)|, as in conditional.py."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from models.copula import prices
from models.copula.arrays import Array, Indices, Mask
from models.copula.families.regression import Conditioned
from models.copula.numerics.points import Points
from models.copula.numerics.primitives import log_sum_exp

if TYPE_CHECKING:
    from models.copula.families.archimedean.copula import Archimedean


@dataclass(frozen=True, eq=False)
class ArchimedeanRegression:
    """Every unknown column has the distribution function psi^(d)(t + psi^-1(u)) / psi^(d)(t)."""

    copula: "Archimedean"

    n_terms = 1

    @property
    def cdf_seconds(self) -> float:
        return prices.ARCHIMEDEAN_CDF + prices.ARCHIMEDEAN_CDF_PER_GIVEN * self.copula.dimension

    def given(self, known: Indices, unknown: Indices, points: Points) -> Conditioned:
        log_s = self.copula.log_inverse(points)
        log_t = log_sum_exp(log_s)
        log_scale = self.copula.log_derivative(log_t, len(known))

        def states(terms: Indices, chosen: Indices) -> Array:
            return np.repeat(np.array([log_t[chosen], log_scale[chosen]])[..., None], len(unknown), axis=-1)

        return Conditioned((log_scale - self.copula.log_derivative(log_s, 1).sum(axis=0))[None], states)

    def latent(self, column: int, scores: Array) -> Array:
        return self.copula.log_inverse(Points.at_scores(scores))

    def cdf(self, n_known: int, states: Array, latent: Array, upper: Mask) -> Array:
        log_t, log_scale = states[..., None]
        log_cdf = np.minimum(self.copula.log_derivative(np.logaddexp(log_t, latent), n_known) - log_scale, 0)
        # A smaller upper tail is only the rounding error of that difference.
        is_resolved = log_cdf < -1e-14 * (1 + np.abs(log_scale))
        return np.where(upper, -np.expm1(log_cdf) * is_resolved, np.exp(log_cdf))
