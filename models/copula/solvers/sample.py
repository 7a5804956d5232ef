"""Weighted rows on the copula scale, as the solvers see them."""

from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np

from models.copula.arrays import Array, Indices
from models.copula.conditional.likelihood import Block, in_row_blocks, lattice_sizes, log_likelihoods, work_of
from models.copula.families.elliptical.correlations import as_correlation
from models.copula.mixture import Component, Mixture
from models.copula.numerics.intervals import Intervals, n_bounded
from models.copula.numerics.points import Points, in_blocks
from models.copula.numerics.primitives import log_sum_exp

# The budget for the interval likelihoods of one normal distribution, in cells times quadrature nodes: when
# comparing candidates, and in the final fit.
SEARCH_WORK, FINAL_WORK = 30_000, 500_000
_FEWEST_NODES = 7


class Sample:
    """n rows on the copula scale, `points` (p, n), with frequency weights `counts` (n,).

    If any value is an interval, `points` are the midpoints of `intervals` (p, n).
    """

    is_drawn = False
    """Whether draws inside the intervals stand in for them."""

    def __init__(
        self, points: Points, counts: Array, intervals: Intervals | None = None, work: float = SEARCH_WORK
    ) -> None:
        self.points, self.intervals, self._work = points, intervals, work
        self.counts = counts
        self.n = float(counts.sum())
        self.dimension = points.dimension
        self._refinements: dict[float, Sample] = {}

    @classmethod
    def from_rows(cls, u: Array) -> Self:
        """From an array (n, p) in which each row counts once."""
        return cls(Points.from_rows(u), np.ones(len(u)))

    def __len__(self) -> int:
        return len(self.counts)

    @property
    def n_points(self) -> int:
        """At how many points a density is computed for one likelihood."""
        return len(self)

    @property
    def is_final(self) -> bool:
        """Whether its intervals have as many nodes as a reported likelihood gets."""
        return self._work >= FINAL_WORK

    def take(self, rows: np.ndarray) -> "Sample":
        """The selected rows, with their counts."""
        return self._with(rows, self.counts[rows])

    def _with(self, rows: np.ndarray, counts: Array) -> "Sample":
        return Sample(
            self.points.take(rows),
            counts,
            None if self.intervals is None else self.intervals.take(rows),
            self._work,
        )

    def marginal(self, columns: list[int]) -> "Sample":
        """The same rows in these columns."""
        intervals = (
            None if self.intervals is None or self.intervals[columns].are_points else self.intervals[columns]
        )
        return Sample(self.points[columns], self.counts, intervals, self._work).merged()[0]

    def refined(self, work: float = FINAL_WORK) -> "Sample":
        """The same rows, with more quadrature nodes for their intervals."""
        if self.intervals is None:
            return self
        if work not in self._refinements:
            finer = Sample(self.points, self.counts, self.intervals, work)
            is_same = np.array_equal(finer._sizes, self._sizes)
            self._refinements[work] = self if is_same else finer
        return self._refinements[work]

    def merged(self) -> tuple["Sample", Indices]:
        """The sample with equal rows merged, if it has intervals, and each row's index (n,) in the result."""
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
        """The same points with other counts (n,). The cached blocks are shared."""
        sample = Sample(self.points, counts, self.intervals)
        sample.blocks = self.blocks
        return sample

    def thinned_counts(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """The whole-number counts (n,) of a subsample without replacement, of at most about `size` rows."""
        whole, keep = np.floor(self.counts).astype(np.int64), min(size / self.n, 1)
        return rng.binomial(whole, keep) + (rng.random(len(self)) < keep * (self.counts - whole))

    def thinned(self, size: int, rng: np.random.Generator) -> "Sample":
        """A random subsample of at most about `size` rows, drawn without replacement."""
        counts = self.thinned_counts(size, rng)
        return self._with(np.flatnonzero(counts), counts[counts > 0].astype(float))

    @cached_property
    def blocks(self) -> list[Block]:
        """The rows in blocks, each of which is evaluated at once and caches its transforms."""
        if self.intervals is None:
            return list(in_blocks(self.points))
        return list(in_row_blocks(self.intervals, self._nodes(self.intervals), scatter=True))

    @cached_property
    def _sizes(self) -> Indices:
        assert self.intervals is not None
        return lattice_sizes(n_bounded(self.intervals), self._nodes(self.intervals)) * (
            n_bounded(self.intervals) > 1
        )

    def _nodes(self, intervals: Intervals) -> Array:
        """The number of nodes (n,) for each row. A frequent row gets more, since its error counts more."""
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
        """The work of one evaluation of the interval likelihoods, in the units of SEARCH_WORK."""
        return (
            0.0
            if self.intervals is None
            else float(work_of(self.intervals, self._nodes(self.intervals)).sum())
        )

    @cached_property
    def effective_counts(self) -> Array:
        """The counts (n,) as evidence about a component's shape.

        A repeated row counts once, since a component could collapse onto it. That cannot raise the likelihood
        of a row with fewer than two exact values, so such a row keeps its count.
        """
        if self.intervals is None:
            return np.minimum(self.counts, 1)
        return np.where(
            (~self.intervals.is_interval).sum(axis=0) < 2, self.counts, np.minimum(self.counts, 1)
        )

    def log_likelihoods(self, components: Sequence[Component]) -> Array:
        """The log-likelihood (K, n) of each row under each component alone."""
        return log_likelihoods(components, self.blocks, len(self))

    def log_likelihood(self, mixture: Mixture) -> Array:
        """The log-likelihood (n,) of each row. Rows of points avoid the solvers' interpolated densities."""
        if self.intervals is None:
            return mixture.log_density(self.points)
        return log_sum_exp(np.log(mixture.weights)[:, None] + self.log_likelihoods(mixture.components))

    @cached_property
    def correlation(self) -> Array:
        """The correlation matrix (p, p) of the normal scores."""
        return self.weighted_correlation(self.counts, shrinkage=1e-5)

    def weighted_correlation(self, weights: Array, shrinkage: float) -> Array:
        """The normal scores' correlation (p, p) under weights (n,), shrunk to be positive definite."""
        scores = self.points.normal_scores
        identity = np.eye(self.dimension)
        correlation = as_correlation((scores * weights) @ scores.T + 1e-12 * identity)
        return (1 - shrinkage) * correlation + shrinkage * identity
