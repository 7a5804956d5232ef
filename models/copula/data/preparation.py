"""From a table to the rows that a fit sees: columns, gaps, order, transform, period, weights, filter."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from models.copula.arrays import Array, Mask
from models.copula.data.observations import Observations
from models.copula.data.series import filtering
from models.copula.data.series.transforms import steps_of
from models.copula.data.source.censoring import censoring_sides
from models.copula.data.source.columns import (
    check_repeated_dates,
    chosen_columns,
    date_column,
    weights_column,
)
from models.copula.data.source.table import Column, Table
from models.copula.data.validation import checks, clustering, gaps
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
    """For checking a request. Filters take seconds, so they are fitted only if a margin might refuse them."""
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
    return replace(rows, warnings=(*rows.warnings, *checks.misleading(rows, options), *of_filter))


def select_rows(table: Table, options: FitOptions, judge_gaps: bool = True) -> Observations:
    """Before any filter. `judge_gaps` asks for a warning if the gaps would mislead a fit."""
    warnings: list[str] = []
    columns = chosen_columns(table, options, warnings)
    names, uses_gaps = [column.name for column in columns], options.gaps == "use"
    weights = None if options.weights is None else weights_column(table, options.weights)
    dates = date_column(table, options, warnings)
    sides = censoring_sides(table, columns, options)
    needs_dates = options.is_of_series or options.start or options.end
    auxiliary = [*([weights] if weights else []), *([dates] if dates and needs_dates else [])]
    counts = weights.values if weights else np.ones(table.n_rows)

    def arranged(rows: np.ndarray, notes: list[str]) -> tuple[np.ndarray, Array, Mask]:
        """The rows in time order, their values after the transform, and which of them are wanted."""
        if dates and not dates.gaps[rows].any():
            rows = rows[np.argsort(dates.values[rows], kind="stable")]
        values = np.array([column.values[rows] for column in columns]).T
        wanted = (counts[rows] > 0) & _in_period(dates, rows, options)
        if options.transform != "none":
            steps = steps_of(values, rows, names, dates, options)
            notes += steps.warnings(
                names, dates.values[rows] if dates else None, wanted & ~np.isnan(steps.moves).all(axis=1)
            )
            values = steps.regular()
        return rows, values, wanted

    complete = gaps.complete_rows(
        [*([] if uses_gaps else columns), *auxiliary], table.n_rows, columns, warnings
    )
    rows, values, wanted = arranged(complete, warnings)
    if dates and not dates.gaps[rows].any():
        check_repeated_dates(table, dates, rows, options, warnings)
    if judge_gaps and any(column.gaps.any() for column in columns):
        # A value that only a dropped row holds need not be fit for the transform.
        with suppress(InputError):
            every, own, within = arranged(gaps.complete_rows(auxiliary, table.n_rows, [], []), [])
            missing = np.array([column.gaps[every[within]] for column in columns]).T
            warnings += gaps.telling_gaps(names, own[within], missing, uses_gaps)
    if not (kept := wanted & ~np.isnan(values).all(axis=1)).all():
        rows, values = rows[kept], values[kept]
    return Observations(
        tuple(names),
        values,
        counts[rows],
        rows + 1,
        tuple(warnings),
        None if sides is None else sides[rows],
        dates.values[rows] if dates and not dates.gaps[complete].any() else None,
    )


def _in_period(dates: Column | None, rows: np.ndarray, options: FitOptions) -> Mask:
    inside = np.ones(len(rows), dtype=bool)
    if dates and options.start:
        inside &= dates.values[rows] >= np.datetime64(options.start)
    if dates and options.end:
        inside &= dates.values[rows] < np.datetime64(options.end) + 1
    return inside
