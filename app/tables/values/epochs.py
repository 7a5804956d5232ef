"""Times that are counted from 1970, in seconds or smaller units."""

import numpy as np
from numpy.typing import NDArray

from models.copula.arrays import Array

_UNITS = (("seconds", 1), ("milliseconds", 10**3), ("microseconds", 10**6), ("nanoseconds", 10**9))
# From 1973 on, the size of a number tells its unit.
_LEAST_SECONDS, _MOST_SECONDS = 1e8, 1e10
_YEAR_1980, _YEAR_2065 = 3.15e8, 3e9
_FEWEST_STEPS = 11
_CLOCK_STEPS = (5, 10, 15, 30)


def from_epoch(known: Array) -> tuple[str, NDArray[np.datetime64] | None]:
    """The unit that the numbers' size implies, and the times that they then stand for."""
    size = np.abs(known).max()
    for unit, per_second in _UNITS:
        if _LEAST_SECONDS <= size / per_second < _MOST_SECONDS:
            return f"{unit} since 1970", (known // per_second).astype(np.int64).astype("datetime64[s]")
    return "", None


def are_recent(known: Array) -> bool:
    """Whether, as times since 1970, all would fall between 1980 and 2065."""
    return any(known.min() / k > _YEAR_1980 and known.max() / k < _YEAR_2065 for _, k in _UNITS)


def follow_a_clock(known: Array) -> bool:
    """Whether recent times would lie whole minutes apart, or at a logger's step, as amounts do not."""
    dates = from_epoch(known)[1]
    if dates is None or not are_recent(known):
        return False
    steps = np.diff(np.unique(dates)).astype(np.int64)
    # A third of round amounts are multiples of 60, so longer steps must be days, but for a change of clocks.
    are_days = np.isin(steps % 86_400, (0, 3600, 82_800))
    in_units = np.where(steps > 7 * 86_400, are_days, steps % 60 == 0) | np.isin(steps, _CLOCK_STEPS)
    return len(steps) >= _FEWEST_STEPS and in_units.mean() >= 0.9
