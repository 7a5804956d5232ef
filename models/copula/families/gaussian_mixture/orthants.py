"""Orthants of a Gaussian mixture with many parts, all at once: quick and smooth, to about three digits."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from models.copula.arrays import Array, Mask
from models.copula.numerics.integration.importance import shifted_sobol
from models.copula.numerics.integration.terms import batches
from models.copula.numerics.primitives import SMALLEST

if TYPE_CHECKING:
    from models.copula.families.gaussian_mixture.copula import GaussianMixture

_NEGLIGIBLE = 1e-6


def orthants(copula: "GaussianMixture", scores: Array, is_above: Mask, nodes: int) -> Array:
    """Orthant probabilities (n,) of the first d columns, at normal scores (d, n).

    A column lies above its score where `is_above` (d,), and otherwise below. The last column should be the
    least likely to do so.

    Genz's separation of variables: the probability is the mean of a product of d conditional normal
    probabilities, over shifted Sobol points. Each part has its own shift, so that the parts' errors cancel.
    """
    d, n = scores.shape
    order, signs = np.arange(d)[::-1], np.where(is_above, -1.0, 1.0)[::-1]
    x = np.array([copula.margins[j].quantile(scores[j]) for j in order])
    room = signs[:, None] * (x - copula.means[:, order, None])
    factors = np.linalg.cholesky(copula.covariances[:, order[:, None], order] * np.outer(signs, signs))
    first = special.ndtr(room[:, 0] / factors[:, :1, 0])
    masses = copula.proportions[:, None] * first
    parts, events = np.nonzero(masses > _NEGLIGIBLE * masses.max(axis=0))
    rng = np.random.default_rng(0)
    shifted = shifted_sobol(d - 1, nodes, rng)[:, None] + rng.random((d - 1, len(factors), 1))
    uniforms = np.abs(2 * (shifted % 1) - 1)
    totals = np.zeros(n)
    for some in batches(len(parts), nodes * d, 2**16):
        k, i = parts[some], events[some]
        chance, product, normals = first[k, i, None], masses[k, i, None], []
        for j in range(1, d):
            normals.append(special.ndtri(np.clip(chance * uniforms[j - 1, k], SMALLEST, 1 - 1e-16)))
            mean = sum(factors[k, j, earlier, None] * z for earlier, z in enumerate(normals))
            chance = special.ndtr((room[k, j, i, None] - mean) / factors[k, j, j, None])
            product = product * chance
        totals += np.bincount(i, product.mean(axis=1), n)
    return totals
