"""Taking events from a record, and what datasets and models remember of that."""

from pydantic import ConfigDict, Field

from app.schemas.base import Many, Strict
from models.copula.arrays import MAX_DIMENSION
from models.copula.data.events.request import EventOptions
from models.copula.event_sampling import Method

_MOST_DAYS = 3660


class EventsRequest(Strict):
    """Which extreme events to extract from a dated time series."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"method": "peaks", "column": "rain", "events_per_year": 12, "separation_days": 3}]
        }
    )

    method: Method = Field(
        description="`annual_maxima` takes each year's largest value. `peaks` takes the largest value of "
        "each cluster of exceedances over a threshold (runs declustering). `runs` also gives "
        "each cluster's `duration` in days and `volume` above the threshold, and leaves out "
        "clusters that touch a gap or an end of the record."
    )
    column: str = Field(description="The series whose extremes define the events.")
    others: Many[str] | None = Field(
        default=None,
        max_length=MAX_DIMENSION,
        description="The series whose concurrent values are recorded with each event. By default, every "
        "other series.",
    )
    window_days: float = Field(
        default=0,
        ge=0,
        le=_MOST_DAYS,
        description="Each of `others` gives its most extreme value within this many days of the peak.",
    )
    threshold: float | None = Field(
        default=None,
        ge=-1e100,
        le=1e100,
        description="For `peaks` and `runs`: values strictly above it are exceedances, or those below it "
        "if `column` is in `below`. Give this or `events_per_year`.",
    )
    events_per_year: float | None = Field(
        default=None,
        gt=0,
        le=1e6,
        description="In place of `threshold`: choose the threshold that gives about this many events a year.",
    )
    separation_days: float | None = Field(
        default=None,
        ge=0,
        le=_MOST_DAYS,
        description="For `peaks` and `runs`: exceedances more than this many days apart are different "
        "events. By default one day or one time step, whichever is longer.",
    )
    below: Many[str] | None = Field(
        default=None,
        max_length=MAX_DIMENSION,
        description="The columns whose extremes are their low values, as in a drought. They give minima.",
    )
    year_starts: int = Field(
        default=1,
        ge=1,
        le=12,
        description="For `annual_maxima`: the month in which a year starts, such as 10 for a water year.",
    )
    completeness: float = Field(
        default=0.9,
        ge=0,
        le=1,
        description="For `annual_maxima`: a year is left out unless at least this fraction of it was "
        "observed.",
    )
    name: str | None = Field(default=None, description="What to call the new dataset.")

    def options(self) -> EventOptions:
        """Raises InputError if the fields do not go together."""
        return EventOptions(**self.model_dump(exclude={"name"}))


class ThresholdFit(Strict):
    """A generalised Pareto fit to the peaks over one threshold, with asymptotic standard errors."""

    threshold: float
    events_per_year: float = Field(description="The rate of peaks over this threshold.")
    shape: float = Field(description="The shape parameter, xi. A positive one is a heavy tail.")
    shape_se: float = Field(description="The standard error of `shape`.")
    level: float = Field(description="The 100-year return level.")
    level_se: float = Field(description="The standard error of `level`.")


class EventsDocument(Strict):
    """How the events were extracted. The fields of the request hold the values that were used."""

    method: Method
    column: str
    years: float = Field(description="The length of time for which `column` was observed, in years.")
    events_per_year: float = Field(description="The mean number of events in a year of record.")
    others: Many[str] = Field(
        default=[], description="The series whose values were recorded only at these events."
    )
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
        default=None,
        max_length=100,
        description="Fits at the chosen threshold and at others around it, for judging its stability.",
    )


class DatasetEvents(EventsDocument):
    __doc__ = EventsDocument.__doc__

    # The store also keeps when the record was observed, which only a fit needs.
    model_config = ConfigDict(extra="ignore")
