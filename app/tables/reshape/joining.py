"""Several tables as one, with a row for each date or key that any of them has."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from app.tables.input.context import Context, Indices, listed, quoted
from app.tables.input.options import ReadLimits
from app.tables.reshape.keys import (
    Key,
    all_keys,
    key_column,
    key_of,
    of_one_type,
    report_sums,
    summed,
    written_key,
)
from app.tables.reshape.renaming import Renames, from_sources
from app.tables.reshape.renaming import after_renaming as after_renaming
from app.tables.values.names import distinct_names
from models.copula.data.source.date_parts import date_parts, dates_of
from models.copula.data.source.limit_flags import LIMIT_SUFFIXES, limit_flags, without_limit_flags
from models.copula.data.source.long_tables import ID_NAME, PERIOD_COUNT, pivot_advice, series_labels
from models.copula.data.source.table import Column, Table
from models.copula.diagnostics import Code
from models.copula.errors import InputError, unknown_name

_GAPS = {"number": np.nan, "date": np.datetime64("NaT", "s"), "text": ""}


@dataclass(frozen=True)
class Part:
    """A table to join. `source` says where it is from, and `name` goes in front of names that clash."""

    source: str
    name: str
    table: Table

    @property
    def place(self) -> str:
        """Its source, for a message. A file that comes alone has none."""
        return self.source or "the file"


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
    key: Key
    rows: Indices
    columns: list[Column]

    @property
    def keys(self) -> np.ndarray:
        return self.key.column.values[self.rows]


def join_by_date(parts: Sequence[Part], context: Context, name_alone: bool = False) -> Table:
    """The outer join by date, or by the option by, with the parts' diagnostics passed on to the context.

    With `name_alone`, a table's only column takes the table's name if its own clashes.
    """
    return join_with_renames(parts, context, name_alone)[0]


def join_with_renames(
    parts: Sequence[Part], context: Context, name_alone: bool = False, preface: str = ""
) -> tuple[Table, list[Renames]]:
    """As `join_by_date`, and what became of each part's columns. `preface` starts the note on the join."""
    found = of_one_type([_key_of(part, context) for part in parts])
    series = [_keyed(part, key, context) for part, key in zip(parts, found, strict=True)]
    key, is_summed = found[0], context.options.repeats == "sum"
    keys = all_keys(key, _all_of(series, context, preface), context)
    context.limits.check_shape(len(keys), 1 + sum(len(one.columns) for one in series))
    key_name, names = _names(series, name_alone, context)
    columns = [key_column(key, key_name, keys)]
    renames: list[Renames] = []
    for one, new in zip(series, names, strict=True):
        placing = one.rows, np.searchsorted(keys, one.keys), len(keys)
        columns += [
            Column(new[column.name], "number", summed(one.part.table, column, *placing))
            if is_summed
            else spread(column, new[column.name], *placing)
            for column in one.columns
        ]
        moved = new | {column.name: key_name for column in one.key.parts}
        renames.append({old: [name] for old, name in moved.items()})
        _report_unkeyed(one, renames[-1], context)
        if is_summed:
            _report_short_record(one, keys, list(new.values()), context)
    if is_summed:
        report_sums(key, [column.name for column in columns[1:]], context)
    context.warnings += from_sources(
        (part.source, part.table.warnings, renamed) for part, renamed in zip(parts, renames, strict=True)
    )
    return Table(tuple(columns)), renames


def spread(column: Column, name: str, rows: Indices, places: Indices, n_rows: int) -> Column:
    """The column's `rows` at their `places` in a longer column of gaps."""
    values = np.full(n_rows, _GAPS[column.type], dtype=column.values.dtype)
    values[places] = column.values[rows]
    return Column(name, column.type, values)


def _key_of(part: Part, context: Context) -> Key:
    by = context.options.by
    if by and by not in part.table.by_name:
        error = unknown_name("column", by, part.table.by_name)
        raise error.reworded(f"In {part.place}: {error}")
    key = key_of(part.table, context)
    if key is None or key.column.gaps.all():
        raise InputError(
            f"There are no dates in {part.place}, and tables are joined by date. Name its dates with the "
            "option date_columns, set transpose if they run across, or name a column of keys with the "
            "option by."
        )
    return key


def _keyed(part: Part, key: Key, context: Context) -> _Series:
    rows = np.flatnonzero(~key.column.gaps)
    if context.options.repeats == "sum":
        return _Series(part, key, rows, _amounts(part, key, context))
    distinct, counts = np.unique(key.column.values[rows], return_counts=True)
    if len(distinct) < len(rows):
        labels = series_labels(part.table, key.column, rows) if key.noun == "date" else []
        remedy = (
            "Remove the repeats, or add the time of day." if key.noun == "date" else "Remove the repeats."
        )
        raise InputError(
            f"The {key.noun} {written_key(distinct[counts.argmax()])} is repeated in {part.place}, "
            f"and a join needs one row for each {key.noun}. "
            f"{pivot_advice(labels) if labels else remedy} To add them up, set repeats=sum."
        )
    return _Series(part, key, rows, [column for column in part.table.columns if column not in key.parts])


