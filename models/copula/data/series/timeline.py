"""A table's rows on one calendar. Fits, scores, back-tests and updates all start from here."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from models.copula.arrays import Array, Indices, Mask
from models.copula.data.series import carried
from models.copula.data.series.calendar import Calendar, weekdays_of
from models.copula.data.series.frequency import coarser_columns, last_period_is_over, last_values, periods_of
from models.copula.data.source import rounding_noise
from models.copula.data.source.chosen import Source
from models.copula.data.source.gap_codes import if_gap_code
from models.copula.diagnostics import Code, Diagnostic, Finding, gathered
from models.copula.errors import InputError
from models.copula.options import FitOptions
from models.copula.time_axis import as_text
from models.copula.wording import named

KEEP = "To keep them, set irregular_steps to 'keep'."
# Fewer rows tell too little of how often a price stays unchanged.
_ROWS_FOR_A_SHARE = 250
_HALTED = (
    "Prices of {} stay unchanged for too long to be chance, as in a trading halt, so the repeated prices "
    f"are treated as missing. {KEEP}"
)
_CLOSED = (
    "Prices of {} never move on certain days or at certain hours, so the prices at those times are treated "
    f"as missing. {KEEP}"
)


class Known(NamedTuple):
    """What a fitted model knows of the calendar, which another dataset may be too short to show."""

    weekdays: Sequence[int] | None = None
    longest_runs: Array | None = None
    keeps_still_rows: bool = False
    """For a back-test, where a day without a move is a day without a loss."""


@dataclass(frozen=True, eq=False)
class Timeline:
    """Rows of a table (n,) in time order, with their values (n, p) before any transform."""

    names: Sequence[str]
    rows: Indices
    dates: np.ndarray | None
    values: Array
    warnings: tuple[Diagnostic, ...] = ()
    longest_runs: Array | None = None
    """(p,): the most unchanged prices in a row that were not taken for a halt."""

    @classmethod
    def of(cls, source: Source, known: Known | None = None) -> Self:
        """Without carried prices, at the frequency that was asked for, and on the days that all columns
        share.
        """
        (rows, dates), options, known = source.in_time_order(), source.options, known or Known()
        found = cls(source.names, rows, dates, np.array([column.values[rows] for column in source.columns]).T)
        if options.transform != "none":
            found = found._as_levels(options)
        if options.is_of_series and options.irregular_steps == "drop":
            found = found._without_carried_prices(options, known)
        if options.transform == "none" or dates is None:
            return found
        if options.frequency != "none":
            found = found._at_frequency(options, dates)
        return found._on_shared_days(options, known)

    def _at_frequency(self, options: FitOptions, all_dates: np.ndarray) -> Self:
        """Each period's last prices. A model with a state omits an unfinished one, which would look calm."""
        assert self.dates is not None
        ends, values = last_values(self.dates, self.values, options.frequency)
        found = replace(self.take(ends), values=values)
        if not (options.has_state and len(ends)) or last_period_is_over(
            np.unique(all_dates), options.frequency
        ):
            return found
        is_kept = periods_of(self.dates[ends], options.frequency) < periods_of(
            all_dates[-1], options.frequency
        )
        message = (
            f"The last {options.frequency} is not over on {as_text(all_dates[-1])}, so it was left out of "
            f"the fit. The model's forecasts are for that {options.frequency}."
        )
        return found.take(is_kept)._saying(Diagnostic(Code.UNFINISHED_PERIOD, message))

    def take(self, chosen: np.ndarray) -> Self:
        """The rows that a mask or indices select."""
        dates = None if self.dates is None else self.dates[chosen]
        return replace(self, rows=self.rows[chosen], dates=dates, values=self.values[chosen])

    @cached_property
    def seen(self) -> Mask:
        """(n, p): False at a gap."""
        return ~np.isnan(self.values)

    @cached_property
    def is_open(self) -> Mask:
        """(n,): whether a row has any value."""
        return np.asarray(self.seen.any(axis=1))

    @cached_property
    def calendar(self) -> Calendar:
        """The calendar of the rows that have a value, or else of all rows. Irregular without dates."""
        if self.dates is None:
            return Calendar()
        found = Calendar.of(self.dates[self.is_open])
        return found if found.rows_per_year or self.is_open.all() else Calendar.of(self.dates)

    @cached_property
    def ordinals(self) -> np.ndarray:
        """The calendar's steps (n,) from the first row to each."""
        steps = self.is_open.astype(int)
        if self.dates is not None and self.is_open.any():
            steps[self.is_open] = np.append(1, self.calendar.steps(self.dates[self.is_open]))
        return np.cumsum(steps)

    def is_from(self, start: str | None) -> Mask:
        """(n,): whether a row is dated `start` or later."""
        return self.dates >= np.datetime64(start) if start and self.dates is not None else self.rows >= 0

    def _saying(self, *warnings: Diagnostic) -> Self:
        return replace(self, warnings=(*self.warnings, *warnings))

    def _as_levels(self, options: FitOptions) -> Self:
        levels = self.values
        if options.transform == "log_returns" and (is_faulty := levels <= 0).any():
            # A value in a row that is dropped anyway is no error.
            is_used = self.seen.all(axis=1, keepdims=True) | (options.gaps == "use")
            for i, j in np.argwhere(is_faulty & is_used)[:1]:
                raise InputError(
                    f"log_returns needs positive values, but column {self.names[j]!r} has {levels[i, j]:g} "
                    f"in row {self.rows[i] + 1}; use the transform 'differences', or 'none' if these are "
                    f"returns already.{if_gap_code(levels[i, j])}"
                )
            levels = np.where(is_faulty, np.nan, levels)
        return replace(self, values=rounding_noise.of_levels(levels, options))

    def _slots(self) -> list[np.ndarray]:
        """Each row's day of the week and hour of the day."""
        if self.dates is None:
            return []
        return [weekdays_of(self.dates), self.dates.astype("datetime64[h]").astype(np.int64) % 24]

    def _without_carried_prices(self, options: FitOptions, known: Known) -> Self:
        found, changes = self, self.values if options.transform == "none" else carried.changes_of(self.values)
        is_closed = np.zeros(changes.shape, dtype=bool)
        if options.transform == "log_returns" and not known.keeps_still_rows:
            still = carried.still_rows(changes)
            found, changes = found._without_still_rows(still, changes, options.start), changes[~still]
            is_closed = is_closed[~still]
        if options.transform != "none" and not (known.keeps_still_rows and known.weekdays):
            for slots in found._slots():
                is_closed |= carried.in_closed_slots(slots, np.abs(changes) > 0, ~np.isnan(changes))
            is_closed &= changes == 0
            changes = np.where(is_closed, np.nan, changes)
        longest = carried.longest_runs(changes)
        if options.transform == "none":
            longest = np.where(carried.are_amounts(changes), len(changes), longest)
        if known.longest_runs is not None and len(changes) < _ROWS_FOR_A_SHARE:
            longest = known.longest_runs
        is_halted, is_wanted = carried.halts(changes, longest), found.is_from(options.start)[:, None]
        findings = [
            *found._named(is_halted & is_wanted, _HALTED),
            *found._named(is_closed & is_wanted, _CLOSED),
        ]
        values = np.where(is_halted | is_closed, np.nan, found.values)
        return replace(found, values=values, longest_runs=longest)._saying(*gathered(findings))

    def _without_still_rows(self, still: Mask, changes: Array, start: str | None) -> Self:
        counted = self.is_from(start) & ~np.isnan(changes).all(axis=1)
        if not (n_still := np.count_nonzero(still & counted)):
            return self.take(~still)
        message = (
            f"Left out {n_still} of {counted.sum()} rows in which no price moved: prices seem to have been "
            f"carried forward over days without trading, which would be mistaken for dependence. {KEEP}"
        )
        return self.take(~still)._saying(
            Diagnostic(Code.CARRIED_PRICES, message, dropped=n_still, rows=counted.sum())
        )

    def _named(self, cells: Mask, template: str) -> list[Finding]:
        findings = []
        for j in np.flatnonzero(cells.any(axis=0)).tolist():
            own = np.flatnonzero(cells[:, j])
            last = f"row {self.rows[own[-1]] + 1}" if self.dates is None else as_text(self.dates[own[-1]])
            detail = f"{len(own)}, up to {last}"
            findings.append(
                Finding(Code.CARRIED_PRICES, template, self.names[j], detail, {"values": len(own)})
            )
        return findings

    def _on_shared_days(self, options: FitOptions, known: Known) -> Self:
        """Without the times at which only some columns trade, so that a weekend is one step for all."""
        assert self.dates is not None
        is_coarser, frequency = coarser_columns(self.dates, self.seen)
        if is_coarser.any():
            shared = self.take(np.asarray(self.seen.all(axis=1))) if options.gaps == "drop" else self
            return shared._saying(mixed_frequency(np.compress(is_coarser, self.names).tolist(), frequency))
        is_listed = np.maximum.accumulate(self.seen) & np.maximum.accumulate(self.seen[::-1])[::-1]
        is_closed = np.zeros(self.seen.shape, dtype=bool)
        for slots in self._slots() if not self.seen.all() else ():
            is_closed |= carried.in_closed_slots(slots, self.seen, is_listed)
        is_off = np.asarray(is_closed.any(axis=1))
        if known.weekdays and self.calendar.step is None:
            is_off |= ~np.isin(weekdays_of(self.dates), known.weekdays)
        if not (n_off := np.count_nonzero(is_off & self.is_open)):
            return self
        message = (
            f"Left out {n_off} rows on days or at hours when not every column trades. The returns across "
            "them count as one step, as a weekend does."
        )
        closed = np.compress(is_closed.any(axis=0), self.names).tolist()
        return self.take(~is_off)._saying(Diagnostic(Code.SHARED_CALENDAR, message, closed, dropped=n_off))


def mixed_frequency(columns: list[str], frequency: str) -> Diagnostic:
    """The warning for columns that have new values far less often than the others."""
    return Diagnostic(
        Code.MIXED_FREQUENCY,
        f"The values of {named(columns)} change far less often than those of the other columns, so their "
        f"returns do not cover the same periods. Set frequency to {frequency!r}.",
        columns,
        frequency=frequency,
    )
