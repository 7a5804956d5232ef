"""Tells the tables apart in a file or sheet that holds several, one below the other."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from app.tables.input.context import Context, Indices, listed_lines
from app.tables.layout.grid import Grid
from app.tables.layout.kinds import Kind, kinds_of
from app.tables.layout.row_forms import (
    FEW_ROWS,
    data_rows,
    form_changes,
    is_header,
    is_header_of_numbers,
    order_across,
    order_key,
)
from models.copula.diagnostics import Code
from models.copula.errors import InputError

_MOST_BREAKS = 2000
_MOST_INTERRUPTIONS = 200
_PAGE = re.compile(r"(?i)\b(page|seite|continued|cont\.)")


@dataclass(frozen=True)
class _Section:
    """Rows of the grid: where its titles start, its header if it has one, and where its data start."""

    start: int
    header: int | None
    data: int


@dataclass(frozen=True)
class _Break:
    """Where a table may end: after row `at` of the rows of data, with so many up to the next break."""

    at: int
    n_rows_after: int
    has_empty_line: bool
    has_comment: bool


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
    _report_choice(number, starts, context)
    # Given lines may take the names from one table and the rows from another.
    rows = np.arange(section.start if options.table else 0, end)
    is_as_wide = grid.counts[section.data] == grid.counts[sections[0].data]
    if options.table and number > 1 and section.header is None and is_as_wide:
        rows = np.r_[: sections[0].data, section.data : end]
    return grid[rows]


def _report_choice(number: int, starts: Indices, context: Context) -> None:
    said = (
        f"The file holds {len(starts)} tables. Read table {number}, and not what starts at "
        f"{listed_lines(np.delete(starts, number - 1))}."
    )
    if context.options.table or number > 1:
        context.report(Code.TABLE_CHOSEN, said, table=number, n_tables=len(starts))
    else:
        message = f"{said} The option table chooses another; last_row reads on."
        context.report(Code.TABLE_NOT_READ, message, table=number, n_tables=len(starts))


def check_table_number(context: Context) -> None:
    """Refuses an option table that asks for more tables than the file was found to hold."""
    if (context.options.table or 1) > context.n_tables:
        raise InputError(
            f"There is no table {context.options.table}: the file holds {context.n_tables}. "
            "Choose a lower one, a workbook's sheet with sheet, or lines with header_row and last_row."
        )


def _sections(grid: Grid, comments: Grid, missing: list[str]) -> list[_Section]:
    data = data_rows(grid, missing)
    if not len(data):
        return [_Section(0, None, 0)]
    sections = [_section(grid, 0, int(data[0]))]
    for break_ in _breaks(grid, comments, data):
        current, following = sections[-1], _section(grid, int(data[break_.at]) + 1, int(data[break_.at + 1]))
        above, below = data[np.searchsorted(data, current.data) : break_.at + 1], data[break_.at + 1 :]
        order = order_across(grid, above, following.data)
        if following.header is None:
            is_new = _is_new_without_header(grid, following, break_, order)
        elif current.header is not None and grid.row(following.header) == grid.row(current.header):
            is_new = _is_new_under_same_header(grid, current, following, break_, order)
        else:
            is_new = len(below) > 1 and _is_new_under_other_header(grid, following, break_, order)
        if is_new and len(sections) == 1 and _is_preamble(grid, current, above, below):
            sections = [_Section(0, following.header, following.data)]
        elif is_new:
            sections.append(following)
    return sections


def _breaks(grid: Grid, comments: Grid, data: Indices) -> list[_Break]:
    # In a double-spaced file, empty lines part nothing.
    empty = grid.empty_lines if 2 * len(grid.empty_lines) < len(grid) or len(grid) < 20 else grid.lines[:0]
    spaced, commented = (np.diff(np.searchsorted(n, grid.lines[data])) > 0 for n in (empty, comments.lines))
    interrupted = np.diff(data) > 1
    if interrupted.sum() > _MOST_INTERRUPTIONS:
        # Where rows of words are common, they are rows that lack their numbers.
        interrupted[:] = False
    places = np.flatnonzero(interrupted | spaced | commented | form_changes(grid[data].column(0)))
    return [
        _Break(at, end - at, bool(spaced[at]), bool(commented[at]))
        for at, end in pairwise([*places[:_MOST_BREAKS].tolist(), len(data) - 1])
    ]


def _is_titled(grid: Grid, following: _Section, break_: _Break) -> bool:
    return break_.has_comment or bool(_title(grid, following))


def _is_new_without_header(grid: Grid, following: _Section, break_: _Break, order: str | None) -> bool:
    starts_again = order == "restarts" and _is_titled(grid, following, break_)
    return break_.n_rows_after > 1 and (order == "changes" or starts_again)


def _is_new_under_same_header(
    grid: Grid, current: _Section, following: _Section, break_: _Break, order: str | None
) -> bool:
    """Pages and joined files repeat the header, with no title or the same one."""
    title = _title(grid, following)
    is_retitled = title not in ("", _title(grid, current)) and not _PAGE.search(title)
    if order == "changes" or is_retitled:
        return True
    is_titled = _is_titled(grid, following, break_)
    if order == "restarts":
        return break_.has_empty_line or is_titled
    return order is None and is_titled


def _is_new_under_other_header(grid: Grid, following: _Section, break_: _Break, order: str | None) -> bool:
    # Above a single column of numbers, any word looks like a header.
    n_numbers = sum(cell.lstrip("+-.")[:1].isdigit() for cell in grid.row(following.data))
    is_apart = break_.has_empty_line or (n_numbers > 1 and _is_titled(grid, following, break_))
    return is_apart or order in ("changes", "restarts")


def _title(grid: Grid, section: _Section) -> str:
    """The line above the header, with # for each number."""
    row = (section.data if section.header is None else section.header) - 1
    return re.sub(r"\d+", "#", " ".join(grid.row(row))) if row >= section.start else ""


def _section(grid: Grid, start: int, data: int) -> _Section:
    """The rows from `start` to `data` are no data. Of those that could be the header, units come last."""
    first = grid.row(data)
    if data + 1 < len(grid) and is_header_of_numbers(first, grid.row(data + 1)):
        return _Section(start, data, data + 1)
    headers = [row for row in range(max(start, data - 5), data) if is_header(grid.row(row), first)]
    return _Section(
        start, min(headers, key=lambda row: abs(grid.reaches[row] - len(first)), default=None), data
    )


def _is_preamble(grid: Grid, section: _Section, above: Indices, below: Indices) -> bool:
    """Details of the export, or a summary, which stand above the table and are none themselves."""
    rows = grid[above[:FEW_ROWS]]
    keys = map(order_key, rows.column(0).to_pylist())
    if len(above) > 1 and all(key and key[0] != "counter" for key in keys):
        return False
    are_labelled = (kinds_of(rows.column(0), []) == Kind.WORD).all()
    are_details = are_labelled and (section.header is None or (rows.reaches <= 2).all())
    return bool(are_details or len(above) < 2 or (len(above) < FEW_ROWS and len(below) > 2 * len(above)))
