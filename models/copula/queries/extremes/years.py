"""From rows to years: the rate of events, and what makes a period in years doubtful."""

from collections.abc import Iterator, Sequence

from models.copula.diagnostics import Code, Diagnostic
from models.copula.event_sampling import EventSampling
from models.copula.model import Model
from models.copula.queries.basic import caveats

_CLEARLY_FEWER, _CLEARLY_MORE = 0.5, 1.25


def rate_of(model: Model, events_per_year: float | None) -> float:
    """The rate that was given, or else the rows in a year of the model's calendar, or else 1."""
    if events_per_year is not None:
        return events_per_year
    return (model.time.rows_per_year if model.time else None) or 1.0


def warnings_of(model: Model, names: Sequence[str], events_per_year: float | None) -> Iterator[Diagnostic]:
    """For an answer in years about these columns."""
    if model.has_state:
        yield Diagnostic(
            Code.NEXT_PERIOD_ONLY,
            "This model forecasts the next period only, so these return periods assume that today's "
            "conditions last for ever. For long-run return periods, fit without filter, ar_order and "
            "dynamics.",
            names,
        )
    time, n = model.time, (model.fit or {}).get("n", 0)
    is_assumed = events_per_year is None and n and time and not time.rows_per_year
    if time and is_assumed and not _CLEARLY_FEWER * time.years <= n <= _CLEARLY_MORE * (time.years + 1):
        rate = n / max(time.years, 1 / 365)
        yield Diagnostic(
            Code.RATE_OF_EVENTS,
            "Return periods are computed as if there were one row a year, because the dates have no regular "
            f"step. However, there are {n:g} rows in {time.years:.3g} years. Set events_per_year, to about "
            f"{rate:.3g} if the record has no gaps.",
            rate=rate,
        )
    yield from caveats.from_fit(model, caveats.OF_YEARS, names)
    if model.events:
        yield from _of_events(model, model.events, events_per_year)


def _of_events(model: Model, events: EventSampling, events_per_year: float | None) -> Iterator[Diagnostic]:
    """Warnings about the selection of the events apply to all columns, since they share the rows."""
    of_rate = caveats.from_fit(model, [Code.RATE_OF_EVENTS], model.columns)
    yield from caveats.from_fit(model, caveats.OF_EVENTS, model.columns)
    if events_per_year is None:
        yield from of_rate
    elif not of_rate and not 1 / _CLEARLY_MORE < events_per_year / events.events_per_year < _CLEARLY_MORE:
        yield Diagnostic(
            Code.RATE_OF_EVENTS,
            f"events_per_year is {events_per_year:g}, but the record had {events.events_per_year:.4g} "
            "events a year. Leave it out to use that.",
            rate=events.events_per_year,
        )
