"""Series that stand side by side, each with its own date column."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from app.tables.input.context import Context, listed, quoted
from app.tables.reshape.joining import Part, after_renaming, join_by_date, spread
from models.copula.data.source.date_parts import dates_of
from models.copula.data.source.table import Column, Table
from models.copula.errors import InputError

_YEAR_WORDS = {"year", "yr", "yyyy", "jahr", "année", "año", "anno", "jaar"}
_UNNAMED = re.compile(r"column_\d+")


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
    parts = []
    for block in blocks:
        dates = _dates(block)
        if len(block) == 2 and _UNNAMED.fullmatch((values := block[block[0] is dates]).name):
            # The series' name stands above its dates.
            context.warnings[:] = [after_renaming(w, {values.name: [dates.name]}) for w in context.warnings]
            block = [replace(dates, name="date"), replace(values, name=dates.name)]
        elif _UNNAMED.fullmatch(dates.name):
            block = [replace(column, name="date") if column is dates else column for column in block]
        parts.append(Part(f"the series dated by {quoted(dates.name)}", dates.name, Table(tuple(block))))
    context.warn(
        f"Took {listed([quoted(_dates(block).name) for block in blocks])} for the dates of separate series. "
        "If each row belongs together as it stands, set the option side_by_side to false."
    )
    try:
        return join_by_date(parts, context)
    except InputError as error:
        raise type(error)(
            f"{error} To pair the series by row, set the option side_by_side to false."
        ) from None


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
    first, *others = columns = [_dates(block) for block in blocks]
    known = [column.values[~column.gaps].astype(np.int64) for column in columns]
    steps = [np.diff(dates) for dates in known]
    lags = [(other.values - first.values)[~other.gaps & ~first.gaps].astype(np.int64) for other in others]
    # Each row is one period if its dates are closer than the rows are, as those of a year's peaks.
    period = max(1, min(np.median(np.abs(step)) if len(step) else 0 for step in steps))
    if all((np.abs(lag) < period).all() for lag in lags) and (
        any(lag.any() for lag in lags) or not any((first.gaps & ~other.gaps).any() for other in others)
    ):
        return False
    is_sorted = all((step >= 0).all() or (step <= 0).all() for step in steps)
    distinct = all(len(np.unique(dates)) == len(dates) for dates in known)
    overlap = any(2 * len(np.intersect1d(known[0], d)) >= min(len(known[0]), len(d)) for d in known[1:])
    ragged = len({len(dates) for dates in known}) > 1
    # A settlement always follows its trade, where two calendars agree on some rows and not on others.
    drifts = any(len(np.unique(np.sign(lag))) > 1 for lag in lags)
    alike = context.has_spacer or _are_named_alike(blocks)
    if is_sorted and ((alike and (overlap or ragged)) or (distinct and overlap and (ragged or drifts))):
        return True
    if distinct and alike + overlap + is_sorted > 1:
        later = [quoted(c.name) for block in blocks[1:] for c in block if c.type == "number"]
        context.warn(
            f"The numbers in {listed(later)} follow other dates than {quoted(first.name)}, and were paired "
            "by row. Set the option side_by_side to true to join them by date, or to false if that is right."
        )
    return False


def _are_named_alike(blocks: list[list[Column]]) -> bool:
    """Date and Date_2, or Gold date and Oil date beside Gold and Oil; or Close after every date."""
    values = [frozenset().union(*(_words(c) for c in block if c.type != "date")) for block in blocks]
    own = [_words(_dates(block)).difference(*values) for block in blocks]
    has_header = any(not _UNNAMED.fullmatch(column.name) for block in blocks for column in block)
    return has_header and (len(set(own)) == 1 or len(set(values)) == 1)
