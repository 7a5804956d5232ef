"""How events were taken from a record. A dataset of events carries it, and so does a model of them."""

from dataclasses import asdict, dataclass
from dataclasses import fields as dataclass_fields
from typing import Any, Literal, Self, cast, get_args

from models.copula import fields
from models.copula.arrays import Json
from models.copula.errors import InputError

Method = Literal["annual_maxima", "peaks", "runs"]

_RANGES = {
    "threshold": (-1e300, 1e300),
    "separation_days": (0, 1e9),
    "window_days": (0, 1e9),
    "year_starts": (1, 12),
    "completeness": (0, 1),
    "share_in_window": (0, 1),
}
SENSITIVITY_FIELDS = ("threshold", "events_per_year", "shape", "shape_se", "level", "level_se")


@dataclass(frozen=True)
class EventSampling:
    """The `events` of a dataset or a model document. Its dataclass fields are its fields there."""

    method: Method
    column: str
    """The driver, whose extremes define the events."""
    years: float
    """The time for which the driver was observed. For annual maxima, the years that gave one."""
    events_per_year: float
    others: tuple[str, ...] = ()
    """The series that were seen only at these events."""
    below: tuple[str, ...] = ()
    threshold: float | None = None
    separation_days: float | None = None
    window_days: float | None = None
    year_starts: int | None = None
    completeness: float | None = None
    share_in_window: float | None = None
    """Of the driver's exceedances, those near enough to a peak for the others to have been seen."""
    sensitivity: tuple[Json, ...] = ()
    """A generalised Pareto fit at each of several thresholds, with the SENSITIVITY_FIELDS."""
    observed: tuple[tuple[float, float], ...] = ()
    """Of a dataset alone: pairs of a day since 1970, and the years observed before it."""

    @classmethod
    def from_document(cls, document: Any) -> Self:
        """Raises InputError if the entry is invalid."""
        given = fields.record(document)
        fields.refuse_unknown(given, (field.name for field in dataclass_fields(cls)))
        numbers: Json = {name: fields.number(given, name, *_RANGES[name]) for name in _RANGES.keys() & given}
        if "year_starts" in numbers:
            numbers["year_starts"] = int(numbers["year_starts"])
        lists: Json = {name: _names(name, given.get(name, [])) for name in ("others", "below")}
        return cls(
            cast(Method, fields.choice("method", given.get("method"), get_args(Method))),
            _names("column", [given.get("column")])[0],
            fields.number(given, "years", 1e-12, 1e9),
            fields.number(given, "events_per_year", 1e-6, 1e9),
            sensitivity=tuple(
                {name: fields.number(fields.record(entry), name) for name in SENSITIVITY_FIELDS}
                for entry in given.get("sensitivity", ())
            ),
            observed=tuple((day, years) for day, years in given.get("observed", ())),
            **lists,
            **numbers,
        )

    def to_document(self) -> Json:
        """As JSON, without the fields that do not apply."""
        given = {name: list(x) if isinstance(x, tuple) else x for name, x in asdict(self).items()}
        return fields.record(given | {name: given[name] or None for name in ("sensitivity", "observed")})

    @property
    def is_of_minima(self) -> bool:
        """Whether the driver's low values make the events."""
        return self.column in self.below

    def is_no_event(self, value: float) -> bool:
        """Whether the driver can pass this value without reaching the threshold."""
        if self.threshold is None:
            return False
        return value > self.threshold if self.is_of_minima else value < self.threshold


def _names(field: str, names: Any) -> tuple[str, ...]:
    if not (isinstance(names, list) and all(isinstance(name, str) for name in names)):
        raise InputError(f"{field} must hold names of columns.")
    return tuple(names)
