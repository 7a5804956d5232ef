"""From a table to the rows of a fit, before any filter: columns, order, gaps, transform and period."""

from dataclasses import replace

import numpy as np

from models.copula.arrays import Indices, Mask
from models.copula.data.events import fitted
from models.copula.data.observations import History, Observations
from models.copula.data.series.timeline import Known, Timeline
from models.copula.data.series.transforms import Steps, steps_of
from models.copula.data.source import rounding_noise
from models.copula.data.source.censoring import censoring_sides
from models.copula.data.source.chosen import Source
from models.copula.data.source.columns import check_repeated_dates
from models.copula.data.source.table import Table
from models.copula.data.validation import gaps
from models.copula.diagnostics import Diagnostic, gathered
from models.copula.options import FitOptions
from models.copula.time_axis import TimeAxis, as_text


def timeline_of(table: Table, source: Source, known: Known | None = None) -> Timeline:
    """The source's timeline. Raises InputError for stacked series, and warns of other repeated dates."""
    warnings: list[Diagnostic] = []
    if source.dates and source.options.is_of_series:
        rows = source.in_time_order()[0]
        required = source.columns if source.options.gaps == "drop" else []
        rows = rows[np.isin(rows, gaps.complete_rows(required, table.n_rows))]
        check_repeated_dates(table, source.dates, rows, source.options, warnings)
    timeline = Timeline.of(source, known)
    return replace(timeline, warnings=(*timeline.warnings, *warnings))


def select_rows(
    table: Table, options: FitOptions, judge_gaps: bool = True, known: Known | None = None
) -> Observations:
    """The chosen rows, transformed but not filtered. `judge_gaps` adds a warning for informative gaps."""
    events, source = fitted.sampling_of(table, options), Source.of(table, options)
    options = source.options
    sides, timeline = censoring_sides(table, source.columns, options), timeline_of(table, source, known)
    is_wanted = (source.counts[timeline.rows] > 0) & timeline.is_from(options.start)
    steps = own = steps_of(timeline, options.transform)
    # A state needs each column's own steps. Otherwise the moves run from one complete row to the next.
    is_paired = options.gaps == "drop" and not options.has_state
    if is_paired and options.transform != "none" and not timeline.seen.all():
        steps = steps_of(timeline, options.transform, np.asarray(timeline.seen.all(axis=1)))
    drops = options.irregular_steps == "drop"
    long = steps.long & drops
    several = steps.several & (not is_paired or (drops and steps.inflate_the_variance()))

    informative = _informative_gaps(own, is_wanted, options) if judge_gaps else None
    warnings = [
        *source.warnings,
        *gaps.as_one(_dropped_rows(source, timeline), informative),
        *timeline.warnings,
    ]
    warnings += steps.notes(long, several, is_wanted & ~np.isnan(steps.moves).all(axis=1))

    is_left_out = long | several
    moves = np.where(is_left_out, np.nan, steps.moves) if is_left_out.any() else steps.moves
    seen = ~np.isnan(moves)
    is_kept = is_wanted & (seen.any(axis=1) if options.gaps == "use" else seen.all(axis=1))
    kept = timeline.rows[is_kept]
    values, merged = rounding_noise.of_values(
        moves if is_kept.all() else moves[is_kept], source.names, options
    )
    rows = Observations(
        tuple(source.names),
        values,
        source.counts[kept],
        kept + 1,
        (*warnings, *gathered(merged)),
        None if sides is None else sides[kept],
        None if timeline.dates is None else timeline.dates[is_kept],
        events=events,
        censored=options.censored,
    )
    if options.has_state:
        history, places = history_of(steps, is_wanted, options)
        rows = replace(rows, history=history, places=places[is_kept])
    of_events = fitted.diagnosed(table, options, rows)
    return replace(rows, time=_time_axis(timeline, rows, options), warnings=(*rows.warnings, *of_events))


def history_of(steps: Steps, is_wanted: Mask, options: FitOptions) -> tuple[History, Indices]:
    """What filters follow of the wanted rows (n,), and the place (n,) of each such row in it."""
    timeline, is_skipped = steps.timeline, steps.long & (options.irregular_steps == "drop")
    values = np.where(is_skipped, np.nan, steps.moves / np.sqrt(steps.spans))
    # An empty row is a holiday among prices, and otherwise a period whose values are missing.
    is_followed = is_wanted & (~np.isnan(values).all(axis=1) | (options.transform == "none"))
    rows = np.flatnonzero(is_followed)
    # So that no lag reaches across a break in the dates.
    breaks = np.flatnonzero(np.diff(timeline.ordinals[rows]) > 1) + 1 if options.ar_order else rows[:0]
    order = np.insert(rows, breaks, rows[breaks])
    followed = np.insert(values[rows], breaks, np.nan, axis=0)
    dates = None if timeline.dates is None else timeline.dates[order]
    places = np.searchsorted(order, np.arange(len(values)), side="right") - 1
    several = steps.several[order] if options.dynamics != "none" else None
    return History(followed, timeline.rows[order] + 1, dates, timeline.longest_runs, several), places


def _dropped_rows(source: Source, timeline: Timeline) -> Diagnostic | None:
    """Rows that are off the calendar have their own note, and carried prices count as gaps."""
    columns, auxiliary, n = source.columns, source.auxiliary, len(source.counts)
    if source.options.is_of_series:
        is_counted = np.ones(n, dtype=bool)
        is_counted[source.in_time_order()[0]], is_counted[timeline.rows] = False, True
        values = np.array([column.values for column in columns])
        values[:, timeline.rows] = timeline.values.T
        columns = [replace(column, values=x[is_counted]) for column, x in zip(columns, values, strict=True)]
        auxiliary, n = (
            [replace(each, values=each.values[is_counted]) for each in auxiliary],
            int(is_counted.sum()),
        )
    return gaps.dropped_rows(
        auxiliary if source.options.gaps == "use" else [*columns, *auxiliary], n, columns
    )


def _informative_gaps(steps: Steps, is_wanted: Mask, options: FitOptions) -> Diagnostic | None:
    if steps.timeline.seen.all():
        return None
    missing = ~steps.timeline.seen[is_wanted]
    return gaps.informative_gaps(steps.timeline.names, steps.moves[is_wanted], missing, options)


def _time_axis(timeline: Timeline, rows: Observations, options: FitOptions) -> TimeAxis | None:
    if rows.dates is None or not len(rows.dates):
        return None
    if rows.events:
        return TimeAxis(as_text(rows.dates[0]), as_text(rows.dates[-1]), rows.events.events_per_year)
    last, history = rows.dates[-1], rows.history
    if history and history.dates is not None:
        last = history.dates[~np.isnan(history.values).all(axis=1)][-1]
    calendar = timeline.take(timeline.is_from(options.start)).calendar if options.start else timeline.calendar
    return TimeAxis(
        as_text(rows.dates[0]), as_text(last), calendar.rows_per_year, calendar.weekdays, options.frequency
    )
