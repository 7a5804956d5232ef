"""Finds the table among titles, comments, unit rows and footers."""

import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from app.tables.cells import SPREADSHEET_ERRORS, equal, flags, lengths, matches, spelled, spells_gap
from app.tables.columns import build_table
from app.tables.context import Context, listed, listed_lines, quoted
from app.tables.grid import Grid
from app.tables.header import column_names, is_numeric_header
from app.tables.kinds import Kind, Profile
from models.copula.data.table import Table
from models.copula.errors import InputError

WHITESPACE = " "
_EDGE_ROWS = 300
_TOTAL = r"(?i)^((grand |sub-?)?totals?|sum|summe|gesamt|totale?|totaal|totaux|somme|合計|合计|итого) ?:?$"
_LABEL = re.compile(r":( |$)")
_SUMMARY = re.compile(
    r"(?i)(average|avg|mean|median|min(imum)?|max(imum)?|count|std\.? ?(dev)?|sd|mittelwert|moyenne)\.? ?:?"
)


def table_from_grid(grid: Grid, context: Context) -> Table:
    options = context.options
    if options.last_row:
        grid = grid[grid.lines <= options.last_row]
    grid, comments = _split_comments(grid, context)
    below = max(options.first_row or 1, (options.header_row or 0) + 1)
    candidates = grid[grid.lines >= below]
    if not len(candidates):
        raise InputError("The file has no rows of data. Send column names and at least one row of numbers.")
    head = candidates[:_EDGE_ROWS]
    width = int(np.sort(head.reaches[len(head) // 3 :])[-1 - len(head) // 20])
    context.limits.check_shape(len(candidates), width)
    profile = Profile.of(head, width, options.missing)

    given = options.first_row or options.header_row == 0
    body = candidates[0 if given else _first_data_row(head, profile, context) :]
    if not len(body):
        raise InputError(
            f"The file has no rows of numbers: its last line was read as "
            f"{listed([quoted(cell) for cell in grid.row(len(grid) - 1)])}. "
            "Send column names and at least one row of numbers, or set the option separator."
        )
    above = grid[grid.lines < body.lines[0]]
    names = column_names(above, comments[comments.lines < body.lines[0]], profile, context)
    if not options.last_row:
        body = _without_footer(body, profile, context)
    body = _without_interruptions(body, names, profile, context)
    names = _aligned(names, body, context)
    context.lines = body.lines
    kept = [j for j, name in enumerate(names) if name or lengths(body.column(j)).any()]
    table = build_table([names[j] for j in kept], len(body), lambda j: body.column(kept[j]), context)
    if options.last_row or not _ends_with_sums(table):
        return table
    context.warn(
        f"Skipped line {body.lines[-1]}, which holds the columns' sums. The option last_row changes that."
    )
    return Table(tuple(replace(column, values=column.values[:-1]) for column in table.columns))


def _ends_with_sums(table: Table) -> bool:
    """Totals without a label. With few rows or one column, the match could be chance."""
    filled = [c.values for c in table.columns if c.type == "number" and abs(c.values[-1]) > 0]
    if (
        table.n_rows < 10
        or len(filled) < 2
        or not all(np.count_nonzero(values[:-1]) > 5 for values in filled)
    ):
        return False
    with np.errstate(all="ignore"):
        return all(abs(np.nansum(values[:-1]) / values[-1] - 1) < 1e-5 for values in filled)


def _split_comments(grid: Grid, context: Context) -> tuple[Grid, Grid]:
    mark = spelled(context.options.comment or "#")
    first = grid.column(0)
    is_comment = flags(pc.starts_with(first, mark)) & (grid.lines != context.options.header_row)
    if is_comment.any():
        is_comment &= ~spells_gap(first, SPREADSHEET_ERRORS)
    labels_rows = context.options.comment is None and is_comment[1:].all()
    if mark == "none" or labels_rows or not is_comment.any():
        return grid, grid[:0]
    context.warn(
        f"Skipped comments: {listed_lines(grid.lines[is_comment])}. The option comment changes that."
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
        if not has_header and (n_misfits[start] or is_numeric_header(head[start:], profile, context)):
            return start + 1
    return start


def _without_footer(body: Grid, profile: Profile, context: Context) -> Grid:
    tail = body[1:][-_EDGE_ROWS:]
    fits, misfits = profile.compare(tail)
    n_fits, n_misfits = fits.sum(axis=1), misfits.sum(axis=1)
    width = len(profile.columns)
    n_footer = 0
    for index in reversed(range(len(tail))):
        label = next(cell for cell in tail.row(index) if cell)
        summary = n_fits[index] and (re.match(_TOTAL, label) or _SUMMARY.fullmatch(label))
        labelled = misfits[index, 0] and (2 * tail.reaches[index] <= width or _LABEL.search(label))
        note = not n_fits[index] and (n_misfits[index] or tail.reaches[index] == 1) and width > 1
        if not (summary or labelled or note or label.startswith("```")):
            break
        n_footer += 1
    if not n_footer or not (profile.columns >= Kind.NUMBER).any():
        return body
    context.warn(
        f"Skipped the footer: {listed_lines(body.lines[-n_footer:])}, starting "
        f"{quoted(' '.join(body.row(len(body) - n_footer)).strip())}. The option last_row changes that."
    )
    return body[:-n_footer]


def _without_interruptions(body: Grid, names: list[str], profile: Profile, context: Context) -> Grid:
    """Drops subtotals, and the headers that joining files leaves behind."""
    empty = body.empty_lines[(body.empty_lines > body.lines[0]) & (body.empty_lines < body.lines[-1])]
    if len(empty):
        context.warn(f"Skipped empty rows: {listed_lines(empty)}.")
    if profile.columns[0] >= Kind.NUMBER:
        totals = matches(body.column(0), _TOTAL)
        if totals.any() and not totals.all():
            context.warn(f"Skipped totals: {listed_lines(body.lines[totals])}.")
            body = body[~totals]
    if not re.search(r"[^\W\d]", "".join(names)):
        return body
    repeats = np.arange(len(body))
    for position, name in enumerate(names):
        repeats = repeats[equal(body[repeats].column(position), name)]
    if len(repeats) in (0, len(body)):
        return body
    context.warn(f"Skipped repeats of the header: {listed_lines(body.lines[repeats])}.")
    return body[np.delete(np.arange(len(body)), repeats)]


def _aligned(names: list[str], body: Grid, context: Context) -> list[str]:
    """One name for each column. Cells that cannot be placed under a name are refused."""
    reach = int(body.reaches.max())
    context.limits.check_shape(len(body), max(reach, len(names)))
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
        raise InputError(
            f"Line {body.lines[row]} has {body.reaches[row]} cells where the table has {len(names)} columns: "
            f"{listed([quoted(cell) for cell in body.row(row)], shown=8)}. "
            "Put quotes around cells that hold the separator and NA in empty ones, "
            "or set the option separator, header_row or last_row."
        )
    if too_short.any():
        context.warn(
            f"Fewer cells than the {len(names)} columns in {listed_lines(body.lines[too_short])}. "
            "The last columns were read as gaps there."
        )
    return names


def _has_row_names(body: Grid, context: Context) -> bool:
    """R writes no name above its row names, so the header is one cell short. They never repeat."""
    if context.options.row_names is not None:
        return True
    first = body.column(0)
    return len(first.unique()) == len(first) and not matches(first, r"^-\d|^\d*[.,]\d+$").any()
