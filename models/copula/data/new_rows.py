"""The rows of a dataset that are new to a model's state, and the checks that they follow on from it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from models.copula.arrays import Array, Indices, Mask
from models.copula.data.fingerprint import share_found
from models.copula.data.observations import History
from models.copula.data.other_datasets import calendar_of, history_in, other_step, steps_in_a_row
from models.copula.data.series.frequency import periods_of
from models.copula.data.series.timeline import Timeline
from models.copula.data.source.table import Table
from models.copula.diagnostics import Code, Diagnostic, diagnostics_in
from models.copula.errors import InputError
from models.copula.fit_fields import Frequency
from models.copula.model import Model
from models.copula.time_axis import as_text
from models.copula.wording import named

_FREQUENCIES: dict[int, Frequency] = {52: "week", 12: "month", 4: "quarter", 1: "year"}
# This many missing steps in a row are too many for a holiday.
_MANY_MISSED = 3
# A revision of the last value by less than this many volatilities is rounding, or a small correction.
_LARGEST_REVISION = 0.5

Grain = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class NewRows:
    """N rows of a dataset's history, of which column j's are new from `firsts[j]` on.

    A stale column's begin before `n_seen`, the number of rows that the model as a whole has seen.
    """

    returns: Array
    dates: np.ndarray | None
    several: Mask | None
    firsts: Indices
    n_seen: int
    diagnostics: list[Diagnostic]

    @classmethod
    def of(cls, model: Model, table: Table, end: str | None) -> Self:
        """Raises InputError unless the table's rows follow on from those that the model has seen."""
        history, timeline = history_in(model, table, end)
        for warning in other_step(steps_in_a_row(model, timeline.calendar.rows_per_year, len(timeline.rows))):
            raise InputError(warning.message)
        limits = [each for each in timeline.warnings if each.code == Code.LIMITS_AS_EXACT]
        if history.dates is None or timeline.dates is None or model.as_of is None:
            _require_only_new_rows(model, history)
            firsts = np.zeros(len(model.columns), dtype=np.intp)
            return cls(history.values.copy(), history.dates, history.several, firsts, 0, limits)
        grain, as_of = _grain(model, timeline.dates), np.datetime64(model.as_of, "s")
        _require_no_break(model, timeline, grain, as_of)
        lasts = [model.as_of] * len(model.columns)
        if model.filters:
            lasts = [garch.last_date or model.as_of for garch in model.filters]
        steps, last_steps = grain(history.dates), grain(np.array(lasts, dtype="datetime64[s]"))
        firsts = np.searchsorted(steps, last_steps, side="right")
        has_last = np.isin(last_steps, steps)
        later = timeline.dates[timeline.is_open & (grain(timeline.dates) > grain(np.asarray(as_of)))]
        _require_no_repeats(model, later)
        said = [
            *limits,
            *_revised(model, history, firsts, has_last),
            *_missing(model, timeline, as_of, later),
        ]
        begin = firsts.min()
        several = None if history.several is None else history.several[begin:]
        return cls(
            history.values[begin:].copy(),
            history.dates[begin:],
            several,
            firsts - begin,
            firsts.max() - begin,
            said,
        )


def _grain(model: Model, dates: np.ndarray) -> Grain:
    """From dates to the calendar's steps, so that a period is the same under another time stamp."""
    rate = (model.time.rows_per_year if model.time else None) or np.inf
    frequency = model.frequency if model.frequency != "none" else _FREQUENCIES.get(round(min(rate, 1e9)))

    def coarse(moments: np.ndarray) -> np.ndarray:
        return periods_of(moments, frequency) if frequency else moments.astype("datetime64[D]")

    is_apt = rate < 367 and len(np.unique(coarse(dates))) == len(np.unique(dates))
    return coarse if is_apt or model.frequency != "none" else np.asarray


def _require_only_new_rows(model: Model, history: History) -> None:
    if not len(history.values):
        raise InputError(
            "The dataset has no new row. A dataset of prices must start with the last price that the model "
            "has seen, followed by the new ones."
        )
    ends = [
        [garch.first_value for garch in model.filters or ()],
        [garch.last_value for garch in model.filters or ()],
    ]
    is_seen = any(
        own and row.any() and (row == own).all()
        for row, own in zip(history.values[[0, -1]], ends, strict=True)
    )
    if is_seen or share_found((model.fit or {}).get("fingerprint"), history.values):
        raise InputError(
            "The dataset holds rows that the model was fitted to, or updated with. Without dates in both, it "
            "must hold only the new rows, and prices must start with the last one that the model has seen."
        )


