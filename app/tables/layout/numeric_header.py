"""Tells a header of numbers from a first row of data."""

import numpy as np

from app.tables.input.context import Context, Mask
from app.tables.layout.grid import Grid
from app.tables.layout.kinds import Kind, Profile
from app.tables.values.calendar_numbers import calendar_numbers
from app.tables.values.numbers import parse_numbers
from models.copula.arrays import Array
from models.copula.diagnostics import Code


def is_numeric_header(rows: Grid, profile: Profile, context: Context, below_words: bool = False) -> bool:
    """Whether a first row of numbers is a header: pandas' 0, 1, 2, or years, above values unlike them.

    `below_words` says that the row above could be the header, so that it takes more to be sure.
    """
    width = len(profile.columns)
    values = parse_numbers(rows.rectangle(width)).values.reshape(-1, width)
    named = np.isin(profile.columns, [Kind.NUMBER, Kind.MEASURE]) & np.isfinite(values[0])
    first, others = values[0, named], values[1:, named]
    if len(first) < (3 if below_words else 2) or not _are_whole_and_monotone(first):
        return False
    are_periods = first.min() >= 1700 and calendar_numbers(first)[1] is not None
    if below_words:
        found = are_periods and profile.columns[0] == Kind.WORD and _is_run_above_other_values(first, others)
    elif are_periods:
        found = _periods_stand_out(first, others)
    else:
        found = _counts_columns(first, others, has_corner=not rows.row(0)[0])
    if found:
        context.report(
            Code.HEADER,
            f"Took the numbers in line {rows.lines[0]} as column names. The option header_row changes that.",
            line=rows.lines[0],
        )
    return bool(found)


def _are_whole_and_monotone(first: Array) -> bool:
    steps = np.diff(first)
    return bool((first == np.round(first)).all() and ((steps > 0).all() or (steps < 0).all()))


def _near(first: Array, others: Array) -> Mask:
    """Which of the `others`, shape (rows, columns), are of the size of the first row's numbers."""
    return np.abs(others / first.mean() - 1) < 0.1


def _is_run_above_other_values(first: Array, others: Array) -> bool:
    """Whether several periods stand above values that are mostly no periods themselves."""
    steps = np.diff(first)
    is_run = len(first) > 3 or (len(first) == 3 and steps[0] == steps[1])
    n_periods = (_near(first, others) & (others == np.round(others))).sum()
    return bool(is_run and n_periods <= np.isfinite(others).sum() / 2)


def _periods_stand_out(first: Array, others: Array) -> bool:
    """By their size, as a run above other values, or by even steps that the next row lacks."""
    is_even = len(first) > 3 and len({*np.diff(first)}) == 1 and len({*np.diff(others[0])}) > 1
    return not _near(first, others).any(axis=0).all() or _is_run_above_other_values(first, others) or is_even


def _counts_columns(first: Array, others: Array, has_corner: bool) -> bool:
    """0, 1, 2 or 1, 2, 3. It takes an empty corner or fractions below, and from 1 it takes both."""
    has_fractions = not (others == np.round(others)).any(axis=0).all()
    from_zero, from_one = ((first == start + np.arange(len(first))).all() for start in (0, 1))
    return bool((from_zero and (has_corner or has_fractions)) or (from_one and has_corner and has_fractions))
