"""Rows with gaps: which are kept, and when the gaps themselves would mislead."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import stats

from models.copula.arrays import Array
from models.copula.data.source.table import Column
from models.copula.wording import listed

USE_THEM = "To fit each row through the columns that it has, set gaps to 'use'."

_MOST_ROWS = 20_000
FEWEST_SHARED = 10


def complete_rows(
    columns: list[Column], n_rows: int, fitted: list[Column], warnings: list[str]
) -> np.ndarray:
    """Those with no gap in `columns`. A gap in one of the `fitted` columns need not have cost the row."""
    gaps = np.array([column.gaps for column in columns], dtype=bool).reshape(-1, n_rows)
    rows, missing = np.flatnonzero(~gaps.any(axis=0)), gaps.sum(axis=1)
    if dropped := n_rows - len(rows):
        warning = f"Dropped {dropped} of {n_rows} rows with a gap in the chosen columns."
        # Rows that are empty throughout, such as holidays, hold nothing to use.
        in_fitted = gaps[[column in fitted for column in columns]]
        is_usable = in_fitted.any(axis=0) & ~in_fitted.all(axis=0)
        warnings.append(f"{warning} {USE_THEM}" if is_usable.any() else warning)
        if missing.max() > n_rows / 5:
            warnings.append(
                f"Column {columns[missing.argmax()].name!r} has gaps in {missing.max()} of {n_rows} rows; "
                "leave it out of columns to keep more rows."
            )
    return rows


def telling_gaps(names: Sequence[str], values: Array, gaps: np.ndarray, are_used: bool) -> Iterator[str]:
    """A warning if one column tends to be missing when another is high, low or extreme."""
    stride = len(values) // _MOST_ROWS + 1
    values, missing = values[::stride], gaps[::stride].astype(float)
    seen = ~np.isnan(values)
    if not (missing.any() and seen.any(axis=0).all()):
        return
    ranks = stats.rankdata(values, axis=0, nan_policy="omit") / (seen.sum(axis=0) + 1)
    n_seen, n_missing = seen.sum(axis=0), missing.T @ seen  # [b, a]: rows in which b is missing and a is not
    sizes = np.zeros_like(n_missing)
    for feature in (ranks, np.abs(ranks - 0.5)):
        standard = np.nan_to_num(
            (feature - np.nanmean(feature, axis=0)) / (np.nanstd(feature, axis=0) + 1e-9)
        )
        effective = np.maximum(n_missing * (n_seen - n_missing) / n_seen, 1e-9)
        z = np.abs(missing.T @ standard) / np.sqrt(effective)
        # It must be beyond chance among all the pairs, and a third of a standard deviation or more.
        is_clear = (z > stats.norm.isf(1e-4 / z.size)) & (z > np.sqrt(effective) / 3) & (effective > 1)
        sizes = np.maximum(sizes, z * is_clear)
    pairs = [
        f"{name!r} (on {names[row.argmax()]!r})" for name, row in zip(names, sizes, strict=True) if row.any()
    ]
    if pairs:
        effect = (
            "Their margins describe only the rows in which they were seen, which can bias the copula too"
            if are_used
            else "Dropping those rows distorts every margin and the copula, which gaps 'use' partly mends"
        )
        yield (
            f"The gaps of {listed(pairs)} depend on the values of another column. {effect}. "
            "If a value is missing because it passed a limit, record the limit and name the column in "
            "censored."
        )


def seldom_shared(names: Sequence[str], values: Array) -> Iterator[str]:
    seen = (~np.isnan(values)).astype(np.float32)
    if not seen.all() and len(pairs := np.argwhere(np.triu(seen.T @ seen < FEWEST_SHARED, 1))):
        named = listed(f"{names[i]!r} and {names[j]!r}" for i, j in pairs)
        yield (
            f"Fewer than {FEWEST_SHARED} rows have both of {named}, so the model's dependence between them "
            "is a guess; leave one of each pair out of columns."
        )
