"""Fitting a Gaussian mixture to normal scores by EM.

A normal log-density is linear in the features (1, x, x x'), so each half of an iteration is one matrix product.
"""

import numpy as np

from models.copula.arrays import Array
from models.copula.families.gaussian_mixture import GaussianMixture
from models.copula.numerics import shares

RIDGE = 0.002
PRIOR_ROWS = 0.0
TOLERANCE = 1e-4
MAX_ITERATIONS = 150


def fit_gaussian_mixture(x: Array, counts: Array, n_parts: int, rng: np.random.Generator) -> GaussianMixture:
    """x is (p, n). Parts that end up with less than a row are dropped."""
    p = len(x)
    i, j = np.tril_indices(p)
    features = np.vstack([np.ones(len(counts)), x, x[i] * x[j]])
    weighted = (features * counts).T
    overall = (x * counts) @ x.T / counts.sum()
    memberships = _seeded(x, counts, n_parts, rng)
    previous = -np.inf
    for _ in range(MAX_ITERATIONS):
        moments = memberships @ weighted
        moments = moments[moments[:, 0] > min(0.5, moments[:, 0].max() / 2)]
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
        log_densities, memberships = shares(np.column_stack([constant, linear, quadratic]) @ features)
        value = counts @ log_densities / counts.sum()
        if abs(value - previous) < TOLERANCE:
            break
        previous = value
    return GaussianMixture(sizes / sizes.sum(), means, (covariances + covariances.transpose(0, 2, 1)) / 2)


def _seeded(x: Array, counts: Array, n_parts: int, rng: np.random.Generator) -> Array:
    """Soft memberships around centres drawn as k-means++ draws them."""
    distances: list[Array] = []
    chances = counts
    while len(distances) < n_parts and chances.any():
        centre = x[:, [rng.choice(len(counts), p=chances / chances.sum())]]
        distances.append(((x - centre) ** 2).sum(axis=0))
        chances = counts * np.min(distances, axis=0)
    return shares(-np.array(distances))[1]
