"""What a fit takes from a dataset of events: their rate, their threshold, and warnings."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from models.copula.arrays import Array
from models.copula.data.events.record import days_of
from models.copula.data.observations import Observations
from models.copula.data.source.table import Table
from models.copula.data.validation import serial
from models.copula.diagnostics import Code, Diagnostic
from models.copula.errors import InputError
from models.copula.event_sampling import EventSampling
from models.copula.options import FitOptions

_OF_TREND, _MATERIAL, _FEWEST_YEARS = 0.01, 1.3, 8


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
    places, years = _in_observed_time(table, options)
    n = max(len(places), 1)
    # The fits at other thresholds are of the whole record.
    return replace(events, years=years or n, events_per_year=n / (years or n), sensitivity=(), observed=())


def _in_observed_time(table: Table, options: FitOptions) -> tuple[Array, float]:
    """For the events from `start` to `end`: the years observed before each (n,), and in the whole period."""
    first = days_of(np.array(options.start or "0001-01-01", dtype="datetime64[D]"))
    last = days_of(np.array(options.end or "9999-12-31", dtype="datetime64[D]")) + 1
    days = days_of(table.columns[0].values)
    days = days[(days >= first) & (days < last)]
    if not (table.events and table.events.observed):
        return np.arange(len(days), dtype=float), float(len(days))
    elapsed = np.interp([first, *days, last], *np.transpose(table.events.observed))
    return elapsed[1:-1] - elapsed[0], float(elapsed[-1] - elapsed[0])


def diagnosed(table: Table, options: FitOptions, rows: Observations) -> Iterator[Diagnostic]:
    """Warnings if the fit drops the largest event, or if events become more or less frequent."""
    if not (events := rows.events) or not len(rows.values):
        return
    peaks = table.column(events.column).values * (-1 if events.is_of_minima else 1)
    fitted, dates = rows.row_numbers - 1, table.columns[0].values
    is_asked = dates >= np.datetime64(options.start or "0001")
    is_asked &= dates < np.datetime64(options.end or "9999") + 1
    if options.weights is None and peaks[is_asked].max() > peaks[fitted].max():
        yield Diagnostic(
            Code.LARGEST_EVENT_LEFT_OUT,
            f"The most extreme event of {events.column!r} was dropped because another column is missing in "
            "its row, so return levels may be underestimated. Set gaps to 'use'.",
            rows.columns,
        )
    if events.threshold is not None and (ratio := _drift_of_rate(*_in_observed_time(table, options))):
        yield Diagnostic(
            Code.TREND,
            f"Events of {events.column!r} are {ratio:.2g} times as frequent in the last third of the record "
            "as in the first. The model uses the average rate, so return levels and return periods do not "
            "hold for today. Fit a recent period, or adjust the record to today's level before taking its "
            "events.",
            [name for name in rows.columns if name not in events.others],
            ratio=ratio,
        )


def _drift_of_rate(places: Array, years: float) -> float | None:
    """The last third's number of events over the first third's, if the counts by year have a clear trend.

    The test takes its variance from the counts, since wet and dry years make them vary more than Poisson's.
    """
    if years < _FEWEST_YEARS:
        return None
    counts = np.histogram(places, round(years), (0, years))[0]
    early, _, late = np.histogram(places, 3, (0, years))[0] + 0.5
    is_clear = (
        np.ptp(counts)
        and serial.trend_p(np.arange(len(counts), dtype=float), np.sqrt(counts + 3 / 8)) < _OF_TREND
    )
    return float(late / early) if is_clear and not 1 / _MATERIAL < late / early < _MATERIAL else None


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
            "below theirs. Give that column another margin, such as 'auto', or take the events of the "
            "negated series."
        )
    spec = replace(spec, held={"threshold": events.threshold} | spec.held)
    if spec.held["threshold"] < events.threshold:
        spec = replace(spec, lower=max(spec.lower, events.threshold))
    asked = options.margins
    margins = asked if isinstance(asked, dict) else dict.fromkeys(rows.columns, asked)
    return replace(options, margins={**margins, events.column: spec.to_request()})
