"""What the search for the most likely design event needs: a smooth density, and a climb in batches."""

from collections.abc import Callable

import numpy as np
from scipy import linalg, ndimage, special

from models.copula.arrays import Array
from models.copula.margins import Margin
from models.copula.margins.composite import distribution_of
from models.copula.numerics.integration.importance import shifted_sobol

ROUNDS = 8

_SCORES = np.linspace(-7, 7, 701)


def climbed(log_density: Callable[[Array], Array], centre: Array) -> Array:
    """Over offsets (d, n). Each round tries a cloud, and moves towards the top of a paraboloid through it."""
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
    """At the quantiles. Knots and atoms would put the most likely event on a chance step of the density."""
    with np.errstate(all="ignore"):
        if distribution_of(margin).is_parametric and not margin.has_atoms:
            return margin.log_density(margin.quantile(u))
        rises = np.gradient(margin.quantile(special.ndtr(_SCORES)))
        slopes = ndimage.gaussian_filter1d(rises, 0.4 / (_SCORES[1] - _SCORES[0]), mode="nearest")
    z = special.ndtri(u)
    return -z * z / 2 - np.interp(z, _SCORES, np.log(np.maximum(slopes, 1e-3 * np.median(rises[rises > 0]))))
