"""An unnamed first column: row numbers, labels or dates."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.tables.input.context import Context
from app.tables.layout.kinds import mostly_dates
from app.tables.layout.transpose import RawColumn
from app.tables.values.calendar_numbers import calendar_numbers
from app.tables.values.numbers import parse_numbers
from models.copula.diagnostics import Code

_INDEX_NAMES = ("", "Unnamed: 0", "rownames", "row.names")


def first_labels_rows(written: list[str], load: Callable[[int], RawColumn], context: Context) -> bool:
    """Whether to leave out the first column. One with dates or words is kept, and named."""
    if context.options.row_names is not None or len(written) < 2:
        return bool(context.options.row_names) and len(written) > 1 and not context.options.transpose
    if written[0].strip() not in _INDEX_NAMES or not all(written[1:]):
        return False
    raw = load(0)
    values = raw if isinstance(raw, np.ndarray) else parse_numbers(raw).values
    if values.dtype.kind == "m":
        return False
    if values.dtype.kind == "M" or (not isinstance(raw, np.ndarray) and mostly_dates(raw)):
        written[0] = "date"
    elif np.isnan(values).all():
        written[0] = "row_name"
    elif _run_as_dates(values[~np.isnan(values)]):
        written[0] = "date"
    elif ((values == np.round(values)) & (values >= 0)).all():
        context.report(
            Code.LEFT_OUT,
            "Left out the unnamed first column, which numbers the rows as R and pandas do. "
            "Set the option row_names to false to keep it.",
            kind="row_numbers",
        )
        return True
    return False


def _run_as_dates(values: NDArray[Any]) -> bool:
    """Row numbers may look like years too, but seldom like recent ones that are all in order."""
    if calendar_numbers(values)[1] is None:
        return False
    steps = np.diff(values)
    in_order = len(steps) > 0 and ((steps > 0).all() or (steps < 0).all())
    return bool(values.min() > 2200 or (in_order and values.min() >= 1700 and values.max() <= 2100))
