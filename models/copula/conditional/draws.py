"""Rows with intervals, represented by weighted points inside them.

A row's likelihood is the copula's density averaged over its rectangle. For draws u_m with the density q,

    likelihood ~ sum_m w_m c(u_m),  w_m = 1 / (M q(u_m) volume)

This is importance sampling. The draws stay fixed while the copula changes, so the estimate is smooth, has an
exact Hessian, and needs only the families' densities, which are far quicker than their box probabilities.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Self

import numpy as np

from models.copula.arrays import Array, Indices
from models.copula.families.base import Evaluation
from models.copula.families.elliptical.draws import drawn_scores
from models.copula.numerics.intervals import Intervals
from models.copula.numerics.points import BLOCK_ROWS, Points


class Draws:
    """sizes[i] points for row i, one row after another: `points` (p, total) and `log_weights` (total,)."""

    def __init__(self, points: Points, log_weights: Array, sizes: Indices) -> None:
        self.points, self.log_weights, self.sizes = points, log_weights, sizes
        self._starts = np.cumsum(sizes) - sizes

    @classmethod
    def at(cls, points: Points) -> Self:
        """Rows of points (p, n), each as its own one draw."""
        return cls(points, np.zeros(len(points)), np.ones(len(points), dtype=np.intp))

    @classmethod
    def inside(
        cls, intervals: Intervals, correlation: Array, sizes: Indices, rng: np.random.Generator
    ) -> Self:
        """Draws for rows (p, n) from a proposal with this correlation (p, p)."""
        scores, log_densities = drawn_scores(intervals, correlation, sizes, rng)
        points = Points.at_scores(scores)
        return cls(points, -log_densities - np.repeat(intervals.log_volumes + np.log(sizes), sizes), sizes)

    def in_blocks(self) -> Iterator[tuple[slice, "Draws"]]:
        """Split into blocks of whole rows, each with its rows' positions."""
        n_blocks = max(round(len(self.points) / BLOCK_ROWS), 1)
        firsts = np.unique(np.searchsorted(self._starts, np.linspace(0, len(self.points), n_blocks + 1)))
        edges = np.append(self._starts, len(self.points))
        for first, last in pairwise(firsts):
            own = slice(edges[first], edges[last])
            points = self.points if n_blocks == 1 else self.points.take(own)
            yield slice(first, last), Draws(points, self.log_weights[own], self.sizes[first:last])

    def forget(self) -> None:
        """As Points.forget."""
        self.points.forget()

    def shares(self, log_densities: Array) -> tuple[Array, Array]:
        """From log-densities (total,): each row's log-likelihood (n,), and each draw's share of it."""
        terms = log_densities + self.log_weights
        peaks = np.maximum.reduceat(terms, self._starts)
        shares = np.exp(np.maximum(terms - peaks.repeat(self.sizes), -30))
        totals = np.add.reduceat(shares, self._starts)
        return peaks + np.log(totals), shares / totals.repeat(self.sizes)

    def averaged(self, at_points: Evaluation) -> Evaluation:
        """The rows' evaluation, from that of their draws. Scores and curvature are means under the shares."""
        if len(self.sizes) == len(self.points):
            return at_points._replace(log_density=at_points.log_density + self.log_weights)
        log_likelihoods, shares = self.shares(at_points.log_density)

        def differentiate(weights: Array) -> tuple[Array, Array]:
            own = shares.astype(weights.dtype, copy=False)
            scores, curvature = at_points.differentiate(weights.repeat(self.sizes) * own)
            return np.add.reduceat(scores * own, self._starts, axis=1), curvature

        def gradient(weights: Array) -> Array:
            assert at_points.gradient is not None
            return at_points.gradient(weights.repeat(self.sizes) * shares)

        return Evaluation(log_likelihoods, differentiate, at_points.gradient and gradient)

    def resampled(self, log_densities: Array, sizes: Indices, rng: np.random.Generator) -> "Draws":
        """At most sizes[i] of row i's draws, by systematic resampling under these log-densities."""
        shares = self.shares(log_densities)[1]
        rows = np.arange(len(sizes)).repeat(sizes)
        numbers = np.arange(len(rows)) - (np.cumsum(sizes) - sizes)[rows]
        marks = rows + (numbers + rng.random(len(sizes))[rows]) / sizes[rows]
        chosen = np.searchsorted(np.cumsum(shares), marks).clip(
            self._starts[rows], (self._starts + self.sizes - 1)[rows]
        )
        chosen, firsts, copies = np.unique(chosen, return_index=True, return_counts=True)
        log_weights = self.log_weights[chosen] + np.log(copies / (shares[chosen] * sizes[rows[firsts]]))
        return Draws(self.points.take(chosen), log_weights, np.bincount(rows[firsts]))
