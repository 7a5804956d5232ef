"""Rows that are repeated more often than their values can explain."""

from collections.abc import Iterator

import numpy as np

from models.copula.arrays import Array
from models.copula.data.observations import Observations
from models.copula.diagnostics import Code, Diagnostic
from models.copula.numerics.hashing import row_hashes

# Copies in this share of the rows shrink a standard error by about 8%.
_MANY_COPIES = 0.1
_FEWEST_REPEATED, _FEWEST_MULTIPLES = 8, 20
# The number of times that a row may be expected to recur by chance.
_RARE = 0.005
# A row with more copies than this is taken for a common combination of values, and not for a duplicate.
_MOST_COPIES = 10


def repeated_rows(rows: Observations) -> Iterator[Diagnostic]:
    """A warning if many rows are copies of others. Counts and coarse scales repeat by nature."""
    n, hashes = len(rows.values), row_hashes(rows.values)
    _, first, counts = np.unique(hashes, return_index=True, return_counts=True)
    if n - len(first) < _MANY_COPIES * n:
        return
    is_rare = (_recurrences(rows.values[first], counts) < _RARE) & (counts <= _MOST_COPIES)
    rare, multiple = counts[is_rare], np.gcd.reduce(counts)
    if multiple > 1 and len(counts) >= _FEWEST_MULTIPLES:
        factor, example = np.sqrt(multiple), first.min()
    elif (
        rare.sum() >= _MANY_COPIES * n
        and (rare > 1).sum() >= _FEWEST_REPEATED
        and rare.mean() > 1 + _MANY_COPIES
    ):
        factor, example = np.sqrt(rare @ rare / rare.sum()), first[is_rare][rare.argmax()]
    else:
        return
    one, other = np.sort(rows.row_numbers[hashes == hashes[example]])[:2]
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


def _recurrences(distinct: Array, counts: np.ndarray) -> Array:
    """How often each distinct row (m, p) would recur, by how often other rows have its two rarest values.

    Further columns do not count, since they may follow from those two, as a total does.
    """
    others = []
    for column in distinct.T:
        codes = np.unique(column, return_inverse=True)[1]
        others.append(np.bincount(codes, counts)[codes] - counts + 0.5)
    return np.asarray(np.partition(others, 1, axis=0)[:2].prod(axis=0) / counts.sum())
