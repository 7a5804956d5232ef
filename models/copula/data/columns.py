"""Which of a table's columns a fit reads: those to fit, the weights and the dates."""

import re
from collections.abc import Callable

import numpy as np

from models.copula.arrays import MAX_DIMENSION
from models.copula.data.table import Column, Table
from models.copula.errors import InputError
from models.copula.options import FitOptions

_ID_NAME = re.compile(
    r"(.*[\W_])?(id|index|idx|key|no\.?|nr\.?)|row.?(names?|num(ber)?)?|#|unnamed.*", re.IGNORECASE
)
_MAX_TOTAL_WEIGHT = 1e12


def chosen_columns(table: Table, options: FitOptions, warnings: list[str]) -> list[Column]:
    if options.columns is not None:
        if len(set(options.columns)) < len(options.columns) or set(options.auxiliary_columns) & set(
            options.columns
        ):
            raise InputError(
                "columns names a column twice, or names the weights or a flag; list each column to fit once."
            )
        columns = [number_column(table, name) for name in options.columns]
    else:
        columns = [
            column
            for column in table.columns
            if column.type == "number" and column.name not in options.auxiliary_columns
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


def number_column(table: Table, name: str) -> Column:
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


def weights_column(table: Table, name: str) -> Column:
    column = number_column(table, name)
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


def date_column(table: Table, options: FitOptions, warnings: list[str]) -> Column | None:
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


def check_repeated_dates(
    table: Table, dates: Column, rows: np.ndarray, options: FitOptions, warnings: list[str]
) -> None:
    """`rows` are the table's rows that the fit will use, in date order."""
    if options.transform != "none" and (np.diff(dates.values[rows]) == 0).any():
        warnings.append(
            f"Some dates in {dates.name!r} repeat, and the transform runs across them. "
            "If the file stacks several series, give each its own column."
        )
