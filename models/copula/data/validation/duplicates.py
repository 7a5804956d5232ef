"""Rows that are repeated more often than their values can explain."""

from collections.abc import Iterator

import numpy as np

from models.copula.arrays import Array, Mask
from models.copula.data.observations import Observations
from models.copula.diagnostics import Code, Diagnostic
from models.copula.numerics.hashing import multipliers, row_hashes

# Copies in this share of the rows shrink a standard error by about 8%.
_MANY_COPIES = 0.1
# Of the rows that cannot repeat by chance. With every row twice, half are copies.
_MOSTLY_COPIES = 0.45
_FEWEST_REPEATED = 8
_CHANCE = 0.1


def repeated_rows(rows: Observations) -> Iterator[Diagnostic]:
    """A warning if many rows are copies of others. Counts and coarse scales repeat by nature."""
    n = len(rows.values)
    _, first, counts = np.unique(row_hashes(rows.values), return_index=True, return_counts=True)
    if n - len(first) < _MANY_COPIES * n:
        return
    is_telling, by_chance = _cannot_repeat_by_chance(rows.values[first])
    telling = counts[is_telling]
    copies, repeated = telling.sum() - len(telling), np.count_nonzero(telling > 1)
    are_many = copies >= _MANY_COPIES * n and repeated > by_chance + 4 * np.sqrt(by_chance)
    if repeated < _FEWEST_REPEATED or not (are_many or copies >= _MOSTLY_COPIES * telling.sum()):
        return
    factor = np.sqrt(telling @ telling / telling.sum())
    example = rows.values[first[is_telling][telling.argmax()]]
    one, other = np.sort(rows.row_numbers[row_hashes(rows.values) == row_hashes(example[None])])[:2]
    yield Diagnostic(
        Code.DUPLICATES,
        f"Rows are repeated in all the fitted columns, as rows {one} and {other} are: only {len(first):,} of "
        f"{n:,} are different. Each copy counts as new evidence, so standard errors and intervals are about "
        f"{factor:.1f} times too small, and the search finds too many components. Remove the copies. If they "
        "are separate observations, give each row once, with its count in weights.",
        rows.columns,
        rows=n,
        distinct=len(first),
        factor=factor,
    )


def _cannot_repeat_by_chance(distinct: Array) -> tuple[Mask, float]:
    """Which of the distinct rows (m, p) have rare values, and no neighbour one step away in one column.

    Where a row repeats by chance, its neighbours are about as likely as itself, however strong the
    dependence. So the neighbours also tell about how many rows repeat by chance, which comes second.
    """
    columns = (np.unique(column, return_inverse=True, return_counts=True) for column in distinct.T)
    codes, shares = zip(*((code, count[code] / len(distinct)) for _, code, count in columns), strict=True)
    # Given a row's rarest value, the chance that another row has all its other values too.
    logs = np.log(shares)
    is_telling = logs.sum(axis=0) - logs.min(axis=0) < np.log(_CHANCE)
    steps = multipliers(len(codes))
    places = steps @ np.array(codes, dtype=np.uint64)
    known, n_neighbours = np.sort(places), 0
    for step in steps:
        for neighbours in (places + step, places - step):
            is_there = known.take(np.searchsorted(known, neighbours), mode="clip") == neighbours
            is_telling, n_neighbours = is_telling & ~is_there, n_neighbours + int(is_there.sum())
    return is_telling, n_neighbours / (4 * len(steps))
