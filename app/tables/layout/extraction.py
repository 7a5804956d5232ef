"""Finds the table among titles, comments, unit rows and footers."""

from dataclasses import replace
from itertools import takewhile

import numpy as np
import pyarrow.compute as pc

from app.tables.input.context import Context, Mask, listed, listed_lines, quoted
from app.tables.input.options import NoTable
from app.tables.layout.blocks import largest_block
from app.tables.layout.columns import build_table
from app.tables.layout.grid import Grid
from app.tables.layout.header import column_names
from app.tables.layout.kinds import Kind, Profile
from app.tables.layout.numeric_header import is_numeric_header
from app.tables.layout.sections import chosen_table
from app.tables.layout.trimming import (
    EDGE_ROWS,
    ends_with_sums,
    without_footer,
    without_interruptions,
    without_remarks,
)
from app.tables.values.cells import SPREADSHEET_ERRORS, flags, lengths, matches, spelled, spells_gap
from models.copula.data.source.limit_flags import without_limit_flags
from models.copula.data.source.table import Table
from models.copula.diagnostics import Code
from models.copula.errors import InputError

WHITESPACE = " "


def table_from_grid(grid: Grid, context: Context) -> Table:
    """Finds the header and the rows of data, and gives each column its type."""
    options = context.options
    if options.last_row:
        grid = grid[grid.lines <= options.last_row]
    grid, comments = _split_comments(grid, context)
    grid = chosen_table(largest_block(grid, context), comments, context)
    below = max(options.first_row or 1, (options.header_row or 0) + 1)
    candidates = grid[grid.lines >= below]
    if not len(candidates):
        raise NoTable("The file has no rows of data. Send column names and at least one row of numbers.")
    head = candidates[:EDGE_ROWS]
    width = int(np.sort(head.reaches[len(head) // 3 :])[-1 - len(head) // 20])
    context.check_shape(len(candidates), width)
    profile = _profile(head, width, context)

    given = options.first_row or options.header_row == 0
    body = candidates[0 if given else _first_data_row(head, profile, context) :]
    if not len(body):
        raise NoTable(
            f"The file has no rows of numbers: its last line was read as "
            f"{listed([quoted(cell) for cell in grid.row(len(grid) - 1)])}. "
            "Send column names and at least one row of numbers, or set the option separator."
        )
    above = grid[grid.lines < body.lines[0]]
    names = column_names(above, comments[comments.lines < body.lines[0]], profile, context)
    if not options.last_row:
        body = without_footer(body, profile, context)
    body = without_interruptions(body, names, profile, context)
    body = without_remarks(body, names, profile, context)
    names = _aligned(names, body, profile, context)
    context.lines = body.lines
    kept = [j for j, name in enumerate(names) if name or lengths(body.column(j)).any()]
    context.has_spacer = bool(kept) and kept[-1] - kept[0] >= len(kept)
    table = build_table([names[j] for j in kept], len(body), lambda j: body.column(kept[j]), context)
    _report_short_rows(body, len(names), kept, table, context)
    if options.last_row or options.transpose or not ends_with_sums(table):
        return table
    context.report_skipped(
        f"Skipped line {body.lines[-1]}, which holds the columns' sums. The option last_row changes that.",
        "totals",
        body.lines[-1:],
    )
    return Table(tuple(replace(column, values=column.values[:-1]) for column in table.columns))


def _profile(head: Grid, width: int, context: Context) -> Profile:
    profile = Profile.of(head, width, context.options.missing)
    kinds = profile.columns
    if context.options.transpose:
        # Each row is a series, which may have a unit of its own.
        kinds = np.where(kinds == Kind.NUMBER, Kind.MEASURE, kinds)
    if context.separator == WHITESPACE:
        # The words of a remark on a few rows look like columns.
        reaches = np.sort(head.reaches[profile.compare(head)[0].any(axis=1)])
        usual = reaches[(len(reaches) - 1) // 2] if len(reaches) else width
        if usual < width and kinds[usual] < Kind.NUMBER <= kinds[usual - 1]:
            kinds = kinds[:usual]
    return replace(profile, columns=kinds)


def _split_comments(grid: Grid, context: Context) -> tuple[Grid, Grid]:
    mark = spelled(context.options.comment or "#")
    first = grid.column(0)
    is_comment = flags(pc.starts_with(first, mark)) & (grid.lines != context.options.header_row)
    if is_comment.any():
        is_comment &= ~spells_gap(first, SPREADSHEET_ERRORS)
    labels_rows = context.options.comment is None and is_comment[1:].all()
    if mark == "none" or labels_rows or not is_comment.any():
        return grid, grid[:0]
    context.report_skipped(
        f"Skipped comments: {listed_lines(grid.lines[is_comment])}.{context.changed_by('comment')}",
        "comments",
        grid.lines[is_comment],
    )
    return grid[~is_comment], grid[is_comment]


def _first_data_row(head: Grid, profile: Profile, context: Context) -> int:
    """Finds a run of typical rows, then walks up for as long as the rows could be data."""
    fits, misfits = profile.compare(head)
    n_fits, n_misfits = fits.sum(axis=1), misfits.sum(axis=1)
    if not n_fits.any():
        return 0 if context.options.header_row else 1
    labelled = misfits[:, 0] & (profile.columns[0] == Kind.DATE) & ~matches(head.column(0), r"\d")
    possible = (n_fits >= n_misfits) & ~labelled & ~matches(head.column(0), r"[^:] ?:$")
    # A title above a column of words has no cell to judge it by.
    possible &= (n_fits > 0) | (head.reaches > 1) | (len(profile.columns) == 1)
    # Dashes under the names are a rule, or say that there are no units.
    possible &= ~matches(head.rectangle(fits.shape[1]), "^[-=: ]*$").reshape(fits.shape).all(axis=1)
    # Details of the export may stand above columns of words, with an empty line below them.
    possible &= (n_fits > 0) | (2 * head.reaches > len(profile.columns)) | ~_above_empty_line(head)
    typical = possible & (n_fits >= np.median(n_fits[n_fits > 0])) & (n_misfits == 0)
    start = int((typical if typical.any() else n_fits > 0).argmax())
    wordy = (n_fits == 0) & (n_misfits > 1)
    if not wordy[:start].any() and wordy[start + 1 : start + 2].any() and typical[start + 1 :].any():
        # One row of numbers above the names, such as years over groups of columns.
        start += 1 + int(typical[start + 1 :].argmax())
    while start > 0 and possible[start - 1]:
        start -= 1
    if context.options.header_row is None and start + 1 < len(head):
        has_header = start > 0 and head.reaches[start - 1] > max(1, len(profile.columns) // 2)
        has_header |= start > 0 and len(profile.columns) == 1
        if not has_header and n_misfits[start]:
            return start + 1
        if is_numeric_header(head[start:], profile, context, below_words=has_header):
            return start + 1
    return start


def _above_empty_line(rows: Grid) -> Mask:
    return np.isin(rows.lines + 1, rows.empty_lines)


def _aligned(names: list[str], body: Grid, profile: Profile, context: Context) -> list[str]:
    """One name for each column. Cells that cannot be placed under a name are refused."""
    reach = int(body.reaches.max())
    context.check_shape(len(body), max(reach, len(names)))
    if not names:
        names = [""] * int(np.bincount(body.counts).argmax())
    elif reach == len(names) + 1 and (body.counts >= reach).all() and _has_row_names(body, context):
        names = ["", *names]
    too_long, too_short = body.reaches > len(names), body.counts < len(names)
    while names and not names[-1] and len(names) > reach:
        names = names[:-1]
        too_short = body.counts < len(names)
    misfit = too_long | (too_short if context.separator == WHITESPACE else False)
    if misfit.any():
        row = int(misfit.argmax())
        raise (InputError if (profile.columns >= Kind.NUMBER).any() else NoTable)(
            f"Line {body.lines[row]} has {body.reaches[row]} cells where the table has {len(names)} columns: "
            f"{listed([quoted(cell) for cell in body.row(row)], shown=8)}. "
            "Put quotes around cells that hold the separator and NA in empty ones, "
            "or set the option separator, header_row or last_row."
        )
    return names


def _report_short_rows(body: Grid, width: int, kept: list[int], table: Table, context: Context) -> None:
    """`kept` are the positions, among the file's `width` columns, of those that the table was built from."""
    is_short = body.counts < width
    if not is_short.any():
        return
    # Counted from the end, since a first column of labels may have been left out or added.
    lacking = is_short if context.options.transpose else np.array(kept) >= body.counts.min()
    backwards = without_limit_flags(table)[::-1]
    short = [column for column, lacks in zip(backwards, lacking[::-1], strict=False) if lacks]
    if short and short[-1].type == "number" and not context.options.transpose:
        # If an earlier cell is the missing one, numbers have moved into the columns on their left unseen.
        short += takewhile(lambda column: column.type == "number", backwards[len(short) :])
    context.report(
        Code.SHORT_ROWS,
        f"Fewer cells than the {width} columns in {listed_lines(body.lines[is_short])}. "
        "The last columns were read as gaps there. If other cells are missing, write NA in their place.",
        [column.name for column in reversed(short)],
        first_line=body.lines[is_short][0],
        n_lines=is_short.sum(),
    )


def _has_row_names(body: Grid, context: Context) -> bool:
    """R writes no name above its row names, so the header is one cell short. They never repeat."""
    if context.options.row_names is not None:
        return True
    first = body.column(0)
    return len(first.unique()) == len(first) and not matches(first, r"^-\d|^\d*[.,]\d+$").any()
