"""Pseudo-observations: the data on the copula scale, as the solvers see it."""

from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np

from models.copula.arrays import Array
from models.copula.families.elliptical import as_correlation
from models.copula.margins import Margin
from models.copula.margins.choice import fit_margin
from models.copula.options import FitOptions
from models.copula.points import Points

# The nearest that a double gets to 1. A row far outside its margin is held here, at either end.
EDGE = 2.0**-53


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

    @cached_property
    def blocks(self) -> list[tuple[slice, Points]]:
        return list(self.points.blocks())

    @cached_property
    def correlation(self) -> Array:
        return self.weighted_correlation(self.counts, shrinkage=1e-5)

    def weighted_correlation(self, weights: Array, shrinkage: float) -> Array:
        """Of the normal scores, shrunk towards independence so that it is positive definite."""
        scores = self.points.normal_scores
        identity = np.eye(self.dimension)
        correlation = as_correlation((scores * weights) @ scores.T + 1e-12 * identity)
        return (1 - shrinkage) * correlation + shrinkage * identity


class DistinctRows:
    """The data's distinct rows in sorted order, with their counts.

    Everything downstream starts from here, so the order of the rows cannot matter, and a weight
    of 3 is the same as three copies.
    """

    def __init__(self, values: Array, weights: Array) -> None:
        levels, codes = zip(*(np.unique(column, return_inverse=True) for column in values.T), strict=True)
        row_codes = codes[0]
        for code in codes[1:]:
            if row_codes.max() + 1 == len(row_codes):
                break
            row_codes = np.unique(row_codes * len(values) + code, return_inverse=True)[1]
        representative = np.empty(row_codes.max() + 1, dtype=np.intp)
        representative[row_codes] = np.arange(len(values))
        self._levels = levels
        self._codes = [code[representative] for code in codes]
        self.row_of = row_codes
        """The distinct row that each original row is."""
        self.counts = np.bincount(row_codes, weights).astype(float)

    def fit_margins(
        self, columns: Sequence[str], options: FitOptions
    ) -> tuple[tuple[Margin, ...], list[str]]:
        fits = [
            fit_margin(name, options.margin_of(name), levels, np.bincount(codes, self.counts).astype(float))
            for name, levels, codes in zip(columns, self._levels, self._codes, strict=True)
        ]
        return tuple(margin for margin, _ in fits), [warning for _, warnings in fits for warning in warnings]

    def sample(self, margins: Sequence[Margin], resampled_counts: Array | None = None) -> Sample:
        """The rows through their margins. With new counts, the margins are estimated afresh."""
        counts = self.counts if resampled_counts is None else resampled_counts
        rows = np.flatnonzero(counts)
        u, complement = np.empty((2, len(margins), len(rows)))
        for j, (margin, levels, codes) in enumerate(zip(margins, self._levels, self._codes, strict=True)):
            level_counts = np.bincount(codes, counts).astype(float)
            seen = level_counts > 0
            column = levels[seen], level_counts[seen]
            if len(column[0]) < 2:
                raise ArithmeticError("a column is constant")
            lower, upper = (
                margin if resampled_counts is None else margin.refit(*column)
            ).pseudo_observations(*column)
            position = (np.cumsum(seen) - 1)[codes[rows]]
            u[j], complement[j] = lower[position], upper[position]
        return Sample(Points(u.clip(EDGE, 1 - EDGE), complement.clip(EDGE, 1 - EDGE)), counts[rows])
