"""Moving a model's state on by new rows, without a fit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from models.copula.arrays import Array, Json
from models.copula.data.correlations import scores_of
from models.copula.data.new_rows import NewRows
from models.copula.data.source.table import Table
from models.copula.diagnostics import Code, Diagnostic, diagnostics_in, gathered, to_fields
from models.copula.errors import InputError
from models.copula.filters.garch import Garch
from models.copula.filters.stale import stale, stale_in_correlations
from models.copula.margins import Margin, margin_from_document
from models.copula.mixture import Mixture
from models.copula.model import Model
from models.copula.moving_mixture import MovingMixture, dynamics_to_document, read_dynamics
from models.copula.time_axis import as_text
from models.copula.wording import named

# In volatilities: the largest plausible new return, and the plausible range of the median of several.
_LARGEST_RESIDUAL, _USUAL_RESIDUAL, _SEVERAL = 20, (0.05, 8), 5
# A usual filter needs about this many periods to forget a wrong value, and the warning stays as long.
_PERIODS_OF_DOUBT = 60


@dataclass(frozen=True, eq=False)
class Update:
    """A model, and the rows that are new to it."""

    model: Model
    new: NewRows
    halted: np.ndarray
    """(p,): the new returns of 0 that were taken for gaps, since they carry on a halt."""

    @classmethod
    def of(cls, model: Model, table: Table, end: str | None = None) -> Self:
        """Raises InputError unless the table's rows follow on from those that the model has seen."""
        if not model.has_state:
            raise InputError(
                "This model has no state to update: it has no volatility, lags or dynamic correlations, so "
                "its answers hold for any period. Fit the longer dataset instead, or fit with filter, "
                "ar_order or dynamics for a model that can be updated."
            )
        new = NewRows.of(model, table, end)
        halted = [
            _carry_on_halt(f, new.returns[new.firsts[j] :, j]) for j, f in enumerate(model.filters or ())
        ]
        return cls(model, new, np.array(halted))

    def fields(self) -> Json:
        """The fields of the model's document that change."""
        model, time, dates = self.model, self.model.time, self.new.dates
        filters = tuple(self._rolled(garch, j) for j, garch in enumerate(model.filters or ()))
        changes: Json = {"filters": [garch.to_document() for garch in filters]} if filters else {}
        changes |= self._of_correlations(model.moving_mixture, model.margins, model.filters or ())
        as_of = replace(model, filters=filters).as_of if filters else None
        if dates is not None and not filters and self._is_counted.any():
            as_of = as_text(dates[self._is_counted][-1])
        if time:
            moved = replace(time, last=as_of or time.last, last_fitted=time.last_fitted or time.last)
            # Without filters, `last` is the date of the state, which undated rows leave unknown.
            changes["time"] = None if dates is None and not filters else moved.to_document()
        if model.fit:
            said = [*self._still_said(), *self._stale(filters, as_of), *self._newly_said()]
            changes["fit"] = model.fit | to_fields({each.message: each for each in said}.values())
        return changes

    def replicates(self, replicate_models: list[Json]) -> list[Json]:
        """A bootstrap's replicate models, each with its own state moved on."""
        return [replicate | self._of_replicate(replicate) for replicate in replicate_models]

    def _of_replicate(self, replicate: Json) -> Json:
        filters = list(map(Garch.from_document, replicate.get("filters", ())))
        changes: Json = (
            {"filters": [self._rolled(f, j).to_document() for j, f in enumerate(filters)]} if filters else {}
        )
        if "dynamics" in replicate:
            mixture = Mixture.from_document(len(self.model.columns), replicate["components"])
            moving = MovingMixture(mixture, read_dynamics(replicate["dynamics"], mixture) or ())
            changes |= self._of_correlations(
                moving, list(map(margin_from_document, replicate["margins"])), filters
            )
        return changes

    def _of_correlations(
        self, moving: MovingMixture, margins: Sequence[Margin] | None, filters: Sequence[Garch]
    ) -> Json:
        if not any(moving.dynamics):
            return {}
        residuals, later = self.new.returns.copy(), slice(self.new.n_seen, None)
        for j, garch in enumerate(filters):
            shocks, variances = self._shocks(garch, j)
            residuals[self.new.firsts[j] :, j] = shocks / np.sqrt(variances)
        scores = scores_of(
            margins, residuals[later], None if self.new.several is None else self.new.several[later]
        )
        moved = moving.at({k: dcc.path(scores, dcc.state).last for k, dcc in moving.moving})
        return {"components": moved.mixture.to_document(), "dynamics": dynamics_to_document(moved.dynamics)}

    def _returns(self, j: int) -> Array:
        return self.new.returns[self.new.firsts[j] :, j]

    def _shocks(self, garch: Garch, j: int) -> tuple[Array, Array]:
        """Column j's new shocks, and the variance before each."""
        shocks = garch.shocks(self._returns(j), garch.last_values)
        return shocks, garch.variances_after(shocks, garch.next_variance)[:-1]

    def _rolled(self, garch: Garch, j: int) -> Garch:
        """Column j's filter after its new returns."""
        returns, first, dates = self._returns(j), self.new.firsts[j], self.new.dates
        seen, is_counted = np.flatnonzero(~np.isnan(returns)), self._is_counted[first:]
        if self.halted[j]:
            garch = _halted(garch, (self.model.filters or ())[j], int(self.halted[j]))
        if not len(seen):
            last_date = None if dates is None and len(returns) else garch.last_date
            return replace(garch, missed=garch.missed + int(is_counted.sum()), last_date=last_date)
        variance = float(garch.variances(returns, garch.next_variance, garch.last_values)[-1])
        return replace(
            garch.ending_on(returns, garch.last_values),
            next_variance=variance,
            missed=int(is_counted[seen[-1] + 1 :].sum()),
            last_date=None if dates is None else as_text(dates[first + seen[-1]]),
        )

    @cached_property
    def _is_counted(self) -> np.ndarray:
        """(N,): the rows after the model's last in which some column has a value."""
        returns = self.new.returns
        return np.asarray(~np.isnan(returns).all(axis=1) & (np.arange(len(returns)) >= self.new.n_seen))

    def _stale(self, filters: Sequence[Garch], as_of: str | None) -> list[Diagnostic]:
        model = self.model
        if filters:
            return gathered(stale(model.columns, filters, as_of))
        before = [each for each in diagnostics_in(model.fit or {}) if each.code == Code.STALE]
        if not self._is_counted.any():
            return before
        last_dates = dict.fromkeys(model.columns, model.as_of)
        for each in before:
            own = each.facts.get("last_date")
            last_dates |= {
                name: str(own[name]) if isinstance(own, dict) and own.get(name) else None
                for name in each.columns
            }
        return gathered(stale_in_correlations(model.columns, self.new.returns, self.new.dates, last_dates))

    def _still_said(self) -> Iterator[Diagnostic]:
        for each in diagnostics_in(self.model.fit or {}):
            if each.code == Code.UNUSUAL_UPDATE:
                left = each.facts.get("periods_left")
                left = left - int(self._is_counted.sum()) if isinstance(left, int) else 0
                if left > 0:
                    yield each.replaced(facts={"periods_left": left})
            elif each.code not in (Code.STALE, Code.DAYS_SKIPPED):
                yield each

    def _newly_said(self) -> Iterator[Diagnostic]:
        said = list(self.new.diagnostics)
        if names := [name for j, name in enumerate(self.model.columns) if self._is_unusual(j)]:
            message = (
                f"The new values of {named(names)} are far from what the model expected, and now dominate "
                "its forecasts. Check their units, and look for a split of the shares. If they are wrong, "
                "repeat the update from the earlier model with corrected values."
            )
            said.append(Diagnostic(Code.UNUSUAL_UPDATE, message, names))
        for each in said:
            yield (
                each.replaced(facts={"periods_left": _PERIODS_OF_DOUBT})
                if each.code == Code.UNUSUAL_UPDATE
                else each
            )

    def _is_unusual(self, j: int) -> bool:
        if self.model.filters:
            garch = self.model.filters[j]
            (shocks, variances), usual = self._shocks(garch, j), [garch.next_variance, garch.mean_variance]
        elif self.model.margins:
            low, middle, high = self.model.margins[j].quantile(np.array([0.16, 0.5, 0.84]))
            shocks, usual = self._returns(j) - middle, [((high - low) / 2) ** 2]
            variances = np.full(len(shocks), usual[0])
        else:
            return False
        seen = ~np.isnan(shocks)
        if (np.abs(shocks[seen]) > _LARGEST_RESIDUAL * np.sqrt(variances[seen])).any():
            return True
        if seen.sum() < _SEVERAL:
            return False
        # Compare with the volatility before the new rows, since a filter soon adapts to returns of any size.
        size, spread = np.median(np.abs(shocks[seen])), np.median(np.abs(np.diff(self._returns(j)[seen])))
        return bool(
            size > _USUAL_RESIDUAL[1] * max(usual) ** 0.5
            or 0 < spread < _USUAL_RESIDUAL[0] * min(usual) ** 0.5
        )


def _halted(garch: Garch, own: Garch, more: int) -> Garch:
    """The filter once `more` zeros have shown a halt. The model's `own` filter counts the earlier ones.

    Those were taken for calm periods, which is undone.
    """
    taken, variance = own.unchanged * (own.unchanged <= (own.longest_unchanged or 0)), garch.next_variance
    # The recursion is not reversed with an autoregressive mean, whose earlier lags are not stored, nor where
    # a small beta would magnify rounding error.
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
