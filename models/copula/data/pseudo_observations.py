"""From the data's own units to the copula scale."""

from collections.abc import Sequence
from typing import Literal, Self

import numpy as np

from models.copula.arrays import Array, Json, Mask
from models.copula.data.fingerprint import fingerprint_of
from models.copula.data.observations import Observations
from models.copula.data.validation.ties import support_for
from models.copula.diagnostics import Code, Diagnostic, Finding, gathered
from models.copula.errors import InputError
from models.copula.filters.jumps import jumps
from models.copula.margins import Margin
from models.copula.margins.fitting.choice import fit_column
from models.copula.margins.fitting.estimation import fitted_intervals, reestimate
from models.copula.margins.fitting.specification import MarginSpecification
from models.copula.margins.frequency_table import FrequencyTable
from models.copula.mixture import Mixture
from models.copula.model import Model
from models.copula.moving_mixture import Dynamics
from models.copula.numerics.intervals import Intervals, n_bounded
from models.copula.numerics.points import Points
from models.copula.options import FitOptions
from models.copula.solvers.sample import Sample

# The nearest that a double gets to 1. Pseudo-observations are clipped to [EDGE, 1 - EDGE].
EDGE = 2.0**-53
# An interval narrower than this in normal scores counts as a point: it adds 0.3% to a score's variance.
_NARROW = 0.2
# The lattice rules lose their accuracy in more dimensions.
_MOST_INTERVALS_IN_A_ROW = 50
_HELD = (
    "Some values of {} are so far out in the tail of the fitted margin that they were held at the "
    f"probability {EDGE:.1g}; check them, or use a margin with heavier tails."
)


class DistinctRows:
    """The data's distinct rows in sorted order, with their counts.

    Everything downstream starts from here, so the order of the rows cannot matter, and a weight
    of 3 is the same as three copies.
    """

    def __init__(self, values: Array, weights: Array, sides: np.ndarray | None = None) -> None:
        levels, codes = zip(*(np.unique(column, return_inverse=True) for column in values.T), strict=True)
        row_codes = codes[0]
        for code in [*codes[1:], *([] if sides is None else np.abs(sides.T))]:
            if row_codes.max() + 1 == len(row_codes):
                break
            row_codes = np.unique(row_codes * len(values) + code, return_inverse=True)[1]
        representative = np.empty(row_codes.max() + 1, dtype=np.intp)
        representative[row_codes] = np.arange(len(values))
        self._levels = levels
        self._codes = [code[representative] for code in codes]
        self._sides = (
            np.zeros((len(levels), len(representative)), np.int8)
            if sides is None
            else sides[representative].T
        )
        self.row_of = row_codes
        """For each original row, the index of its distinct row: (n,)."""
        self.counts = np.bincount(row_codes, weights).astype(float)

    @classmethod
    def of(cls, observations: Observations) -> Self:
        """From the values, weights and censoring of a fit's rows."""
        return cls(observations.values, observations.weights, observations.sides)

    def column(self, j: int) -> tuple[Array, Array]:
        """The distinct values of a column in rising order, and their counts. A gap comes last, as NaN."""
        return self._levels[j], np.bincount(self._codes[j], self.counts).astype(float)

    @property
    def seen(self) -> Mask:
        """Which values of each distinct row are observed, and not gaps: (rows, p)."""
        return np.array(
            [~np.isnan(levels)[codes] for levels, codes in zip(self._levels, self._codes, strict=True)]
        ).T

    def tie_counts(self) -> Array:
        """How many rows share each value of each distinct row: (p, rows)."""
        return np.array([self.column(j)[1][codes] for j, codes in enumerate(self._codes)])

    def frequency_table(self, j: int, counts: Array | None = None) -> FrequencyTable:
        """Column j's distinct values and their frequencies, under other `counts` (rows,) if given."""
        levels, codes, sides = self._levels[j], self._codes[j], self._sides[j]
        counts = self.counts if counts is None else counts
        exact = np.bincount(codes, counts * (sides == 0)).astype(float)
        side = int(np.sign(counts @ sides))
        censored = np.bincount(codes, counts * (sides != 0)).astype(float) if side else np.zeros_like(exact)
        return FrequencyTable(levels, exact, censored, side).take((exact + censored > 0) & ~np.isnan(levels))

    def refitted(
        self, margins: Sequence[Margin], counts: Array, specs: Sequence[MarginSpecification]
    ) -> tuple[tuple[Margin, ...], Sample]:
        """The margins re-estimated with these counts (rows,), and the pseudo-observations they give.

        `specs` come from Model.specifications. Raises ArithmeticError if a margin cannot be estimated.
        """
        frequency_tables = self._frequency_tables(counts)
        try:
            fresh = tuple(map(reestimate, margins, frequency_tables, specs))
        except InputError as error:
            raise ArithmeticError(str(error)) from None
        return fresh, self._through(fresh, frequency_tables, counts)

    def sample(self, margins: Sequence[Margin], resampled_counts: Array | None = None) -> Sample:
        """The pseudo-observations. With new counts, the margins are first re-estimated by likelihood."""
        if resampled_counts is None:
            return self._through(margins, self._frequency_tables(self.counts), self.counts)
        return self.refitted(
            margins, resampled_counts, [MarginSpecification(m.family, "likelihood") for m in margins]
        )[1]

    def _frequency_tables(self, counts: Array) -> list[FrequencyTable]:
        frequency_tables = [self.frequency_table(j, counts) for j in range(len(self._levels))]
        if any(np.count_nonzero(frequencies.counts) < 2 for frequencies in frequency_tables):
            raise ArithmeticError("a column is constant")
        return frequency_tables

    def _through(
        self, margins: Sequence[Margin], frequency_tables: Sequence[FrequencyTable], counts: Array
    ) -> Sample:
        rows = np.flatnonzero(counts)
        columns, is_continuous = [], True
        for j, (margin, frequencies) in enumerate(zip(margins, frequency_tables, strict=True)):
            exact, censored = fitted_intervals(margin, frequencies)
            place = np.cumsum(np.bincount(self._codes[j], counts) > 0)[self._codes[j][rows]] - 1
            if len(frequencies.values) <= place.max():
                exact, censored = (Intervals.concatenate([x, Intervals.whole(1)]) for x in (exact, censored))
            column = exact[place]
            if frequencies.side:
                column = Intervals.where(self._sides[j][rows], censored[place], column)
            is_continuous &= column.are_points
            columns.append(for_likelihood(column))
        # The order in memory decides how sums round, and so the last digits of a fit for a given seed.
        return sample_of(columns, counts[rows], "F" if is_continuous else "C")


