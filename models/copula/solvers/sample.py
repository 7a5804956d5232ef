"""Weighted rows on the copula scale, as the solvers see them."""

from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np

from models.copula.arrays import Array, Indices
from models.copula.conditional.likelihood import Block, in_row_blocks, log_likelihoods, n_bounded, work_of
from models.copula.families.elliptical.correlations import as_correlation
from models.copula.mixture import Component, Mixture
from models.copula.numerics.intervals import Intervals
from models.copula.numerics.points import Points, in_blocks
from models.copula.numerics.primitives import log_sum_exp

# What one evaluation of a normal distribution may spend on intervals, in cells at nodes: to compare, and to
# polish.
SEARCH_WORK, FINAL_WORK = 30_000, 500_000
_FEWEST_NODES = 7


class Sample:
    """Rows that each count `counts` times.

    If any has an interval, `points` are the middles of `intervals`.
    """

    def __init__(
        self, points: Points, counts: Array, intervals: Intervals | None = None, work: float = SEARCH_WORK
    ) -> None:
        self.points, self.intervals, self._work = points, intervals, work
        self.counts = counts
        self.n = float(counts.sum())
        self.dimension = points.dimension

    @classmethod
    def from_rows(cls, u: Array) -> Self:
        return cls(Points.from_rows(u), np.ones(len(u)))

    def __len__(self) -> int:
        return len(self.counts)

    def take(self, rows: np.ndarray) -> "Sample":
        return self._with(rows, self.counts[rows])

    def _with(self, rows: np.ndarray, counts: Array) -> "Sample":
        return Sample(
            self.points.take(rows),
            counts,
            None if self.intervals is None else self.intervals.take(rows),
            self._work,
        )

    def refined(self, work: float = FINAL_WORK) -> "Sample":
        """The same rows, with their intervals integrated more closely."""
        return self if self.intervals is None else Sample(self.points, self.counts, self.intervals, work)

    def merged(self) -> tuple["Sample", Indices]:
        """With equal rows as one, if that saves integrals; and what each row has become."""
        if self.intervals is None:
            return self, np.arange(len(self))
        distinct, kinds = self.intervals.distinct()
        return self._with(distinct, np.bincount(kinds, self.counts).astype(float)), kinds

    def in_standard_order(self) -> tuple["Sample", np.ndarray]:
        """Rows and columns sorted by keys that ignore order and signs, and the columns' permutation."""
        sizes = np.abs(self.points.normal_scores)
        columns = np.argsort(sizes**2 @ (self.counts * sizes.sum(axis=0)))
        rows = np.argsort(np.sqrt(np.arange(2, self.dimension + 2)) @ sizes[columns], kind="stable")
        places = np.ix_(columns, rows)
        intervals = None if self.intervals is None else self.intervals[places]
        return Sample(self.points[places], self.counts[rows], intervals), columns

    def reweighted(self, counts: Array) -> "Sample":
        """The same points, and all that was computed from them, with other counts."""
        sample = Sample(self.points, counts, self.intervals)
        sample.blocks = self.blocks
        return sample

    def thinned_counts(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """Whole counts for at most about `size` of the rows, drawn without replacement."""
        whole, keep = np.floor(self.counts).astype(np.int64), min(size / self.n, 1)
        return rng.binomial(whole, keep) + (rng.random(len(self)) < keep * (self.counts - whole))

    def thinned(self, size: int, rng: np.random.Generator) -> "Sample":
        counts = self.thinned_counts(size, rng)
        return self._with(np.flatnonzero(counts), counts[counts > 0].astype(float))

    @cached_property
    def blocks(self) -> list[Block]:
        if self.intervals is None:
            return list(in_blocks(self.points))
        return list(in_row_blocks(self.intervals, self._nodes(self.intervals), scatter=True))

    def _nodes(self, intervals: Intervals) -> Array:
        """A row's error counts as often as the row does, so a common row gets more nodes."""
        bounded = n_bounded(intervals)
        shares = np.maximum(self.counts / np.quantile(self.counts, 0.1), 1) ** (2 / 3)
        nodes = shares * max(self._work / float(shares @ (bounded * (bounded > 1)) + 1), _FEWEST_NODES)
        enough = np.where(bounded > 2, *((31, _FEWEST_NODES) if self._work <= SEARCH_WORK else (257, 19)))
        return np.minimum(nodes, enough * np.maximum(self.counts, 1))

    @cached_property
    def is_simulated(self) -> bool:
        """Whether some row has so many intervals that a normal distribution's likelihood is an estimate."""
        return self.intervals is not None and bool((n_bounded(self.intervals) > 2).any())

    @cached_property
    def interval_work(self) -> float:
        return (
            0.0
            if self.intervals is None
            else float(work_of(self.intervals, self._nodes(self.intervals)).sum())
        )

    @cached_property
    def telling_counts(self) -> Array:
        """Copies of a row say nothing more about a component's shape, unless a spike cannot gain by them."""
        if self.intervals is None:
            return np.minimum(self.counts, 1)
        return np.where(
            (~self.intervals.is_interval).sum(axis=0) < 2, self.counts, np.minimum(self.counts, 1)
        )

    def log_likelihoods(self, components: Sequence[Component]) -> Array:
        """Of each component alone, for each row: (K, n)."""
        return log_likelihoods(components, self.blocks, len(self))

    def log_likelihood(self, mixture: Mixture) -> Array:
        """For each row, with none of the solvers' interpolation in rows of points."""
        if self.intervals is None:
            return mixture.log_density(self.points)
        return log_sum_exp(np.log(mixture.weights)[:, None] + self.log_likelihoods(mixture.components))

    @cached_property
    def correlation(self) -> Array:
        return self.weighted_correlation(self.counts, shrinkage=1e-5)

    def weighted_correlation(self, weights: Array, shrinkage: float) -> Array:
        """Of the normal scores, shrunk towards independence so that it is positive definite."""
        scores = self.points.normal_scores
        identity = np.eye(self.dimension)
        correlation = as_correlation((scores * weights) @ scores.T + 1e-12 * identity)
        return (1 - shrinkage) * correlation + shrinkage * identity
