"""Prediction under the Gaussian and t copulas. A state is a location and a scale."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from models.copula import prices
from models.copula.arrays import Array, Indices, Mask
from models.copula.families.regression import Conditioned
from models.copula.numerics import student_t
from models.copula.numerics.points import Points
from models.copula.numerics.primitives import column_dots
from models.copula.numerics.standard_distributions import standard_distribution

if TYPE_CHECKING:
    from models.copula.families.elliptical.copula import Elliptical

_LARGEST = 1e140


@dataclass(frozen=True, eq=False)
class EllipticalRegression:
    """It works from the precision matrix Q, which costs little where few of many columns are unknown.

    With x set to 0 in the unknown columns, these have the covariance C = Q_uu^-1 and the mean -C (Q x)_u.
    """

    copula: "Elliptical"

    n_terms = 1

    @property
    def cdf_seconds(self) -> float:
        return prices.PREDICT_NORMAL_TERM if self.copula.degrees_of_freedom is None else prices.PREDICT_T_TERM

    def given(self, known: Indices, unknown: Indices, points: Points) -> Conditioned:
        copula, df, d = self.copula, self.copula.degrees_of_freedom, len(known)
        x = np.zeros((copula.dimension, len(points)))
        x[known] = (
            points.normal_scores if df is None else student_t.quantile(df, points).clip(-_LARGEST, _LARGEST)
        )
        block = copula.precision[np.ix_(unknown, unknown)]
        covariance = np.linalg.inv(block)
        of_known = x[known]
        x[unknown] = means = -covariance @ (copula.precision[unknown] @ x)
        # At their means, the unknown columns add nothing to the distance.
        white = copula.whiten(x)
        distances, half_log_determinant = (
            column_dots(white, white),
            copula.half_log_determinant + np.linalg.slogdet(block)[1] / 2,
        )
        if df is None:
            log_density, scales = (column_dots(of_known, of_known) - distances) / 2, np.ones(len(points))
        else:
            constant = student_t.log_rise(df / 2, d / 2) - d / 2 * np.log(df * np.pi)
            joint = constant - (df + d) / 2 * np.log1p(distances / df)
            log_density = joint - student_t.log_density(df, of_known).sum(axis=0)
            scales = np.sqrt((df + distances) / (df + d))

        def states(terms: Indices, chosen: Indices) -> Array:
            return np.array([means.T[chosen], np.outer(scales[chosen], np.sqrt(covariance.diagonal()))])

        return Conditioned((log_density - half_log_determinant)[None], states)

    def latent(self, column: int, scores: Array) -> Array:
        return standard_distribution(self.copula.degrees_of_freedom).at_score(scores)

    def cdf(self, n_known: int, states: Array, latent: Array, upper: Mask) -> Array:
        df = self.copula.degrees_of_freedom
        return location_scale_cdf(df and df + n_known, states, latent, upper)


def location_scale_cdf(df: float | None, states: Array, latent: Array, upper: Mask) -> Array:
    """Regression.cdf for normal terms, or with `df` for t terms."""
    z = standard_distribution(df).score((latent - states[0, :, None]) / states[1, :, None])
    return special.ndtr(np.negative(z, out=z, where=upper))
