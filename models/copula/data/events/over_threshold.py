"""Peaks over a threshold, and runs."""

from collections.abc import Iterator

import numpy as np

from models.copula.data.events import observed_time
from models.copula.data.events.exceedances import ClusterCounts, Clusters
from models.copula.data.events.record import Record
from models.copula.data.events.request import EventOptions
from models.copula.data.events.selected import Events, too_few
from models.copula.data.events.sensitivity import sensitivity
from models.copula.data.source.columns import MIN_ROWS
from models.copula.diagnostics import Code, Diagnostic
from models.copula.errors import InputError, ProblemCode
from models.copula.time_axis import as_text
from models.copula.wording import listed

_MOST_RUNS_LOST = 0.1
_MOST_SPLIT, _STEPS_OF_A_SHORT_GAP = 0.03, 5
_MOST_FACTS = 1000
# A drought's threshold may be the median, or the mean.
_MOST_EXCEEDED = 0.75


def over_threshold(record: Record, options: EventOptions) -> Events:
    """The peak of each cluster of exceedances, and for runs its duration and volume."""
    sign = -1 if record.name in (options.below or ()) else 1
    separation = max(1.0, record.step) if options.separation_days is None else options.separation_days
    said = list(_of_separation(record, separation, options))
    counts = ClusterCounts(record, separation)
    if options.threshold is None:
        threshold = counts.threshold_for(float(options.events_per_year or 0) * record.years)
    else:
        threshold = sign * options.threshold
    clusters = Clusters.of(record, threshold, separation)
    _require_enough(clusters, counts, options, sign)
    said += _of_threshold(clusters, options, sign)

    peaks, measures = clusters.peaks, {}
    if options.method == "runs":
        is_whole = ~clusters.touch_a_gap
        if is_whole.sum() < MIN_ROWS:
            remedy = "Fill short gaps in the record, move the threshold, or use the method 'peaks'."
            raise too_few("Without those that touch a gap, there are", is_whole.sum(), "run", remedy)
        peaks = peaks[is_whole]
        measures = {"duration": clusters.durations[is_whole], "volume": clusters.volumes[is_whole]}
        said += _of_runs_left_out(clusters)
    else:
        said += _of_split_events(clusters)
    said += observed_time.of_rate(record, peaks)
    sampling = {
        "years": record.years,
        "events_per_year": len(peaks) / record.years,
        "threshold": sign * threshold + 0.0,
        "separation_days": separation,
        "share_in_window": clusters.share_within(options.window_days),
        "sensitivity": tuple(sensitivity(clusters, counts, separation, sign)),
        "observed": observed_time.observed_knots(record),
    }
    return Events(peaks, sampling, said, measures)


def _of_separation(record: Record, separation: float, options: EventOptions) -> Iterator[Diagnostic]:
    if separation + record.slack >= record.step or options.separation_days is None:
        return
    message = (
        f"separation_days is shorter than the step of {record.name!r} ({record.step:.4g} days), so "
        "successive exceedances count as different events. Raise it, or leave it out."
    )
    if options.method == "runs":
        raise InputError(message)
    yield Diagnostic(Code.SERIAL_DEPENDENCE, message, [record.name])


def _require_enough(clusters: Clusters, counts: ClusterCounts, options: EventOptions, sign: int) -> None:
    record, n, most = clusters.record, len(clusters.starts), counts.counts.max()
    if n >= MIN_ROWS:
        return
    if most < MIN_ROWS:
        remedy = "No threshold gives that many; use a longer record, or a shorter separation_days."
    elif options.threshold is None:
        remedy = f"Raise events_per_year to {1.5 * MIN_ROWS / record.years:.2g} or more."
    else:
        usual = sign * counts.threshold_for(max(3 * record.years, 2 * MIN_ROWS))
        remedy = f"Try a threshold of {usual:g}, or give events_per_year in its place."
    side, extreme = ("above", "largest") if sign > 0 else ("below", "smallest")
    if not n:
        message = (
            f"No value of {record.name!r} is {side} the threshold; the {extreme} is "
            f"{sign * record.values.max():g}."
        )
        raise InputError(f"{message} {remedy}", code=ProblemCode.TOO_FEW_ROWS, needed=MIN_ROWS, rows=0)
    raise too_few(
        f"The values of {record.name!r} {side} {sign * clusters.threshold:g} make", n, "event", remedy
    )


def _of_threshold(clusters: Clusters, options: EventOptions, sign: int) -> Iterator[Diagnostic]:
    record, rate = clusters.record, len(clusters.starts) / clusters.record.years
    if options.events_per_year and not 0.8 < rate / options.events_per_year < 1.25:
        remedy = "Ask for fewer, or shorten separation_days."
        if rate > options.events_per_year:
            remedy = "Ask for that rate, or lengthen separation_days."
        message = (
            f"No threshold gives {options.events_per_year:g} events a year in {record.name!r}, so the "
            f"nearest, with {rate:.3g}, was taken. {remedy}"
        )
        yield Diagnostic(Code.THRESHOLD, message, [record.name], rate=rate)
    if (share := record.spans[clusters.rows].sum() / record.spans.sum()) > _MOST_EXCEEDED:
        message = (
            f"{record.name!r} is {'above' if sign > 0 else 'below'} the threshold for {share:.0%} of the "
            "time, so these events are not its extremes. Move the threshold, or check the option 'below', "
            "which lists the columns whose low values are the extremes."
        )
        yield Diagnostic(Code.THRESHOLD, message, [record.name], share=share)


def _of_split_events(clusters: Clusters) -> Iterator[Diagnostic]:
    """Successive clusters with nothing but a short gap between them are probably one event."""
    record, lasts = clusters.record, clusters.lasts[:-1]
    waits = record.waits[lasts]
    is_split = (
        (clusters.firsts[1:] == lasts + 1)
        & record.gap_follows[lasts]
        & (waits <= _STEPS_OF_A_SHORT_GAP * record.step)
    )
    if is_split.sum() > max(2, _MOST_SPLIT * len(lasts)):
        message = (
            f"{is_split.sum()} of the {len(lasts) + 1} events of {record.name!r} are separated from the "
            "previous event only by missing values, so one event may count twice. Set separation_days to "
            f"{np.ceil(waits[is_split].max()):g} or more."
        )
        yield Diagnostic(Code.SERIAL_DEPENDENCE, message, [record.name], events=is_split.sum())


def _of_runs_left_out(clusters: Clusters) -> Iterator[Diagnostic]:
    record, is_lost = clusters.record, clusters.touch_a_gap
    if not is_lost.any():
        return
    dates = as_text(record.dates[clusters.peaks[is_lost]])
    message = (
        f"{len(dates)} of the {len(is_lost)} runs of {record.name!r} touch a gap or an end of the record, so "
        f"their size is unknown and they were left out. They peak on {listed(dates)}."
    )
    yield Diagnostic(Code.EVENTS_LEFT_OUT, message, [record.name], dates=dates[:_MOST_FACTS])
    holds_the_largest = any(
        x.max() > x[~is_lost].max() for x in (record.values[clusters.peaks], clusters.volumes)
    )
    if holds_the_largest or is_lost.mean() > _MOST_RUNS_LOST:
        lost = "The largest run" if holds_the_largest else f"{is_lost.mean():.0%} of the runs"
        message = (
            f"{lost} of {record.name!r} had to be left out, and long runs are the likeliest to touch a gap, "
            "so return levels may be underestimated. Fill short gaps in the record, or use the method "
            "'peaks', which keeps every event."
        )
        yield Diagnostic(Code.LARGEST_EVENT_LEFT_OUT, message, [record.name], share=is_lost.mean())
