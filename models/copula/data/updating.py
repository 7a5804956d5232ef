"""Moving a model's filters on by new rows, without a fit."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from models.copula.arrays import Array, Json
from models.copula.data.fingerprint import share_found
from models.copula.data.observations import History
from models.copula.data.other_datasets import calendar_of, history_in, other_step, steps_in_a_row
from models.copula.data.series.frequency import last_period_is_over, periods_of
from models.copula.data.series.timeline import Timeline
from models.copula.data.source.date_parts import dates_of
from models.copula.data.source.table import Table
from models.copula.diagnostics import Code, Finding, diagnostics_in, gathered, to_fields
from models.copula.errors import InputError
from models.copula.filters.garch import Garch
from models.copula.filters.stale import stale
from models.copula.model import Model
from models.copula.time_axis import as_text

# In volatilities: of one new move, and the median of several.
_LARGEST_RESIDUAL, _USUAL_RESIDUAL, _SEVERAL = 20, (0.05, 8), 5

_UNUSUAL = (
    "The new values of {} are far from what its filter expected, and now rule its state. Check their units, "
    "and look for a split. If they are wrong, update the earlier model again with the right ones."
)


@dataclass(frozen=True, eq=False)
class Update:
    """A model, and the returns (N, p) that are new to each of its columns. Those that are not are NaN."""

    model: Model
    returns: Array
    dates: np.ndarray | None
    halted: np.ndarray
    """(p,): the new returns of 0 that were taken for gaps, since they carry on a halt."""

    @classmethod
    def of(cls, model: Model, table: Table, end: str | None = None) -> Self:
        """Raises InputError unless the table's rows follow on from those that the model has seen."""
        if model.filters is None:
            raise InputError(
                "This model has no state to move on: its answers hold for any period. Fit with filter or "
                "ar_order for one that has, or fit the longer dataset."
            )
        history, timeline = history_in(model, table, end)
        for warning in other_step(steps_in_a_row(model, timeline.calendar.rows_per_year, len(timeline.rows))):
            raise InputError(warning.message)
        if history.dates is None or model.as_of is None:
            _require_only_new_rows(model, history)
            is_new = np.ones(history.values.shape, dtype=bool)
        else:
            _require_no_break(model, timeline)
            lasts = np.array(
                [garch.last_date or model.as_of for garch in model.filters], dtype="datetime64[s]"
            )
            is_new = _in_steps(model, history.dates)[:, None] > _in_steps(model, lasts)
            if model.frequency != "none" and not last_period_is_over(
                _dates_up_to(table, timeline), model.frequency
            ):
                is_new[history.dates == history.dates[-1:]] = False
        rows = is_new.any(axis=1)
        returns = np.where(is_new, history.values, np.nan)[rows]
        halted = np.array(
            [_carry_on_halt(garch, x) for garch, x in zip(model.filters, returns.T, strict=True)]
        )
        return cls(model, returns, None if history.dates is None else history.dates[rows], halted)

    def fields(self) -> Json:
        """The fields of the model's document that change."""
        model, time = self.model, self.model.time
        filters = [self.rolled(garch, j) for j, garch in enumerate(model.filters or ())]
        changes: Json = {"filters": [garch.to_document() for garch in filters]}
        as_of = replace(model, filters=tuple(filters)).as_of
        if time:
            changes["time"] = replace(
                time, last=as_of or time.last, last_fitted=time.last_fitted or time.last
            ).to_document()
        if model.fit:
            kept = [
                each
                for each in diagnostics_in(model.fit)
                if each.code not in (Code.STALE, Code.UNUSUAL_UPDATE)
            ]
            changes["fit"] = model.fit | to_fields(
                [*kept, *gathered([*stale(model.columns, filters, as_of), *self._unusual()])]
            )
        return changes

    def replicates(self, replicate_models: list[Json]) -> list[Json]:
        """A bootstrap's replicate models, each with its own filters moved on."""
        return [
            replicate
            | {
                "filters": [
                    self.rolled(Garch.from_document(f), j).to_document()
                    for j, f in enumerate(replicate["filters"])
                ]
            }
            for replicate in replicate_models
        ]

    def rolled(self, garch: Garch, j: int) -> Garch:
        """Column j's filter after its new returns."""
        returns = self.returns[:, j]
        seen, is_counted = np.flatnonzero(~np.isnan(returns)), self._is_counted
        if self.halted[j]:
            garch = _halted(garch, (self.model.filters or ())[j], int(self.halted[j]))
        if not len(seen):
            last_date = None if self.dates is None and len(returns) else garch.last_date
            return replace(garch, missed=garch.missed + int(is_counted.sum()), last_date=last_date)
        variance = float(garch.variances(returns, garch.next_variance, garch.last_values)[-1])
        return replace(
            garch.ending_on(returns, garch.last_values),
            next_variance=variance,
            missed=int(is_counted[seen[-1] + 1 :].sum()),
            last_date=None if self.dates is None else as_text(self.dates[seen[-1]]),
        )

    @cached_property
    def _is_counted(self) -> np.ndarray:
        """(N,): the rows after the model's last in which some column has a value."""
        is_later = (
            True
            if self.dates is None or not self.model.as_of
            else self.dates > np.datetime64(self.model.as_of)
        )
        return np.asarray(~np.isnan(self.returns).all(axis=1) & is_later)

    def _unusual(self) -> Iterator[Finding]:
        for name, garch, returns in zip(
            self.model.columns, self.model.filters or (), self.returns.T, strict=True
        ):
            shocks = garch.shocks(returns, garch.last_values)
            variances = garch.variances_after(shocks, garch.next_variance)[:-1]
            sizes, seen = np.abs(shocks), ~np.isnan(shocks)
            if not seen.any():
                continue
            # Against the volatility before them, since the filter soon takes any size for normal.
            usual = np.median(sizes[seen]) / np.sqrt(
                [max(garch.next_variance, garch.mean_variance), min(garch.next_variance, garch.mean_variance)]
            )
            is_off = seen.sum() >= _SEVERAL and (
                usual[0] > _USUAL_RESIDUAL[1] or 0 < usual[1] < _USUAL_RESIDUAL[0]
            )
            if is_off or (sizes[seen] > _LARGEST_RESIDUAL * np.sqrt(variances[seen])).any():
                yield Finding(Code.UNUSUAL_UPDATE, _UNUSUAL, name)


