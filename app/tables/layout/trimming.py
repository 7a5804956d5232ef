"""What stands among and below the rows of a table and is no data: footers, totals and remarks."""

import re
from dataclasses import replace

import numpy as np

from app.tables.input.context import Context, Mask, listed_lines, quoted
from app.tables.layout.grid import Grid
from app.tables.layout.kinds import Kind, Profile, kinds_of
from app.tables.values.cells import equal, matches
from app.tables.values.names import is_date_name
from models.copula.data.source.table import Table
from models.copula.diagnostics import Code

EDGE_ROWS = 300
_TOTAL = r"(?i)^((grand |sub-?)?totals?|sum|summe|gesamt|totale?|totaal|totaux|somme|合計|合计|итого) ?:?$"
_LABEL = re.compile(r":( |$)")
_SUMMARY = re.compile(
    r"(?i)(average|avg|mean|median|min(imum)?|max(imum)?|count|std\.? ?(dev)?|sd|mittelwert|moyenne)\.? ?:?"
)


def without_footer(body: Grid, profile: Profile, context: Context) -> Grid:
    """Drops the notes, totals and summary rows that follow the last row of data."""
    n_footer = _footer_length(body[1:][-EDGE_ROWS:], profile)
    if not n_footer or not (profile.columns >= Kind.NUMBER).any():
        return body
    context.report_skipped(
        f"Skipped the footer: {listed_lines(body.lines[-n_footer:])}, starting "
        f"{quoted(' '.join(body.row(len(body) - n_footer)).strip())}. The option last_row changes that.",
        "footer",
        body.lines[-n_footer:],
    )
    return body[:-n_footer]


def _footer_length(tail: Grid, profile: Profile) -> int:
    """Walks up from the last row for as long as the rows are no data."""
    fits, misfits = profile.compare(tail)
    width = len(profile.columns)
    is_apart = _set_apart(tail, profile, fits[:, 0])
    n_footer = 0
    for index in reversed(range(len(tail))):
        cells, has_values = tail.row(index), fits[index].any()
        is_labelled = misfits[index, 0] and (is_apart[index] or _is_labelled(cells, width))
        is_note = _is_summary(cells) if has_values else _is_note(cells, width, misfits[index].any())
        if is_labelled or is_note or _label(cells).startswith("```"):
            n_footer = len(tail) - index
        # A few words under columns of words may be a row that lacks its numbers, unless a note is above them.
        elif has_values or not _is_sparse(cells, width):
            break
    return n_footer


def _set_apart(tail: Grid, profile: Profile, first_fits: Mask) -> Mask:
    """Below the first column's last value and an empty line, even a line with a number is a note."""
    last_valued = tail.lines[first_fits].max(initial=0) if profile.columns[0] >= Kind.NUMBER else np.inf
    return np.asarray(tail.lines > tail.empty_lines[tail.empty_lines > last_valued].min(initial=2**62))


def _label(cells: list[str]) -> str:
    return next(cell for cell in cells if cell)


def _is_labelled(cells: list[str], width: int) -> bool:
    return 2 * len(cells) <= width or bool(_LABEL.search(_label(cells)))


def _is_summary(cells: list[str]) -> bool:
    return bool(re.match(_TOTAL, _label(cells)) or _SUMMARY.fullmatch(_label(cells)))


def _is_sparse(cells: list[str], width: int) -> bool:
    return 2 * sum(map(bool, cells)) <= width


def _is_note(cells: list[str], width: int, has_misfits: bool) -> bool:
    """Of a row with no value that fits its column."""
    return width > 1 and (has_misfits or len(cells) == 1 or (_is_sparse(cells, width) and not cells[0]))


def without_interruptions(body: Grid, names: list[str], profile: Profile, context: Context) -> Grid:
    """Drops subtotals, and the headers that joining files leaves behind."""
    empty = body.empty_lines[(body.empty_lines > body.lines[0]) & (body.empty_lines < body.lines[-1])]
    if len(empty):
        context.report_skipped(f"Skipped empty rows: {listed_lines(empty)}.", "empty", empty)
    if profile.columns[0] >= Kind.NUMBER:
        totals = matches(body.column(0), _TOTAL)
        if totals.any() and not totals.all():
            context.report_skipped(
                f"Skipped totals: {listed_lines(body.lines[totals])}.", "totals", body.lines[totals]
            )
            body = body[~totals]
    if not re.search(r"[^\W\d]", "".join(names)):
        return body
    repeats = np.arange(len(body))
    for position, name in enumerate(names):
        repeats = repeats[equal(body[repeats].column(position), name)]
    if len(repeats) in (0, len(body)):
        return body
    context.report_skipped(
        f"Skipped repeats of the header: {listed_lines(body.lines[repeats])}.",
        "repeated_header",
        body.lines[repeats],
    )
    return body[np.delete(np.arange(len(body)), repeats)]


def without_remarks(body: Grid, names: list[str], profile: Profile, context: Context) -> Grid:
    """Drops words after the last column, in rows whose other cells are all in their places."""
    width = len(names) or len(profile.columns)
    long = body.reaches > width
    if not long.any() or width > len(profile.columns) or profile.columns[width - 1] < Kind.NUMBER:
        return body
    if long.all() and not (profile.columns[0] == Kind.DATE and names and is_date_name(names[0])):
        # The header may be one short for R's row names.
        return body
    _, misfits = replace(profile, columns=profile.columns[:width]).compare(body[long])
    long[long] = ~misfits.any(axis=1) & (kinds_of(body[long].column(width), profile.missing) == Kind.WORD)
    if not long.any():
        return body
    context.report(
        Code.LEFT_OUT,
        f"Skipped remarks after the last column: {listed_lines(body.lines[long])}, starting "
        f"{quoted(' '.join(body[long].row(0)[width:]))}.",
        kind="remarks",
        first_line=body.lines[long][0],
        n_lines=long.sum(),
    )
    return replace(
        body, counts=np.where(long, width, body.counts), reaches=np.where(long, width, body.reaches)
    )


def ends_with_sums(table: Table) -> bool:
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
