"""Which of a table's columns a fit reads: those to fit, the weights and the dates."""

import re
from collections.abc import Callable, Collection

import numpy as np

from models.copula.arrays import MAX_DIMENSION
from models.copula.data.source.date_parts import date_parts, dates_of
from models.copula.data.source.gap_codes import reader_diagnostics_for
from models.copula.data.source.limit_flags import without_limit_flags
from models.copula.data.source.long_tables import ID_NAME, PERIOD_COUNT, pivot_advice, series_labels
from models.copula.data.source.table import Column, Table, number_column
from models.copula.diagnostics import Code, Diagnostic
from models.copula.errors import InputError
from models.copula.options import FitOptions
from models.copula.wording import named, plural

_COUNTER_NAME = re.compile(
    r"(.*[\W_])?(index|idx|key|no\.?|nr\.?)|row.?(names?|num(ber)?)?|#|unnamed.*", re.IGNORECASE
)
_DATE_NAME = re.compile(
    r"(.*[\W_])?(date|datum|fecha|time|datetime|timestamp|period|day|week|month|quarter)", re.IGNORECASE
)
_YEAR = re.compile(r"(?<!\d)(19|20)\d\d(?!\d)")
_LIKE_AN_ID = "looks like a row counter or an id", "look like row counters or ids"
_TOO_SPARSE = (
    "is filled in too few rows to fit with the rest",
    "are filled in too few rows to fit with the rest",
)
_MAX_TOTAL_WEIGHT = 1e12
MIN_ROWS = 10
# A factor model needs no more rows than this, however many the columns.
_MOST_COMPLETE_ROWS_NEEDED = 50


def fewest_complete_rows(p: int) -> int:
    """The fewest complete rows that must remain of p columns once the rows with gaps are dropped."""
    return max(MIN_ROWS, min(2 * p, _MOST_COMPLETE_ROWS_NEEDED))


def chosen_columns(table: Table, options: FitOptions, warnings: list[Diagnostic]) -> list[Column]:
    """The columns to fit: those requested, or else the usable number columns. It adds to `warnings`."""
    if options.columns is not None:
        if len(set(options.columns)) < len(options.columns) or set(options.auxiliary_columns) & set(
            options.columns
        ):
            raise InputError(
                "columns names a column twice, or names the weights or a flag; list each column to fit once."
            )
        columns = [number_column(table, name) for name in options.columns]
    else:
        columns = _default_columns(table, options, warnings)
    if len(columns) < 2:
        found = ", ".join(repr(column.name) for column in columns) or "none"
        dates, _ = dates_of(table)
        labels = series_labels(table, dates, np.arange(table.n_rows)) if dates else []
        advice = [pivot_advice(labels)] if labels else [*warnings, "Check columns and their types."]
        raise InputError(f"A copula needs at least 2 number columns; found {found}. {' '.join(advice[-5:])}")
    if len(columns) > MAX_DIMENSION:
        raise InputError(
            f"There are {len(columns)} columns and the limit is {MAX_DIMENSION}; choose fewer with columns."
        )
    auxiliary = [column for column in table.columns if column.name in options.auxiliary_columns]
    warnings += reader_diagnostics_for(table, [*columns, *auxiliary])
    return columns


def series_columns(table: Table, warnings: list[Diagnostic], without: Collection[str] = ()) -> list[Column]:
    """The number columns that are no part of the date, id or constant. It adds to `warnings`."""
    columns = [c for c in without_limit_flags(table) if c.type == "number" and c.name not in without]
    parts = date_parts(table).values()
    columns = _leave_out(
        columns, lambda column: column in parts, ("is part of the date", "are parts of the date"), warnings, 0
    )
    columns = _leave_out(columns, lambda column: bool(column.gaps.all()), ("is empty", "are empty"), warnings)
    columns = _leave_out(columns, lambda c: _is_like_an_id(c, table), _LIKE_AN_ID, warnings)
    return _leave_out(columns, _is_constant, ("is constant", "are constant"), warnings)


def _default_columns(table: Table, options: FitOptions, warnings: list[Diagnostic]) -> list[Column]:
    columns = series_columns(table, warnings, options.auxiliary_columns)
    used = dates_of(table)[1]
    if texts := [column.name for column in table.columns if column.type == "text" and column not in used]:
        verb = "holds text, and is" if len(texts) == 1 else "hold text, and are"
        message = f"{plural('Column', len(texts))} {named(texts)} {verb} not fitted."
        warnings.append(Diagnostic(Code.COLUMNS_LEFT_OUT, message, texts))
    sparse = (
        _too_sparse(columns) if options.gaps == "drop" else [c for c in columns if (~c.gaps).sum() < MIN_ROWS]
    )
    return _leave_out(columns, lambda column: column in sparse, _TOO_SPARSE, warnings)


