"""A table's dates, whether one column holds them or several hold the year, month, day and hour."""

import re
import unicodedata

import numpy as np

from models.copula.arrays import Array
from models.copula.data.source.table import Column, Table

# Each part's names, its range, and the parts of which it needs one. A name is not enough: mm may be rain.
_PARTS = {
    "year": ("(calendar)?year|yr|yy(yy)?|jahr|annee|an|ann?o|jaar", 1000, 2200, ()),
    "month": ("month|mnth|mth|mon?|mm|monat|mois|mese?|maand", 1, 12, ()),
    "day": ("day(ofmonth)?|dy|dd?|da|tag|jour|dia|giorno|dag", 1, 31, ("month",)),
    "day of year": ("doy|dayofyear|[yj]day|julianday|day", 1, 366, ("year",)),
    "week": ("week|wk|woche|semaine|semana", 1, 53, ("year",)),
    "quarter": ("quarter|qtr|quartal|trimestre", 1, 4, ("year",)),
    # A water or fiscal year does not start in January, so it cannot be combined with a month.
    "own year": ("(water|fiscal|hydro(logical)?)(year|yr)|wy|fy", 1000, 2200, ()),
    "hour": ("hour(ending)?|hr|hh|stunde|heure|hora|uur", 0, 24, ("day", "day of year", "date")),
    "minute": ("minute|min?|mm|mn", 0, 59, ("hour",)),
}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WORDS = {
    "month": {name: number for number, name in enumerate(_MONTHS, 1)},
    "quarter": {f"q{number}": number for number in range(1, 5)},
}
_CLOCK_NAME = re.compile("(utc|gmt|local)?(time(ofday)?|hhmm(ss)?|(uhr)?zeit|heure|hora)(utc|gmt|hhmm(ss)?)?")
_CLOCK = re.compile(r"([01]?\d|2[0-4]):([0-5]\d)(?::([0-5]\d))?")


def date_parts(table: Table) -> dict[str, Column]:
    """The columns that hold a part of the date, by the part."""
    names = {column: _bare(column.name) for column in table.columns if column.type != "date"}
    has_date = {"date"} if len(names) < len(table.columns) else set()
    parts: dict[str, Column] = {}
    for part, (pattern, low, high, needs) in _PARTS.items():
        if needs and not (parts.keys() | has_date) & set(needs):
            continue
        for column in [column for column, name in names.items() if re.fullmatch(pattern, name)]:
            known = _numbers(part, column)[~column.gaps]
            if 2 * len(known) > table.n_rows and np.isin(known, np.arange(low, high + 1)).all():
                parts[part] = column
                del names[column]
                break
    if not (parts.keys() | has_date) & {"year", "own year", "day", "date"}:
        return {}
    if "hour" not in parts and (parts.keys() | has_date) & {"day", "day of year", "date"}:
        clocks = (c for c, name in names.items() if _CLOCK_NAME.fullmatch(name) and _as_clock(c) is not None)
        if (clock := next(clocks, None)) and _days_repeat(table, parts):
            parts["clock"] = clock
    return parts


def dates_of(table: Table) -> tuple[Column | None, list[Column]]:
    """The dates, and the table's columns that they were made of."""
    parts = date_parts(table)
    whole = next((column for column in table.columns if column.type == "date"), None)
    if whole is None:
        if "own year" in parts and len(parts) == 1:
            parts = {"year": parts["own year"]}
        if "year" not in parts:
            return None, []
        dates, used = Column("date", "date", _days(parts)), list(parts.values())
    else:
        dates, used = whole, [whole]
    days = dates.values[~dates.gaps]
    if (days != days.astype("datetime64[D]")).any() or len(np.unique(days)) == len(days):
        return dates, used
    seconds, clocks = _time_of_day(table, parts)
    used += [column for column in clocks if column not in used]
    return Column(dates.name, "date", dates.values + seconds.astype("timedelta64[s]")), used


def clock_seconds(hhmmss: Array) -> Array | None:
    """The seconds after midnight (n,) of numbers such as 153500, if all are times of day."""
    hours, minutes, seconds = hhmmss // 10_000, hhmmss // 100 % 100, hhmmss % 100
    exist = (hhmmss % 1 == 0) & (hhmmss >= 0) & (hhmmss <= 24_00_00) & (minutes < 60) & (seconds < 60)
    return 3600 * hours + 60 * minutes + seconds if exist.all() else None


def _as_clock(column: Column) -> Array | None:
    """Of 1535 or 153500, with NaN for a gap. Numbers that are all below 100 are more likely durations."""
    known = column.values[~column.gaps]
    if column.type == "text" and not all(text.isdigit() and text.isascii() for text in set(known)):
        return None
    highest = known.astype(float).max(initial=0)
    if highest < 100:
        return None
    # Text keeps its leading zeros.
    has_seconds = (
        highest > 2400 or "hhmmss" in _bare(column.name) or (column.type == "text" and len(known[0]) > 4)
    )
    found = clock_seconds(known.astype(float) * (1 if has_seconds else 100))
    if found is None:
        return None
    seconds = np.full(len(column.values), np.nan)
    seconds[~column.gaps] = found
    return seconds


def _days_repeat(table: Table, parts: dict[str, Column]) -> bool:
    whole = next((column.values for column in table.columns if column.type == "date"), None)
    if whole is None and "year" not in parts:
        return False
    return len(np.unique(_days(parts) if whole is None else whole)) < table.n_rows


def _bare(name: str) -> str:
    letters = unicodedata.normalize("NFKD", name.casefold()).encode("ascii", "ignore").decode()
    return re.sub(r"[\W_]+(nu|num|no)$|[\W_]", "", letters)


def _numbers(part: str, column: Column) -> Array:
    if column.type == "number":
        return column.values
    words = _WORDS.get(part, {})
    return np.array([words.get(text[:3].lower(), np.nan) for text in column.values])


def _days(parts: dict[str, Column]) -> np.ndarray:
    """NaT where a part is missing, or there is no such day."""
    since = {part: _numbers(part, column) - 1 for part, column in parts.items()}
    months = since["month"] if "month" in since else 3 * since.get("quarter", 0)
    days = since.get("day", np.zeros(1))
    if "day" not in since and since.keys() & {"day of year", "week"}:
        months, days = 0, since["day of year"] if "day of year" in since else 7 * since["week"]
    first = np.datetime64("0001-01") + (12 * since["year"] + months).astype("timedelta64[M]")
    dates = first.astype("datetime64[D]") + days.astype("timedelta64[D]")
    if "day" in since:
        dates[dates.astype("datetime64[M]") != first] = np.datetime64("NaT")
    return np.asarray(dates.astype("datetime64[s]"))


def _time_of_day(table: Table, parts: dict[str, Column]) -> tuple[Array, list[Column]]:
    """In seconds, from a column of hours or of times such as 14:30 or 143000."""
    if "clock" in parts:
        return np.asarray(_as_clock(parts["clock"])), [parts["clock"]]
    clocks = {parts[part]: unit for part, unit in (("hour", 3600), ("minute", 60)) if part in parts}
    if clocks:
        return np.sum([column.values * unit for column, unit in clocks.items()], axis=0), list(clocks)
    for column in table.columns:
        if column.type == "text" and _CLOCK.fullmatch(column.values[0]):
            found = {text: _CLOCK.fullmatch(text) for text in set(column.values)}
            seconds = {t: 3600 * int(m[1]) + 60 * int(m[2]) + int(m[3] or 0) for t, m in found.items() if m}
            if len(seconds) == len(found):
                return np.array([seconds[text] for text in column.values], dtype=float), [column]
    return np.zeros(table.n_rows), []
