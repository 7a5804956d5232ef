"""Transposes a table that has its dates across, before its cells are understood."""

import re
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from app.tables.input.context import Context, listed, quoted
from app.tables.layout.kinds import Kind, kinds_of
from app.tables.values.cells import Cells, as_cells, spelled
from app.tables.values.dates import looks_like_date
from models.copula.diagnostics import Code
from models.copula.errors import InputError

# Text still to be understood, or float64 or datetime64 values from a format that has types.
RawColumn: TypeAlias = Cells | NDArray[Any]
Load: TypeAlias = Callable[[int], RawColumn]

# 1990, 199001 or 19900131, also as X1990, FY 1990 or 1990 [YR1990].
_PERIOD = re.compile(r"(?:[A-Za-z]{1,4}[ _]?)?((?:1[7-9]|2[01])\d\d(?:\d\d){0,2})(?: ?[(\[*].*| [a-z])?")


def transposed(
    written: Sequence[str], n_rows: int, load: Load, context: Context
) -> tuple[list[str], int, Load]:
    """The names, the number of rows and the columns of the transpose. Its first column is the header."""
    if context.options.pivot:
        raise InputError("pivot is for dates that run down, and transpose for dates across. Give only one.")
    periods = [found[1] if (found := _PERIOD.fullmatch(name.strip())) else name for name in written]
    dated = looks_like_date(as_cells(periods)) | [bool(_PERIOD.fullmatch(name)) for name in periods]
    has_dates = dated.sum() > 1
    across = np.flatnonzero(dated).tolist() if has_dates else _all_but_labels(len(written), load, context)
    context.limits.check_shape(len(across), n_rows + 1)
    names = _series_names(written, n_rows, load, across, context)
    cells = _end_to_end([load(j) for j in across])
    # Rows are no longer lines of the file.
    context.lines = None

    def series(j: int) -> RawColumn:
        return cells.take(n_rows * np.arange(len(across)) + j)

    if not any(written[j] for j in across):
        return names, len(across), series
    first_name, labels = ("date", periods) if has_dates else ("row_name", list(written))
    header = as_cells([labels[j] for j in across])
    return [first_name, *names], len(across), lambda j: series(j - 1) if j else header


def _all_but_labels(n_columns: int, load: Load, context: Context) -> list[int]:
    """Without dates in the header, every column becomes a row, except a first one of labels."""
    has_labels = (kinds_of(_as_text(load(0)), []) == Kind.WORD).any() or context.options.row_names
    across = list(range(1 if has_labels else 0, n_columns))
    if not across:
        raise InputError(
            "The table has one column, of labels, so there is nothing to transpose. Check the separator."
        )
    return across


def _series_names(
    written: Sequence[str], n_rows: int, load: Load, across: list[int], context: Context
) -> list[str]:
    """A name for each row, from the columns that are not `across`."""
    others = {j: _as_text(load(j)).to_pylist() for j in sorted(set(range(len(written))) - set(across))}
    used = _telling_apart(others, n_rows)
    if unused := [quoted(written[j]) for j in others if j not in used]:
        source = listed([quoted(written[j]) for j in used]) or "position"
        context.report(
            Code.TRANSPOSED,
            f"Transposed the table, named its series by {source} and left out {listed(unused)}.",
            n_left_out=len(unused),
        )
    return [" ".join(others[j][row] for j in used).strip() for row in range(n_rows)]


def _end_to_end(columns: list[RawColumn]) -> RawColumn:
    if all(isinstance(column, np.ndarray) and column.dtype.kind == "f" for column in columns):
        return np.concatenate(columns)
    return pa.concat_arrays([_as_text(column) for column in columns])


def _as_text(column: RawColumn) -> Cells:
    if not isinstance(column, np.ndarray):
        return column
    return as_cells(["" if value != value else spelled(value) for value in column.tolist()])


def _telling_apart(labels: dict[int, list[str]], n_rows: int) -> list[int]:
    """A column that names each row on its own, or else several together. Numbers are the last resort."""
    words = [j for j in labels if any(letter.isalpha() for letter in "".join(labels[j]))]
    for j in words:
        if len(set(labels[j]) - {""}) == n_rows:
            return [j]
    used: list[int] = []
    n_distinct = 1
    for j in sorted(labels, key=lambda j: j not in words):
        if (n := len(set(zip(*(labels[k] for k in [*used, j]), strict=True)))) > n_distinct:
            used, n_distinct = [*used, j], n
    return used
