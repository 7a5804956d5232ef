"""The calendar of a column of dates: whether it has a regular step, and how many steps a year has."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage

from models.copula.arrays import Array, Mask
from models.copula.time_axis import DAYS_IN_A_YEAR

_DAY = np.timedelta64(1, "D")
# In days: a week, a fortnight, a month, a quarter, half a year and a year.
_USUAL_STEPS = np.array([7, 14, *(DAYS_IN_A_YEAR / np.array([12, 4, 2, 1]))])
_LONG_WEEKEND, _LONGEST_HOLIDAY, LONG_STEP = 5, 14, 10
_MOST_REPEATED = 0.02
_FEWEST_COARSE = 5


@dataclass(frozen=True)
class Calendar:
    """Regular if it has `rows_per_year`.

    On a daily or finer calendar, a time at which nothing was observed is a night, a weekend or a holiday, and
    is no step. On a weekly or coarser one it is a step whose values are missing.
    """

    rows_per_year: float | None = None
    step: float | None = None
    """In days, of a weekly or coarser calendar."""
    weekdays: tuple[int, ...] | None = None
    """Of a daily calendar that leaves out some days of the week."""

    @classmethod
    def of(cls, dates: np.ndarray) -> Self:
        """From dates (n,) in order."""
        waits = days_between(dates)
        if len(waits) < 3 or np.mean(waits == 0) > _MOST_REPEATED:
            return cls()
        usual = float(np.median(waits))
        if usual >= 5:
            return cls._of_periods(dates, waits, usual)
        return cls._of_days(dates) if usual >= 0.8 else cls._of_times(dates, waits, usual)

    @classmethod
    def _of_periods(cls, dates: np.ndarray, waits: Array, usual: float) -> Self:
        nearest = _USUAL_STEPS[np.abs(np.log(_USUAL_STEPS / usual)).argmin()]
        step = float(nearest) if abs(nearest / usual - 1) < 0.07 else usual
        counts = np.round(waits / step)
        if np.mean((np.abs(waits / step - counts) < 0.2) & (counts > 0)) < 0.9 or np.mean(counts == 1) < 0.5:
            return cls()
        step = step if step == nearest else float(waits[counts == 1].mean())
        return cls(round(_days_in_season(dates, step) / step, 6), step)

    @classmethod
    def _of_days(cls, dates: np.ndarray) -> Self:
        days, counts = dates.astype("datetime64[D]"), np.bincount(weekdays_of(dates), minlength=7)
        is_open = counts >= 0.2 * counts.max()
        steps = np.busday_count(days[:-1], days[1:], weekmask=is_open)
        if np.mean(steps == 1) < 0.8:
            return cls()
        if is_open.all():
            return cls(_days_in_season(dates, 1))
        # Holidays lower the number of rows in a year; a long suspension is left out of that count.
        rate = (
            _days_in_season(dates, 3)
            * is_open.mean()
            / steps[(steps <= LONG_STEP) & ~_in_coarser_stretches(days_between(dates))].mean()
        )
        return cls(round(float(rate), 2), weekdays=tuple(np.flatnonzero(is_open).tolist()))

    @classmethod
    def _of_times(cls, dates: np.ndarray, waits: Array, usual: float) -> Self:
        is_usual = np.abs(waits / usual - 1) < 0.15
        if is_usual.mean() < 0.7:
            return cls()
        hours = np.unique(dates.astype("datetime64[h]").astype(np.int64) % 168)
        is_round_the_clock = is_usual.all() or len(hours) >= min(168, round(7 / usual))
        mean = usual if is_round_the_clock else waits[waits <= _LONGEST_HOLIDAY].mean()
        return cls(round(float(_days_in_season(dates, 1) / mean), 2))

    def steps(self, dates: np.ndarray) -> np.ndarray:
        """The number of steps (n - 1,) from each of these dates, at which something was observed, to the
        next.
        """
        waits = days_between(dates)
        if self.step:
            return np.maximum(np.round(waits / self.step), 1).astype(int)
        steps = np.ones(len(waits), dtype=int)
        if (is_long := self.are_long(dates) | _in_coarser_stretches(waits)).any():
            steps[is_long] = np.maximum(np.round(waits[is_long] / waits[~is_long].mean()), 1)
        return steps

    def missed(self, last: np.datetime64, following: np.datetime64) -> float:
        """About how many steps lie between two dates. A wait that a long weekend explains has none."""
        wait, rate = float((following - last) / _DAY), (self.rows_per_year or DAYS_IN_A_YEAR) / DAYS_IN_A_YEAR
        never_closes = self.rows_per_year is not None and abs(rate - round(rate)) < 1e-3
        if wait * rate <= 1.5 or (wait <= _LONG_WEEKEND and not never_closes):
            return 0.0
        return max(wait * rate - 1, 1.0)

    def are_long(self, dates: np.ndarray) -> Mask:
        """Which waits (n - 1,) between these dates are far longer than any holiday."""
        waits = days_between(dates)
        if not (is_long := waits > _LONGEST_HOLIDAY).any() or not (usual := np.median(waits)):
            return np.zeros(len(waits), dtype=bool)
        # A series that changes its step has no regular calendar, but unlike events it has a commonest step.
        has_a_step = self.rows_per_year is not None or np.mean(np.abs(waits / usual - 1) < 0.15) > 0.4
        return np.asarray(is_long & (waits > LONG_STEP * usual) & has_a_step)


def days_between(dates: np.ndarray) -> Array:
    """The waits (n - 1,) between dates (n,), in days."""
    return np.asarray(np.diff(dates) / _DAY)


def _in_coarser_stretches(waits: Array) -> Mask:
    """Which waits (n,) of daily rows lie where the rows are weekly or coarser, as old records often are."""
    is_coarse = waits > _LONG_WEEKEND
    if is_coarse.sum() < _FEWEST_COARSE or not 0.8 <= np.median(waits) <= 3:
        return np.zeros(len(waits), dtype=bool)
    return np.asarray(ndimage.binary_opening(is_coarse, np.ones(_FEWEST_COARSE, dtype=bool)))


def weekdays_of(dates: np.ndarray) -> np.ndarray:
    """From 0 for Monday to 6."""
    return (dates.astype("datetime64[D]").astype(np.int64) + 3) % 7


def _days_in_season(dates: np.ndarray, step: float) -> float:
    """The days of a year, less any season in which no year has a row, as in a record of summers."""
    days = dates.astype("datetime64[D]")
    if step > 31 or (days[-1] - days[0]) / _DAY < 2 * DAYS_IN_A_YEAR:
        return DAYS_IN_A_YEAR
    seen = np.unique((days - days.astype("datetime64[Y]")) / _DAY)
    closed = np.diff(seen, append=seen[0] + DAYS_IN_A_YEAR).max() - step
    return DAYS_IN_A_YEAR if closed < 25 else float(DAYS_IN_A_YEAR - closed)
