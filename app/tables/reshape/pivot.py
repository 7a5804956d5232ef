"""From a long table, with a label in each row, to one with a column for each label."""

from dataclasses import replace

import numpy as np

from app.tables.input.context import Context, Indices, listed, quoted
from app.tables.reshape.joining import spread, written_date
from app.tables.reshape.renaming import follow_renames
from app.tables.values.cells import spelled
from app.tables.values.names import chosen_names, clean_name, distinct_names
from models.copula.data.source.date_parts import date_parts, dates_of
from models.copula.data.source.long_tables import coded, series_labels
from models.copula.data.source.table import Column, Table, number_column
from models.copula.diagnostics import Code
from models.copula.errors import InputError


def pivoted(table: Table, context: Context) -> Table:
    """A row for each date, and a column for each label of the option pivot and each column of values."""
    names = [column.name for column in table.columns]
    labels = [table.column(name) for name in chosen_names(context.options.pivot, names)]
    others = [column for column in table.columns if column not in labels]
    dates, used = dates_of(Table(tuple(others))) if others else (None, [])
    if dates is None:
        raise InputError(
            "pivot gives one row for each date, and there are no dates beside its column. "
            "Set pivot to the column of labels, and name the dates with the option date_columns."
        )
    values = _value_columns(Table(tuple(others)), context)
    rows = np.flatnonzero(~np.any([column.gaps for column in (dates, *labels)], axis=0))
    if not len(rows):
        raise InputError(f"No row has both a date and a {quoted(labels[0].name)}. Check the option pivot.")
    series, codes = _series(labels, rows)
    days, places = np.unique(dates.values[rows], return_inverse=True)
    context.limits.check_shape(len(days), 1 + len(series) * len(values))

    counts = np.bincount(cells := codes * len(days) + places)
    if counts.max() > 1:
        first, second = np.flatnonzero(cells == counts.argmax())[:2]
        better = series_labels(table, dates, rows)
        is_other = better and better != [column.name for column in labels]
        raise InputError(
            f"The date {written_date(days[places[first]])} is repeated for {quoted(series[codes[first]])}, "
            f"in {context.place(rows[first])} and {context.place(rows[second])}, and pivot needs one value. "
            + (
                f"Set pivot={','.join(better)}."
                if is_other
                else "Remove the repeats, or add the time of day."
            )
        )

    written = [f"{name} {column.name}" if len(values) > 1 else name for column in values for name in series]
    # What is said from here on has the new names already.
    afterwards = replace(context, warnings=[])
    date_name, *new = distinct_names([dates.name, *written], afterwards)
    if n_lost := table.n_rows - len(rows):
        message = f"Left out the rows that have no date or no label: {n_lost:,}. Fill those in to keep them."
        afterwards.report(Code.ROWS_LEFT_OUT, message, new, n_rows=n_lost)
    renames = {c.name: new[j * len(series) : (j + 1) * len(series)] for j, c in enumerate(values)}
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    columns = [
        spread(column, name, rows[group], places[group], len(days))
        for column in values
        for name, group in zip(renames[column.name], groups, strict=True)
    ]
    follow_renames(renames | {column.name: [date_name] for column in used}, context)
    context.warnings += afterwards.warnings
    return Table((Column(date_name, "date", days), *columns))


def with_values_only(table: Table, context: Context) -> Table:
    """The dates and the columns that the option values names."""
    kept = [*dates_of(table)[1], *_value_columns(table, context)]
    follow_renames({column.name: [column.name] for column in kept}, context)
    return Table(tuple(column for column in table.columns if column in kept))


def _value_columns(table: Table, context: Context) -> list[Column]:
    if given := chosen_names(context.options.values, [column.name for column in table.columns]):
        return [number_column(table, name) for name in given]
    parts = date_parts(table).values()
    numbers = [c for c in table.columns if c.type == "number" and c not in parts and not c.gaps.all()]
    if len(numbers) != 1:
        raise InputError(
            "pivot needs one number column to spread, and there are "
            f"{listed([quoted(column.name) for column in numbers], shown=20) or 'none'}. "
            "Choose one with the option values."
        )
    return numbers


def _series(labels: list[Column], rows: Indices) -> tuple[list[str], Indices]:
    """The name of each series, in the file's order, and the series of each row."""
    codes = np.zeros(len(rows), dtype=np.int64)
    for column in labels:
        _, codes = coded(codes * len(rows) + coded(column.values[rows])[1])
    firsts = rows[np.unique(codes, return_index=True)[1]]
    words = [map(spelled, column.values[firsts].tolist()) for column in labels]
    # An accent can be written in two ways that look alike.
    names, merged = coded(np.array([clean_name(" ".join(name)) for name in zip(*words, strict=True)], object))
    return list(map(str, names)), merged[codes]
