"""Several tables as one, with a row for each date that any of them has."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from app.tables.input.context import Context, Indices
from app.tables.input.options import ReadLimits
from app.tables.reshape.renaming import Renames, from_sources
from app.tables.reshape.renaming import after_renaming as after_renaming
from app.tables.values.dates import Dates
from app.tables.values.names import distinct_names
from models.copula.data.source.date_parts import dates_of
from models.copula.data.source.long_tables import pivot_advice, series_labels
from models.copula.data.source.table import Column, Table
from models.copula.diagnostics import Code
from models.copula.errors import InputError

_GAPS = {"number": np.nan, "date": np.datetime64("NaT", "s"), "text": ""}


@dataclass(frozen=True)
class Part:
    """A table to join. `source` says where it is from, and `name` goes in front of names that clash."""

    source: str
    name: str
    table: Table


@dataclass
class LeastSize:
    """How large a join is at least, so that it is refused before the remaining tables are loaded."""

    limits: ReadLimits
    n_rows: int = 0
    n_columns: int = 1

    def add(self, table: Table) -> None:
        """Counts one more table, and raises TooLarge if the join can no longer be within the limits."""
        dates, used = dates_of(table)
        self.n_rows = max(self.n_rows, int((~dates.gaps).sum()) if dates else table.n_rows)
        self.n_columns += len(table.columns) - len(used)
        self.limits.check_shape(self.n_rows, self.n_columns)


@dataclass(frozen=True)
class _Series:
    part: Part
    date_column: Column
    # The columns that the dates were taken from.
    date_parts: Sequence[Column]
    rows: Indices
    dates: Dates
    columns: list[Column]


def join_by_date(parts: Sequence[Part], context: Context, name_alone: bool = False) -> Table:
    """The outer join, with the parts' diagnostics passed on to the context.

    With `name_alone`, a table's only column takes the table's name if its own clashes.
    """
    return join_with_renames(parts, context, name_alone)[0]


def join_with_renames(
    parts: Sequence[Part], context: Context, name_alone: bool = False, preface: str = ""
) -> tuple[Table, list[Renames]]:
    """As `join_by_date`, and what became of each part's columns. `preface` starts the note on the join."""
    series = [_dated(part, context) for part in parts]
    dates, counts = np.unique(np.concatenate([one.dates for one in series]), return_counts=True)
    places = [np.searchsorted(dates, one.dates) for one in series]
    for one, place in zip(series, places, strict=True):
        if counts[place].max() == 1:
            other = series[1] if one is series[0] else series[0]
            raise InputError(
                f"There is no date in common between {one.part.source} ({_span(one.dates)}) and "
                f"{other.part.source} ({_span(other.dates)}). Join tables of the same period, "
                "with the same day of the month and time of day."
            )
    context.limits.check_shape(len(dates), 1 + sum(len(one.columns) for one in series))
    n_shared = int((counts == len(parts)).sum())
    context.report(
        Code.JOINED,
        f"{preface}Joined {len(parts)} tables by date: "
        f"{n_shared:,} of the {len(dates):,} dates are shared by all"
        + ("." if n_shared == len(dates) else ", and the others have gaps."),
        n_tables=len(parts),
        n_dates=len(dates),
        n_shared=n_shared,
    )

    clashes = Counter(
        [series[0].date_column.name, *(column.name for one in series for column in one.columns)]
    )

    def new_name(one: _Series, column: Column) -> str:
        if clashes[column.name] == 1:
            return column.name
        return one.part.name if name_alone and len(one.columns) == 1 else f"{one.part.name} {column.name}"

    written = [
        series[0].date_column.name,
        *(new_name(one, column) for one in series for column in one.columns),
    ]
    names = iter(distinct_names(written, context))
    columns = [Column(next(names), "date", dates)]
    renames: list[Renames] = []
    for one, place in zip(series, places, strict=True):
        moved = {
            column.name: spread(column, next(names), one.rows, place, len(dates)) for column in one.columns
        }
        columns += moved.values()
        moved |= {column.name: columns[0] for column in one.date_parts}
        renames.append({old: [column.name] for old, column in moved.items()})
        _report_undated(one, renames[-1], context)
    context.warnings += from_sources(
        (part.source, part.table.warnings, renamed) for part, renamed in zip(parts, renames, strict=True)
    )
    return Table(tuple(columns)), renames


def spread(column: Column, name: str, rows: Indices, places: Indices, n_rows: int) -> Column:
    """The column's `rows` at their `places` in a longer column of gaps."""
    values = np.full(n_rows, _GAPS[column.type], dtype=column.values.dtype)
    values[places] = column.values[rows]
    return Column(name, column.type, values)


def written_date(date: np.datetime64) -> str:
    """In ISO form, without the time if that is midnight."""
    return str(date).removesuffix("T00:00:00")


def _dated(part: Part, context: Context) -> _Series:
    dates, used = dates_of(part.table)
    if dates is None or dates.gaps.all():
        raise InputError(
            f"There are no dates in {part.source}, and tables are joined by date. "
            "Name its dates with the option date_columns, or set transpose if they run across."
        )
    rows = np.flatnonzero(~dates.gaps)
    distinct, counts = np.unique(dates.values[rows], return_counts=True)
    if len(distinct) < len(rows):
        labels = series_labels(part.table, dates, rows)
        raise InputError(
            f"The date {written_date(distinct[counts.argmax()])} is repeated in {part.source}, "
            "and a join needs one row for each date. "
            + (pivot_advice(labels) if labels else "Remove the repeats, or add the time of day.")
        )
    columns = [column for column in part.table.columns if column not in used]
    return _Series(part, dates, used, rows, dates.values[rows], columns)


def _report_undated(one: _Series, renames: Renames, context: Context) -> None:
    lost = {column.name: one.date_column.gaps & ~column.gaps for column in one.columns}
    if names := [renames[name][0] for name, rows in lost.items() if rows.any()]:
        n_lost = int(np.any(list(lost.values()), axis=0).sum())
        message = (
            f"Left out the rows of {one.part.source} that have no date: {n_lost:,}. "
            "Fill in their dates to keep them."
        )
        context.report(Code.ROWS_LEFT_OUT, message, names, n_rows=n_lost)


def _span(dates: Dates) -> str:
    return f"{written_date(dates.min())} to {written_date(dates.max())}"