def _require_no_break(model: Model, timeline: Timeline, grain: Grain, as_of: np.datetime64) -> None:
    assert timeline.dates is not None
    dates, is_later = timeline.dates, grain(timeline.dates) > grain(np.asarray(as_of))
    if not len(dates) or grain(dates)[-1] < grain(np.asarray(as_of)):
        raise InputError(
            f"The dataset ends before {model.as_of}, the last date that the model has already seen. Upload "
            "later rows, or set end to a later date."
        )
    if is_later[0] and (model.transform != "none" or calendar_of(model, timeline).missed(as_of, dates[0])):
        needed = "every row since" if model.transform == "none" else "the prices from then on"
        raise InputError(
            f"The model has seen the rows up to {model.as_of}, and the dataset begins on "
            f"{as_text(dates[0])}, so the moves between are unknown. Include {needed}."
        )
    lacks_a_base = timeline.seen[is_later].any(axis=0) & ~timeline.seen[~is_later].any(axis=0)
    if model.transform != "none" and model.filters and lacks_a_base.any():
        names = np.compress(lacks_a_base, model.columns).tolist()
        since = min(model.filters[j].last_date or str(model.as_of) for j in np.flatnonzero(lacks_a_base))
        raise InputError(
            f"The dataset has no price of {named(names)} up to {model.as_of}, so the move to its first new "
            f"price is unknown. Include the rows from {since} on.",
            columns=names,
        )


def _require_no_repeats(model: Model, later: np.ndarray) -> None:
    is_usual = any(each.code == Code.REPEATED_DATES for each in diagnostics_in(model.fit or {}))
    if len(repeated := later[1:][later[1:] == later[:-1]]) and not is_usual:
        raise InputError(
            f"The new date {as_text(repeated[0])} is repeated, and would count twice; keep one row."
        )


def _revised(model: Model, history: History, firsts: Indices, has_last: Mask) -> Iterator[Diagnostic]:
    names = [
        model.columns[j]
        for j, garch in enumerate(model.filters or ())
        if has_last[j]
        and garch.last_value is not None
        and abs(history.values[firsts[j] - 1, j] - garch.last_value)
        > _LARGEST_REVISION * garch.next_variance**0.5
    ]
    if names:
        yield Diagnostic(
            Code.UNUSUAL_UPDATE,
            f"The last value of {named(names)} that the model had seen has been replaced by another in this "
            "dataset, and the model's volatility still rests on the old value. If the value was corrected, "
            "repeat the update from a model that had not yet seen it, or fit again.",
            names,
        )


def _missing(
    model: Model, timeline: Timeline, as_of: np.datetime64, later: np.ndarray
) -> Iterator[Diagnostic]:
    """A warning if rows are absent between the new ones, or before the first of them."""
    assert timeline.dates is not None
    if not (model.time and model.time.rows_per_year and len(later)):
        return
    calendar, before = calendar_of(model, timeline), np.append(as_of, later[:-1])
    for last, following in zip(before, later, strict=True):
        if calendar.missed(last, following) >= _MANY_MISSED:
            yield Diagnostic(
                Code.UNUSUAL_UPDATE,
                f"The dataset has no rows between {as_text(last)} and {as_text(following)}, so the updated "
                "model misses what happened then. Unless the market was closed, add those rows, and repeat "
                "the update from the earlier model.",
                model.columns,
            )
            return
    if model.time.weekdays and timeline.dates[0] > as_of:
        days = np.array([as_of, later[0]], dtype="datetime64[D]")
        is_open = np.isin(range(7), model.time.weekdays)
        if (skipped := np.busday_count(days[0], days[1], weekmask=is_open) - 1) > 0:
            yield Diagnostic(
                Code.DAYS_SKIPPED,
                f"The days between {days[0]} and {days[1]} were taken for holidays. If they were not, "
                "include them, and repeat the update from the earlier model.",
                days=skipped,
            )
