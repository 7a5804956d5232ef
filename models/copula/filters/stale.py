"""Columns whose state is older than that of the other columns."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from models.copula.arrays import Array
from models.copula.diagnostics import Code, Finding
from models.copula.filters.garch import Garch
from models.copula.time_axis import as_text
from models.copula.wording import plural

_STALE = (
    "The last real value of {} is older than that of the other columns. Its forecasts are for the period "
    "after that value, and miss whatever has happened since. Add its later values, or leave it out."
)
_STALE_IN_CORRELATIONS = (
    "The last real value of {} is older than that of the other columns, so its correlations miss whatever "
    "has happened since. Add its later values, or leave it out."
)


def stale(names: Sequence[str], filters: Sequence[Garch], as_of: str | None = None) -> Iterator[Finding]:
    """The columns that missed the last rows. An earlier release's filters show it by their dates alone."""
    for name, garch in zip(names, filters, strict=False):
        is_behind = as_of and garch.last_date and np.datetime64(garch.last_date) < np.datetime64(as_of)
        if garch.missed or is_behind:
            detail = garch.last_date or f"{garch.missed} {plural('row', garch.missed)} earlier"
            yield Finding(
                Code.STALE,
                _STALE,
                name,
                detail,
                {"last_date": garch.last_date, "missed": garch.missed or None},
            )


def stale_in_correlations(
    names: Sequence[str],
    values: Array,
    dates: np.ndarray | None,
    earlier: Mapping[str, str | None] | None = None,
) -> Iterator[Finding]:
    """Without filters: the columns that miss the last of these rows (n, p), which moving correlations follow.

    `earlier` has the last date of each column before them.
    """
    seen = ~np.isnan(values)
    rows = np.flatnonzero(seen.any(axis=1))
    for j in np.flatnonzero(~seen[rows[-1]]).tolist():
        own, last_date = np.flatnonzero(seen[:, j]), (earlier or {}).get(names[j])
        if len(own):
            last_date = None if dates is None else as_text(dates[own[-1]])
        detail = last_date or "before the last row"
        yield Finding(Code.STALE, _STALE_IN_CORRELATIONS, names[j], detail, {"last_date": last_date})
