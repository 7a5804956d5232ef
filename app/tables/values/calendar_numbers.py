"""Numbers whose digits spell a date."""

import re

import numpy as np
from numpy.typing import NDArray

from app.tables.values.days import CENTURY_PIVOT
from models.copula.arrays import Array
from models.copula.data.source.date_parts import clock_seconds

YEAR = re.compile(r"(1[7-9]|2[01])\d\d")


def calendar_numbers(known: Array) -> tuple[str, NDArray[np.datetime64] | None]:
    """How numbers such as 2024013114, 20240131, 202401 or 2024.01 spell dates, and the dates, if all do."""
    low, high = known.min(), known.max()
    for n_units in (1, 2, 3):
        if low >= 1800_01_01 * 100**n_units and high <= 2200_00_00 * 100**n_units:
            return "the date and the time of day", _with_clock(known * 100 ** (3 - n_units))
    if low >= 1800_01_01 and high <= 2200_00_00:
        return "year, month and day", _from_digits(known)
    if low >= 1800_01 and high <= 2200_00:
        return "year and month", _from_digits(known * 100 + 1) if (known % 1 == 0).all() else None
    if not (low >= 1000 and high <= 2200):
        return "", None
    if (known % 1 == 0).all():
        return "years", _from_digits(known * 10000 + 101)
    # As a number, October is 2024.1.
    months = np.round(known * 100)
    return "year and month", _from_digits(months * 100 + 1) if (months / 100 == known).all() else None


def with_short_years(known: Array) -> NDArray[np.datetime64] | None:
    """Of 2401311405 or 240131140500. Times since 1970 have such digits too, but only a few at a time."""
    size = next((size for size in (10**10, 10**12) if size / 10 <= known.min() and known.max() < size), None)
    if size is None or len(np.unique(known)) < 12:
        return None
    full = known * (10**12 // size)
    return _with_clock(full + np.where(full < CENTURY_PIVOT * 10**10, 20, 19) * 10**12)


def from_fractions(years: Array) -> NDArray[np.datetime64]:
    """Months, if no two fall in one, and else days. 1990.083 is February, although rounded down."""
    months = np.floor((years - 1970) * 12 + 0.05).astype(np.int64)
    if len(np.unique(months)) == len(np.unique(years)):
        return months.astype("datetime64[M]").astype("datetime64[s]")
    first = (years // 1 - 1970).astype(np.int64).astype("datetime64[Y]")
    length = (first + 1).astype("datetime64[D]") - first
    return np.asarray(
        first + (years % 1 * length.astype(int) + 0.25).astype("timedelta64[D]"), "datetime64[s]"
    )


def _from_digits(numbers: Array) -> NDArray[np.datetime64] | None:
    digits = numbers.astype(np.int64)
    month, day = digits // 100 % 100, digits % 100
    months = ((digits // 10000 - 1970) * 12 + month - 1).astype("datetime64[M]")
    dates = months.astype("datetime64[D]") + (day - 1)
    exist = (digits == numbers) & (month >= 1) & (month <= 12) & (dates.astype("datetime64[M]") == months)
    return dates.astype("datetime64[s]") if exist.all() else None


def _with_clock(numbers: Array) -> NDArray[np.datetime64] | None:
    """From 14 digits, which end in hours, minutes and seconds."""
    days, seconds = _from_digits(numbers // 10**6), clock_seconds(numbers % 10**6)
    return None if days is None or seconds is None else days + seconds.astype("timedelta64[s]")
