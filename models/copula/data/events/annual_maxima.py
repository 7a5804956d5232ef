"""The largest value of each calendar or water year."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from models.copula.arrays import Array, Indices, Mask
from models.copula.data.events.exceedances import peak_rows
from models.copula.data.events.record import Record, days_of
from models.copula.data.events.request import EventOptions
from models.copula.data.events.selected import Events, too_few
from models.copula.data.source.columns import MIN_ROWS
from models.copula.diagnostics import Code, Diagnostic
from models.copula.time_axis import as_text
from models.copula.wording import listed, plural

_DAYS_OF_ONE_FLOOD = 7


@dataclass(frozen=True, eq=False)
class AnnualMaxima:
    """For each of m years with a value: its first month, the row of its peak, and the share observed."""

    record: Record
    months: np.ndarray
    rows: Indices
    shares: Array
    completeness: float

    @classmethod
    def of(cls, record: Record, year_starts: int, completeness: float) -> Self:
        """Years begin with the month `year_starts`."""
        years = (record.dates.astype("datetime64[M]") - (year_starts - 1)).astype("datetime64[Y]")
        distinct, starts = np.unique(years, return_index=True)
        months = distinct.astype("datetime64[M]") + (year_starts - 1)
        steps = np.maximum.reduceat(record.steps, starts)
        lengths = steps * np.maximum(np.round((days_of(months + 12) - days_of(months)) / steps), 1)
        shares = np.add.reduceat(record.spans, starts) / lengths
        return cls(record, months, peak_rows(record.values, starts), shares, completeness)

    @property
    def is_kept(self) -> Mask:
        """Which years (m,) are complete enough."""
        return self.shares >= self.completeness - 1e-9

    def diagnostics(self) -> Iterator[Diagnostic]:
        """The years that were left out, and what may make the others a biased sample."""
        name, kept, values = self.record.name, self.is_kept, self.record.values[self.rows]
        shares = dict(zip(self.months, self.shares, strict=True))
        every = np.arange(self.months[0], self.months[-1] + 1, 12)
        if left_out := {
            _name_of(month): shares.get(month, 0) for month in np.setdiff1d(every, self.months[kept])
        }:
            years = ", ".join(f"{year} ({share:.0%})" for year, share in list(left_out.items())[:200])
            message = (
                f"{name!r} was observed for under {100 * self.completeness:g}% of {len(left_out)} "
                f"{plural('year', len(left_out))}, which were left out of the annual series: {years}. To "
                "include them, lower completeness."
            )
            yield Diagnostic(Code.EVENTS_LEFT_OUT, message, [name], years=list(left_out))
        if values.max() > values[kept].max():
            date = as_text(self.record.dates[self.rows[values.argmax()]])
            message = (
                f"The most extreme value of {name!r}, on {date}, is in a year that was left out, so return "
                "levels may be underestimated. Use the method 'peaks', which also uses incomplete years."
            )
            yield Diagnostic(Code.LARGEST_EVENT_LEFT_OUT, message, [name], date=date)
        rows = self.rows[kept]
        if len(twice := rows[:-1][np.diff(self.record.days[rows]) <= _DAYS_OF_ONE_FLOOD]):
            dates = as_text(self.record.dates[twice])
            message = (
                f"The annual extremes of {name!r} on {listed(dates)} are followed within a week by those of "
                "the next year, so one event may be counted twice. To avoid that, set year_starts to a "
                "month of the quiet season."
            )
            yield Diagnostic(Code.EVENT_IN_TWO_YEARS, message, [name], dates=dates)


def _name_of(month: np.datetime64) -> str:
    """Such as 1990, or 1990/1991 for a water year."""
    first, last = (str(each.astype("datetime64[Y]")) for each in (month, month + 11))
    return first if first == last else f"{first}/{last}"


def annual_maxima(record: Record, options: EventOptions) -> Events:
    """The maximum of each year that is complete enough."""
    maxima = AnnualMaxima.of(record, options.year_starts, options.completeness)
    if (n := int(maxima.is_kept.sum())) < MIN_ROWS:
        remedy = "Use the method 'peaks', which gives several events a year"
        if len(maxima.rows) >= MIN_ROWS:
            remedy += (
                f", or lower completeness to {np.floor(100 * np.sort(maxima.shares)[-MIN_ROWS]) / 100:g} or "
                "less"
            )
        raise too_few(f"{record.name!r} is complete enough in", n, "year", f"{remedy}.")
    sampling = {"year_starts": options.year_starts, "completeness": options.completeness}
    sampling |= {"years": float(n), "events_per_year": 1.0}
    return Events(maxima.rows[maxima.is_kept], sampling, list(maxima.diagnostics()))
