"""Series that stand side by side, each with its own date column."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from app.tables.input.context import Context, Indices, listed, quoted
from app.tables.reshape.joining import Part, join_with_renames, spread
from app.tables.reshape.renaming import follow_renames
from app.tables.values.names import is_unnamed
from models.copula.data.source.date_parts import dates_of
from models.copula.data.source.table import Column, Table
from models.copula.diagnostics import Code
from models.copula.errors import InputError

_YEAR_WORDS = {"year", "yr", "yyyy", "jahr", "année", "año", "anno", "jaar"}


def aligned_by_date(table: Table, context: Context) -> Table:
    """Joins such series. A table whose rows are events with several dates each is left as it is."""
    given, blocks = context.options.side_by_side, _blocks(_with_whole_dates(table))
    if given and not blocks:
        raise InputError(
            "side_by_side needs two or more date columns, each with numbers beside it. "
            "Name them with the option date_columns, or leave side_by_side out."
        )
    if given is False or not blocks or not (given or _are_series(blocks, context)):
        return table
    return _joined(table, blocks, context)


def _joined(table: Table, blocks: list[list[Column]], context: Context) -> Table:
    parts = list(map(_as_part, blocks))
    remedy = "If each row belongs together as it stands, set the option side_by_side to false. "
    preface = (
        f"Took {listed([quoted(_dates(block).name) for block in blocks])} for the dates of separate series. "
        + ("" if context.options.side_by_side else remedy)
    )
    # What the join says has the new names already.
    afterwards = replace(context, warnings=[])
    try:
        joined, of_parts = join_with_renames(parts, afterwards, preface=preface)
    except InputError as error:
        raise error.reworded(
            f"{error} To pair the series by row, set the option side_by_side to false."
        ) from None
    # A column that is in no block is a month or a day, and went into the dates.
    renames = {column.name: [joined.columns[0].name] for column in table.columns}
    for block, part, of_part in zip(blocks, parts, of_parts, strict=True):
        renames |= {old.name: of_part[new.name] for old, new in zip(block, part.table.columns, strict=True)}
    follow_renames(renames, context)
    context.warnings += afterwards.warnings
    return joined


def _as_part(block: list[Column]) -> Part:
    """The block's columns in their order, with names for those that have none."""
    dates = _dates(block)
    values = next(column for column in block if column is not dates)
    names = {}
    if len(block) == 2 and is_unnamed(values.name):
        # The series' name stands above its dates.
        names = {dates: "date", values: dates.name}
    elif is_unnamed(dates.name):
        names = {dates: "date"}
    columns = tuple(replace(column, name=names.get(column, column.name)) for column in block)
    return Part(f"the series dated by {quoted(dates.name)}", dates.name, Table(columns))


def _dates(block: list[Column]) -> Column:
    return next(column for column in block if column.type == "date")


def _words(column: Column) -> frozenset[str]:
    return frozenset(re.findall(r"[^\W\d_]+", column.name.casefold()))


def _with_whole_dates(table: Table) -> Table:
    """With a date column in place of each round of Year, Month, where there are several."""
    columns = table.columns
    stems = [replace(c, name=re.sub(r"[\W_]*\d+$", "", c.name)) for c in columns]
    starts = [j for j, c in enumerate(columns) if c.type == "number" and _words(c) & _YEAR_WORDS]
    if len(starts) < 2 or any(column.type == "date" for column in columns):
        return table
    for j in starts:
        stems[j] = replace(stems[j], name="year")
    first = dates_of(Table(tuple(stems[: starts[1]])))[1]
    lead = starts[0] - min(map(stems.index, first), default=starts[0])
    result: list[Column] = []
    edges = [0, *(start - lead for start in starts[1:]), len(columns)]
    for year, (start, end) in zip(starts, pairwise(edges), strict=True):
        if start >= end:
            return table
        # A series may be much shorter than the table.
        filled = ~columns[year].gaps
        block = [replace(column, values=column.values[filled]) for column in stems[start:end]]
        dates, used = dates_of(Table(tuple(block)))
        if dates is None:
            return table
        rows = np.flatnonzero(filled)
        result.append(spread(dates, columns[year].name, np.arange(len(rows)), rows, table.n_rows))
        result += [columns[j] for j, column in enumerate(block, start) if column not in used]
    return Table(tuple(result))


