"""One series in time order, with the time for which it was observed."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import ndimage

from models.copula.arrays import Array, Indices, Mask
from models.copula.data.source.table import Column
from models.copula.errors import InputError
from models.copula.time_axis import DAYS_IN_A_YEAR

_SECONDS_IN_A_DAY = 86_400
_CALENDAR_STEPS = DAYS_IN_A_YEAR / np.array([12, 4, 2, 1])
_HALF_A_MONTH = DAYS_IN_A_YEAR / 24
# Months differ in length, and clocks change, so times that are this share of a step apart count as equal.
_SLACK = 0.1
_WAITS_IN_A_STRETCH = 201
_LEAST_REGULAR = 0.5


def days_of(dates: np.ndarray) -> Array:
    """Days since 1970."""
    return np.asarray(dates.astype("datetime64[s]").astype(np.int64) / _SECONDS_IN_A_DAY)


@dataclass(frozen=True, eq=False)
class Record:
    """The dates (n,) at which a series has a value, and the values (n,), negated if lows are extreme."""

    name: str
    dates: np.ndarray
    values: Array

    @classmethod
    def of(cls, column: Column, dates: Column, order: Indices, is_low: bool) -> Self:
        """`order` lists the table's dated rows in time order."""
        rows = order[~column.gaps[order]]
        return cls(column.name, dates.values[rows], -column.values[rows] if is_low else column.values[rows])

    @cached_property
    def days(self) -> Array:
        """The dates (n,) in days since 1970."""
        return days_of(self.dates)

    @cached_property
    def waits(self) -> Array:
        """The days (n,) from each value to the next, which is infinite after the last."""
        return np.diff(self.days, append=np.inf)

    @cached_property
    def steps(self) -> Array:
        """The usual time step (n,) around each value, in days. Raises InputError if there is none.

        A gauge may change from daily to hourly readings. A lower quantile finds the step among many gaps.
        """
        is_new = (self.waits > 0) & np.isfinite(self.waits)
        waits = np.round(self.waits[is_new] * _SECONDS_IN_A_DAY) / _SECONDS_IN_A_DAY
        usual = float(np.median(waits))
        if np.mean(is_usual := np.abs(waits / usual - 1) < 2 * _SLACK) > 0.999:
            return np.full(len(self.values), _regular_step(waits[is_usual], waits))
        local = ndimage.percentile_filter(waits, 30, _WAITS_IN_A_STRETCH, mode="mirror")
        if np.mean(is_usual := np.abs(waits / local - 1) < 2 * _SLACK) < _LEAST_REGULAR:
            raise InputError(
                f"The values of {self.name!r} have no regular step in time, so the length of the record is "
                "unknown. Give a row for every day or hour that was observed, with 0 for a dry one. If the "
                "rows are events already, fit them as they are, and give events_per_year in the queries."
            )
        # Steps that differ only by jitter, or by the length of a month, are one step.
        kinds = np.unique(np.round(np.log(local / np.median(local)) / np.log(1.4)), return_inverse=True)[1]
        for kind in np.unique(kinds[is_usual]):
            local[kinds == kind] = _regular_step(waits[is_usual & (kinds == kind)], waits[kinds == kind])
        return local.take(np.cumsum(is_new) - is_new, mode="clip")

    @cached_property
    def step(self) -> float:
        """The longest step that holds for a hundredth of the record or more, in days."""
        return float(np.quantile(self.steps, 0.99, weights=self.spans, method="inverted_cdf"))

    @cached_property
    def spans(self) -> Array:
        """The days (n,) that each value stands for: one step, or the time to the next if it is irregular."""
        is_off = (np.abs(self.waits / self.steps - 1) > 2 * _SLACK) & ~self.gap_follows
        return np.where(is_off, self.waits, self.steps)

    @cached_property
    def gap_follows(self) -> Mask:
        """Which values (n,) are followed by a gap, or by the end of the record."""
        return self.waits > 1.5 * np.maximum(self.steps, np.append(self.steps[1:], 0))

    @property
    def years(self) -> float:
        """The length of the record in years, without its gaps."""
        return float(self.spans.sum() / DAYS_IN_A_YEAR)

    @cached_property
    def slack(self) -> float:
        """The days by which two times may differ and still count as equal. Readings by hand may be late."""
        finest = float(np.quantile(self.steps, 0.01))
        delays = (self.waits - self.steps)[~self.gap_follows]
        is_jittered = np.mean(delays > _SLACK * finest) > 0.01
        return min(float(delays.max()) + 1e-6, finest / 2) if is_jittered else _SLACK * finest

    @property
    def unit(self) -> str:
        """The period that a value describes, as numpy names it: a month, a day, or else an instant."""
        waits = self.waits[(self.waits > 0) & np.isfinite(self.waits)]
        usual = np.median(waits) if len(waits) else 0
        return "M" if 27 < usual < 32 else "D" if usual > 0.8 else "s"

    def largest_near(self, peaks: Indices, driver: "Record", window: float) -> Array:
        """The largest value (m,) within `window` days of the driver's rows (m,), or NaN if there is none.

        A daily value describes its whole day, so times are compared in the coarser unit of the two series.
        """
        unit = max(self.unit, driver.unit, key="sDM".index)
        periods = driver.dates[peaks].astype(f"datetime64[{unit}]")
        first = last = days_of(periods)
        days, slack = self.days, driver.slack
        if unit != "s" and unit == self.unit:
            days, slack = days_of(self.dates.astype(periods.dtype)), _SLACK * (30 if unit == "M" else 1)
        elif unit != "s":
            last, slack = days_of(periods + 1) - 1 / _SECONDS_IN_A_DAY, 1e-6
        starts = np.searchsorted(days, first - window - slack)
        return largest_in(self.values, starts, np.searchsorted(days, last + window + slack, side="right"))


def _regular_step(usual: Array, waits: Array) -> float:
    """The step of a stretch with these `waits`, of which the `usual` ones are near their commonest length."""
    # Readings on the 1st and the 15th are 14 and up to 17 days apart, and the 17 is not near the 14.
    halves = waits[np.abs(waits / _HALF_A_MONTH - 1) < 2 * _SLACK]
    if len(halves) > len(usual) and abs(halves.mean() / _HALF_A_MONTH - 1) < 0.01:
        return _HALF_A_MONTH
    mean = float(usual.mean())
    for step in (*_CALENDAR_STEPS, np.median(usual)):
        if abs(mean / step - 1) < 0.01:
            return float(step)
    return mean


def largest_in(values: Array, starts: Indices, stops: Indices) -> Array:
    """The largest of values[start:stop] for each of m ranges, or NaN for an empty one.

    Two overlapping ranges of 2^k values cover any range, so the cost is n log(length).
    """
    found, lengths, width = np.full(len(starts), np.nan), stops - starts, 1
    while width <= lengths.max(initial=0):
        now = np.flatnonzero((lengths >= width) & (lengths < 2 * width))
        found[now] = np.maximum(values[starts[now]], values[stops[now] - width])
        values, width = np.maximum(values[:-width], values[width:]), 2 * width
    return found
