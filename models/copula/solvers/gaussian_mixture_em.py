"""Fitting a Gaussian mixture to normal scores by EM.

A normal log-density is linear in the features (1, x, x x'), so the E-step and the M-step are one matrix
product each. Single precision is enough for those, and twice as fast. The M-step regularises the covariance S
of a part with m rows, among K parts, towards the second moments S0 of all rows:

    t S + (1 - t) S0 / K^(2 / p) + ridge I,  t = m / (m + PRIOR_ROWS)

Values that are intervals are drawn afresh from the fit in each iteration, and the sufficient statistics of
the last iterations are averaged (stochastic approximation EM).
"""

from typing import NamedTuple

import numpy as np

from models.copula.arrays import Array, Indices
from models.copula.families.gaussian_mixture.copula import GaussianMixture, features, in_features
from models.copula.numerics.integration.smooth_boxes import truncated_normal
from models.copula.numerics.intervals import Intervals
from models.copula.numerics.primitives import shares

# These keep a part from collapsing: a term added to each variance, and the prior's weight in rows.
RIDGE = 0.001
PRIOR_ROWS = 0.5
# More rows than this can resolve thinner parts, so RIDGE is scaled down.
_RIDGE_ROWS = 500

# In mean log-density. Going further only fits noise.
TOLERANCE = 1e-4
MAX_ITERATIONS = 150
_DRAWING_ROUNDS, _AVERAGED_ROUNDS = 60, 15
_WARM_ROUNDS, _SWEEPS_TO_SETTLE = 8, 4


def fit_gaussian_mixture(
    x: Array,
    n_parts: int,
    rng: np.random.Generator,
    intervals: Intervals | None = None,
    tolerance: float = TOLERANCE,
) -> GaussianMixture:
    """Fit up to `n_parts` normals to normal scores x (p, n), or to `intervals` (p, n) if they are given.

    Parts whose memberships sum to less than half a row are dropped.
    """
    if intervals is not None:
        x = np.clip(intervals.inside(rng.random(x.shape)).normal_scores, -9, 9)
    rounds = MAX_ITERATIONS if intervals is None else _DRAWING_ROUNDS
    return _iterated(x, _seeded(x, n_parts, rng), n_parts, rounds, rng, intervals, tolerance)


def refit_gaussian_mixture(
    start: GaussianMixture, x: Array, rng: np.random.Generator, intervals: Intervals | None = None
) -> GaussianMixture:
    """A few rounds of EM from `start`, on similar rows.

    Its parts overlap, and many rounds would fit noise.
    """
    if intervals is not None:
        x, hidden = np.clip(intervals.inside(rng.random(x.shape)).normal_scores, -9, 9), _hidden(intervals)
        precisions = start.whiteners.mT @ start.whiteners
        for _ in range(_SWEEPS_TO_SETTLE):
            parts = _drawn_parts(_shares(start.part_log_densities(x).astype(np.float32))[1], rng)
            _redraw(x, hidden, start.means[parts], precisions, parts, rng)
    memberships = _shares(start.part_log_densities(x))[1]
    return _iterated(x, memberships, len(start.means), _WARM_ROUNDS, rng, intervals, 0.0)


def _drawn_parts(memberships: Array, rng: np.random.Generator) -> Indices:
    return (memberships.cumsum(axis=0)[:-1] < rng.random(memberships.shape[1])).sum(axis=0)


