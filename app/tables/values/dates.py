"""Columns of dates, written out or held as numbers."""

import re
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from app.tables.input.context import Context, Indices, Mask, quoted
from app.tables.values.calendar_numbers import calendar_numbers, from_fractions, with_short_years
from app.tables.values.cells import Cells, distinct, equal, lengths, matches, subset
from app.tables.values.days import CENTURY_PIVOT, ORDERS, parse_day
from app.tables.values.epochs import are_recent, follow_a_clock, from_epoch
from app.tables.values.names import is_unnamed
from models.copula.arrays import Array
from models.copula.diagnostics import Code
from models.copula.errors import InputError

Dates = NDArray[np.datetime64]

NO_DATE = np.datetime64("NaT", "s")
_EARLIEST, _LATEST = np.datetime64("0001-01-01T00:00:00"), np.datetime64("9999-12-31T23:59:59")
_ISO = r"^\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d)?)?$"
_CLOCK = (
    r"[ t,]+(?P<hour>[01]?\d|2[0-4]):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d)(?:[.,]\d+)?)?"
    r" *(?P<half>[ap]m)? *(?:z|utc|gmt)?(?:(?P<side>[+-])(?P<zone_hour>[01]\d):?(?P<zone_minute>[0-5]\d)?)?$"
)
_DATE_NAME = re.compile(
    r"(?i:(?<![a-z])(dates?|datum|fecha|datetime|timestamp|yyyymm(dd)?)(?![a-z]))|[a-z]Date$"
)
# Sales to date are an amount.
_TO_DATE = re.compile(r"(?i:[a-z][\W_]+to[\W_]*date)|[a-z]ToDate")
_TIME_NAME = re.compile(
    r"(?i:(?<![a-z])(time|temps|periode?|month|monat|mois)(?![a-z])|zeit|^(day|tag|jour|dia|data)$)|[a-z]Time"
)
_PERIOD_NAME = re.compile(r"(?i)period|month|monat|mois|year|jahr|^(time|day|tag|jour|dia|data|ym)$")
_EPOCH_NAME = re.compile(r"(?i)unix|epoch|posix|^[a-z]+ed_?at$")
_SHORT_TIME_NAME = re.compile(r"(?i)(.*[\W_])?(t|ts|dt|utc)")
# As a share of the time since 1970, which makes it about three years.
_SHORT_SPAN = 0.06
# Times that are run together or have no minutes, and how they are otherwise written.
_COMPACT_TIMES = {
    r"^(\d{4}-\d\d-\d\d)[-t _](\d\d)z?$": r"\1 \2:00",
    r"^(\d{4})-?(\d\d)-?(\d\d)[-t _]+(\d\d)[-:]?(\d\d)z?$": r"\1-\2-\3 \4:\5",
    r"^(\d{4})-?(\d\d)-?(\d\d)[-t _]+(\d\d)[-:]?(\d\d)[-:]?(\d\d)(?:\.?\d+)?z?$": r"\1-\2-\3 \4:\5:\6",
}
_ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def looks_like_date(cells: Cells) -> Mask:
    """Which cells, shape (n,), are a date in some order of day, month and year."""
    texts, codes = distinct(_day_parts(cells))
    return np.array([any(parse_day(text).readings) for text in texts], dtype=bool)[codes]


def within_calendar(dates: Dates) -> Dates:
    """The dates to the second, with NaT for those outside the years 1 to 9999."""
    dates = dates.astype("datetime64[s]")
    return np.where((dates >= _EARLIEST) & (dates <= _LATEST), dates, NO_DATE)


def parse_dates(name: str, cells: Cells, context: Context) -> Dates:
    """The cells of column `name` as datetime64[s], shape (n,), with NaT where a cell is no date."""
    iso = matches(cells, _ISO)
    if (iso | (lengths(cells) == 0)).all():
        with suppress(pa.ArrowInvalid):
            dates = np.full(len(cells), NO_DATE)
            dates[iso] = np.asarray(pc.cast(subset(cells, iso), pa.timestamp("s")))
            return within_calendar(dates)
    texts, codes = distinct(_day_parts(cells))
    days = [parse_day(text) for text in texts]
    readings = np.array([day.readings for day in days], dtype="datetime64[D]")[codes].T
    dates = readings[_choose_order(name, cells, readings, context)]
    if any(day.short_year and any(day.readings) for day in days):
        _report_century(name, dates[np.array([day.short_year for day in days])[codes]], context)
    return within_calendar(dates + _seconds(name, cells, context).astype("timedelta64[s]"))


