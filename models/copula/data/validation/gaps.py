"""Rows with gaps: which are kept, and when the gaps themselves would mislead."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import stats

from models.copula.arrays import Array, Mask
from models.copula.data.source.table import Column
from models.copula.diagnostics import Code, Diagnostic
from models.copula.options import FitOptions
from models.copula.wording import listed

USE_THEM = "To keep incomplete rows and use the values that they have, set gaps to 'use'."

_MOST_ROWS = 20_000
FEWEST_SHARED = 10
# A share of the rows. Dropping fewer widens a standard error by 12% at most.
_LARGE_SHARE = 0.2


def complete_rows(columns: list[Column], n_rows: int) -> np.ndarray:
    """The numbers, from 0, of the rows with no gap in these columns."""
    return np.flatnonzero(~_gaps_of(columns, n_rows).any(axis=0))


def _gaps_of(columns: list[Column], n_rows: int) -> Mask:
    return np.array([column.gaps for column in columns], dtype=bool).reshape(-1, n_rows)


def dropped_rows(columns: list[Column], n_rows: int, fitted: list[Column]) -> Diagnostic | None:
    """A diagnostic of the rows dropped for gaps in `columns`, if there are any.

    A row that has some of the `fitted` columns counts as usable, since gaps 'use' could keep it.
    """
    gaps = _gaps_of(columns, n_rows)
    if not (dropped := np.count_nonzero(gaps.any(axis=0))):
        return None
    # Rows that are empty throughout, such as holidays, hold nothing to use.
    in_fitted = gaps[[column in fitted for column in columns]]
    is_empty = in_fitted.all(axis=0) & in_fitted.any(axis=0)
    usable, missing = np.count_nonzero(in_fitted.any(axis=0) & ~is_empty), gaps[:, ~is_empty].sum(axis=1)
    sentences = [f"Dropped {dropped} of {n_rows} rows with a gap in the chosen columns."]
    if missing.max() > _LARGE_SHARE * n_rows:
        worst = columns[missing.argmax()]
        remedy = (
            "leave it out of columns" if worst in fitted and len(fitted) > 2 else "find the missing values"
        )
        sentences.append(
            f"Column {worst.name!r} has gaps in {worst.gaps.sum()} of {n_rows} rows; {remedy} to keep more "
            "rows."
        )
    if usable:
        sentences.append(USE_THEM)
    is_large = dropped - is_empty.sum() > _LARGE_SHARE * n_rows
    return Diagnostic(
        Code.MANY_ROWS_DROPPED if is_large else Code.ROWS_DROPPED,
        " ".join(sentences),
        [column.name for column, own in zip(columns, gaps, strict=True) if own.any()],
        dropped=dropped,
        rows=n_rows,
        usable=usable,
    )


def as_one(dropped: Diagnostic | None, informative: Diagnostic | None) -> list[Diagnostic]:
    """The two diagnostics, merged if both are present, since the same gaps cause them."""
    if dropped and informative:
        return [
            informative.replaced(message=f"{dropped} {informative}", facts=dropped.facts | informative.facts)
        ]
    return [each for each in (dropped, informative) if each]


def informative_gaps(
    names: Sequence[str], values: Array, gaps: Mask, options: FitOptions
) -> Diagnostic | None:
    """A warning if one column tends to be missing when another is high, low or extreme.

    For each pair of columns of `values` (n, p), a two-sample z-test compares one column's ranks, and their
    distances from the middle, between the rows in which the other is missing and the rest.
    """
    stride = len(values) // _MOST_ROWS + 1
    values, missing = values[::stride], gaps[::stride].astype(float)
    seen = ~np.isnan(values)
    if not (missing.any() and seen.any(axis=0).all()):
        return None
    ranks = stats.rankdata(values, axis=0, nan_policy="omit") / (seen.sum(axis=0) + 1)
    n_seen, n_missing = seen.sum(axis=0), missing.T @ seen  # [b, a]: rows in which b is missing and a is not
    sizes = np.zeros_like(n_missing)
    for feature in (ranks, np.abs(ranks - 0.5)):
        standard = np.nan_to_num(
            (feature - np.nanmean(feature, axis=0)) / (np.nanstd(feature, axis=0) + 1e-9)
        )
        effective = np.maximum(n_missing * (n_seen - n_missing) / n_seen, 1e-9)
        z = np.abs(missing.T @ standard) / np.sqrt(effective)
        # Significant after Bonferroni's correction, and a shift of a third of a standard deviation or more.
        is_clear = (z > stats.norm.isf(1e-4 / z.size)) & (z > np.sqrt(effective) / 3) & (effective > 1)
        sizes = np.maximum(sizes, z * is_clear)
    depends_on = {name: names[row.argmax()] for name, row in zip(names, sizes, strict=True) if row.any()}
    if not depends_on:
        return None
    pairs = listed(f"{name!r} (on {other!r})" for name, other in depends_on.items())
    effect = (
        "Their margins describe only the rows in which they were observed, which can bias the copula too"
        if options.gaps == "use"
        else (
            "Dropping those rows distorts every margin and the copula, which setting gaps to 'use' partly "
            "corrects"
        )
    )
    remedy = (
        "If a value is missing because it passed a limit, record the limit and name the column in censored."
    )
    if options.is_of_series or depends_on.keys() <= (options.censored or {}).keys():
        remedy = (
            "Recover the missing values from their source, or fit a period or rows that have no such gaps."
        )
    message = f"The gaps of {pairs} depend on the values of another column. {effect}. {remedy}"
    return Diagnostic(Code.INFORMATIVE_GAPS, message, depends_on, depends_on=depends_on)


def seldom_shared(names: Sequence[str], values: Array) -> Iterator[Diagnostic]:
    """A warning for the pairs of columns of `values` (n, p) that are seldom observed in the same row."""
    seen = (~np.isnan(values)).astype(np.float32)
    if not seen.all() and len(pairs := np.argwhere(np.triu(seen.T @ seen < FEWEST_SHARED, 1))):
        both = listed(f"{names[i]!r} and {names[j]!r}" for i, j in pairs)
        yield Diagnostic(
            Code.SELDOM_OBSERVED_TOGETHER,
            f"Fewer than {FEWEST_SHARED} rows have both of {both}, so the model's dependence between them "
            "is a guess; leave one of each pair out of columns.",
            [names[j] for j in np.unique(pairs)],
            pairs=len(pairs),
        )