def _iterated(
    x: Array,
    memberships: Array,
    n_parts: int,
    rounds: int,
    rng: np.random.Generator,
    intervals: Intervals | None,
    tolerance: float,
) -> GaussianMixture:
    p, n = x.shape
    i, j = np.tril_indices(p)
    terms, hidden = features(x, np.float32), [] if intervals is None else _hidden(intervals)
    overall, ridge = x @ x.T / n, RIDGE * np.clip((_RIDGE_ROWS / n) ** 1.25, 0.004, 1)
    previous, moments, averaged = -np.inf, np.zeros(1), min(_AVERAGED_ROUNDS, rounds // 2)
    for left in reversed(range(rounds)):
        latest = (memberships.astype(np.float32, copy=False) @ terms.T).astype(float)
        n_averaged = 1 if intervals is None else max(averaged - left, 1)
        moments = latest if n_averaged == 1 else moments + (latest - moments) / n_averaged
        moments = moments[moments[:, 0] > 0.5]
        sizes, means = moments[:, 0], moments[:, 1 : p + 1] / moments[:, :1]
        covariances = np.empty((len(sizes), p, p))
        covariances[:, i, j] = covariances[:, j, i] = (
            moments[:, p + 1 :] / moments[:, :1] - means[:, i] * means[:, j]
        )
        trust = (sizes / (sizes + PRIOR_ROWS))[:, None, None]
        covariances = trust * covariances + (1 - trust) * overall / n_parts ** (2 / p) + ridge * np.eye(p)

        precisions, log_heights = (
            np.linalg.inv(covariances),
            np.log(sizes) - np.linalg.slogdet(covariances)[1] / 2,
        )
        coefficients = in_features(log_heights, means, precisions).astype(np.float32)
        log_densities, memberships = _shares(coefficients @ terms)
        if intervals is not None:
            parts = _drawn_parts(memberships, rng)
            _redraw(x, hidden, means[parts], precisions, parts, rng)
            terms = features(x, np.float32)
            memberships = _shares(coefficients @ terms)[1]
            continue
        value = log_densities.mean(dtype=float)
        if abs(value - previous) < tolerance:
            break
        previous = value
    return GaussianMixture(sizes / sizes.sum(), means, (covariances + covariances.transpose(0, 2, 1)) / 2)


def _shares(terms: Array) -> tuple[Array, Array]:
    # Smaller shares would be subnormal numbers, which are slow.
    return shares(np.maximum(terms, terms.max(axis=0) - 40, out=terms))


class _Hidden(NamedTuple):
    """The rows in which one column is an interval, and its ends there in normal scores."""

    column: int
    rows: Indices
    lower: Array
    upper: Array


def _hidden(intervals: Intervals) -> list[_Hidden]:
    lower, upper = (np.clip(side.normal_scores, -9, 9) for side in (intervals.lower, intervals.upper))
    rows = map(np.flatnonzero, intervals.is_interval)
    return [_Hidden(j, own, lower[j, own], upper[j, own]) for j, own in enumerate(rows) if len(own)]


def _redraw(
    x: Array, hidden: list[_Hidden], means: Array, precisions: Array, parts: Indices, rng: np.random.Generator
) -> None:
    """One Gibbs sweep over the values that are intervals, each row under the part drawn for it."""
    deviations = x.T - means
    for j, rows, lower, upper in hidden:
        precision = precisions[:, j].take(parts[rows], axis=0)
        sd = precision[:, j] ** -0.5
        centre = x[j, rows] - np.vecdot(precision, deviations.take(rows, axis=0)) * sd**2
        draws = truncated_normal((lower - centre) / sd, (upper - centre) / sd, rng.random(len(rows)))[1]
        x[j, rows] = np.minimum(np.maximum(centre + sd * draws, lower), upper)
        deviations[:, j] = x[j] - means[:, j]


def _seeded(x: Array, n_parts: int, rng: np.random.Generator) -> Array:
    """Soft memberships around centres drawn as k-means++ draws them."""
    distances: list[Array] = []
    chances: Array = np.ones(x.shape[1])
    while len(distances) < n_parts and chances.any():
        centre = x[:, [rng.choice(len(chances), p=chances / chances.sum())]]
        distances.append(((x - centre) ** 2).sum(axis=0))
        chances = np.minimum(chances, distances[-1]) if len(distances) > 1 else distances[-1]
    return shares(-np.array(distances))[1]