def _in_steps(model: Model, dates: np.ndarray) -> np.ndarray:
    """The dates, or their periods: the rest of a period that the model has seen a part of is not new."""
    return dates if model.frequency == "none" else periods_of(dates, model.frequency)


def _dates_up_to(table: Table, timeline: Timeline) -> np.ndarray:
    dates = dates_of(table)[0]
    assert dates is not None
    return np.unique(dates.values[dates.values <= dates.values[timeline.rows[-1]]])


def _require_only_new_rows(model: Model, history: History) -> None:
    if not len(history.values):
        raise InputError(
            "The dataset has no new row. Prices must start with the last one that the model has seen."
        )
    firsts = [garch.first_value for garch in model.filters or ()]
    is_fitted = (history.values[0] == firsts).all() and history.values[0].any()
    if is_fitted or share_found((model.fit or {}).get("fingerprint"), history.values):
        raise InputError(
            "The dataset holds rows that the model was fitted to. Without dates in both, it must hold only "
            "the new rows, and prices must start with the last one that the model has seen."
        )


def _require_no_break(model: Model, timeline: Timeline) -> None:
    assert timeline.dates is not None
    seen = np.array([model.as_of], dtype="datetime64[s]")
    if not len(timeline.dates) or _in_steps(model, timeline.dates)[-1] < _in_steps(model, seen)[0]:
        raise InputError(
            f"The dataset ends before {model.as_of}, which the model has already seen; check it, and end."
        )
    if model.transform == "none":
        is_broken, needed = (
            calendar_of(model, timeline).missed(seen[0], timeline.dates[0]) > 0,
            "every row since",
        )
    else:
        is_broken, needed = (
            _in_steps(model, timeline.dates)[0] > _in_steps(model, seen)[0],
            "the prices from then on",
        )
    if is_broken:
        raise InputError(
            f"The model has seen the rows up to {model.as_of}, and the dataset begins on "
            f"{as_text(timeline.dates[0])}, so the moves between are unknown. Include {needed}."
        )


def _halted(garch: Garch, own: Garch, more: int) -> Garch:
    """The filter once `more` zeros have shown a halt. The model's `own` filter counts the earlier ones.

    Those were taken for calm periods, which is undone.
    """
    taken, variance = own.unchanged * (own.unchanged <= (own.longest_unchanged or 0)), garch.next_variance
    # The lags that they met are not kept, and a small beta would magnify rounding error.
    for _ in range(taken if not garch.ar and garch.beta**taken > 1e-3 else 0):
        variance = max((variance - garch.variances(np.zeros(1), 0)[-1]) / garch.beta, garch.omega)
    unchanged = max(own.unchanged + more, (own.longest_unchanged or 0) + 1)
    return replace(garch, next_variance=float(variance), unchanged=unchanged, missed=garch.missed + taken)


def _carry_on_halt(garch: Garch, returns: Array) -> int:
    """Turns leading zeros into gaps, in place, if they make the filter's last run too long.

    Gives their number.
    """
    seen = np.flatnonzero(~np.isnan(returns))
    zeros = seen[: np.argmax(np.append(returns[seen], 1) != 0)]
    if garch.longest_unchanged is None or not (
        garch.missed > garch.longest_unchanged or garch.unchanged + len(zeros) > garch.longest_unchanged
    ):
        return 0
    returns[zeros] = np.nan
    return len(zeros)
