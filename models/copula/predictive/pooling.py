"""Many Gaussian mixtures of the same normal scores as one, with fewer parts.

One mixture inverts its margins once, where each of dozens would invert its own. The two parts whose
merger loses least, by Runnalls's bound on the divergence, are then merged until few enough are left.
"""

from collections.abc import Sequence

import numpy as np

from models.copula.arrays import Array
from models.copula.families.gaussian_mixture import GaussianMixture


def pooled(weights: Sequence[float], members: Sequence[GaussianMixture], most_parts: int) -> GaussianMixture:
    sizes = np.concatenate([weight * m.proportions for weight, m in zip(weights, members, strict=True)])
    means, covariances = np.vstack([m.means for m in members]), np.vstack([m.covariances for m in members])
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
    for k in range(1, len(sizes) if len(sizes) > most_parts else 0):
        price(k, np.arange(k))
    for _ in range(len(sizes) - most_parts):
        k, other = divmod(int(losses.argmin()), len(sizes))
        sizes[k], means[k], covariances[k] = (values[0] for values in merged(k, np.array([other])))
        spreads[k], is_left[other] = sizes[k] * np.linalg.slogdet(covariances[k])[1], False
        losses[other] = losses[:, other] = np.inf
        price(k, np.flatnonzero(is_left & (np.arange(len(sizes)) != k)))
    # Eight decimals are far below what the rows settle, and halve the document.
    sizes, covariances = np.maximum(sizes[is_left], 1e-11), covariances[is_left]
    return GaussianMixture(
        sizes / sizes.sum(), means[is_left].round(8), ((covariances + covariances.mT) / 2).round(8)
    )
