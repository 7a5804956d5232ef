"""When a model's rows were observed, and on what calendar."""

from dataclasses import asdict, dataclass
from dataclasses import fields as dataclass_fields
from typing import Any, Self, cast, get_args

import numpy as np

from models.copula import fields
from models.copula.arrays import Json
from models.copula.errors import InputError
from models.copula.fit_fields import Frequency

DAYS_IN_A_YEAR = 365.25
_MONDAY_TO_FRIDAY, _TRADING_DAYS = (0, 1, 2, 3, 4), (230, 262)


@dataclass(frozen=True)
class TimeAxis:
    """The `time` of a model document. Its dataclass fields are its fields there."""

    first: str
    last: str
    """Of the last row that the model has seen."""
    rows_per_year: float | None = None
    """The calendar's steps in a year. None if the dates have no regular step."""
    weekdays: tuple[int, ...] | None = None
    """Of a daily calendar, from 0 for Monday. The document leaves out what `rows_per_year` implies."""
    frequency: Frequency = "none"
    last_fitted: str | None = None
    """Of an updated model: the `last` of its fit."""

    @classmethod
    def from_document(cls, document: Any) -> Self:
        """Raises InputError if the entry is invalid."""
        given = fields.record(document)
        fields.refuse_unknown(given, (field.name for field in dataclass_fields(cls)))
        rate = fields.number(given, "rows_per_year", 1e-6, 1e9) if "rows_per_year" in given else None
        weekdays = given.get("weekdays")
        if weekdays is not None and not (
            isinstance(weekdays, list) and weekdays and all(day in range(7) for day in weekdays)
        ):
            raise InputError("weekdays must list days from 0, for Monday, to 6.")
        found = cls(
            fields.moment(given, "first"),
            fields.moment(given, "last"),
            rate,
            tuple(sorted(set(map(int, weekdays)))) if weekdays else _usual_weekdays(rate),
            cast(Frequency, fields.choice("frequency", given.get("frequency", "none"), get_args(Frequency))),
            fields.moment(given, "last_fitted") if "last_fitted" in given else None,
        )
        if np.datetime64(found.first) > np.datetime64(found.last):
            raise InputError("first is after last; swap them.")
        return found

    def to_document(self) -> Json:
        """Its entry in a model document."""
        is_usual = self.weekdays in (None, _usual_weekdays(self.rows_per_year))
        extras = {
            "weekdays": None if is_usual else list(self.weekdays or ()),
            "frequency": None if self.frequency == "none" else self.frequency,
        }
        return fields.record(asdict(self) | extras) | {"rows_per_year": self.rows_per_year}

    @property
    def years(self) -> float:
        """From the first fitted row to the last."""
        length = np.datetime64(self.last_fitted or self.last) - np.datetime64(self.first)
        return float(length.astype("timedelta64[s]") / np.timedelta64(1, "D") / DAYS_IN_A_YEAR)


def as_text(dates: np.ndarray) -> Any:
    """As ISO 8601 writes them, without a time at midnight: a string, or a list for an array."""
    return np.asarray(np.datetime_as_string(dates, unit="auto")).tolist()


def _usual_weekdays(rows_per_year: float | None) -> tuple[int, ...] | None:
    return _MONDAY_TO_FRIDAY if _TRADING_DAYS[0] <= (rows_per_year or 0) <= _TRADING_DAYS[1] else None
