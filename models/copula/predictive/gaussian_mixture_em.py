"""Fitting a Gaussian mixture to normal scores by EM.

A normal log-density is linear in the features (1, x, x x'), so each half-step is one matrix product.
Single precision is enough for those, and twice as fast.
"""

import numpy as np

from models.copula.arrays import Array
from models.copula.families.gaussian_mixture import GaussianMixture
from models.copula.numerics.primitives import shares

# Against collapse: added to each variance, and the rows' worth of pull towards the overall shape.
RIDGE = 0.001
PRIOR_ROWS = 0.5

# In mean log-density. Going further only fits noise.
TOLERANCE = 1e-4
MAX_ITERATIONS = 150


def fit_gaussian_mixture(x: Array, n_parts: int, rng: np.random.Generator) -> GaussianMixture:
    """x is (p, n). Parts that end up with less than half a row are dropped."""
    p, n = x.shape
    i, j = np.tril_indices(p)
    features = np.vstack([np.ones(n), x, x[i] * x[j]], dtype=np.float32)
    overall = x @ x.T / n
    memberships = _seeded(x, n_parts, rng)
    previous = -np.inf
    for _ in range(MAX_ITERATIONS):
        moments = (memberships.astype(np.float32, copy=False) @ features.T).astype(float)
        moments = moments[moments[:, 0] > 0.5]
        sizes, means = moments[:, 0], moments[:, 1 : p + 1] / moments[:, :1]
        covariances = np.empty((len(sizes), p, p))
        covariances[:, i, j] = covariances[:, j, i] = (
            moments[:, p + 1 :] / moments[:, :1] - means[:, i] * means[:, j]
        )
        trust = (sizes / (sizes + PRIOR_ROWS))[:, None, None]
        covariances = trust * covariances + (1 - trust) * overall / n_parts ** (2 / p) + RIDGE * np.eye(p)

        precisions = np.linalg.inv(covariances)
        linear = (precisions @ means[:, :, None])[:, :, 0]
        constant = np.log(sizes) - (np.linalg.slogdet(covariances)[1] + (linear * means).sum(axis=1)) / 2
        quadratic = precisions[:, i, j] * np.where(i == j, -0.5, -1)
        terms = np.hstack([constant[:, None], linear, quadratic], dtype=np.float32) @ features
        # Smaller shares would be subnormal numbers, which are slow.
        np.maximum(terms, terms.max(axis=0) - 40, out=terms)
        log_densities, memberships = shares(terms)
        value = log_densities.mean(dtype=float)
        if abs(value - previous) < TOLERANCE:
            break
        previous = value
    return GaussianMixture(sizes / sizes.sum(), means, (covariances + covariances.transpose(0, 2, 1)) / 2)


def _seeded(x: Array, n_parts: int, rng: np.random.Generator) -> Array:
    """Soft memberships around centres drawn as k-means++ draws them."""
    distances: list[Array] = []
    chances = np.ones(x.shape[1])
    while len(distances) < n_parts and chances.any():
        centre = x[:, [rng.choice(len(chances), p=chances / chances.sum())]]
        distances.append(((x - centre) ** 2).sum(axis=0))
        chances = np.min(distances, axis=0)
    return shares(-np.array(distances))[1]
