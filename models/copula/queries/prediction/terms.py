"""Rows' conditional distributions, as weighted sums of the families' simple terms.

A known value that is an interval is integrated by importance sampling: each draw inside it adds terms of its
own.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from models.copula.arrays import Array, Indices, Mask
from models.copula.families.elliptical.correlations import as_correlation
from models.copula.families.elliptical.draws import drawn_scores
from models.copula.families.regression import Regression
from models.copula.mixture import Mixture
from models.copula.numerics.intervals import Intervals
from models.copula.numerics.points import Points
from models.copula.numerics.primitives import SMALLEST

_NEGLIGIBLE = 1e-10
_DRAWS_FOR_A_CORRELATION = 4096
_BLOCK_CELLS = 2**15


class Terms(NamedTuple):
    """One component's terms of one column: their cells (T,) in rising order, weights and states (2, T)."""

    cells: Indices
    weights: Array
    states: Array

    @classmethod
    def concatenate(cls, parts: Sequence[Self], sizes: Sequence[int]) -> Self:
        """The terms of several groups of `sizes` cells, one group after another."""
        starts = np.cumsum([0, *sizes])
        shifted = (
            part._replace(cells=part.cells + start) for part, start in zip(parts, starts, strict=False)
        )
        return cls(*(np.concatenate(arrays, axis=-1) for arrays in zip(*shifted, strict=True)))


class Regressions:
    """A mixture's components, ready to be conditioned on many patterns of known columns."""

    def __init__(self, mixture: Mixture) -> None:
        self._mixture, components = mixture, [component.positive() for component in mixture.components]
        self.parts: list[Regression] = [component.copula.regression() for component in components]
        self.weights = mixture.weights
        self.reflect = np.array([component.reflect for component in components])

    @cached_property
    def _correlation(self) -> Array:
        """That of the normal scores, for the proposal of draws inside intervals."""
        first, *others = self._mixture.components
        if first.elliptical and not others:
            signs = np.where(first.reflect, -1, 1)
            return first.elliptical.correlation * np.outer(signs, signs)
        scores = special.ndtri(self._mixture.sample(_DRAWS_FOR_A_CORRELATION, np.random.default_rng(0)))
        return as_correlation(scores.T @ scores + np.eye(self._mixture.dimension))

    def _points(self, known: Indices, intervals: Intervals, draws: int) -> tuple[Points, Array]:
        """`draws` points (d, n draws) inside each row, and the logs of their proposal densities."""
        if intervals.are_points:
            return intervals.lower, np.zeros(len(intervals))
        correlation, sizes = self._correlation[np.ix_(known, known)], np.full(len(intervals), draws)
        scores, log_densities = drawn_scores(intervals, correlation, sizes, np.random.default_rng(0))
        return Points.at_scores(scores), log_densities

    def given(
        self, is_known: Mask, intervals: Intervals, draws: int, most: int
    ) -> tuple[list[list[Terms]], Array]:
        """For n rows (d, n) of the same known columns, which are all points or all have an interval.

        Gives each unknown column's terms by component, of which a row keeps about `most`, and each row's
        effective number of draws (n,).
        """
        known, unknown, n = np.flatnonzero(is_known), np.flatnonzero(~is_known), len(intervals)
        points, log_densities = self._points(known, intervals, draws)
        conditioned = [
            part.given(known, unknown, points.reflected(reflect[known].tolist()))
            for part, reflect in zip(self.parts, self.reflect, strict=True)
        ]
        priors = np.repeat(np.log(self.weights), [part.n_terms for part in self.parts])
        logs = np.vstack([each.log_terms for each in conditioned]) + priors[:, None] - log_densities
        # By row, then term, then draw.
        logs = np.ascontiguousarray(logs.reshape(len(priors), n, -1).transpose(1, 0, 2))
        weights = np.exp(np.maximum(logs - logs.max(axis=(1, 2), keepdims=True), -40))
        weights /= weights.sum(axis=(1, 2), keepdims=True)
        places, kept = _thinned(weights.reshape(n, -1), most)
        rows, terms, drawn = np.unravel_index(places, weights.shape)
        found, first = [], 0
        for part, own in zip(self.parts, conditioned, strict=True):
            is_own = (terms >= first) & (terms < first + part.n_terms)
            states = own.states(terms[is_own] - first, (rows * weights.shape[2] + drawn)[is_own])
            found.append([Terms(rows[is_own], kept[is_own], states[..., k]) for k in range(len(unknown))])
            first += part.n_terms
        return [list(column) for column in zip(*found, strict=True)], 1 / (weights.sum(axis=1) ** 2).sum(
            axis=1
        )


def _thinned(weights: Array, most: int) -> tuple[Indices, Array]:
    """The flat places and the weights of at most about `most` of each row's weights (n, W).

    The heavy ones stay as they are, and the light ones are resampled systematically.
    """
    if weights.shape[1] <= most:
        places = np.flatnonzero(weights > _NEGLIGIBLE)
        return places, weights.ravel()[places]
    is_heavy = weights >= 1 / (2 * most)
    is_heavy &= (is_heavy.sum(axis=1, keepdims=True) <= most / 2) | (weights >= 2 / most)
    light = np.cumsum(np.where(is_heavy, 0, weights), axis=1)
    picks = np.maximum(most - is_heavy.sum(axis=1, keepdims=True), 1)
    unit = np.maximum(light[:, -1:] / picks, _NEGLIGIBLE)
    copies = np.diff((light / unit + 0.5).astype(np.int32), axis=1, prepend=0)
    places = np.flatnonzero(is_heavy | (copies > 0))
    return places, np.where(
        is_heavy.ravel()[places],
        weights.ravel()[places],
        copies.ravel()[places] * unit[places // weights.shape[1], 0],
    )


@dataclass(frozen=True, eq=False)
class Cells:
    """n unknown cells of one column, whose rows have equally many known values."""

    regressions: Regressions
    column: int
    n_known: int
    n: int
    terms: Sequence[Terms]
    """For each component."""

    def scores(self, z: Array, upper: Mask) -> Array:
        """The normal scores (n, G) of the cells' distribution functions, at normal scores z (n, G).

        They are computed from the upper tail where `upper` (n, G), which keeps its precision.
        """
        tails = np.zeros(z.shape)
        for part, is_flipped, own in zip(
            self.regressions.parts, self.regressions.reflect[:, self.column], self.terms, strict=True
        ):
            latent, sides = part.latent(self.column, -z if is_flipped else z), upper ^ is_flipped
            step = max(_BLOCK_CELLS // z.shape[1], 1)
            for start in range(0, len(own.cells), step):
                block = slice(start, start + step)
                cells = own.cells[block]
                found = part.cdf(self.n_known, own.states[:, block], latent[cells], sides[cells])
                firsts = np.flatnonzero(np.diff(cells, prepend=-1))
                tails[cells[firsts]] += np.add.reduceat(found * own.weights[block, None], firsts)
        scores = special.ndtri(tails.clip(SMALLEST, 1 - 1e-15))
        return np.where(upper, -scores, scores)


@dataclass(frozen=True)
class Unconditioned:
    """n cells of rows in which nothing is known, so that each has its margin."""

    n: int

    def scores(self, z: Array, upper: Mask) -> Array:
        """As those of Cells."""
        return z


Distributions = Cells | Unconditioned
