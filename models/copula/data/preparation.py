"""From a table to the rows that a fit sees: columns, gaps, order, transform, period, weights, filter."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from models.copula.arrays import Array, Mask
from models.copula.data.observations import Observations
from models.copula.data.series import filtering
from models.copula.data.series.transforms import steps_of
from models.copula.data.source import rounding_noise
from models.copula.data.source.censoring import censoring_sides
from models.copula.data.source.columns import (
    check_repeated_dates,
    chosen_columns,
    date_column,
    weights_column,
)
from models.copula.data.source.table import Column, Table
from models.copula.data.validation import checks, clustering, gaps
from models.copula.diagnostics import Diagnostic, consolidated, gathered
from models.copula.errors import InputError
from models.copula.options import FitOptions


def prepare(table: Table, options: FitOptions) -> Observations:
    """The rows of a fit. Raises InputError for everything that is bound to fail."""
    rows = _before_filter(table, options)
    if options.filter != "none":
        rows = filtering.filtered(rows, options.filter)
        checks.require_a_density(rows, options)
    return rows


def screen(table: Table, options: FitOptions) -> Observations:
    """Check a request as `prepare` does, but fit the slow filters only if a margin might refuse residuals."""
    asked = options.margins.values() if isinstance(options.margins, dict) else [options.margins]
    is_particular = any(isinstance(margin, dict) or margin == "pareto_tails" for margin in asked)
    return prepare(table, options) if is_particular else _before_filter(table, options)


def _before_filter(table: Table, options: FitOptions) -> Observations:
    rows = select_rows(table, options)
    for name in [*(options.margins if isinstance(options.margins, dict) else []), *(options.discrete or [])]:
        table.column(name)
    checks.require_enough_rows(rows, options)
    if options.filter == "none":
        checks.require_a_density(rows, options)
        of_filter = list(clustering.found_in(rows, options))
    else:
        # The margins that were asked for are the residuals'.
        checks.require_a_density(rows, replace(options, margins="empirical"))
        of_filter = filtering.check(rows)
    return replace(
        rows, warnings=tuple(consolidated([*rows.warnings, *checks.misleading(rows, options), *of_filter]))
    )


def select_rows(table: Table, options: FitOptions, judge_gaps: bool = True) -> Observations:
    """The chosen rows, transformed but not filtered. `judge_gaps` adds a warning for informative gaps."""
    warnings: list[Diagnostic] = []
    columns = chosen_columns(table, options, warnings)
    weights = None if options.weights is None else weights_column(table, options.weights)
    source = _Source(columns, weights, date_column(table, options, warnings), options)
    sides = censoring_sides(table, columns, options)

    required = source.auxiliary if options.gaps == "use" else [*columns, *source.auxiliary]
    arranged = source.arranged(gaps.complete_rows(required, table.n_rows))
    dates = source.dates_of(arranged.rows)
    informative = source.informative_gaps() if judge_gaps else None
    warnings += gaps.as_one(gaps.dropped_rows(required, table.n_rows, columns), informative)
    warnings += arranged.warnings
    if dates:
        check_repeated_dates(table, dates, arranged.rows, options, warnings)

    rows, values = arranged.rows, arranged.values
    if not (kept := arranged.is_wanted & ~np.isnan(values).all(axis=1)).all():
        rows, values = rows[kept], values[kept]
    values, merged = rounding_noise.of_values(values, source.names, options)
    warnings += gathered(merged)
    return Observations(
        tuple(source.names),
        values,
        source.counts[rows],
        rows + 1,
        tuple(warnings),
        None if sides is None else sides[rows],
        dates.values[rows] if dates else None,
    )


class _Arranged(NamedTuple):
    """Rows of the table (n,) in time order, and their values (n, p) after the transform."""

    rows: np.ndarray
    values: Array
    is_wanted: Mask
    warnings: list[Diagnostic]


@dataclass(frozen=True)
class _Source:
    """The columns of a table that a fit reads."""

    columns: list[Column]
    weights: Column | None
    dates: Column | None
    options: FitOptions

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def counts(self) -> Array:
        return self.weights.values if self.weights else np.ones(len(self.columns[0].values))

    @property
    def auxiliary(self) -> list[Column]:
        """The weights and dates that a row must have, although they are not fitted."""
        dates = self.dates if self.options.needs_dates else None
        return [column for column in (self.weights, dates) if column]

    def dates_of(self, rows: np.ndarray) -> Column | None:
        """The date column, if each of these rows has a date."""
        return self.dates if self.dates and not self.dates.gaps[rows].any() else None

    def arranged(self, rows: np.ndarray) -> _Arranged:
        if dates := self.dates_of(rows):
            rows = rows[np.argsort(dates.values[rows], kind="stable")]
        values = np.array([column.values[rows] for column in self.columns]).T
        is_wanted = (self.counts[rows] > 0) & _in_period(self.dates, rows, self.options)
        if self.options.transform == "none":
            return _Arranged(rows, values, is_wanted, [])
        steps = steps_of(
            rounding_noise.of_levels(values, self.options), rows, self.names, self.dates, self.options
        )
        times = self.dates.values[rows] if self.dates else None
        warnings = steps.warnings(self.names, times, is_wanted & ~np.isnan(steps.moves).all(axis=1))
        return _Arranged(rows, steps.regular(), is_wanted, warnings)

    def informative_gaps(self) -> Diagnostic | None:
        if not any(column.gaps.any() for column in self.columns):
            return None
        try:
            rows, values, is_wanted, _ = self.arranged(gaps.complete_rows(self.auxiliary, len(self.counts)))
        except InputError:
            # The transform may refuse a value in a row that is dropped anyway, which is no error.
            return None
        missing = np.array([column.gaps[rows[is_wanted]] for column in self.columns]).T
        return gaps.informative_gaps(self.names, values[is_wanted], missing, self.options)


def _in_period(dates: Column | None, rows: np.ndarray, options: FitOptions) -> Mask:
    inside = np.ones(len(rows), dtype=bool)
    if dates and options.start:
        inside &= dates.values[rows] >= np.datetime64(options.start)
    if dates and options.end:
        inside &= dates.values[rows] < np.datetime64(options.end) + 1
    return inside
