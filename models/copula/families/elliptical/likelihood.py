"""The likelihood of rows with intervals, for the Gaussian, the t and the Gaussian mixture.

Given a row's points, its other columns are again normal or t, so the row's likelihood is the density of its
points times the conditional probability of a box. Gaps are integrated out exactly, and one interval needs
only a distribution function. More intervals use Genz's separation of variables on a lattice.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from models.copula.arrays import Array, Indices
from models.copula.families.base import Evaluation
from models.copula.families.elliptical.correlations import pair_form, pairs
from models.copula.families.interval_rows import IntervalRows
from models.copula.numerics import student_t
from models.copula.numerics.integration.nodes import Nodes
from models.copula.numerics.integration.smooth_boxes import SmoothBoxes
from models.copula.numerics.intervals import Intervals, distinct_columns, n_bounded
from models.copula.numerics.normal_mixture import LOG_ROOT_TWO_PI
from models.copula.numerics.primitives import column_dots
from models.copula.numerics.standard_distributions import FAR, standard_distribution

if TYPE_CHECKING:
    from models.copula.families.elliptical.copula import Elliptical

_ETA_STEP = 1e-6


@dataclass(frozen=True, eq=False)
class Group:
    """Rows with equally many hidden columns: `n_bounded` intervals, and then gaps."""

    rows: Indices
    patterns: Indices  # (q, m): the distinct lists of hidden columns
    pattern_of: Indices
    n_bounded: int
    nodes: Nodes

    @cached_property
    def hidden(self) -> Indices:
        return self.patterns[self.pattern_of].T


def by_shape(intervals: Intervals) -> Iterator[tuple[Indices, Indices, Indices, int]]:
    """The fields of each Group of the rows (p, n), but for its nodes. Rows of points are in none."""
    # The narrowest interval goes first, which reduces the variance of the integrand.
    keys = np.where(intervals.is_interval, intervals.widths + intervals.is_gap / 2, 2)
    order = np.argsort(keys, axis=0, kind="stable")
    shapes = np.array([intervals.is_interval.sum(axis=0), n_bounded(intervals)])
    firsts, kinds = distinct_columns(shapes)
    for kind, (m, b) in enumerate(shapes[:, firsts].T.tolist()):
        if m:
            rows = np.flatnonzero(kinds == kind)
            distinct, pattern_of = distinct_columns(order[:m, rows])
            yield rows, order[:m, rows[distinct]].T, pattern_of, b


class Layout:
    """Rows grouped by their numbers of intervals and gaps, with the nodes of each group."""

    def __init__(self, block: IntervalRows) -> None:
        intervals, sizes, shifts = block.intervals, block.sizes, block.shifts
        self.log_volumes, self.is_point = intervals.log_volumes, ~intervals.is_interval
        scores = np.clip([intervals.lower.normal_scores, intervals.upper.normal_scores], -FAR, FAR)
        self.scores, self._places = np.unique(scores, return_inverse=True)
        self.n_bounded = n_bounded(intervals)
        self.groups = [
            Group(rows, patterns, pattern_of, b, Nodes.of(sizes[rows], shifts[: max(b - 1, 0), rows]))
            for rows, patterns, pattern_of, b in by_shape(intervals)
        ]

    def sides(self, df: float | None) -> Array:
        """The lower and upper ends (2, p, n), as normal or t quantiles."""
        is_open = np.abs(self.scores) == FAR
        return np.where(is_open, self.scores, standard_distribution(df).at_score(self.scores))[self._places]


class _Given:
    """A centred normal or t distribution, given the points of one group's rows."""

    def __init__(
        self, whitener: Array, precision: Array, df: float | None, group: Group, sides: Array
    ) -> None:
        self._whitener, self._precision, self._df, self._group = whitener, precision, df, group
        patterns, hidden, b, each = group.patterns, group.hidden, group.n_bounded, np.arange(len(group.rows))
        block = patterns[:, :, None], patterns[:, None, :]
        # Rows without a point differ only in the order of their columns, so one inverse serves them all.
        has_points = len(hidden) < len(precision)
        self._covariance = np.linalg.inv(precision[block]) if has_points else np.linalg.inv(precision)[block]
        factor = np.linalg.cholesky(self._covariance)
        x = sides[0].copy()
        x[hidden, each] = 0
        self._n_points = d = len(x) - len(hidden)
        if d:  # the hidden columns take their conditional means
            x[hidden, each] = -np.matvec(
                self._covariance[group.pattern_of], (precision @ x)[hidden, each].T
            ).T
        self._white = whitener @ x
        self._distance = column_dots(self._white, self._white)

        log_scales = np.log(factor.diagonal(0, 1, 2)).sum(axis=1)[group.pattern_of]
        self.log_density = log_scales + np.log(whitener.diagonal()).sum()
        if df is None:
            self.log_density -= self._distance / 2 + d * LOG_ROOT_TWO_PI
        else:
            self.log_density += student_t.log_rise(df / 2, d / 2) - d / 2 * np.log(df * np.pi)
            self.log_density -= (df + d) / 2 * np.log1p(self._distance / df)
        if b:
            self._factor = factor[:, :, :b]
            lower, upper = sides[:, hidden[:b], each] - x[hidden[:b], each]
            factors = np.moveaxis(factor[:, :b, :b], 0, 2)[:, :, group.pattern_of]
            self._boxes = SmoothBoxes(
                lower, upper, factors, group.nodes, df and df + d, (df or 0) + self._distance
            )
            self.log_density += self._boxes.log_probability

    def moments(self) -> tuple[Array, Array]:
        """Given the row: the mean (p, n) of y = R^-1 x, and the covariance (n, m, m) of the hidden x.

        For a t, x is multiplied by its radius. Both moments come from the derivatives of the box probability,
        so the score E[y y'] - R^-1 is the exact derivative of the approximated likelihood.
        """
        group, df, b = self._group, self._df, self._group.n_bounded
        covariance = self._covariance[group.pattern_of]
        pull = np.ones(len(covariance)) if df is None else (df + self._n_points) / (df + self._distance)
        if not b:
            return self._whitener.T @ self._white * np.sqrt(pull), covariance
        in_mean, in_factor, in_spread = self._boxes.derivatives()
        root = np.sqrt(np.maximum(pull - 2 * in_spread, 1e-9 * pull))
        shift = np.matvec(covariance[:, :, :b], (in_mean / root).T)
        # From the Cholesky factor back to the covariance.
        factor = self._factor[group.pattern_of]
        inner = (factor[:, :b].mT @ np.moveaxis(in_factor, 2, 0)) * (np.tri(b) - np.eye(b) / 2)
        covariance += factor @ (inner + inner.mT) @ factor.mT - shift[:, :, None] * shift[:, None, :]
        shifts = np.zeros_like(self._white)
        shifts[group.hidden, np.arange(len(root))] = shift.T
        return self._whitener.T @ self._white * root + self._precision @ shifts, covariance


