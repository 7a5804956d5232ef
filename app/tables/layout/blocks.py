"""Files whose lines stand in blocks between [a title] and [end], of which one holds the table."""

import numpy as np

from app.tables.input.context import Context, listed_lines, quoted
from app.tables.layout.grid import Grid
from app.tables.layout.row_forms import FEW_ROWS
from app.tables.values.cells import matches
from models.copula.diagnostics import Code

_MARK = r"^\[[A-Za-z][^\]]*\]?$"
_END = r"(?i)^\[(end\b|/)"


def largest_block(grid: Grid, context: Context) -> Grid:
    """The rows of the block with the most numbers, or all rows if the file has no such blocks."""
    options = context.options
    if options.first_row or options.header_row or not matches(grid[:FEW_ROWS].column(0), _MARK).any():
        return grid
    first = grid.column(0)
    is_mark = matches(first, _MARK)
    if not (is_mark & matches(first, _END)).any() or is_mark.all():
        return grid
    blocks = np.cumsum(is_mark)
    sizes = np.bincount(blocks, weights=grid.reaches * matches(first, r"\d") * ~is_mark)
    n_rows, largest = np.bincount(blocks, weights=~is_mark), len(sizes) - 1 - int(sizes[::-1].argmax())
    is_kept = (blocks == largest) & ~is_mark
    title = " ".join(grid.row(int((blocks == largest).argmax())))
    message = (
        f"Read the block {quoted(title)}, and skipped {listed_lines(grid.lines[~is_kept])}. "
        "The options first_row and last_row choose another."
    )
    if np.delete(n_rows * (sizes > 0), largest).max() >= FEW_ROWS:
        context.report(Code.TABLE_NOT_READ, message)
    else:
        context.report_skipped(message, "other_blocks", grid.lines[~is_kept])
    return grid[is_kept]
