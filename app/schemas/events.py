"""Taking events from a record, and what datasets and models remember of that."""

from pydantic import ConfigDict, Field

from app.schemas.base import Many, Strict
from models.copula.arrays import MAX_DIMENSION
from models.copula.data.events.request import EventOptions
from models.copula.event_sampling import Method

_MOST_DAYS = 3660


class EventsRequest(Strict):
    """Which events to take from a record with dates."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"method": "peaks", "column": "rain", "events_per_year": 3, "separation_days": 3}]
        }
    )

    method: Method = Field(description="`runs` are as `peaks`, with each event's `duration` and `volume`.")
    column: str = Field(description="The series whose extremes define the events.")
    others: Many[str] | None = Field(
        default=None, max_length=MAX_DIMENSION, description="By default, every other series."
    )
    window_days: float = Field(
        default=0, ge=0, le=_MOST_DAYS, description="Each of `others` gives its extreme this near the peak."
    )
    threshold: float | None = Field(
        default=None,
        ge=-1e100,
        le=1e100,
        description="Of `peaks` and `runs`: values above it are exceedances.",
    )
    events_per_year: float | None = Field(
        default=None, gt=0, le=1e6, description="In place of `threshold`: take the one that gives this rate."
    )
    separation_days: float | None = Field(
        default=None,
        ge=0,
        le=_MOST_DAYS,
        description="Exceedances further apart than this are different events. By default one day or one "
        "step, whichever is longer.",
    )
    below: Many[str] | None = Field(
        default=None, max_length=MAX_DIMENSION, description="Columns whose low values are the danger."
    )
    year_starts: int = Field(default=1, ge=1, le=12, description="Of `annual_maxima`: 10 for a water year.")
    completeness: float = Field(
        default=0.9, ge=0, le=1, description="A year with a smaller share observed gives no maximum."
    )
    name: str | None = Field(default=None, description="What to call the new dataset.")

    def options(self) -> EventOptions:
        """Raises InputError if the fields do not go together."""
        return EventOptions(**self.model_dump(exclude={"name"}))


class ThresholdFit(Strict):
    """A generalised Pareto fit to the peaks over one threshold, with asymptotic standard errors."""

    threshold: float
    events_per_year: float
    shape: float
    shape_se: float
    level: float = Field(description="The 100-year level.")
    level_se: float


class EventsDocument(Strict):
    """How the rows were taken from a record. Fields of the request have the values that were used."""

    method: Method
    column: str
    years: float = Field(description="The time for which `column` was observed.")
    events_per_year: float
    others: Many[str] = Field(default=[], description="The series that were seen only at these events.")
    below: Many[str] = Field(default=[])
    threshold: float | None = None
    separation_days: float | None = None
    window_days: float | None = None
    year_starts: int | None = None
    completeness: float | None = None
    share_in_window: float | None = Field(
        default=None, description="The share of the exceedances that lie within `window_days` of a peak."
    )
    sensitivity: Many[ThresholdFit] | None = Field(
        default=None, max_length=100, description="At this threshold and at others around it."
    )


class DatasetEvents(EventsDocument):
    __doc__ = EventsDocument.__doc__

    # The store also keeps when the record was observed, which only a fit needs.
    model_config = ConfigDict(extra="ignore")
