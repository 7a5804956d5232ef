"""Columns that wander as prices do, told apart from sorted or grouped rows and from series that revert."""

from collections.abc import Iterator

import numpy as np

from models.copula.arrays import Array
from models.copula.data.observations import Observations
from models.copula.data.validation.serial import centred_ranks
from models.copula.diagnostics import Code, Diagnostic
from models.copula.options import FitOptions
from models.copula.wording import named

_FEWEST_ROWS, _FEWEST_FOR_ANY_COLUMN, _MOST_ROWS = 15, 30, 20_000
# Von Neumann's ratio, mean(step^2) / variance, is 2 for independent rows and 0.2 at a lag-one correlation of
# 0.9.
_RATIO = 0.2
# Half the rows times that ratio is below this for all but one random walk in 1000.
_UNIT_ROOT = 30
# Steps of a price as a share of it: at most in one row, and scaled to a year.
_LARGEST_STEP, _LARGEST_IN_A_YEAR = 0.08, 2.0


def found_in(rows: Observations, options: FitOptions) -> Iterator[Diagnostic]:
    """One warning that names the columns that look like levels, if there are any."""
    columns = [x[~np.isnan(x)] for x in rows.values.T]
    # In a table that is sorted by one column, the others drift with it.
    if rows.dates is None and any(map(_is_sorted_by, columns)):
        return
    rate = rows.time.rows_per_year if rows.time else None
    if not (wandering := [name for name, x in zip(rows.columns, columns, strict=True) if _wanders(x, rate)]):
        return
    transforms = ["differences"] if (rows.values <= 0).any() else ["log_returns", "differences"]
    remedy = f"use the transform {' or '.join(map(repr, transforms))}"
    if options.censored:
        remedy = "compute the changes and their censoring flags, and fit those"
    yield Diagnostic(
        Code.LEVELS,
        f"The values of {named(wandering)} barely change from row to row, as price levels do, so the fit "
        f"describes shared trends. To model their joint changes, {remedy}.",
        wandering,
    )


def _is_sorted_by(column: Array) -> bool:
    """Whether the column is in order, and is no time, counter or index, which rise in steps of one size."""
    steps = np.diff(column)
    if len(steps) < _FEWEST_ROWS - 1 or not ((steps >= 0).all() or (steps <= 0).all()):
        return False
    sizes = np.abs(steps[steps != 0])
    return len(sizes) > 5 and bool(np.quantile(sizes, 0.75) > 2 * np.quantile(sizes, 0.25))


def _wanders(column: Array, rows_per_year: float | None) -> bool:
    n = len(column)
    if n < _FEWEST_ROWS or not column.var():
        return False
    steps, lag = np.diff(column), max(n // 100, 1)
    ratio, is_positive = np.mean(steps**2) / column.var(), column.min() > 0
    relative_step = np.abs(steps).mean() / column.mean() if is_positive else np.inf
    # A short random walk has a larger ratio, which tells it from independent rows only if it looks like a
    # price.
    most = _RATIO if n >= _FEWEST_FOR_ANY_COLUMN else 0
    if relative_step < _LARGEST_STEP:
        most = max(_RATIO, min(2 - 6 / np.sqrt(n), 40 / n))
    if (
        not ratio < most
        or n / lag * np.mean((column[lag:] - column[:-lag]) ** 2) > 2 * _UNIT_ROOT * column.var()
    ):
        return False
    if rows_per_year and is_positive and relative_step * np.sqrt(rows_per_year) > _LARGEST_IN_A_YEAR:
        return False
    return _are_fresh(steps[-_MOST_ROWS:])


def _are_fresh(steps: Array) -> bool:
    """Whether the steps look like the increments of a random walk.

    Rows that are grouped have steps of 0, and sorted ones have steps of one sign. Noise around a drift undoes
    each step with the next, which gives them a correlation of -0.5.
    """
    moves = steps[steps != 0]
    if len(moves) < 0.4 * len(steps) or not 0.12 < np.mean(moves > 0) < 0.88:
        return False
    # Among few rows that correlation tells little, but the leaps between groups outweigh all other steps.
    if len(moves) < 100 and np.sort(moves**2)[-2:].sum() > 0.55 * (moves @ moves):
        return False
    ranks = centred_ranks(moves)
    return bool(ranks[1:] @ ranks[:-1] > -(0.2 + 0.7 / np.sqrt(len(moves))) * (ranks @ ranks))