def _groups_given(
    whitener: Array, precision: Array, df: float | None, layout: Layout, sides: Array
) -> list[_Given]:
    return [_Given(whitener, precision, df, group, sides[:, :, group.rows]) for group in layout.groups]


def _by_row(layout: Layout, given: list[_Given]) -> Array:
    values = np.empty(len(layout.log_volumes))
    for group, distribution in zip(layout.groups, given, strict=True):
        values[group.rows] = distribution.log_density
    return values


def _log_density(copula: "Elliptical", df: float | None, layout: Layout) -> tuple[Array, list[_Given]]:
    """The interval log-likelihood (n,) with the copula's correlation matrix, at any df."""
    sides = layout.sides(df)
    given = _groups_given(copula.whitener, copula.precision, df, layout, sides)
    x = sides[0][layout.is_point]
    of_margins = np.zeros_like(sides[0])
    of_margins[layout.is_point] = -x * x / 2 - LOG_ROOT_TWO_PI if df is None else student_t.log_density(df, x)
    return _by_row(layout, given) - of_margins.sum(axis=0) - layout.log_volumes, given


def evaluate(copula: "Elliptical", layout: Layout) -> Evaluation:
    """Parametric.evaluate_intervals. The score in eta = 1/df is a forward difference."""
    df = copula.degrees_of_freedom
    log_density, given = _log_density(copula, df, layout)

    def in_eta() -> list[Array]:
        if df is None:
            return []
        return [(_log_density(copula, 1 / (1 / df + _ETA_STEP), layout)[0] - log_density) / _ETA_STEP]

    def differentiate(weights: Array) -> tuple[Array, Array]:
        (p, n), n_points = layout.is_point.shape, layout.is_point.sum(axis=0)
        means, covariances = np.empty((n, p)), np.empty((n, p, p))
        for group, distribution in zip(layout.groups, given, strict=True):
            (mean, hidden), precisions = distribution.moments(), copula.precision[group.hidden.T]
            means[group.rows], covariances[group.rows] = mean.T, precisions.mT @ hidden @ precisions
        # Given mostly intervals, y is far from normal, so such a row gets the expected curvature, which is 0.
        # So does a row so far out that integration error has made its variances negative.
        weights = weights * ((2 * n_points >= layout.n_bounded) & (np.einsum("nii->n", covariances) >= 0))
        scores, curvature = _in_correlations(
            copula, means, covariances, weights, None if df is None else 2 / (df + n_points)
        )
        return np.vstack([scores, *in_eta()]), np.pad(curvature, (0, int(df is not None)))

    def gradient(weights: Array) -> Array:
        assert copula.factors is not None
        p, means = copula.dimension, np.empty(layout.is_point.shape)
        spread = np.zeros(p * p)
        for group, distribution in zip(layout.groups, given, strict=True):
            (means[:, group.rows], hidden), columns = distribution.moments(), group.hidden.T
            places = columns[:, :, None] * p + columns[:, None, :]
            spread += np.bincount(places.ravel(), (hidden * weights[group.rows, None, None]).ravel(), p * p)
        used = np.flatnonzero(~layout.is_point.all(axis=1))
        near = copula.precision[used]
        own = copula.factors.gradient(
            means, weights, near.T @ spread.reshape(p, p)[np.ix_(used, used)] @ near
        )
        return np.append(own, [weights @ scores for scores in in_eta()])

    return Evaluation(log_density, differentiate, gradient if copula.factors else None)


