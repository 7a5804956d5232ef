"""When a record was observed, and the patterns of gaps that bias a rate of events per year observed."""

from collections.abc import Iterator

import numpy as np

from models.copula.arrays import Array, Indices
from models.copula.data.events.record import Record
from models.copula.diagnostics import Code, Diagnostic
from models.copula.time_axis import DAYS_IN_A_YEAR, as_text

_MOST_KNOTS = 2000
_MATERIAL = 1.1
_SHORT_GAP_STEPS = 20
# A month that was observed for less than this share of the usual time shows nothing of its own events.
_HARDLY_OBSERVED = 0.1


def observed_knots(record: Record) -> tuple[tuple[float, float], ...]:
    """Pairs of a day and the years observed before it, at the edges of the gaps. It is linear in between."""
    elapsed = np.cumsum(record.spans) / DAYS_IN_A_YEAR
    lasts = np.flatnonzero(record.gap_follows)
    days = np.column_stack([record.days[np.append(0, lasts[:-1] + 1)], (record.days + record.spans)[lasts]])
    knots = np.column_stack([days.ravel(), np.repeat(np.append(0, elapsed[lasts]), 2)[1:-1]])
    if len(knots) > _MOST_KNOTS:
        grid = np.linspace(knots[0, 0], knots[-1, 0], _MOST_KNOTS)
        knots = np.column_stack([grid, np.interp(grid, *knots.T)])
    return tuple((day, years) for day, years in knots.tolist())


def of_steps(record: Record) -> Iterator[Diagnostic]:
    """A warning if the step changes, since peaks over a longer step are lower."""
    is_fine = record.steps < record.step / 1.9
    if record.spans @ is_fine > 0.01 * record.spans.sum():
        change = as_text(record.dates[np.argmax(is_fine != is_fine[0])])
        steps = _in_words(record.step), _in_words(float(np.median(record.steps[is_fine])))
        yield Diagnostic(
            Code.MIXED_FREQUENCY,
            f"The time step of {record.name!r} changes between {steps[0]} and {steps[1]}, first near "
            f"{change}. Extremes at different time steps are not comparable; aggregate the record to one "
            "step, or upload only one part of it.",
            [record.name],
            date=change,
        )


def of_rate(record: Record, peaks: Indices) -> Iterator[Diagnostic]:
    """A warning if the gaps bias the rate, which assumes that events are as frequent there as elsewhere."""
    rate, years = len(peaks) / record.years, record.years
    lengths = np.where(record.gap_follows, record.waits - record.spans, 0)
    short = lengths[lengths <= _SHORT_GAP_STEPS * record.steps].sum() / DAYS_IN_A_YEAR
    if years + short > _MATERIAL * years:
        other = len(peaks) / (years + short)
        cause = (
            f"Many short gaps in {record.name!r} add up to {short:.3g} years, which are not counted in the "
            f"{years:.3g} years of record. If no event can have occurred in them, as on dry days or days "
            "without trading"
        )
    elif not 1 / _MATERIAL < (other := _rate_by_season(record, peaks)) / rate < _MATERIAL:
        cause = (
            f"{record.name!r} was observed more in some seasons than in others. If the rate is estimated "
            "month by month, with no events in months that were never observed"
        )
    else:
        return
    message = (
        f"{cause}, there are {other:.3g} events a year and not {rate:.3g}. In that case, give the first "
        "figure as events_per_year in the queries."
    )
    yield Diagnostic(Code.RATE_OF_EVENTS, message, [record.name], rate=other)


def _rate_by_season(record: Record, peaks: Indices) -> float:
    """The sum of the twelve months' own rates."""
    if record.step > 32:
        return len(peaks) / record.years
    months = record.dates.astype("datetime64[M]").astype(np.int64) % 12
    times: Array = np.bincount(months, record.spans, 12) / (DAYS_IN_A_YEAR / 12)
    counts, is_seen = np.bincount(months[peaks], minlength=12), times > _HARDLY_OBSERVED * times.max()
    return float((counts[is_seen] / times[is_seen]).sum() + counts[~is_seen].sum() / times.max())


def _in_words(days: float) -> str:
    return f"{days:.3g} d" if days >= 1 else f"{24 * days:.3g} h"
