"""From the data's own units to the copula scale."""

from collections.abc import Sequence

import numpy as np

from models.copula.arrays import Array
from models.copula.data.rows import Observations
from models.copula.margins import Margin
from models.copula.margins.choice import fit_margin
from models.copula.numerics.points import Points
from models.copula.options import FitOptions
from models.copula.solvers.sample import Sample

# The nearest that a double gets to 1. A row far outside its margin is held here, at either end.
EDGE = 2.0**-53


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

    def column(self, j: int) -> tuple[Array, Array]:
        """The distinct values of a column in rising order, and their counts."""
        return self._levels[j], np.bincount(self._codes[j], self.counts).astype(float)

    def tie_counts(self) -> Array:
        """How many rows share each value of each distinct row: (p, rows)."""
        return np.array([self.column(j)[1][codes] for j, codes in enumerate(self._codes)])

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


class MarginalFit:
    """The first stage of a fit: the margins, the sample that they give, and every warning so far."""

    def __init__(self, observations: Observations, options: FitOptions) -> None:
        self.rows = DistinctRows(observations.values, observations.weights)
        names = observations.columns
        fits = [
            fit_margin(name, options.margin_of(name), *self.rows.column(j)) for j, name in enumerate(names)
        ]
        self.margins = tuple(margin for margin, _ in fits)
        self.sample = self.rows.sample(self.margins)
        self.warnings = [*observations.warnings, *(warning for _, warnings in fits for warning in warnings)]
        self.warnings += [
            f"Column {name!r} has values so far out in its margin that they were held at the "
            f"probability {EDGE:.1g}; check them, or use a margin with heavier tails."
            for name, nearest in zip(names, self.sample.points.tail.min(axis=1), strict=True)
            if nearest <= EDGE
        ]
