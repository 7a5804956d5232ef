"""A Gaussian mixture's likelihood for rows with intervals: the weighted sum over its parts."""

from typing import TYPE_CHECKING

import numpy as np

from models.copula.arrays import Array, Mask
from models.copula.families.elliptical.likelihood import Layout, normal_log_likelihood
from models.copula.numerics.primitives import log_sum_exp
from models.copula.numerics.standard_distributions import FAR

if TYPE_CHECKING:
    from models.copula.families.gaussian_mixture.copula import GaussianMixture


def mixture_log_likelihood(copula: "GaussianMixture", layout: Layout) -> Array:
    """Copula.interval_log_likelihood, shape (n,)."""
    sides, of_margins = layout.sides(None), np.zeros(len(layout.log_volumes))
    for j, margin in enumerate(copula.margins):
        closed: Mask = np.abs(sides[:, j]) < FAR
        scores, places = np.unique(sides[:, j][closed], return_inverse=True)
        sides[:, j][closed] = margin.quantile(scores)[places]
        of_margins[layout.is_point[j]] += margin.log_density(sides[0, j, layout.is_point[j]])
    terms = [
        np.log(proportion) + normal_log_likelihood(whitener, layout, sides - mean[:, None])
        for proportion, mean, whitener in zip(copula.proportions, copula.means, copula.whiteners, strict=True)
    ]
    return log_sum_exp(np.array(terms)) - of_margins - layout.log_volumes
