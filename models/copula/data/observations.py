"""From a table to the rows that a fit sees: columns, gaps, date order, transform, period and weights."""

from dataclasses import replace

import numpy as np

from models.copula.arrays import Array
from models.copula.data import checks
from models.copula.data.columns import check_repeated_dates, chosen_columns, date_column, weights_column
from models.copula.data.rows import Observations
from models.copula.data.table import Column, Table
from models.copula.errors import InputError
from models.copula.options import FitOptions


def prepare(table: Table, options: FitOptions) -> Observations:
    """The rows of a fit. Raises InputError for everything that is bound to fail."""
    rows = select_rows(table, options)
    for name in options.margins if isinstance(options.margins, dict) else []:
        table.column(name)
    checks.require_enough_rows(rows, options)
    checks.require_a_density(rows, options)
    return replace(rows, warnings=(*rows.warnings, *checks.misleading(rows, options)))


def select_rows(table: Table, options: FitOptions) -> Observations:
    warnings: list[str] = []
    columns = chosen_columns(table, options, warnings)
    weights = None if options.weights is None else weights_column(table, options.weights)
    dates = date_column(table, options, warnings)
    needs_dates = options.transform != "none" or options.start or options.end
    needed = [*columns, *([weights] if weights else []), *([dates] if dates and needs_dates else [])]
    rows = _complete_rows(needed, warnings)
    if dates and not dates.gaps[rows].any():
        rows = rows[np.argsort(dates.values[rows], kind="stable")]
        check_repeated_dates(table, dates, rows, options, warnings)

    values = np.array([column.values[rows] for column in columns]).T
    if options.transform != "none":
        values, rows = _transformed(values, rows, columns, options.transform), rows[1:]

    counts = weights.values[rows] if weights else np.ones(len(rows))
    kept = counts > 0
    if dates and options.start:
        kept &= dates.values[rows] >= np.datetime64(options.start)
    if dates and options.end:
        kept &= dates.values[rows] < np.datetime64(options.end) + 1
    if not kept.all():
        values, counts, rows = values[kept], counts[kept], rows[kept]
    return Observations(tuple(column.name for column in columns), values, counts, rows + 1, tuple(warnings))


def _complete_rows(columns: list[Column], warnings: list[str]) -> np.ndarray:
    gaps = np.array([column.gaps for column in columns])
    gaps_in_row = gaps.sum(axis=0)
    n_rows, dropped = len(gaps_in_row), np.count_nonzero(gaps_in_row)
    if dropped:
        warnings.append(f"Dropped {dropped} of {n_rows} rows with a gap in the chosen columns.")
        worst = int(gaps.sum(axis=1).argmax())
        if gaps[worst].sum() > n_rows / 5:
            warnings.append(
                f"Column {columns[worst].name!r} has gaps in {gaps[worst].sum()} of {n_rows} rows; "
                "leave it out of columns to keep more rows."
            )
    return np.flatnonzero(gaps_in_row == 0)


def _transformed(values: Array, rows: np.ndarray, columns: list[Column], transform: str) -> Array:
    if transform == "differences":
        with np.errstate(over="ignore"):
            return np.diff(values, axis=0)
    if (values <= 0).any():
        i, j = np.argwhere(values <= 0)[0]
        raise InputError(
            f"log_returns needs positive values, but column {columns[j].name!r} has {values[i, j]:g} in row "
            f"{rows[i] + 1}; use the transform 'differences', or 'none' if these are returns already."
        )
    return np.diff(np.log(values), axis=0)
