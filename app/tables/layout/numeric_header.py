"""Tells a header of numbers from a first row of data."""

import numpy as np

from app.tables.input.context import Context
from app.tables.layout.grid import Grid
from app.tables.layout.kinds import Kind, Profile
from app.tables.values.calendar_numbers import calendar_numbers
from app.tables.values.numbers import parse_numbers


def is_numeric_header(rows: Grid, profile: Profile, context: Context, below_words: bool = False) -> bool:
    """Whether a first row of numbers is a header: pandas' 0, 1, 2, or years, above values unlike them.

    `below_words` says that the row above could be the header, so that it takes more to be sure.
    """
    width = len(profile.columns)
    values = parse_numbers(rows.rectangle(width)).values.reshape(-1, width)
    named = np.isin(profile.columns, [Kind.NUMBER, Kind.MEASURE]) & np.isfinite(values[0])
    first, others = values[0, named], values[1:, named]
    steps = np.diff(first)
    if (
        len(first) < 2 + below_words
        or (first != np.round(first)).any()
        or not ((steps > 0).all() or (steps < 0).all())
    ):
        return False
    if first.min() >= 1700 and calendar_numbers(first)[1] is not None:
        near = np.abs(others / first.mean() - 1) < 0.1
        are_years = (near & (others == np.round(others))).sum() > np.isfinite(others).sum() / 2
        is_run = len(first) > 3 or (len(first) == 3 and steps[0] == steps[1])
        if below_words:
            found = is_run and not are_years and profile.columns[0] == Kind.WORD
        else:
            is_even = len(first) > 3 and len({*steps}) == 1 and len({*np.diff(others[0])}) > 1
            found = not near.any(axis=0).all() or (is_run and not are_years) or is_even
    elif below_words:
        return False
    else:
        whole = (others == np.round(others)).any(axis=0).all()
        has_corner = not rows.row(0)[0]
        from_zero, from_one = ((first == start + np.arange(len(first))).all() for start in (0, 1))
        found = (from_zero and (has_corner or not whole)) or (from_one and has_corner and not whole)
    if found:
        context.warn(
            f"Took the numbers in line {rows.lines[0]} as column names. The option header_row changes that."
        )
    return bool(found)