def _leave_out(
    columns: list[Column],
    test: Callable[[Column], bool],
    reason: tuple[str, str],
    warnings: list[Diagnostic],
    fewest: int = 2,
) -> list[Column]:
    """The columns that fail the test, or all if too few would be left. `reason` is (singular, plural)."""
    kept = [column for column in columns if not test(column)]
    if len(kept) < fewest:
        return columns
    if names := [column.name for column in columns if column not in kept]:
        verb, pronoun = (reason[0], "it") if len(names) == 1 else (reason[1], "them")
        subject = f"{plural('Column', len(names))} {named(names)}"
        message = f"{subject} {verb}, so the default columns leave {pronoun} out."
        warnings.append(Diagnostic(Code.COLUMNS_LEFT_OUT, message, names))
    return kept


def _is_like_an_id(column: Column, table: Table) -> bool:
    values = column.values
    if len(values) < 3 or not (values == np.round(values)).all():
        return False
    return _is_counter(column) or _is_key(column, table)


def _is_counter(column: Column) -> bool:
    values = column.values
    steps = np.diff(values)
    if abs(steps[0]) == 1 and (steps == steps[0]).all():
        return True
    return bool(_COUNTER_NAME.fullmatch(column.name)) and len(np.unique(values)) == len(values)


def _is_key(column: Column, table: Table) -> bool:
    """Whole numbers that say which series, claim or simulated year a row belongs to."""
    values = column.values
    if ID_NAME.fullmatch(column.name):
        return True
    if PERIOD_COUNT.fullmatch(column.name):
        return bool(values[0] <= values[-1] / 10 and (np.diff(values) >= 0).all())
    dates = dates_of(table)[0] if column is table.columns[0] else None
    return dates is not None and bool(series_labels(Table((column,)), dates, np.arange(table.n_rows)))


def _is_constant(column: Column) -> bool:
    return bool(np.fmin.reduce(column.values) == np.fmax.reduce(column.values))


def _too_sparse(columns: list[Column]) -> list[Column]:
    """Mostly empty columns, such as flags, that leave too few complete rows where the others have enough."""
    sparse: list[Column] = []
    complete: np.ndarray = np.array(True)
    n_kept = 0
    for column in sorted(columns, key=lambda column: np.count_nonzero(column.gaps)):
        rows = complete & ~column.gaps
        if np.count_nonzero(rows) >= fewest_complete_rows(n_kept + 1):
            complete, n_kept = rows, n_kept + 1
        elif column.gaps.mean() > 0.5:
            sparse.append(column)
        else:
            return []
    return sparse


def weights_column(table: Table, name: str) -> Column:
    """The named column, checked to hold frequency weights."""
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


def date_column(table: Table, options: FitOptions, warnings: list[Diagnostic]) -> Column | None:
    """The table's dates, if it has any. Where the options need them, their lack is an error or a warning."""
    dates, parts = dates_of(table)
    if dates is None and (options.start or options.end):
        raise InputError(
            "start and end need a date column, or columns named year, month and day, and the dataset has "
            "neither; add one, or leave them out."
        )
    if dates is None and options.frequency != "none":
        raise InputError("frequency needs a date column, and the dataset has none; add one, or leave it out.")
    if dates is None and options.is_of_series:
        warnings.append(_undated(table, options))
    if options.needs_dates:
        warnings += [each for each in reader_diagnostics_for(table, parts) if each.severity == "warning"]
    return dates


def _undated(table: Table, options: FitOptions) -> Diagnostic:
    assumed = f"so the {_step(options)} takes the rows as running from oldest to newest."
    if unread := [column.name for column in table.columns if _may_hold_dates(column)]:
        message = (
            f"Column {unread[0]!r} was not read as dates, {assumed} If they run the other way, every move "
            "has the wrong sign. Write the dates as YYYY-MM-DD."
        )
        return Diagnostic(Code.UNREAD_DATES, message, unread[:1])
    return Diagnostic(Code.UNDATED_ROWS, f"There is no date column, {assumed}")


def _may_hold_dates(column: Column) -> bool:
    """Text that is named like dates or often holds a year, or falling numbers that are named like dates."""
    is_named = bool(_DATE_NAME.fullmatch(column.name))
    if column.type == "number":
        steps = np.diff(column.values)
        return is_named and bool((steps < 0).any()) and not (steps > 0).any()
    first = column.values[:200]
    return is_named or 4 * sum(bool(_YEAR.search(cell)) for cell in first) > len(first)


def _step(options: FitOptions) -> str:
    if options.transform != "none":
        return "transform"
    return "filter" if options.is_filtered else "recursion of the correlations"


def check_repeated_dates(
    table: Table, dates: Column, rows: np.ndarray, options: FitOptions, warnings: list[Diagnostic]
) -> None:
    """Refuse stacked series, and warn of other repeated dates. `rows` are the fit's, in date order."""
    if not options.is_of_series or not (np.diff(dates.values[rows]) == 0).any():
        return
    if labels := series_labels(table, dates, rows):
        raise InputError(
            f"The {_step(options)} would run from one series into the next. {pivot_advice(labels)}"
        )
    message = (
        f"Some dates in {dates.name!r} repeat, and the {_step(options)} runs across them. Remove the "
        "repeats, or add the time of day. If the file stacks several series, give each its own column with "
        "the reader's option pivot."
    )
    warnings.append(Diagnostic(Code.REPEATED_DATES, message, [dates.name]))
