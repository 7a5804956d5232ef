"""What a model of one series' events cannot say of the other series, or of values under the threshold."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from models.copula.arrays import Array
from models.copula.diagnostics import Code, Diagnostic
from models.copula.model import Model
from models.copula.queries.basic.conditions import Conditions, Named
from models.copula.wording import named

_ENOUGH_IN_WINDOW = 0.7
_IN_TURN = "Repeat the analysis with events selected on each column in turn."


def low_columns(model: Model, names: Iterable[str], below: Sequence[str] = ()) -> list[str]:
    """The columns whose low values are extreme: those given, and any whose minima the events hold."""
    of_events = model.events.below if model.events else ()
    return [*below, *(name for name in names if name in of_events and name not in below)]


def of_low_columns(model: Model, names: Iterable[str], below: Sequence[str] = ()) -> Iterator[Diagnostic]:
    """A note on the columns that `low_columns` adds."""
    if added := low_columns(model, names, below)[len(below) :]:
        message = (
            f"The events record the minima of {named(added)}, so the answer treats low values as the extreme "
            "ones there."
        )
        yield Diagnostic(Code.LOW_VALUES, message, added)


def of_others(
    model: Model, names: Iterable[str], figures: str, remedy: str = _IN_TURN
) -> Iterator[Diagnostic]:
    """A warning if any of these columns was seen only at another's events.

    `figures` says how that biases the answer.
    """
    if (events := model.events) and (others := [name for name in names if name in events.others]):
        yield Diagnostic(
            Code.CONDITIONAL_SAMPLE,
            f"The values of {named(others)} were sampled only during the events of {events.column!r}, so "
            f"their extremes at other times are missing. As a result, {figures}. {remedy}",
            others,
            driver=events.column,
        )


def of_joint_event(
    model: Model, names: Sequence[str], below: Sequence[str], kind: str | None
) -> Iterator[Diagnostic]:
    """For the design events of this kind, or with None for every period of an event in these columns.

    Over a threshold, every time at which the driver and another column are both extreme lies in an event, so
    `and` is right if the window covers the events. An annual maximum hides the year's other events.
    """
    if not (events := model.events):
        return
    if events.column in below and not events.is_of_minima:
        yield Diagnostic(
            Code.CONDITIONAL_SAMPLE,
            f"The events were selected on high values of {events.column!r}, so the model says nothing about "
            "its low values. Select the events again with that column in below.",
            [events.column],
        )
    has_right_and = events.threshold is not None and not set(names) <= set(events.others)
    remedy = _IN_TURN
    if has_right_and and (events.share_in_window or 1) < _ENOUGH_IN_WINDOW:
        has_right_and, remedy = (
            False,
            f"The events last longer than window_days; widen it to correct the 'and' period. {remedy}",
        )
    if kind is None:
        affected = (
            "their univariate return periods and the 'or' and 'kendall' periods"
            if has_right_and
            else "their univariate and the joint return periods"
        )
        yield from of_others(model, names, f"{affected} are too long", remedy)
    elif kind != "and" or not has_right_and:
        yield from of_others(model, names, "these design events are not extreme enough", remedy)


def of_box(model: Model, lower: Named, upper: Named, conditions: Conditions) -> Iterator[Diagnostic]:
    """Warnings for a probability.

    It applies to all days only if the query confines the driving column to its events.
    """
    if not (events := model.events):
        return
    stated = [*lower.items(), *upper.items(), *conditions.values]
    yield from of_values(model, stated)
    bounded, given = (upper, conditions.below) if events.is_of_minima else (lower, conditions.above)
    is_given = events.column in {**conditions.equal, **given}
    if not (is_given or (events.column in bounded and not conditions.columns)):
        yield from of_others(
            model,
            dict(stated),
            "the answer is conditional on such an event, and does not apply to an arbitrary day",
        )


def of_rows(model: Model, rows: Array) -> Iterator[Diagnostic]:
    """Warnings for predictions of the NaN in rows (n, p). They hold on any day only given the driver."""
    if not (events := model.events):
        return
    is_modelled = events.column in model.columns
    driver = rows[:, model.columns.index(events.column)] if is_modelled else np.full(len(rows), np.nan)
    if len(known := driver[~np.isnan(driver)]):
        yield from of_values(model, [(events.column, float(x)) for x in (known.min(), known.max())])
    if len(known) < len(rows):
        effect = f"a prediction without a value of {events.column!r} is conditional on such an event"
        yield from of_others(model, model.columns, effect)


def of_values(model: Model, values: Iterable[tuple[str, float]]) -> Iterator[Diagnostic]:
    """A warning if one of these (column, value) pairs is short of the threshold that made the events."""
    events = model.events
    if events and (short := [x for name, x in values if name == events.column and events.is_no_event(x)]):
        yield Diagnostic(
            Code.CONDITIONAL_SAMPLE,
            f"The model was fitted to {events.column!r} only beyond the threshold of {events.threshold:g}, "
            f"so it says nothing about {short[0]:g}, which is passed more often than the threshold. Select "
            "the events again with a threshold that includes this value.",
            [events.column],
            threshold=events.threshold,
        )