def _blocks(table: Table) -> list[list[Column]]:
    """The columns of each series, or nothing if a date column has no numbers of its own."""
    types = [column.type for column in table.columns]
    starts = [j for j, column in enumerate(table.columns) if column.type == "date" and not column.gaps.all()]
    if len(starts) < 2:
        return []
    if starts == list(range(len(starts))) and types[len(starts) :] == ["number"] * len(starts):
        # All the dates first, each with its series' name in its own.
        pairs = [list(table.columns[j :: len(starts)]) for j in starts]
        return pairs if all(_words(values) < _words(dates) for dates, values in pairs) else []
    # Where the same types come round again, what stands before the first date stands before each.
    lead = starts[0] if types == types[: len(types) // len(starts)] * len(starts) else 0
    edges = [0, *(start - lead for start in starts[1:]), len(types)]
    blocks = [list(table.columns[start:end]) for start, end in pairwise(edges)]
    return blocks if all(any(column.type == "number" for column in block) for block in blocks) else []


def _are_series(blocks: list[list[Column]], context: Context) -> bool:
    """Whether each block follows dates of its own. Where that is uncertain they do not, with a warning."""
    columns = list(map(_dates, blocks))
    if _rows_are_periods(columns):
        return False
    calendars = [_seconds(column) for column in columns]
    is_sorted = all(map(_is_sorted, calendars))
    distinct = all(map(_are_distinct, calendars))
    overlap = _overlap(calendars)
    ragged = len(set(map(len, calendars))) > 1
    alike = context.has_spacer or _are_named_alike(blocks)
    if is_sorted and alike and (overlap or ragged):
        return True
    if is_sorted and distinct and overlap and (ragged or _lags_change_sign(columns)):
        return True
    if distinct and sum([alike, overlap, is_sorted]) > 1:
        _warn_of_pairing(blocks, context)
    return False


def _seconds(dates: Column) -> Indices:
    return dates.values[~dates.gaps].astype(np.int64)


def _lags(columns: list[Column]) -> list[Indices]:
    """For each later date column, the seconds by which it follows the first, in the rows that have both."""
    first, *others = columns
    return [(other.values - first.values)[~other.gaps & ~first.gaps].astype(np.int64) for other in others]


def _rows_are_periods(columns: list[Column]) -> bool:
    """Each row is one period if its dates are closer than the rows are, as those of a year's peaks."""
    first, *others = columns
    steps = [np.diff(_seconds(column)) for column in columns]
    period = max(1, min(np.median(np.abs(step)) if len(step) else 0 for step in steps))
    lags = np.concatenate(_lags(columns))
    outlasts_first = any((first.gaps & ~other.gaps).any() for other in others)
    return bool((np.abs(lags) < period).all() and (lags.any() or not outlasts_first))


def _is_sorted(dates: Indices) -> bool:
    steps = np.diff(dates)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _are_distinct(dates: Indices) -> bool:
    return len(np.unique(dates)) == len(dates)


def _overlap(calendars: list[Indices]) -> bool:
    """Whether the first shares with another at least half the dates of the shorter."""
    first, *others = calendars
    return any(2 * len(np.intersect1d(first, other)) >= min(len(first), len(other)) for other in others)


def _lags_change_sign(columns: list[Column]) -> bool:
    """A settlement always follows its trade, where two calendars agree on some rows and not on others."""
    return any(len(np.unique(np.sign(lag))) > 1 for lag in _lags(columns))


def _warn_of_pairing(blocks: list[list[Column]], context: Context) -> None:
    first = _dates(blocks[0])
    later = [column.name for block in blocks[1:] for column in block if column.type == "number"]
    context.report(
        Code.PAIRED_BY_ROW,
        f"The numbers in {listed([quoted(name) for name in later])} follow other dates than "
        f"{quoted(first.name)}, and were paired by row. "
        "Set the option side_by_side to true to join them by date, or to false if that is right.",
        later,
    )


def _are_named_alike(blocks: list[list[Column]]) -> bool:
    """Date and Date_2, or Gold date and Oil date beside Gold and Oil; or Close after every date."""
    values = [frozenset().union(*(_words(c) for c in block if c.type != "date")) for block in blocks]
    own = [_words(_dates(block)).difference(*values) for block in blocks]
    has_header = any(not is_unnamed(column.name) for block in blocks for column in block)
    return has_header and (len(set(own)) == 1 or len(set(values)) == 1)
