"""The search for the most likely design event: a smoothed density, and a maximiser that works in batches."""

from collections.abc import Callable

import numpy as np
from scipy import linalg, ndimage, special

from models.copula.arrays import Array
from models.copula.margins import Margin
from models.copula.margins.composite import distribution_of
from models.copula.numerics.integration.importance import shifted_sobol

ROUNDS = 8

_SCORES = np.linspace(-7, 7, 701)


def maximised(log_density: Callable[[Array], Array], centre: Array) -> Array:
    """The offsets (d,) that maximise `log_density`, which maps (d, n) to (n,), starting at `centre` (d,).

    A derivative-free trust-region method: each round fits a quadratic by least squares to a cloud of points,
    and takes a Newton step of limited length.
    """
    d, rng = len(centre), np.random.default_rng(0)
    first, second = np.triu_indices(d - 1)
    best, highest, radius = centre, -np.inf, 0.5
    for _ in range(ROUNDS):
        steps = special.ndtri(shifted_sobol(d - 1, d * d + 8, rng))
        steps[:, 0] = 0
        basis = linalg.null_space(np.ones((1, d)))
        cloud = centre[:, None] + radius * basis @ steps
        heights = log_density(cloud)
        if heights.max() > highest:
            best, highest = cloud[:, heights.argmax()], heights.max()
        features = np.vstack([np.ones(len(heights)), steps, steps[first] * steps[second]])
        fitted = np.linalg.lstsq(features.T, np.maximum(heights, highest - 1e3))[0]
        bend = np.zeros((d - 1, d - 1))
        bend[first, second] = fitted[d:]
        curvatures, axes = np.linalg.eigh(-bend - bend.T)
        step = axes @ (axes.T @ fitted[1:d] / np.maximum(curvatures, 1e-9))
        length = float(np.linalg.norm(step))
        # A step that led downhill is taken back.
        centre = best if heights[0] < highest - 1 else centre + radius * basis @ step / max(length / 3, 1)
        radius *= 1.3 if length > 3 and heights[0] >= highest - 1 else 0.45
    return best


def smooth_log_density(margin: Margin, u: Array) -> Array:
    """A margin's log-density (n,) at its quantiles of u (n,), up to a constant.

    Knots and atoms would put the most likely event on a random step of the density. For such margins it is
    -z^2 / 2 - log Q'(z), where z is the normal score of u, Q(z) is the quantile, and Q' is smoothed with a
    Gaussian kernel.
    """
    with np.errstate(all="ignore"):
        if distribution_of(margin).is_parametric and not margin.has_atoms:
            return margin.log_density(margin.quantile(u))
        rises = np.gradient(margin.quantile(special.ndtr(_SCORES)))
        slopes = ndimage.gaussian_filter1d(rises, 0.4 / (_SCORES[1] - _SCORES[0]), mode="nearest")
    z = special.ndtri(u)
    return -z * z / 2 - np.interp(z, _SCORES, np.log(np.maximum(slopes, 1e-3 * np.median(rises[rises > 0]))))