def _report_century(name: str, dates: Dates, context: Context) -> None:
    """`dates` are those whose years were written with two digits."""
    first, last = 1900 + CENTURY_PIVOT, 1999 + CENTURY_PIVOT
    said = f"Read two-digit years in column {quoted(name)} as {first} to {last}."
    # A record that starts before the first year has dates just before the last.
    if (dates >= np.datetime64(str(last - 9))).any():
        message = f"{said} If some are from before {first}, write the years with four digits."
        context.report(Code.AMBIGUOUS_DATES, message, [name], kind="century")
    else:
        context.report(Code.DATE_FORMAT, said, [name], kind="century")


def _day_parts(cells: Cells) -> Cells:
    return pc.replace_substring_regex(_with_plain_times(cells), _CLOCK, "")


def _with_plain_times(cells: Cells) -> Cells:
    """In lower case, and with colons in every time."""
    cells = pc.utf8_lower(cells)
    if matches(cells, r"^\d{4}-?\d\d-?\d\d[-t _]+\d\d").any():
        for compact, plain in _COMPACT_TIMES.items():
            cells = pc.replace_substring_regex(cells, compact, plain)
    return cells


def _choose_order(name: str, cells: Cells, readings: Dates, context: Context) -> int:
    """Which row of `readings`, shape (3, n), the column is written in."""
    if context.options.date_order:
        return ORDERS.index(context.options.date_order)
    valid = ~np.isnat(readings)
    counts = valid.sum(axis=1)
    differs = (readings.view(np.int64) != readings.view(np.int64)[0]).any(axis=0)
    if not differs.any():
        return 0
    row = int(differs.argmax())
    example = cells[row].as_py()
    orders = [order for order in range(3) if counts[order] == counts.max()]
    # Nobody puts the month first between points, and a short year comes first only between hyphens.
    unusual = {1, 2} if "." in example[:3] else {2} if "/" in example else set()
    orders = [order for order in orders if order not in unusual] or orders
    # Where the dates exist in several orders, only their being sorted speaks for one.
    is_guess = len({readings[order].tobytes() for order in orders}) > 1
    if len(orders) > 1 and counts.max() >= 12:
        orders = [order for order in orders if _in_order(readings[order][valid[order]])] or orders
    best = orders[0]
    rivals = (readings[orders].view(np.int64) != readings[best].view(np.int64)).any(axis=0)
    only_otherwise = valid[:2].any(axis=0) & ~valid[best]
    if rivals.any() or only_otherwise.any():
        row = int((rivals if rivals.any() else only_otherwise).argmax())
        problem = (
            "can be read in more than one order" if rivals.any() else "is in another order than the rest"
        )
        raise InputError(
            f"The date {quoted(cells[row].as_py())} in column {quoted(name)}, {context.place(row)} "
            f"is ambiguous: it {problem}. "
            "Set the option date_order to dmy (day first), mdy (month first) or ymd."
        )
    context.report(
        Code.AMBIGUOUS_DATES if is_guess else Code.DATE_FORMAT,
        f"Read the dates in column {quoted(name)} {_ORDER_WORDS[ORDERS[best]]}: {quoted(example)} is "
        f"{readings[best, row]}. The option date_order changes that.",
        [name],
        kind="order",
        date_order=ORDERS[best],
    )
    return best


def _in_order(dates: NDArray[Any]) -> bool:
    return bool((dates[1:] >= dates[:-1]).all() or (dates[1:] <= dates[:-1]).all())


