"""From a table to the rows that a fit sees: columns, gaps, date order, transform, period and weights."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from models.copula import checks
from models.copula.arrays import MAX_DIMENSION, Array
from models.copula.errors import InputError
from models.copula.options import FitOptions
from models.copula.table import Column, Table

_ID_NAME = re.compile(
    r"(.*[\W_])?(id|index|idx|key|no\.?|nr\.?)|row.?(names?|num(ber)?)?|#|unnamed.*", re.IGNORECASE
)
_MAX_TOTAL_WEIGHT = 1e12


@dataclass(frozen=True, eq=False)
class Observations:
    """Complete rows in time order: values (n, p), positive weights (n,), and their numbers in the table."""

    columns: tuple[str, ...]
    values: Array
    weights: Array
    row_numbers: np.ndarray
    warnings: tuple[str, ...]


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
    columns = _chosen_columns(table, options, warnings)
    weights = None if options.weights is None else _weights(table, options.weights)
    dates = _dates(table, options, warnings)
    needs_dates = options.transform != "none" or options.start or options.end
    needed = [*columns, *([weights] if weights else []), *([dates] if dates and needs_dates else [])]
    rows = _complete_rows(needed, warnings)
    if dates and not dates.gaps[rows].any():
        rows = rows[np.argsort(dates.values[rows], kind="stable")]

    values = np.array([column.values[rows] for column in columns]).T
    if options.transform != "none":
        if dates and (np.diff(dates.values[rows]) == 0).any():
            warnings.append(
                f"Some dates in {dates.name!r} repeat, and the transform runs across them. "
                "If the file stacks several series, give each its own column."
            )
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


def _chosen_columns(table: Table, options: FitOptions, warnings: list[str]) -> list[Column]:
    if options.columns is not None:
        if len(set(options.columns)) < len(options.columns) or options.weights in options.columns:
            raise InputError(
                "columns names a column twice, or names the weights; list each column to fit once."
            )
        columns = [_number_column(table, name) for name in options.columns]
    else:
        columns = [
            column for column in table.columns if column.type == "number" and column.name != options.weights
        ]
        columns = _leave_out(columns, lambda column: bool(column.gaps.all()), "is empty", warnings)
        columns = _leave_out(columns, _is_counter, "looks like a row counter or an id", warnings)
    if len(columns) < 2:
        found = ", ".join(repr(column.name) for column in columns) or "none"
        raise InputError(
            f"A copula needs at least 2 number columns; found {found}. Check columns and their types."
        )
    if len(columns) > MAX_DIMENSION:
        raise InputError(
            f"There are {len(columns)} columns and the limit is {MAX_DIMENSION}; choose fewer with columns."
        )
    return columns


def _leave_out(
    columns: list[Column], test: Callable[[Column], bool], reason: str, warnings: list[str]
) -> list[Column]:
    """The columns that fail the test, unless too few would be left to fit."""
    kept = [column for column in columns if not test(column)]
    if len(kept) < 2:
        return columns
    warnings += [
        f"Column {c.name!r} {reason}, so the default columns leave it out." for c in columns if c not in kept
    ]
    return kept


def _number_column(table: Table, name: str) -> Column:
    column = table.column(name)
    if column.type != "number":
        raise InputError(f"Column {name!r} holds {column.type} values; choose a number column.")
    return column


def _is_counter(column: Column) -> bool:
    values = column.values
    if len(values) < 3 or not (values == np.round(values)).all():
        return False
    steps = np.diff(values)
    if abs(steps[0]) == 1 and (steps == steps[0]).all():
        return True
    named_as_id = _ID_NAME.fullmatch(column.name) or re.search(r"[a-z]I[dD]$", column.name)
    return bool(named_as_id) and len(np.unique(values)) == len(values)


def _weights(table: Table, name: str) -> Column:
    column = _number_column(table, name)
    negative = np.flatnonzero(column.values < 0)
    if len(negative):
        raise InputError(
            f"The weight in column {name!r}, row {negative[0] + 1}, is negative; weights are counts."
        )
    if np.nansum(np.minimum(column.values, 2 * _MAX_TOTAL_WEIGHT)) > _MAX_TOTAL_WEIGHT:
        raise InputError(
            f"The weights in {name!r} sum to more than {_MAX_TOTAL_WEIGHT:g}; weights are counts of rows."
        )
    return column


def _dates(table: Table, options: FitOptions, warnings: list[str]) -> Column | None:
    dates = next((column for column in table.columns if column.type == "date"), None)
    if dates is None and (options.start or options.end):
        raise InputError(
            "start and end need a date column, and the dataset has none; add one, or leave them out."
        )
    if dates is None and options.transform != "none":
        warnings.append(
            "There is no date column, so the transform takes the rows as running from oldest to newest."
        )
    return dates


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
