"""Pooling Gaussian mixtures of the same normal scores into one, and reducing its number of parts.

One pooled mixture inverts its margins once, where each of dozens would invert its own. Runnalls's greedy
reduction then merges pairs of parts, preserving their moments, for as long as the Kullback-Leibler divergence
from the pool stays small. For weights w, covariances S and the merged covariance S_ij, it takes the pair that
minimises

    (w_i + w_j) log det S_ij - w_i log det S_i - w_j log det S_j
"""

from collections.abc import Iterator, Sequence

import numpy as np

from models.copula.arrays import Array
from models.copula.families.gaussian_mixture.copula import GaussianMixture

# The divergence allowed from the pool. Part of it is estimation noise, so the loss on unseen rows is less.
_DIVERGENCE = 0.004
_DRAWS = 8000
_FEWEST_PARTS = 24


def pooled(
    weights: Sequence[float], members: Sequence[GaussianMixture], most_parts: int, rng: np.random.Generator
) -> GaussianMixture:
    sizes = np.concatenate([weight * m.proportions for weight, m in zip(weights, members, strict=True)])
    pool = GaussianMixture(
        sizes / sizes.sum(),
        np.vstack([m.means for m in members]),
        np.vstack([m.covariances for m in members]),
    )
    x = pool.latent_draws(_DRAWS, rng)
    exact, kept = pool.joint_log_density(x), None
    for smaller in _ever_smaller(pool, most_parts):
        # With g = gains, exp(g) - 1 - g is never negative, so its mean is far less noisy than that of -g.
        gains = smaller.joint_log_density(x) - exact
        if kept and (
            len(smaller.means) < _FEWEST_PARTS
            or np.mean(np.expm1(np.minimum(gains, 3)) - gains) > _DIVERGENCE
        ):
            break
        kept = smaller
    assert kept is not None
    # Eight decimals are far below the sampling error, and halve the size of the document.
    sizes, covariances = np.maximum(kept.proportions, 1e-11), (kept.covariances + kept.covariances.mT) / 2
    return GaussianMixture(sizes / sizes.sum(), kept.means.round(8), covariances.round(8))


def _ever_smaller(pool: GaussianMixture, most_parts: int) -> Iterator[GaussianMixture]:
    """Reductions of the pool: the first has at most `most_parts` parts, and each next one a fifth fewer."""
    sizes, means, covariances = pool.proportions.copy(), pool.means.copy(), pool.covariances.copy()
    spreads, is_left = sizes * np.linalg.slogdet(covariances)[1], np.ones(len(sizes), dtype=bool)

    def merged(k: int, others: np.ndarray) -> tuple[Array, Array, Array]:
        total = sizes[k] + sizes[others]
        share, gap = (sizes[others] / total)[:, None], means[others] - means[k]
        between = (share * gap)[:, :, None] * ((1 - share) * gap)[:, None]
        within = covariances[k] + share[:, :, None] * (covariances[others] - covariances[k])
        return total, means[k] + share * gap, within + between

    def price(k: int, others: np.ndarray) -> None:
        total, _, covariance = merged(k, others)
        losses[k, others] = losses[others, k] = (
            total * np.linalg.slogdet(covariance)[1] - spreads[k] - spreads[others]
        )

    losses = np.full((len(sizes), len(sizes)), np.inf)
    for k in range(1, len(sizes)):
        price(k, np.arange(k))
    for left in range(len(sizes), 1, -1):
        if left <= most_parts:
            yield GaussianMixture(sizes[is_left], means[is_left], covariances[is_left])
            most_parts = int(0.8 * left)
        k, other = divmod(int(losses.argmin()), len(sizes))
        sizes[k], means[k], covariances[k] = (values[0] for values in merged(k, np.array([other])))
        spreads[k], is_left[other] = sizes[k] * np.linalg.slogdet(covariances[k])[1], False
        losses[other] = losses[:, other] = np.inf
        price(k, np.flatnonzero(is_left & (np.arange(len(sizes)) != k)))
    yield GaussianMixture(sizes[is_left], means[is_left], covariances[is_left])
