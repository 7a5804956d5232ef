"""What a fit takes from a dataset of events: their rate, and the threshold of a generalised Pareto margin."""

from dataclasses import replace

import numpy as np

from models.copula.data.events.record import days_of
from models.copula.data.observations import Observations
from models.copula.data.source.table import Table
from models.copula.errors import InputError
from models.copula.event_sampling import EventSampling
from models.copula.options import FitOptions


def sampling_of(table: Table, options: FitOptions) -> EventSampling | None:
    """The table's events, with the rate of the period from `start` to `end`, whatever rows a fit drops."""
    if (events := table.events) is None:
        return None
    if options.is_of_series:
        raise InputError(
            "The rows of this dataset are events, and not the steps of a series. Leave out transform, "
            "filter, ar_order and dynamics, or fit the original record."
        )
    if not (options.start or options.end):
        return replace(events, observed=())
    first = days_of(np.array(options.start or "0001-01-01", dtype="datetime64[D]"))
    last = days_of(np.array(options.end or "9999-12-31", dtype="datetime64[D]")) + 1
    days = days_of(table.columns[0].values)
    n = max(int(((days >= first) & (days < last)).sum()), 1)
    years = (
        float(np.diff(np.interp([first, last], *np.transpose(events.observed)))[0]) if events.observed else n
    )
    # The fits at other thresholds are of the whole record.
    return replace(events, years=float(years), events_per_year=n / (years or n), sensitivity=(), observed=())


def with_threshold(options: FitOptions, rows: Observations) -> FitOptions:
    """The options, with the events' threshold in a generalised Pareto margin of their driver."""
    events = rows.events
    if not events or events.threshold is None or events.column not in rows.columns:
        return options
    spec = options.specification_of(events.column)
    if spec.family != "generalized_pareto":
        return options
    if events.is_of_minima:
        raise InputError(
            f"A generalized_pareto margin starts at its threshold, and the events of {events.column!r} lie "
            "below theirs. Give that column another margin, such as weibull with upper set to the threshold, "
            "or take the events of the negated series."
        )
    spec = replace(spec, held={"threshold": events.threshold} | spec.held)
    if spec.held["threshold"] < events.threshold:
        spec = replace(spec, lower=max(spec.lower, events.threshold))
    asked = options.margins
    margins = asked if isinstance(asked, dict) else dict.fromkeys(rows.columns, asked)
    return replace(options, margins={**margins, events.column: spec.to_request()})
