"""Filters whose state is older than that of the other columns."""

from collections.abc import Iterator, Sequence

import numpy as np

from models.copula.diagnostics import Code, Finding
from models.copula.filters.garch import Garch
from models.copula.wording import plural

_STALE = (
    "The last real value of {} is older than that of the other columns. Its figures are for one step from "
    "there, and miss whatever has happened since. Add its later values, or leave it out."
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
