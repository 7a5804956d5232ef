"""Prices that were carried forward in place of being observed: over holidays, weekends and halts."""

import numpy as np

from models.copula.arrays import Array, Indices, Mask

# The chance that any run in a table is taken for a halt by mistake.
_CHANCE = 1e-3
# So many returns would hardly all be rises.
_FEWEST_AMOUNTS = 20
_STILL_SHARE = 0.05
_FEWEST_IN_A_SLOT, _RARE = 8, 0.1


def previous_values(seen: Mask) -> Indices:
    """For each cell (n, p), the row of its column's last value before it, or -1."""
    places = np.where(seen, np.arange(len(seen))[:, None], -1)
    return np.vstack([np.full((1, seen.shape[1]), -1), np.maximum.accumulate(places, axis=0)])[:-1]


def changes_of(levels: Array) -> Array:
    """Each value (n, p) less its column's last before it. NaN at a gap, and at a column's first value."""
    before = previous_values(~np.isnan(levels))
    with np.errstate(over="ignore"):
        return np.where(before < 0, np.nan, levels - np.take_along_axis(levels, before, axis=0))


def still_rows(changes: Array) -> Mask:
    """The rows (n,) in which no price moved, if they are too many to be chance."""
    known = ~np.isnan(changes)
    still = known.any(axis=1) & ~(known & (changes != 0)).any(axis=1)
    return np.asarray(still & (still.sum() > _STILL_SHARE * (len(still) - 1)))


def in_closed_slots(slots: np.ndarray, happens: Mask, could_happen: Mask) -> Mask:
    """The cells (n, p) in whose slot (n,), such as a weekday, next to nothing happens in their column."""
    counts = np.zeros((2, slots.max(initial=0) + 1, happens.shape[1]))
    for slot in np.unique(slots):
        counts[:, slot] = happens[slots == slot].sum(axis=0), could_happen[slots == slot].sum(axis=0)
    is_judged = counts[1] >= _FEWEST_IN_A_SLOT
    rates = counts[0] / np.maximum(counts[1], 1)
    best = (rates * is_judged).max(axis=0)
    return np.asarray(is_judged & (best > 0.5) & (rates < _RARE * best))[slots]


def longest_runs(changes: Array) -> Array:
    """For each column (p,), the most unchanged prices in a row that its share s of them explains.

    Among the table's N values, a run of k has the chance N s^k.
    """
    known = np.count_nonzero(~np.isnan(changes), axis=0)
    shares = (np.count_nonzero(changes == 0, axis=0) + 1) / (known + 2)
    return np.floor(np.log(_CHANCE / max(known.sum(), 1)) / np.log(shares))


def are_amounts(values: Array) -> Mask:
    """Which columns (p,) of values (n, p) cannot be returns. Their zeros are real, as a drought's are."""
    return np.asarray(~(values < 0).any(axis=0) & ((values > 0).sum(axis=0) >= _FEWEST_AMOUNTS))


def halts(changes: Array, longest: Array) -> Mask:
    """The cells (n, p) in runs of unchanged prices that are longer than `longest` (p,)."""
    found = np.zeros(changes.shape, dtype=bool)
    for j in np.flatnonzero(np.count_nonzero(changes == 0, axis=0) > longest):
        own = np.flatnonzero(~np.isnan(changes[:, j]))
        is_unchanged = changes[own, j] == 0
        runs = np.cumsum(~is_unchanged)
        found[own, j] = is_unchanged & (np.bincount(runs, is_unchanged)[runs] > longest[j])
    return found
