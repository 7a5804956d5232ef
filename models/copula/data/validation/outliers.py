"""Signs that the rows are not what the caller takes them for: strays, odd weights and redundant columns."""

from collections.abc import Iterator

import numpy as np

from models.copula.arrays import Array
from models.copula.data.observations import Observations
from models.copula.margins.notes import Note, worded
from models.copula.options import FitOptions

_OUTLIERS = (
    "There are values far from all the rest in {}. They can decide the margin's tail, and with it means and "
    "far quantiles; if they are errors, codes for a gap or unadjusted splits, correct or remove them."
)
_COMBINED = (
    "There is an exact linear relation among {}: some follow from the others, as a total does from its "
    "parts. No copula density exists then, and samples break the relation; leave out the derived columns."
)

# Distances from the median: over that of the next value, the same in logs, and over the median distance.
_LEAP, _LEAP_IN_LOGS, _FAR = 3.0, 2.5, 25.0
_SURE_LEAP = 100.0
_MOST_OUTLIERS = 5
_MOST_ROWS = 20_000


def found_in(rows: Observations, options: FitOptions) -> list[str]:
    warnings = worded([*_outliers(rows), *_combinations(rows)])
    return warnings if options.weights is None else [*warnings, *_unlike_counts(rows, options.weights)]


def _outliers(rows: Observations) -> Iterator[Note]:
    for name, column in zip(rows.columns, rows.values.T, strict=True):
        values = np.unique(column[~np.isnan(column)])
        if len(outliers := _far_values(values)):
            found = np.isin(column, outliers)
            row, more = np.argmax(column == outliers[0]), found.sum() - 1
            detail = f"{column[row]:.7g} in row {rows.row_numbers[row]}" + f", and {more} more" * bool(more)
            yield Note(_OUTLIERS, name, detail)


def _far_values(values: Array) -> Array:
    """Of distinct values, so that a code which is repeated stands as far out as a single one."""
    if len(values) < 5:
        return values[:0]
    distances = np.abs(values - np.median(values))
    order = np.argsort(-distances)[: min(_MOST_OUTLIERS, len(values) // 20 + 1) + 1]
    for k in range(len(order) - 1, 0, -1):
        nearest, leap = order[k - 1], distances[order[k - 1]] / distances[order[k]]
        if leap < _LEAP or distances[nearest] < _FAR * np.median(distances):
            continue
        rest = np.delete(values, order[:k])
        # Losses and flows leap by such factors as a matter of course, so they are judged in logs.
        if rest[0] >= 0 and values[nearest] > rest[-1] and leap < _SURE_LEAP:
            logs = np.log(rest[rest > 0])
            middle = np.median(logs)
            if np.log(values[nearest]) - middle < _LEAP_IN_LOGS * np.abs(logs - middle).max():
                continue
        return values[order[:k]]
    return values[:0]


def _combinations(rows: Observations) -> Iterator[Note]:
    values = rows.values[~np.isnan(rows.values).any(axis=1)]
    p = len(rows.columns)
    # With few distinct rows, some relation holds by necessity.
    if p < 3 or len(np.unique(values @ np.sqrt(np.arange(2, p + 2)))) < p + 10:
        return
    centred = values - np.median(values[:: len(values) // _MOST_ROWS + 1], axis=0)
    spread = np.quantile(np.abs(centred[:: len(values) // _MOST_ROWS + 1]), 0.9, axis=0)
    terms = np.column_stack([centred / np.where(spread > 0, spread, 1), np.ones(len(values))])
    # Scaling a row keeps any relation, and stops one wild row from looking like one.
    terms /= np.abs(terms).max(axis=1, keepdims=True)
    sizes = np.linalg.norm(terms, axis=0)
    terms = terms[:, sizes > 0] / sizes[sizes > 0]
    eigenvalues, directions = np.linalg.eigh(terms.T @ terms)
    shares = (directions[:-1, eigenvalues < 1e-9] ** 2).sum(axis=1)
    yield from (Note(_COMBINED, rows.columns[j]) for j in np.flatnonzero(sizes)[:-1][shares > 1e-7])


def _unlike_counts(rows: Observations, name: str) -> Iterator[str]:
    weights = rows.weights
    n, total = len(weights), weights.sum()
    effective = total**2 / (weights @ weights)
    if (weights == np.round(weights)).all():
        # A table of counts repeats its values from row to row. Measurements do not recur so often.
        if total <= 5 * n or all(len(np.unique(column)) <= 0.6 * n or n < 30 for column in rows.values.T):
            return
    elif effective / 1.5 <= total <= min(1.05 * n, 2.5 * effective):
        return
    yield (
        f"The weights in {name!r} do not look like counts of rows: their mean is {total / n:.4g}. The fit "
        f"takes them as {total:,.0f} observations, which sets the number of components and every standard "
        f"error. If they are survey or importance weights, multiply them by {effective / total:.4g}, so that "
        f"they sum to the effective sample size, {effective:,.0f}."
    )
