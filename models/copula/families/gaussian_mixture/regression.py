"""Prediction under the copula of a Gaussian mixture: each part is a linear regression."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from models.copula import prices
from models.copula.arrays import Array, Indices, Mask
from models.copula.families.elliptical.regression import location_scale_cdf
from models.copula.families.regression import Conditioned
from models.copula.numerics.points import Points

if TYPE_CHECKING:
    from models.copula.families.gaussian_mixture.copula import GaussianMixture


@dataclass(frozen=True, eq=False)
class MixtureRegression:
    """A state is a part's conditional mean and standard deviation."""

    copula: "GaussianMixture"

    @property
    def n_terms(self) -> int:
        return len(self.copula.proportions)

    @property
    def cdf_seconds(self) -> float:
        return prices.PREDICT_NORMAL_TERM

    def given(self, known: Indices, unknown: Indices, points: Points) -> Conditioned:
        copula, head = self.copula, self.copula.marginal(known.tolist())
        pairs = zip(known, points.normal_scores, strict=True)
        x, of_margins = np.stack([copula.margins[j].tabulated(scores) for j, scores in pairs], axis=1)
        shared = head.whiteners @ copula.covariances[:, known[:, None], unknown]
        slopes = shared.mT @ head.whiteners
        intercepts = copula.means[:, unknown] - np.matvec(slopes, head.means)
        deviations = np.sqrt(
            np.maximum(copula.covariances[:, unknown, unknown] - (shared**2).sum(axis=1), 1e-16)
        )

        def states(terms: Indices, chosen: Indices) -> Array:
            values = x.T[chosen]
            moves = [np.vecdot(slopes[terms, k], values) for k in range(len(unknown))]
            return np.array([intercepts[terms] + np.transpose(moves), deviations[terms]])

        return Conditioned(head.part_log_densities(x) - of_margins.sum(axis=0), states)

    def latent(self, column: int, scores: Array) -> Array:
        return self.copula.margins[column].tabulated(scores)[0]

    def cdf(self, n_known: int, states: Array, latent: Array, upper: Mask) -> Array:
        return location_scale_cdf(None, states, latent, upper)
