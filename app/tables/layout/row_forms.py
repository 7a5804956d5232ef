"""What single rows look like before the columns are known: data or a header, and where in an order."""

import re
from itertools import pairwise

import numpy as np

from app.tables.input.context import Indices, Mask
from app.tables.layout.grid import Grid
from app.tables.layout.kinds import Kind, kinds_of
from app.tables.values.calendar_numbers import YEAR
from app.tables.values.cells import Cells, as_cells, matches
from app.tables.values.days import parse_day

_BLOCK_CELLS = 200_000
_KEY_COLUMNS = 8
FEW_ROWS = 10
_FORMS = {"year": YEAR.pattern, "month": YEAR.pattern + r"\d\d", "quarter": YEAR.pattern + "[-: ]?[Qq][1-4]"}


def data_rows(grid: Grid, missing: list[str]) -> Indices:
    """The indices of the rows that hold a number or a date, and are no title."""
    return np.flatnonzero(_has_values(grid, missing) & ~_words_above_numbers(grid.column(0)))


def _words_above_numbers(first: Cells) -> Mask:
    """A few rows that start with words, above one that starts with a digit. A title may hold a number too."""
    numbered = np.flatnonzero(matches(first, r"^[-+.]?\d"))
    runs = np.diff(numbered, prepend=-1)
    is_short = np.zeros(len(first), dtype=bool)
    is_short[: runs.sum()] = np.repeat(runs <= FEW_ROWS, runs)
    is_short[numbered] = False
    return is_short


def form_changes(first: Cells) -> Mask:
    """Where a run of years, months or quarters gives way to another form, even with no line between."""
    changes = np.zeros(len(first) - 1, dtype=bool)
    for pattern in _FORMS.values():
        changes |= np.diff(matches(first, f"^{pattern}$"))
    return changes & (np.diff(np.flatnonzero(np.r_[True, changes, True])) > 1).all()


def _has_values(grid: Grid, missing: list[str]) -> Mask:
    """Whether each row holds a number or a date. A column or two clear nearly all rows, which is cheaper."""
    rows = np.arange(len(grid))
    middle = kinds_of(as_cells(grid.row(len(grid) // 2)), missing)
    for j in np.flatnonzero((middle == Kind.NUMBER) | (middle == Kind.MEASURE))[:3].tolist():
        if len(rows):
            rows = rows[kinds_of(grid[rows].column(j), missing) < Kind.NUMBER]
    has_values = np.ones(len(grid), dtype=bool)
    counts = grid.reaches[rows]
    for block in np.array_split(rows, counts.sum() // _BLOCK_CELLS + 1) if len(rows) else []:
        if len(block):
            ends = np.cumsum(reaches := grid.reaches[block])
            cells = grid.cells.take(
                np.repeat(grid.starts[block] - ends + reaches, reaches) + np.arange(ends[-1])
            )
            has_values[block] = np.maximum.reduceat(kinds_of(cells, missing), ends - reaches) >= Kind.NUMBER
    return has_values


def is_header(names: list[str], below: list[str]) -> bool:
    """Whether the cells could name the columns of the row `below`."""
    if not len(below) / 2 < len(names) <= len(below) + 1 or len(set(names) - {""}) < min(2, len(below) - 1):
        return False
    # Among rows with labels, a short one only lacks its last number.
    if len(names) < len(below) and not below[0].lstrip("+-.")[:1].isdigit():
        return False
    # Between spaces, the first column may have no name.
    shifted = ["", *names] if len(names) == len(below) - 1 else names
    aligned = (shifted + [""] * len(below))[: len(below)]
    kinds, above = kinds_of(as_cells(below + aligned), []).reshape(2, -1)
    named = np.isin(above, [Kind.WORD, Kind.MEASURE, Kind.LIMIT]) & (above != kinds)
    valued = kinds >= Kind.NUMBER
    return bool(named[1:][valued[1:]].all() and named[valued].any()) or is_header_of_numbers(names, below)


def is_header_of_numbers(row: list[str], below: list[str]) -> bool:
    """Years above other numbers, or 1, 2, 3 after a word or an empty corner."""
    if len(row) < 3 or order_key(row[0]):
        return False
    years, more = ([cell for cell in cells[1:] if YEAR.fullmatch(cell)] for cells in (row, below))
    counts = row[1:] == [str(number) for number in range(1, len(row))] and order_key(below[0]) is not None
    return counts or (len(set(years)) > len(row) / 2 and 2 * len(more) < len(years))


def order_key(cell: str) -> tuple[str, int] | None:
    """The form of a date or a counter, and its place in their order."""
    form = next((form for form, pattern in _FORMS.items() if re.fullmatch(pattern, cell)), None)
    if cell.isascii() and cell.isdigit() and len(cell) < 15:
        return form or ("day" if len(cell) == 8 and YEAR.match(cell) else "counter"), int(cell)
    day = next(filter(None, parse_day(re.sub(r"[ t]\d\d?:.*", "", cell.lower())).readings), None)
    return (form or "date", day.toordinal()) if day else None


def order_across(grid: Grid, above: Indices, row: int) -> str | None:
    """Whether the dates, or a counter in the first column, go on, restart or change their form at `row`.

    None if there is no such column.
    """
    if len(above) < 2 or row >= len(grid):
        return None
    sample = grid[np.r_[above[np.unique(np.linspace(0, len(above) - 1, FEW_ROWS).astype(int))], row]]
    keys = map(order_key, sample.row(0)[:_KEY_COLUMNS])
    dated = [j for j, key in enumerate(keys) if key and key[0] != "counter"]
    return next(filter(None, (_order(sample.column(j).to_pylist()) for j in [*dated, 0])), None)


def _order(cells: list[str]) -> str | None:
    """Of the last cell after the others."""
    *keys, following = map(order_key, cells)
    forms, places = {key and key[0] for key in keys}, [key[1] for key in keys if key]
    steps = {np.sign(b - a) for a, b in pairwise(places)}
    if (
        len(forms) > 1
        or None in forms
        or (forms != {"date"} and (len(places) < 3 or steps not in ({1}, {-1})))
    ):
        return None
    if following is None:
        return "unknown"
    if following[0] not in forms:
        return "unknown" if "counter" in (following[0], *forms) else "changes"
    # Times of day go on within one date.
    has_times = ":" in cells[-1] and following[1] == places[-1]
    return "restarts" if min(places) <= following[1] <= max(places) and not has_times else "goes on"
