"""Weighted points on the copula scale, as the solvers see them."""

from functools import cached_property
from typing import Self

import numpy as np

from models.copula.arrays import Array
from models.copula.families.elliptical import as_correlation
from models.copula.numerics.points import Points, in_blocks


class Sample:
    """Points, each of which counts `counts` times."""

    def __init__(self, points: Points, counts: Array) -> None:
        self.points = points
        self.counts = counts
        self.n = float(counts.sum())
        self.dimension = points.dimension

    @classmethod
    def from_rows(cls, u: Array) -> Self:
        return cls(Points.from_rows(u), np.ones(len(u)))

    def __len__(self) -> int:
        return len(self.counts)

    def take(self, rows: np.ndarray) -> "Sample":
        return Sample(self.points.take(rows), self.counts[rows])

    def in_standard_order(self) -> tuple["Sample", np.ndarray]:
        """Rows and columns sorted by keys that ignore order and signs, and the columns' permutation."""
        sizes = np.abs(self.points.normal_scores)
        columns = np.argsort(sizes**2 @ (self.counts * sizes.sum(axis=0)))
        rows = np.argsort(np.sqrt(np.arange(2, self.dimension + 2)) @ sizes[columns], kind="stable")
        cells = np.ix_(columns, rows)
        return Sample(Points(self.points.u[cells], self.points.complement[cells]), self.counts[rows]), columns

    def reweighted(self, counts: Array) -> "Sample":
        """The same points, and all that was computed from them, with other counts."""
        sample = Sample(self.points, counts)
        sample.blocks = self.blocks
        return sample

    def thinned_counts(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """Whole counts for at most about `size` of the rows, drawn without replacement."""
        whole, keep = np.floor(self.counts).astype(np.int64), min(size / self.n, 1)
        return rng.binomial(whole, keep) + (rng.random(len(self)) < keep * (self.counts - whole))

    def thinned(self, size: int, rng: np.random.Generator) -> "Sample":
        counts = self.thinned_counts(size, rng)
        return Sample(self.points.take(np.flatnonzero(counts)), counts[counts > 0].astype(float))

    @cached_property
    def blocks(self) -> list[tuple[slice, Points]]:
        return list(in_blocks(self.points))

    @cached_property
    def correlation(self) -> Array:
        return self.weighted_correlation(self.counts, shrinkage=1e-5)

    def weighted_correlation(self, weights: Array, shrinkage: float) -> Array:
        """Of the normal scores, shrunk towards independence so that it is positive definite."""
        scores = self.points.normal_scores
        identity = np.eye(self.dimension)
        correlation = as_correlation((scores * weights) @ scores.T + 1e-12 * identity)
        return (1 - shrinkage) * correlation + shrinkage * identity
