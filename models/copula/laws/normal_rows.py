"""The likelihood of rows with intervals, for the Gaussian, the t and the Gaussian mixture.

Given a row's points, its other columns are normal or t again, so the row's likelihood is the density of
its points times the probability of a box. Gaps bound nothing, and a single interval is exact.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from models.copula.arrays import Array, Indices, Mask
from models.copula.families.base import Evaluation
from models.copula.families.elliptical import Elliptical, pair_form, pairs
from models.copula.families.gaussian_mixture import GaussianMixture
from models.copula.families.student import Student
from models.copula.numerics import student_t
from models.copula.numerics.cells import Cells, distinct_columns
from models.copula.numerics.nodes import Nodes
from models.copula.numerics.normal_mixture import LOG_ROOT_TWO_PI
from models.copula.numerics.primitives import column_dots, log_sum_exp
from models.copula.numerics.smooth_boxes import SmoothBoxes
from models.copula.numerics.standard_laws import FAR, standard_law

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


class Layout:
    """Rows arranged for these families. Row i is integrated on sizes[i] nodes, shifted by shifts[:, i]."""

    def __init__(self, cells: Cells, sizes: Indices, shifts: Array) -> None:
        self.log_volumes, self.is_point = cells.log_volumes, ~cells.is_interval
        scores = np.clip([cells.lower.normal_scores, cells.upper.normal_scores], -FAR, FAR)
        self.scores, self._places = np.unique(scores, return_inverse=True)
        # The narrowest interval goes first, which leaves the least to chance.
        order = np.argsort(np.where(self.is_point, 2, cells.widths + cells.is_gap / 2), axis=0, kind="stable")
        shapes = np.array([cells.is_interval.sum(axis=0), (cells.is_interval & ~cells.is_gap).sum(axis=0)])
        self.n_bounded = shapes[1]
        firsts, kinds = distinct_columns(shapes)
        self.groups = []
        for kind, (m, b) in enumerate(shapes[:, firsts].T.tolist()):
            rows = np.flatnonzero(kinds == kind)
            distinct, pattern_of = distinct_columns(order[:m, rows])
            nodes = Nodes.of(sizes[rows], shifts[: max(b - 1, 0), rows])
            self.groups.append(Group(rows, order[:m, rows[distinct]].T, pattern_of, b, nodes))

    def sides(self, df: float | None) -> Array:
        """The lower and upper ends (2, p, n), as normal or t quantiles."""
        is_open = np.abs(self.scores) == FAR
        return np.where(is_open, self.scores, standard_law(df).at_score(self.scores))[self._places]


class _Given:
    """A centred normal or t law, given the points of one group's rows."""

    def __init__(self, whitener: Array, df: float | None, group: Group, sides: Array) -> None:
        self._whitener, self._df, self._group = whitener, df, group
        precision, patterns, b = whitener.T @ whitener, group.patterns, group.n_bounded
        hidden, each = group.hidden, np.arange(len(group.rows))
        self._hidden_precision = precision[patterns[:, :, None], patterns[:, None, :]]
        covariance = np.linalg.inv(self._hidden_precision)
        factor = np.linalg.cholesky(covariance)
        # Takes a row to its hidden columns less their means: (n, m, p).
        self._residuals = (covariance @ precision[patterns])[group.pattern_of]
        x = sides[0].copy()
        x[hidden, each] = 0
        x[hidden, each] = -np.matvec(self._residuals, x.T).T
        self._white = whitener @ x
        self._distance = column_dots(self._white, self._white)
        self._n_points = d = len(x) - len(hidden)

        log_scales = np.log(factor.diagonal(0, 1, 2)).sum(axis=1)[group.pattern_of]
        self.log_density = log_scales + np.log(whitener.diagonal()).sum()
        if df is None:
            self.log_density -= self._distance / 2 + d * LOG_ROOT_TWO_PI
        else:
            self.log_density += np.log(special.poch(df / 2, d / 2)) - d / 2 * np.log(df * np.pi)
            self.log_density -= (df + d) / 2 * np.log1p(self._distance / df)
        if b:
            self._factor = factor[:, :b, :b]
            lower, upper = sides[:, hidden[:b], each] - x[hidden[:b], each]
            factors = np.moveaxis(self._factor, 0, 2)[:, :, group.pattern_of]
            self._boxes = SmoothBoxes(
                lower, upper, factors, group.nodes, df and df + d, (df or 0) + self._distance
            )
            self.log_density += self._boxes.log_probability

    def moments(self) -> tuple[Array, Array]:
        """The mean (p, n) and covariance (n, p, p), given the row, of y = R^-1 x (times a t's radius).

        They come from the box's derivatives, so the score E[y y'] - R^-1 is exactly that of its estimate.
        """
        group, df, b = self._group, self._df, self._group.n_bounded
        y, inner = self._whitener.T @ self._white, self._hidden_precision[group.pattern_of]
        pull = np.ones(len(inner)) if df is None else (df + self._n_points) / (df + self._distance)
        shift: Array | float = 0.0
        if b:
            in_mean, in_factor, in_spread = self._boxes.derivatives()
            pull = np.maximum(pull - 2 * in_spread, 1e-9 * pull)
            in_mean = in_mean.T / np.sqrt(pull)[:, None]
            # From the Cholesky factor back to the covariance.
            factor, inverse = self._factor[group.pattern_of], np.linalg.inv(self._factor)[group.pattern_of]
            half = (
                inverse.mT
                @ ((factor.mT @ np.moveaxis(in_factor, 2, 0)) * (np.tri(b) - np.eye(b) / 2))
                @ inverse
            )
            inner[:, :b, :b] += half + half.mT - in_mean[:, :, None] * in_mean[:, None, :]
            shift = np.vecmat(in_mean, self._residuals[:, :b]).T
        return np.sqrt(pull) * y + shift, self._residuals.mT @ inner @ self._residuals


