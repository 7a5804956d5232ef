"""One written day, month or quarter, under each order that it could be in."""

import datetime
import re
import unicodedata
from typing import NamedTuple

from app.tables.input.options import DateOrder

ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")
# Years of two digits run from 1950 to 2049.
CENTURY_PIVOT = 50

# English, French, German, Spanish, Italian, Portuguese and Dutch, without accents.
_MONTH_NAMES = (
    "january janvier januar janner enero gennaio janeiro januari",
    "february fevrier februar febrero febbraio fevereiro februari",
    "march mars marz maerz mrz marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juin juni junio giugno junho",
    "july juillet juli julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october octobre oktober octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december decembre dezember diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_FILLER = re.compile(r"(?<=\d)(st|nd|rd|th|er)\b|\b(de|of)\b")
_NUMERIC = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?", re.ASCII)
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/]|-?m|年)(\d{1,2})(?:月(?:(\d{1,2})日)?)?", re.ASCII)
_MONTH_FIRST = re.compile(r"(\d{1,2})[-/](\d{4})", re.ASCII)
_QUARTER = re.compile(r"(\d{4})[-: ]?q([1-4])|q([1-4])[-/ ]?(\d{4})", re.ASCII)
_NAMED = re.compile(r"(\d{1,4})?[-/. ]*([a-z]{3,10})[-/.,' ]*(\d{1,4})(?:[-/., ]+(\d{2}|\d{4}))?", re.ASCII)


class Day(NamedTuple):
    """A reading for each of ORDERS, None where there is no such date."""

    readings: tuple[datetime.date | None, ...]
    short_year: bool = False


_NO_DAY = Day((None, None, None))


def parse_day(text: str) -> Day:
    """The dates that `text` could be. It is in lower case and has no time of day."""
    if len(text) > 40:
        return _NO_DAY
    if not text.isascii():
        text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    text = _FILLER.sub("", _WEEKDAY.sub("", text))
    if found := _NUMERIC.fullmatch(text):
        a, _, b, c = found.groups()
        if len(a) == 4:
            return _certain(a, b, c)
        return Day((_date(c, b, a), _date(c, a, b), _date(a, b, c)), len(c) == 2)
    if found := _YEAR_FIRST.fullmatch(text):
        return _certain(found[1], found[2], found[3] or "1")
    if found := _MONTH_FIRST.fullmatch(text):
        return _certain(found[2], found[1], "1")
    if found := _QUARTER.fullmatch(text):
        return _certain(found[1] or found[4], str(3 * int(found[2] or found[3]) - 2), "1")
    if (found := _NAMED.fullmatch(text.removesuffix("."))) and found[2] in _MONTHS:
        before, month, after, last = found[1], str(_MONTHS[found[2]]), found[3], found[4]
        if not before:
            return _certain(last, month, after) if last else _certain(after, month, "1")
        if not last:
            return _certain(before, month, after) if len(before) == 4 else _certain(after, month, before)
    year, _, name = text.replace("-", " ").partition(" ")
    if len(year) == 4 and year.isascii() and year.isdigit() and name in _MONTHS:
        return _certain(year, str(_MONTHS[name]), "1")
    return _NO_DAY


def _certain(year: str, month: str, day: str) -> Day:
    return Day((_date(year, month, day),) * 3, len(year) == 2)


def _date(year: str, month: str, day: str) -> datetime.date | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < CENTURY_PIVOT else 1900
    try:
        return datetime.date(century + int(year), int(month), int(day))
    except ValueError:
        return None
