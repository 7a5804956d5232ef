"""Stacking: weights for candidates, from their held-out log-densities (candidates, n).

The weights w maximise sum_i log sum_k w_k f_k(x_i) over the simplex.
"""

import numpy as np

from models.copula.arrays import Array
from models.copula.numerics.primitives import log_sum_exp

# A candidate stays only if it adds this much to the held-out log-likelihood.
LEAST_GAIN = 0.1
# A different kind of candidate changes the tails, where data are few, so it must gain more than noise could.
CLEAR_GAIN = 2.0


def stacked(weights: Array, log_densities: Array) -> Array:
    used = weights > 0
    return log_sum_exp(np.log(weights[used])[:, None] + log_densities[used])


def best_weights(log_densities: Array, start: Array) -> Array:
    """The stacking weights, by EM: w_k <- w_k mean_i(f_k(x_i) / sum_j w_j f_j(x_i)).

    The problem is concave. A weight that starts at zero stays at zero.
    """
    densities = np.exp(np.maximum(log_densities - log_densities.max(axis=0), -500))
    weights = start / start.sum()
    for _ in range(300):
        ratios = (densities / (weights @ densities)).mean(axis=1)
        weights = weights * ratios
        # The largest ratio, less one, bounds the mean log-density still to be gained.
        if ratios[weights > 0].max() < 1 + 1e-4:
            break
    return weights / weights.sum()


def pruned_weights(log_densities: Array, least_gain: float = LEAST_GAIN) -> Array:
    weights = best_weights(log_densities, np.ones(len(log_densities)))
    for k in np.argsort(weights)[:-1]:
        fewer = best_weights(log_densities, np.where(np.arange(len(weights)) == k, 0, weights))
        if (stacked(weights, log_densities) - stacked(fewer, log_densities)).sum() < least_gain:
            weights = fewer
    return weights


def chosen_weights(log_densities: Array, flexible: np.ndarray) -> Array:
    """Pruned weights, with none on the flexible candidates unless they gain more than CLEAR_GAIN."""
    weights, plain = pruned_weights(log_densities), np.zeros(len(flexible))
    plain[~flexible] = pruned_weights(log_densities[~flexible], CLEAR_GAIN)
    gain = (stacked(weights, log_densities) - stacked(plain, log_densities)).sum()
    return weights if gain > CLEAR_GAIN else plain


def cross_validated(log_densities: Array, flexible: np.ndarray, folds: np.ndarray) -> Array:
    """Each row's stacked log-density, under weights that were chosen without its fold."""
    result = np.empty(len(folds))
    for fold in np.unique(folds):
        held = folds == fold
        weights = chosen_weights(log_densities[:, ~held], flexible)
        result[held] = stacked(weights, log_densities[:, held])
    return result
