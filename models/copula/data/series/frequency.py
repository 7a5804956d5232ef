"""Prices at a coarser frequency, and columns whose frequencies differ."""

import numpy as np

from models.copula.arrays import Array, Indices, Mask
from models.copula.data.series.calendar import Calendar, days_between, weekdays_of
from models.copula.data.series.carried import previous_values
from models.copula.fit_fields import Frequency

_DAYS: dict[Frequency, int] = {"week": 8, "month": 35, "quarter": 100, "year": 10**6}
# A column is coarser if its step is this many times longer, so quarterly beside monthly values count.
_COARSER = 2.5
_FEWEST_VALUES = 10


def periods_of(dates: np.ndarray, frequency: Frequency) -> np.ndarray:
    """The number of each date's period. A week runs from Monday to Sunday."""
    if frequency == "week":
        return (dates.astype("datetime64[D]").astype(np.int64) + 3) // 7
    return dates.astype("datetime64[M]").astype(np.int64) // {"month": 1, "quarter": 3, "year": 12}[frequency]


def last_values(dates: np.ndarray, levels: Array, frequency: Frequency) -> tuple[Indices, Array]:
    """The last row (m,) of each period that has a value, and each column's last value (m, p) in it."""
    seen = ~np.isnan(levels)
    rows = np.flatnonzero(seen.any(axis=1))
    periods = periods_of(dates, frequency)
    ends = rows[np.diff(periods[rows], append=np.iinfo(np.int32).max) != 0]
    places = np.where(seen[ends], ends[:, None], previous_values(seen)[ends])
    is_inside = (places >= 0) & (periods[places] == periods[ends, None])
    return ends, np.where(is_inside, np.take_along_axis(levels, places, axis=0), np.nan)


def coarser_columns(dates: np.ndarray, seen: Mask, must_be_regular: bool = False) -> tuple[Mask, Frequency]:
    """The columns (p,) that are `seen` (n, p) far less often than another, and a frequency that suits all."""
    steps = np.full(seen.shape[1], np.nan)
    is_sparse = seen.mean(axis=0) < 0.5 if len(seen) else np.zeros(len(steps), dtype=bool)
    for j in [*np.flatnonzero(is_sparse), seen.sum(axis=0).argmax()] if is_sparse.any() else []:
        if len(own := dates[seen[:, j]]) >= _FEWEST_VALUES:
            is_judged = not (must_be_regular and is_sparse[j]) or Calendar.of(own).rows_per_year
            steps[j] = np.median(days_between(own)) if is_judged else np.nan
    is_coarser = steps > _COARSER * np.fmin.reduce(np.where(steps > 0, steps, np.nan))
    longest = steps[is_coarser].max(initial=0)
    return is_coarser, next(name for name, days in _DAYS.items() if longest <= days)


def last_period_is_over(dates: np.ndarray, frequency: Frequency) -> bool:
    """Whether the date that would follow these distinct ones (n,) lies in another period."""
    wait = float(np.median(days_between(dates))) if len(dates) > 1 else 1
    following = dates[-1] + np.timedelta64(int(86400 * wait * (1.05 if wait > 20 else 1)), "s")
    if wait < 5 and (weekdays_of(dates) < 5).all():
        following = np.busday_offset(following.astype("datetime64[D]"), 0, "forward")
    return bool(np.diff(periods_of(np.array([dates[-1], following]), frequency))[0] > 0)
