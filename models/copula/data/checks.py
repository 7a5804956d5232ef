"""What is wrong with the rows of a fit: errors where no answer exists, warnings where it would mislead."""

from collections.abc import Iterator

import numpy as np

from models.copula.arrays import Array
from models.copula.data.rows import Observations
from models.copula.errors import InputError
from models.copula.margins import MARGINS
from models.copula.options import FitOptions
from models.copula.structure import count_parameters, read_structure

MIN_ROWS = 10
MIN_PREDICTIVE_ROWS = 40
_LARGEST_VALUE = 1e100


def require_enough_rows(rows: Observations, options: FitOptions) -> None:
    p, n = len(rows.columns), rows.weights.sum()
    needed, what = max(MIN_ROWS, 2 * p), f"A fit of {p} columns"
    if options.components:
        k = count_parameters(read_structure(options.components, np.eye(p)))
        needed, what = max(needed, k + 2), f"This structure of {k} parameters"
    elif options.families:
        alone = [read_structure([{"family": family}], np.eye(p)) for family in options.families]
        needed = max(needed, min(map(count_parameters, alone)) + 2)
    if options.selection == "predictive":
        needed, what = max(needed, MIN_PREDICTIVE_ROWS, 4 * p), f"A predictive fit of {p} columns"
    if n < needed:
        hints = [*rows.warnings, "Add rows, or ask for less."]
        if options.start or options.end:
            hints.append("Check start and end.")
        if options.weights:
            hints.append("Rows count by their weights, so do not scale those to sum to 1.")
        raise InputError(f"{what} needs at least {needed} rows, and there are {n:g}. {' '.join(hints)}")


def require_a_density(rows: Observations, options: FitOptions) -> None:
    for name, column in zip(rows.columns, rows.values.T, strict=True):
        margin = MARGINS.get(options.margin_of(name), MARGINS["empirical"])
        low, high = max(margin.support[0], -_LARGEST_VALUE), min(margin.support[1], _LARGEST_VALUE)
        outside = np.flatnonzero((column <= low) | (column >= high))
        if len(outside):
            raise InputError(
                f"Column {name!r} has {column[outside[0]]:g} in row {rows.row_numbers[outside[0]]}, but its "
                f"{options.margin_of(name)} margin needs values strictly between {low:g} and {high:g}; "
                "correct the value, or choose another margin."
            )
        if np.ptp(column) < 1 / _LARGEST_VALUE:
            raise InputError(
                f"Column {name!r} is constant, so it has no dependence to fit; leave it out of columns."
            )
    for i, j in _locked_pairs(rows.values):
        raise InputError(
            f"Columns {rows.columns[i]!r} and {rows.columns[j]!r} always move exactly together or exactly "
            "opposite, so no copula density exists; leave one of them out of columns."
        )


def _locked_pairs(values: Array) -> Iterator[tuple[int, int]]:
    """Pairs where one column is a strictly monotone function of the other."""
    head = values[:200]
    for i in range(values.shape[1]):
        # The first rows clear nearly every pair, which saves sorting a long column.
        for j in np.flatnonzero(_follows(head[:, i], head[:, i + 1 :])) + i + 1:
            if _follows(values[:, i], values[:, [j]])[0]:
                yield i, int(j)


def _follows(leader: Array, others: Array) -> np.ndarray:
    order = np.argsort(leader)
    steps, moves = np.sign(np.diff(leader[order]))[:, None], np.sign(np.diff(others[order], axis=0))
    return np.asarray((moves == steps).all(axis=0) | (moves == -steps).all(axis=0))


def misleading(rows: Observations, options: FitOptions) -> list[str]:
    warnings = []
    named = list(zip(rows.columns, rows.values.T, strict=True))
    tied = [name for name, column in named if _is_heavily_tied(column, rows.weights)]
    if tied:
        warnings.append(
            f"There are heavy ties in {', '.join(map(repr, tied))}. A copula density assumes continuous "
            "data; tied values share their average rank, which can bias the fit."
        )
    wandering = [name for name, column in named if _wanders(column)]
    if wandering and options.transform == "none":
        warnings.append(
            f"The values of {', '.join(map(repr, wandering))} barely change from row to row, as price "
            "levels do, so the fit describes shared trends. For joint moves, use the transform "
            "'log_returns' or 'differences'."
        )
    return warnings


def _is_heavily_tied(column: Array, weights: Array) -> bool:
    """Whether two rows drawn at random tie more than once in 200, beyond being the same row."""
    order = np.argsort(column)
    starts = np.flatnonzero(np.diff(column[order], prepend=-np.inf))
    shares = np.add.reduceat(weights[order], starts) / weights.sum()
    return bool(shares @ shares - 1 / weights.sum() > 0.005)


def _wanders(column: Array) -> bool:
    steps = np.diff(column)
    is_sorted = (steps >= 0).all() or (steps <= 0).all()
    # The same as a lag-one autocorrelation above 0.9.
    return len(column) >= 30 and not is_sorted and bool(np.mean(steps**2) < 0.2 * column.var())
