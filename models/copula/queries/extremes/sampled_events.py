"""What a model of one series' events cannot say of the other series, or of values under the threshold."""

from collections.abc import Iterable, Iterator, Sequence

from models.copula.diagnostics import Code, Diagnostic
from models.copula.model import Model
from models.copula.wording import named


def low_columns(model: Model, names: Iterable[str], below: Sequence[str] = ()) -> list[str]:
    """The columns whose low values are the danger: those given, and any whose minima the events hold."""
    of_events = model.events.below if model.events else ()
    return [*below, *(name for name in names if name in of_events and name not in below)]


def of_low_columns(model: Model, names: Iterable[str], below: Sequence[str] = ()) -> Iterator[Diagnostic]:
    """A note on the columns that `low_columns` adds."""
    if added := low_columns(model, names, below)[len(below) :]:
        message = f"The events hold the minima of {named(added)}, so the answer is about low values there."
        yield Diagnostic(Code.LOW_VALUES, message, added)


def of_others(model: Model, names: Iterable[str], figures: str) -> Iterator[Diagnostic]:
    """A warning if any of these columns was seen only at another's events. `figures` are those it spoils."""
    if (events := model.events) and (others := [name for name in names if name in events.others]):
        yield Diagnostic(
            Code.CONDITIONAL_SAMPLE,
            f"The values of {named(others)} were seen only at the events of {events.column!r}, and their "
            f"extremes at other times are missing. So {figures}. Take the events of each column in turn.",
            others,
            driver=events.column,
        )


def of_joint_event(model: Model, names: Sequence[str], kind: str | None) -> Iterator[Diagnostic]:
    """For the design events of this kind, or with None for every period of an event in these columns.

    Over a threshold, every time at which the driver and another column are both extreme is an event, so
    `and` is right. An annual maximum hides the year's other events.
    """
    events = model.events
    has_right_and = bool(events and events.threshold is not None and not set(names) <= set(events.others))
    if kind is None:
        spoilt = (
            "their own periods, 'or' and 'kendall'" if has_right_and else "their own and the joint periods"
        )
        yield from of_others(model, names, f"{spoilt} are too long")
    elif kind != "and" or not has_right_and:
        yield from of_others(model, names, "these design events are too mild")


def of_values(model: Model, values: Iterable[tuple[str, float]]) -> Iterator[Diagnostic]:
    """A warning if one of these (column, value) pairs is short of the threshold that made the events."""
    events = model.events
    if events and (short := [x for name, x in values if name == events.column and events.is_no_event(x)]):
        yield Diagnostic(
            Code.CONDITIONAL_SAMPLE,
            f"The model has seen {events.column!r} only beyond the threshold of {events.threshold:g}, so it "
            f"knows nothing of {short[0]:g}, which is passed more often. Take events with a threshold that "
            "includes it.",
            [events.column],
            threshold=events.threshold,
        )
