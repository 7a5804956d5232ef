"""Tells the tables apart in a file or sheet that holds several, one below the other."""

import datetime
import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from app.tables.cells import as_cells
from app.tables.context import Context, Indices, Mask, listed_lines
from app.tables.dates import YEAR
from app.tables.days import parse_day
from app.tables.grid import Grid
from app.tables.kinds import Kind, kinds_of
from models.copula.errors import InputError

_MOST_BREAKS = 2000
_BLOCK_CELLS = 200_000
_FEW_ROWS = 10


@dataclass(frozen=True)
class _Section:
    """Rows of the grid: where its titles start, its header if it has one, and where its data start."""

    start: int
    header: int | None
    data: int


def chosen_table(grid: Grid, comments: Grid, context: Context) -> Grid:
    """The rows of the table that the options ask for, by default the first."""
    options = context.options
    if not len(grid) or (options.last_row and not options.table):
        return grid
    sections = _sections(grid, comments, options.missing)
    context.n_tables = len(sections)
    check_table_number(context)
    if len(sections) == 1:
        return grid
    starts = grid.lines[[section.start for section in sections]]
    first_line = max(options.first_row or 1, (options.header_row or 0) + 1)
    number = options.table or max(1, int(np.searchsorted(starts, first_line, side="right")))
    section, end = sections[number - 1], sections[number].start if number < len(sections) else len(grid)
    context.warn(
        f"The file holds {len(sections)} tables. Read table {number}, and not what starts at "
        f"{listed_lines(np.delete(starts, number - 1))}. The option table chooses another."
    )
    # Given lines may take the names from one table and the rows from another.
    rows = np.arange(section.start if options.table else 0, end)
    if options.table and number > 1 and section.header is None and sections[0].header is not None:
        rows = np.r_[sections[0].header, section.data : end]
    return grid[rows]


def check_table_number(context: Context) -> None:
    if (context.options.table or 1) > context.n_tables:
        raise InputError(
            f"There is no table {context.options.table}: the file holds {context.n_tables}. "
            "Choose a lower one, a workbook's sheet with sheet, or lines with header_row and last_row."
        )


def _sections(grid: Grid, comments: Grid, missing: list[str]) -> list[_Section]:
    data = np.flatnonzero(_has_values(grid, missing))
    if not len(data):
        return [_Section(0, None, 0)]
    # In a double-spaced file, empty lines part nothing.
    empty = grid.empty_lines if 2 * len(grid.empty_lines) < len(grid) or len(grid) < 20 else grid.lines[:0]
    spaced, commented = (
        np.diff(np.searchsorted(lines, grid.lines[data])) > 0 for lines in (empty, comments.lines)
    )
    breaks = np.flatnonzero((np.diff(data) > 1) | spaced | commented)[:_MOST_BREAKS].tolist()
    sections = [_section(grid, 0, int(data[0]))]
    for at in breaks:
        current, following = sections[-1], _section(grid, int(data[at]) + 1, int(data[at + 1]))
        above, below = (data[np.searchsorted(data, current.data) : at + 1], data[at + 1 :])
        titled = commented[at] or following.start < (following.header or following.data)
        order = _order_across(grid, above, following.data)
        if following.header is None:
            is_new = order == "changes" or (titled and order == "restarts")
        elif current.header is not None and grid.row(following.header) == grid.row(current.header):
            # Pages and joined files repeat the header.
            is_apart = spaced[at] or titled
            is_new = order == "changes" or (is_apart and order == "restarts") or (titled and order is None)
        else:
            is_new = len(below) > 1 and (spaced[at] or titled or order in ("changes", "restarts"))
        if is_new and len(sections) == 1 and order is None and _is_preamble(grid, current, above, below):
            sections = [_Section(0, following.header, following.data)]
        elif is_new:
            sections.append(following)
    return sections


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


def _section(grid: Grid, start: int, data: int) -> _Section:
    """The rows from `start` to `data` hold no values."""
    first = grid.row(data)
    if data + 1 < len(grid) and _is_header_of_numbers(first, grid.row(data + 1)):
        return _Section(start, data, data + 1)
    for header in range(max(start, data - 5), data):
        names = grid.row(header)
        if 2 * len(names) <= len(first) or len(set(names) - {""}) < min(2, len(first) - 1):
            continue
        kinds = kinds_of(as_cells(first + names + [""] * len(first)), [])
        valued = np.flatnonzero(kinds[: len(first)] >= Kind.NUMBER)
        named = kinds[len(first) + valued] == Kind.WORD
        if len(names) <= len(first) + 1 and named[valued > 0].all() and named.any():
            return _Section(start, header, data)
    return _Section(start, None, data)


def _is_header_of_numbers(row: list[str], below: list[str]) -> bool:
    """Years above other numbers, or names such as 1Y and 5Y after a word that stands above a date."""
    if len(row) < 2 or _key(row[0]):
        return False
    years, more = ([cell for cell in cells[1:] if YEAR.fullmatch(cell)] for cells in (row, below))
    if len(set(years)) > max(1, len(row) / 2) and 2 * len(more) < len(years):
        return True
    key = _key(below[0])
    return bool(key and key[0] == "date" and row[0].isalpha() and all(cell[-1:].isalpha() for cell in row))


def _key(cell: str) -> tuple[str, int] | None:
    """The form of a date or a counter, and its place in their order."""
    if cell.isascii() and cell.isdigit() and len(cell) < 15:
        return (f"{len(cell)} digits" if len(cell) in (6, 8) or YEAR.fullmatch(cell) else "counter"), int(
            cell
        )
    day = next(filter(None, parse_day(re.sub(r"[ t]\d\d?:.*", "", cell.lower())).readings), None)
    return ("date", datetime.date.toordinal(day)) if day else None


def _order_across(grid: Grid, above: Indices, row: int) -> str | None:
    """Whether the first column goes on, restarts or changes its form at `row`. None if it has no order."""
    if len(above) < 2 or row >= len(grid):
        return None
    sample = above[np.unique(np.linspace(0, len(above) - 1, _FEW_ROWS).astype(int))]
    *keys, following = map(_key, grid[np.r_[sample, row]].column(0).to_pylist())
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
    has_times = ":" in grid.row(row)[0] and following[1] == places[-1]
    return "restarts" if min(places) <= following[1] <= max(places) and not has_times else "goes on"


def _is_preamble(grid: Grid, section: _Section, above: Indices, below: Indices) -> bool:
    """Details of the export, or a summary, which stand above the table and are none themselves."""
    rows = grid[above[:_FEW_ROWS]]
    are_labelled = (kinds_of(rows.column(0), []) == Kind.WORD).all()
    are_details = are_labelled and (section.header is None or (rows.reaches <= 2).all())
    return bool(are_details or len(above) < 2 or (len(above) < _FEW_ROWS and len(below) > 2 * len(above)))