def _in_correlations(
    copula: "Elliptical", means: Array, covariances: Array, weights: Array, kurtosis: Array | None
) -> tuple[Array, Array]:
    """Scores and curvature in R. The curvature takes y as normal given the row: exact for gaps alone."""
    p, precision = copula.dimension, copula.precision
    i, j = pairs(p)
    squares = means[:, :, None] * means[:, None, :]
    moments = squares + covariances
    scores = moments[:, i, j] - precision[i, j]
    if not weights.any():
        return scores.T, np.zeros((len(i), len(i)))
    scatter = np.tensordot(weights, moments, 1)
    curvature = (scores.T * weights) @ scores + pair_form(precision, weights.sum() * precision - 2 * scatter)
    # By Isserlis' theorem, the covariance of y_i y_j and y_k y_l is a sum of products of second moments.
    upper = np.triu_indices(p)
    entry = np.empty((p, p), dtype=np.intp)
    entry[upper] = entry[upper[::-1]] = np.arange(len(upper[0]))
    products = (covariances[:, *upper].T * weights) @ (moments + squares)[:, *upper]
    products += products.T
    curvature += (
        products[entry[np.ix_(i, i)], entry[np.ix_(j, j)]]
        + products[entry[np.ix_(i, j)], entry[np.ix_(j, i)]]
    ) / 2
    if kurtosis is not None:
        curvature += (squares[:, i, j].T * (weights * kurtosis)) @ squares[:, i, j]
    return scores.T, curvature


def normal_log_likelihood(whitener: Array, layout: Layout, sides: Array) -> Array:
    """The log of each row's density times probability (n,) under a centred normal, for sides (2, p, n)."""
    return _by_row(layout, _groups_given(whitener, whitener.T @ whitener, None, layout, sides))