def _seconds(name: str, cells: Cells, context: Context) -> Indices:
    found = pc.extract_regex(_with_plain_times(cells), _CLOCK)
    part = {
        field.name: pc.fill_null(child, "") for field, child in zip(found.type, found.flatten(), strict=True)
    }

    def number(key: str) -> Indices:
        return np.asarray(pc.cast(pc.utf8_lpad(part[key], 1, "0"), pa.int64()))

    hour = np.where(
        equal(part["half"], ""), number("hour"), number("hour") % 12 + 12 * equal(part["half"], "pm")
    )
    seconds = 3600 * hour + 60 * number("minute") + number("second")
    offset = (3600 * number("zone_hour") + 60 * number("zone_minute")) * np.where(
        equal(part["side"], "-"), -1, 1
    )
    # Local midnights are days, and must not slip into the day before.
    if offset.any() and seconds.any():
        context.report(
            Code.DATE_FORMAT, f"Converted the times in column {quoted(name)} to UTC.", [name], kind="utc"
        )
        return np.asarray(seconds - offset)
    return np.asarray(seconds)


def dates_from_numbers(name: str, values: Array, context: Context, forced: bool) -> Dates | None:
    """Numbers such as 20240131 or 45322 as dates, shape (n,), if the name or the values show they are."""
    present = ~np.isnan(values)
    if not present.any():
        return None
    known = values[present]
    kind, dates = _numbers_as_dates(name, known, forced)
    if dates is None:
        return None
    remedy = "" if forced else " The option number_columns keeps them numbers."
    context.report(
        Code.DATE_FORMAT,
        f"Read the numbers in column {quoted(name)} as {kind}: "
        f"{np.format_float_positional(known[0], trim='-')} is "
        f"{str(dates[0]).removesuffix('T00:00:00')}.{remedy}",
        [name],
        kind="numbers",
    )
    result = np.full(len(values), NO_DATE)
    result[present] = dates
    return result


def _numbers_as_dates(name: str, known: Array, forced: bool) -> tuple[str, Dates | None]:
    """How the numbers stand for dates, and the dates, if they do."""
    low, high = known.min(), known.max()
    is_named = forced or _is_named_as_dates(name, known)
    are_years = low >= 1000 and high <= 2200
    is_dated = is_named or _is_named_as_periods(name, known, are_years)
    kind, dates = calendar_numbers(known)
    if dates is not None:
        return kind, dates if is_dated or (not are_years and _is_long_run(known)) else None
    if are_years and is_dated and _in_order(known):
        return "years with a fraction", from_fractions(known)
    if (is_named or _are_times_since_1970(name, known)) and (dates := with_short_years(known)) is not None:
        return "the date and the time of day, with two-digit years", dates
    # Numbers of this size are written like 20240131, and some of them are no date.
    if 1800_01_01 <= low <= high <= 2200_00_00:
        return "", None
    if is_named and low >= (61 if forced else 10_000) and high < 80_000:
        seconds = np.round(known * 86400).astype("timedelta64[s]")
        return "a spreadsheet's day numbers", np.datetime64("1899-12-30", "s") + seconds
    return from_epoch(known) if is_named or _are_times_since_1970(name, known) else ("", None)


def _are_times_since_1970(name: str, known: Array) -> bool:
    """A name such as time may also head a duration, and a column without one may hold anything."""
    if not are_recent(known):
        return False
    if _EPOCH_NAME.search(name) or follow_a_clock(known):
        return True
    is_brief = np.ptp(known) < _SHORT_SPAN * known.min()
    if _TIME_NAME.search(name) or _SHORT_TIME_NAME.fullmatch(name):
        # Few durations or amounts are as large as a time in milliseconds.
        return _in_order(known) or bool(is_brief and known.min() > 1e11)
    return is_unnamed(name) and bool(is_brief) and _is_long_run(known)


def _is_named_as_dates(name: str, known: Array) -> bool:
    if _DATE_NAME.search(_TO_DATE.sub("", name)):
        return True
    # Such a name may also head a duration, so the values must be day numbers of 1954 to 2064, in order.
    return bool(_TIME_NAME.search(name)) and 20_000 < known.min() < known.max() < 60_000 and _in_order(known)


def _is_named_as_periods(name: str, known: Array, are_years: bool) -> bool:
    # Whole years stay numbers, which may need a month beside them.
    return bool(_PERIOD_NAME.search(name)) and not (are_years and (known % 1 == 0).all())


def _is_long_run(known: Array) -> bool:
    return len(known) >= 12 and known.min() < known.max() and _in_order(known)