def _groups_given(whitener: Array, df: float | None, layout: Layout, sides: Array) -> Iterator[_Given]:
    return (_Given(whitener, df, group, sides[:, :, group.rows]) for group in layout.groups)


def _by_row(layout: Layout, given: list[_Given]) -> Array:
    values = np.empty(len(layout.log_volumes))
    for group, law in zip(layout.groups, given, strict=True):
        values[group.rows] = law.log_density
    return values


def evaluate(copula: Elliptical, layout: Layout) -> Evaluation:
    df = copula.df if isinstance(copula, Student) else None
    sides = layout.sides(df)
    given = list(_groups_given(copula.whitener, df, layout, sides))
    x = sides[0][layout.is_point]
    of_margins = np.zeros_like(sides[0])
    of_margins[layout.is_point] = -x * x / 2 - LOG_ROOT_TWO_PI if df is None else student_t.log_density(df, x)
    log_density = _by_row(layout, given) - of_margins.sum(axis=0) - layout.log_volumes

    def differentiate(weights: Array) -> tuple[Array, Array]:
        (p, n), size = layout.is_point.shape, len(copula.coordinates)
        means, covariances = np.empty((n, p)), np.empty((n, p, p))
        for group, law in zip(layout.groups, given, strict=True):
            mean, covariances[group.rows] = law.moments()
            means[group.rows] = mean.T
        kurtosis = None if df is None else 2 / (df + layout.is_point.sum(axis=0))
        scores, curvature = np.empty((size, n)), np.zeros((size, size))
        own = slice(len(pairs(p)[0]))
        # A row that is mostly intervals is far from normal. It gets the curvature's expectation, which is 0.
        weights = weights * (2 * layout.is_point.sum(axis=0) >= layout.n_bounded)
        scores[own], curvature[own, own] = _in_correlations(copula, means, covariances, weights, kurtosis)
        if isinstance(copula, Student):
            moved = replace(copula, df=1 / (1 / copula.df + _ETA_STEP))
            scores[-1] = (evaluate(moved, layout).log_density - log_density) / _ETA_STEP
        return scores, curvature

    return Evaluation(log_density, differentiate)


def _in_correlations(
    copula: Elliptical, means: Array, covariances: Array, weights: Array, kurtosis: Array | None
) -> tuple[Array, Array]:
    """The scores, and the curvature as if y were normal given the row, which with gaps alone it is."""
    p, precision = copula.dimension, copula.precision
    i, j = pairs(p)
    squares = means[:, :, None] * means[:, None, :]
    moments = squares + covariances
    scores = moments[:, i, j] - precision[i, j]
    if not weights.any():
        return scores.T, np.zeros((len(i), len(i)))
    scatter = np.tensordot(weights, moments, 1)
    curvature = (scores.T * weights) @ scores + pair_form(precision, weights.sum() * precision - 2 * scatter)
    # Isserlis: the covariance of y_i y_j and y_k y_l, from products of entries summed over the rows.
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


def mixture_log_likelihood(copula: GaussianMixture, layout: Layout) -> Array:
    sides, of_margins = layout.sides(None), np.zeros(len(layout.log_volumes))
    for j, margin in enumerate(copula.margins):
        closed: Mask = np.abs(sides[:, j]) < FAR
        scores, places = np.unique(sides[:, j][closed], return_inverse=True)
        sides[:, j][closed] = margin.quantile(scores)[places]
        of_margins[layout.is_point[j]] += margin.log_density(sides[0, j, layout.is_point[j]])
    terms = [
        np.log(proportion)
        + _by_row(layout, list(_groups_given(whitener, None, layout, sides - mean[:, None])))
        for proportion, mean, whitener in zip(copula.proportions, copula.means, copula.whiteners, strict=True)
    ]
    return log_sum_exp(np.array(terms)) - of_margins - layout.log_volumes