def _amounts(part: Part, key: Key, context: Context) -> list[Column]:
    """The columns that a sum makes sense of."""
    others = [column for column in without_limit_flags(part.table) if column not in key.parts]
    parts = date_parts(part.table).values()
    amounts = [
        c
        for c in others
        if c.type == "number" and c not in parts and (context.options.values or not ID_NAME.fullmatch(c.name))
    ]
    if left_out := [quoted(column.name) for column in others if column not in amounts]:
        message = f"Left out what cannot be summed in {part.place}: {listed(left_out)}."
        context.report(Code.LEFT_OUT, message, kind="not_summed", source=part.source)
    return amounts


def _all_of(series: list[_Series], context: Context, preface: str) -> np.ndarray:
    """The keys that any has, in order. A table that shares none with the others is refused."""
    own, noun = [np.unique(one.keys) for one in series], series[0].key.noun
    keys, counts = np.unique(np.concatenate(own), return_counts=True)
    if len(series) == 1:
        return keys
    for k, one in enumerate(series):
        if counts[np.searchsorted(keys, own[k])].max() == 1:
            other = 0 if k else 1
            remedy = (
                "Join tables of the same period, with the same day of the month and time of day."
                if noun == "date"
                else "Write the keys alike in all tables."
            )
            raise InputError(
                f"There is no {noun} in common between {one.part.source} ({_span(own[k])}) and "
                f"{series[other].part.source} ({_span(own[other])}). {remedy}"
            )
    n_shared = int((counts == len(series)).sum())
    has_gaps = n_shared < len(keys) and context.options.repeats != "sum"
    context.report(
        Code.JOINED,
        f"{preface}Joined {len(series)} tables by {noun}: {n_shared:,} of the {len(keys):,} {noun}s are "
        "shared by all" + (", and the others have gaps." if has_gaps else "."),
        n_tables=len(series),
        n_dates=len(keys),
        n_shared=n_shared,
    )
    return keys


def _names(series: list[_Series], name_alone: bool, context: Context) -> tuple[str, list[dict[str, str]]]:
    """The key's name, and for each table its columns' new names. Flags keep to the name of their column."""
    plain = [[c.name for c in without_limit_flags(one.part.table) if c in one.columns] for one in series]
    written = [series[0].key.column.name]
    clashes = Counter([*written, *chain.from_iterable(plain)])
    for one, own in zip(series, plain, strict=True):
        alone = one.part.name if name_alone and len(own) == 1 else None
        written += [name if clashes[name] == 1 else alone or f"{one.part.name} {name}" for name in own]
    names = iter(distinct_names(written, context))
    key_name, renames = next(names), [{name: next(names) for name in own} for own in plain]
    for one, new in zip(series, renames, strict=True):
        for name in list(new):
            flags = limit_flags(one.part.table, name)
            new |= {column.name: new[name] + LIMIT_SUFFIXES[side] for side, column in flags.items()}
    return key_name, renames


def _report_unkeyed(one: _Series, renames: Renames, context: Context) -> None:
    lost = {column.name: one.key.column.gaps & ~column.gaps for column in one.columns}
    if names := [renames[name][0] for name, rows in lost.items() if rows.any()]:
        n_lost = int(np.any(list(lost.values()), axis=0).sum())
        message = (
            f"Left out the rows of {one.part.place} that have no {one.key.noun}: {n_lost:,}. "
            f"Fill in their {one.key.noun}s to keep them."
        )
        context.report(Code.ROWS_LEFT_OUT, message, names, n_rows=n_lost)


def _report_short_record(one: _Series, keys: np.ndarray, names: list[str], context: Context) -> None:
    """Zeros before a table's first period or after its last may be periods that it does not cover."""
    is_of_periods = one.key.noun == "date" or PERIOD_COUNT.fullmatch(one.key.column.name)
    own = np.unique(one.keys)
    n_outside = int(((keys < own[0]) | (keys > own[-1])).sum())
    # A rare loss leaves runs of zeros within its record too.
    longest_run = np.diff(np.searchsorted(keys, own)).max(initial=1) - 1
    if is_of_periods and n_outside > 2 * longest_run + 1:
        message = (
            f"The rows of {one.part.place} run only from {_span(own)}, and its sums are 0 in {n_outside:,} "
            "periods outside that. If it does not cover those, cut the other tables to the same period."
        )
        context.report(Code.ZEROS_OUTSIDE_RECORD, message, names, n_rows=n_outside)


def _span(keys: np.ndarray) -> str:
    return f"{written_key(keys[0])} to {written_key(keys[-1])}"
