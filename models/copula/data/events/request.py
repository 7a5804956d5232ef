"""What a caller may ask of a record."""

from dataclasses import dataclass
from typing import get_args

from models.copula import fields
from models.copula.errors import InputError
from models.copula.event_sampling import Method

_ONLY_OVER_A_THRESHOLD = ("threshold", "events_per_year", "separation_days")
_ONLY_BY_YEAR = {"year_starts": 1, "completeness": 0.9}


@dataclass(frozen=True)
class EventOptions:
    """The fields of POST /datasets/{id}/events. Making one raises InputError if they do not go together."""

    method: Method
    column: str
    others: list[str] | None = None
    window_days: float = 0.0
    threshold: float | None = None
    events_per_year: float | None = None
    separation_days: float | None = None
    below: list[str] | None = None
    year_starts: int = 1
    completeness: float = 0.9

    def __post_init__(self) -> None:
        fields.choice("method", self.method, get_args(Method))
        unused = dict.fromkeys(_ONLY_OVER_A_THRESHOLD) if self.method == "annual_maxima" else _ONLY_BY_YEAR
        for name, default in unused.items():
            if getattr(self, name) != default:
                raise InputError(f"{name} has no meaning for the method {self.method!r}; leave it out.")
        if self.method != "annual_maxima" and (self.threshold is None) == (self.events_per_year is None):
            raise InputError(
                f"The method {self.method!r} needs either threshold or events_per_year, such as 3; give one."
            )
        listed = [self.column, *(self.others or ())]
        if len(set(listed)) < len(listed):
            raise InputError(
                "others names a column twice, or names column itself (the series that defines the events); "
                "list each of the other series once."
            )