def for_likelihood(column: Intervals) -> Intervals:
    """One column (n,), with points in place of the intervals that need no integrating.

    Where the widest inner interval is narrow, as on the days when a share did not move, the
    density is almost constant across each, so they count as points.
    """
    if column.are_points:
        return Intervals.at(column.lower.clipped(EDGE))
    is_inner = column.is_interval & ~column.is_open_below & ~column.is_open_above
    is_point = column.widths < EDGE
    if is_inner.any():
        widest = column[np.argmax(column.widths * is_inner, keepdims=True)]
        is_point |= is_inner & (widest.upper.normal_scores - widest.lower.normal_scores < _NARROW).item()
    middles = Intervals.at(column.inside().clipped(EDGE))
    return middles if is_point.all() else Intervals.where(is_point, middles, column)


def sample_of(columns: list[Intervals], counts: Array, order: Literal["C", "F"] = "C") -> Sample:
    """A Sample from p columns (n,) on the copula scale, and the rows' counts (n,)."""
    if all(column.are_points for column in columns):
        return Sample(Points.stack([column.lower for column in columns], order), counts)
    intervals = Intervals.stack(columns)
    return Sample(intervals.inside(), counts, intervals)


def _require_few_intervals(sample: Sample) -> None:
    if (
        sample.intervals is not None
        and (most := int(n_bounded(sample.intervals).max())) > _MOST_INTERVALS_IN_A_ROW
    ):
        raise InputError(
            f"A row has {most} values that are atoms or censored, and the likelihood can be integrated "
            f"accurately over at most {_MOST_INTERVALS_IN_A_ROW}; fit fewer such columns, or set ties to "
            "'average'."
        )


class MarginalFit:
    """The first stage of a fit: the margins, the sample that they give, and every warning so far."""

    def __init__(self, observations: Observations, options: FitOptions) -> None:
        self.rows = DistinctRows.of(observations)
        names = observations.columns
        frequency_tables = ((name, self.rows.frequency_table(j)) for j, name in enumerate(names))
        fits = {
            name: fit_column(
                name, options.specification_of(name), support_for(name, frequencies, options), frequencies
            )
            for name, frequencies in frequency_tables
        }
        self.margins = tuple(fitted.margin for fitted in fits.values())
        self.records = [fitted.record(name) for name, fitted in fits.items()]
        """For the document's fit.margins."""
        self.sample = self.rows.sample(self.margins)
        _require_few_intervals(self.sample)
        findings = [finding for name, fitted in fits.items() for finding in fitted.findings(name)]
        for name, nearest in zip(names, self.sample.points.tail.min(axis=1), strict=True):
            if nearest <= EDGE:
                findings.append(Finding(Code.BEYOND_MARGIN, _HELD, name))
        if observations.filters:
            findings += jumps(names, self.margins, self.sample.n)
        said = [Diagnostic.of(warning) for warning in observations.warnings]
        self.warnings = [*said, *gathered(findings, said)]
        self._observations, self._transform = observations, options.transform

    def document(self, mixture: Mixture, fit: Json, dynamics: Dynamics | None = None) -> Json:
        """The model document of these margins with a copula, and the record of its fit."""
        rows = self._observations
        fit = fit | {"fingerprint": fingerprint_of(rows.returns())}
        return Model(
            rows.columns,
            mixture,
            self._transform,
            self.margins,
            fit,
            None,
            rows.filters,
            rows.time,
            dynamics,
            rows.events,
        ).to_document()
