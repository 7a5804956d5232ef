"""From a long table, with a label in each row, to one with a column for each label."""

from dataclasses import replace

import numpy as np

from app.tables.input.context import Context, Indices, listed, quoted
from app.tables.reshape.joining import spread
from app.tables.reshape.keys import Key, all_keys, key_column, key_of, report_sums, summed, written_key
from app.tables.reshape.renaming import follow_renames
from app.tables.values.cells import spelled
from app.tables.values.names import chosen_names, clean_name, distinct_names, is_date_name
from models.copula.data.source.date_parts import date_parts
from models.copula.data.source.limit_flags import LIMIT_SUFFIXES, limit_flags, without_limit_flags
from models.copula.data.source.long_tables import coded, series_labels
from models.copula.data.source.table import Column, Table, number_column
from models.copula.diagnostics import Code
from models.copula.errors import InputError

# A key comes back for several labels. Amounts, which repeat only by chance, have more distinct values.
_MOST_KEYS_PER_ROW = 0.75


def pivoted(table: Table, context: Context) -> Table:
    """A row for each key, and a column for each label of the option pivot and each column of values."""
    labels = [table.column(name) for name in chosen_names(context.options.pivot, list(table.by_name))]
    others = [column for column in table.columns if column not in labels]
    if not others or context.options.by in [column.name for column in labels]:
        raise InputError("pivot needs a column of labels, and other columns for the keys and the values.")
    rest = Table(tuple(others))
    key = key_of(rest, context) or _only_key(rest, labels, context)
    values = _value_columns(rest, key, context)
    rows = np.flatnonzero(~np.any([column.gaps for column in (key.column, *labels)], axis=0))
    if not len(rows):
        raise InputError(
            f"No row has both a {key.noun} and a {quoted(labels[0].name)}. Check the option pivot."
        )
    series, codes = _series(labels, rows)
    # What is said from here on has the new names already.
    afterwards = replace(context, warnings=[])
    keys = all_keys(key, np.unique(key.column.values[rows]), afterwards)
    places = np.searchsorted(keys, key.column.values[rows])
    context.limits.check_shape(len(keys), 1 + len(series) * len(values))
    is_summed = context.options.repeats == "sum"
    if not is_summed:
        _refuse_repeats(table, key, labels, rows, codes * len(keys) + places, context)

    written = [f"{name} {column.name}" if len(values) > 1 else name for column in values for name in series]
    key_name, *new = distinct_names([key.column.name, *written], afterwards)
    if n_lost := table.n_rows - len(rows):
        message = (
            f"Left out the rows that have no {key.noun} or no label: {n_lost:,}. Fill those in to keep them."
        )
        afterwards.report(Code.ROWS_LEFT_OUT, message, new, n_rows=n_lost)
    renames = {c.name: new[j * len(series) : (j + 1) * len(series)] for j, c in enumerate(values)}
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    columns, flags = [], []
    for column in values:
        for name, group in zip(renames[column.name], groups, strict=True):
            placing = rows[group], places[group], len(keys)
            if is_summed:
                columns.append(Column(name, "number", summed(table, column, *placing)))
                continue
            columns.append(spread(column, name, *placing))
            flags += [
                spread(of_side, name + LIMIT_SUFFIXES[side], *placing)
                for side, of_side in limit_flags(table, column.name).items()
                if np.nansum(of_side.values[rows[group]])
            ]
    if is_summed:
        report_sums(key, new, afterwards)
    follow_renames(renames | {column.name: [key_name] for column in key.parts}, context)
    context.warnings += afterwards.warnings
    return Table((key_column(key, key_name, keys), *columns, *flags))


def with_values_only(table: Table, context: Context) -> Table:
    """The key, and the columns that the option values names with their flags."""
    key = key_of(table, context)
    values = _value_columns(table, key, context)
    flags = [of_side for column in values for of_side in limit_flags(table, column.name).values()]
    kept = [*(key.parts if key else ()), *values, *flags]
    follow_renames({column.name: [column.name] for column in kept}, context)
    return Table(tuple(column for column in table.columns if column in kept))


def _only_key(table: Table, labels: list[Column], context: Context) -> Key:
    """For a table without dates: the one column of words or whole numbers whose values come back."""
    values = chosen_names(context.options.values, list(table.by_name))
    candidates = [
        column
        for column in without_limit_flags(table)
        if column.name not in values
        and (column.type == "text" or not (column.values[~column.gaps] % 1).any())
        and 1 < len(np.unique(column.values[~column.gaps])) <= _MOST_KEYS_PER_ROW * table.n_rows
    ]
    # To pivot on the dates is more likely a slip.
    if len(candidates) != 1 or any(is_date_name(label.name) for label in labels):
        such = f", such as {' or '.join(quoted(c.name) for c in candidates[:3])}" if candidates else ""
        raise InputError(
            "pivot gives one row for each date or key, and there are no dates beside its column. Name the "
            f"column of keys with the option by{such}, or the dates with the option date_columns."
        )
    (column,) = candidates
    message = (
        f"There are no dates, so each value of {quoted(column.name)} is a row. The option by changes that."
    )
    context.report(Code.KEYED, message, kind="guessed", by=column.name)
    return Key(column, [column])


def _refuse_repeats(
    table: Table, key: Key, labels: list[Column], rows: Indices, cells: Indices, context: Context
) -> None:
    """`cells` number the place of each of the `rows` in the result."""
    counts = np.bincount(cells)
    if counts.max() == 1:
        return
    first, second = rows[np.flatnonzero(cells == counts.argmax())[:2]]
    better = series_labels(table, key.column, rows) if key.noun == "date" else []
    if better and better != [column.name for column in labels]:
        remedy = f"Set pivot={','.join(better)}"
    else:
        remedy = "Remove the repeats, or add the time of day" if key.noun == "date" else "Remove the repeats"
    raise InputError(
        f"The {key.noun} {written_key(key.column.values[first])} is repeated for "
        f"{quoted(_series(labels, np.array([first]))[0][0])}, in {context.place(first)} and "
        f"{context.place(second)}, and pivot needs one value. {remedy}. To add them up, set repeats=sum."
    )


def _value_columns(table: Table, key: Key | None, context: Context) -> list[Column]:
    if given := chosen_names(context.options.values, list(table.by_name)):
        return [number_column(table, name) for name in given]
    parts = [*date_parts(table).values(), *(key.parts if key else ())]
    numbers = [
        c for c in without_limit_flags(table) if c.type == "number" and c not in parts and not c.gaps.all()
    ]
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
