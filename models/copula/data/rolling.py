"""A fitted model's filters, rolled over another dataset with their parameters fixed."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from models.copula.arrays import Array, Indices
from models.copula.data.observations import History
from models.copula.data.other_datasets import calendar_of, history_in
from models.copula.data.series.timeline import Timeline
from models.copula.data.source.date_parts import dates_of
from models.copula.data.source.table import Table
from models.copula.diagnostics import Code, Diagnostic, Finding, gathered
from models.copula.errors import InputError
from models.copula.filters.garch import Garch
from models.copula.model import Model

# A guessed first state gets a warning where its weight in a row's state is above this.
NOTABLE_WEIGHT = 0.05
# No variance at the start of a dataset is taken to be more than this many times the usual one.
_WILDEST = 100

_GUESSED = (
    "The dataset neither begins with the fitted rows nor follows straight on from them, so the volatility "
    "of {} starts from a guess. Include earlier rows in the dataset as a warm-up, and set start to the "
    "first date that should be evaluated."
)
_UNDATED = (
    "Without dates in both the model and the dataset, the rows of {} were taken to follow straight on from "
    "the fitted ones. If they do not, the volatility of the first rows is wrong; give both datasets a date "
    "column."
)


@dataclass(frozen=True, eq=False)
class Forecasts:
    """One-step forecasts (N + 1, p), before each row of a dataset's history and after the last.

    Each is from earlier rows alone. A mean is NaN until there have been enough rows for every lag. Without
    filters, the means are 0 and the volatilities 1.
    """

    history: History
    timeline: Timeline
    means: Array
    volatilities: Array
    _guesses: Array
    """The weight in each variance of a start that had to be guessed."""
    _causes: list[str]
    _order: Indices
    """Each of the table's rows' place in time."""

    @classmethod
    def of(cls, model: Model, table: Table, end: str | None = None) -> Self:
        """Over all the rows up to `end` that a fit would follow."""
        (history, timeline), (dates, _) = history_in(model, table, end), dates_of(table)
        found, causes = [], []
        for name, garch, returns in zip(model.columns, model.filters or (), history.values.T, strict=False):
            if np.isnan(returns).all():
                raise InputError(
                    f"Column {name!r} has only missing values, so its volatility cannot be computed; supply "
                    "its values."
                )
            if history.dates is None or garch.last_date is None:
                found.append(_undated(garch, returns))
                causes.append(_UNDATED)
            else:
                missed = missed_steps(model, garch.last_date, history.dates[0], timeline)
                found.append(_dated(garch, returns, history.dates, missed))
                causes.append(_GUESSED)
        if not model.filters:
            found = [np.outer([0.0, 1.0, 0.0], np.ones(len(history.values) + 1))] * len(model.columns)
        means, variances, guesses = np.transpose(found, (1, 2, 0))
        order = (
            np.arange(table.n_rows) if dates is None else np.argsort(np.argsort(dates.values, kind="stable"))
        )
        return cls(history, timeline, means, np.sqrt(variances), guesses, causes, order)

    @property
    def residuals(self) -> Array:
        """The history's standardised residuals (N, p)."""
        return (self.history.values - self.means[:-1]) / self.volatilities[:-1]

    def places(self, row_numbers: np.ndarray, is_after: bool = False) -> Indices:
        """Where the forecasts stand just before, or just after, these rows of the table."""
        own = self._order[self.history.row_numbers - 1]
        # Of a row and the mark of a break before it, the row comes last.
        after = np.searchsorted(own, self._order[row_numbers - 1], side="right")
        return after if is_after else after - np.isin(row_numbers, self.history.row_numbers)

    def at(self, places: Indices, columns: list[int]) -> tuple[Array, Array, list[Diagnostic]]:
        """The means and volatilities (n, m) of m columns at places (n, m) or (n, 1), and any warnings."""
        felt = np.count_nonzero(self._guesses[places, columns] > NOTABLE_WEIGHT, axis=0)
        findings = [
            Finding(
                Code.VOLATILITY_GUESSED,
                self._causes[j],
                self.timeline.names[j],
                f"affecting {n} rows",
                {"rows": n},
            )
            for j, n in zip(columns, felt.tolist(), strict=True)
            if n
        ]
        return self.means[places, columns], self.volatilities[places, columns], gathered(findings)


def missed_steps(model: Model, last_date: str, first_move: np.datetime64, timeline: Timeline) -> float:
    """The steps between a state's last date and the dataset's first move."""
    assert timeline.dates is not None
    last = np.datetime64(last_date)
    # The move into a file's first price is not in the file.
    lacks_a_move = model.transform != "none" and timeline.dates[0] > last
    return max(calendar_of(model, timeline).missed(last, first_move), float(lacks_a_move))


def _from(garch: Garch, returns: Array, first: float, is_guess: bool, follows_on: bool = False) -> Array:
    """The means, the variances from a starting one, and its weight beta^t if it is a guess: (3, n + 1)."""
    before = garch.last_values if follows_on else ()
    shocks = garch.shocks(returns, before)
    weights = bool(is_guess and garch.persistence) * garch.beta ** np.append(0, np.cumsum(~np.isnan(shocks)))
    return np.array([garch.means(returns, before), garch.variances_after(shocks, first), weights])


def _undated(garch: Garch, returns: Array) -> Array:
    if returns[~np.isnan(returns)][0] == garch.first_value:
        return _from(garch, returns, garch.first_variance, is_guess=False)
    return _from(garch, returns, garch.next_variance, is_guess=True, follows_on=True)


def _dated(garch: Garch, returns: Array, dates: np.ndarray, missed: float) -> Array:
    last, own = np.datetime64(garch.last_date), dates[~np.isnan(returns)]
    if own[0] > last:
        left = min(garch.persistence, 1) ** missed
        first = left * garch.next_variance + (1 - left) * garch.mean_variance
        return _from(garch, returns, first, is_guess=missed > 0, follows_on=not missed)
    is_fitted = garch.first_date is not None and own[0] == np.datetime64(garch.first_date)
    found = _from(garch, returns, garch.first_variance if is_fitted else garch.mean_variance, not is_fitted)
    # At the fit's last date the stored state replaces a guessed one, unless they differ by more than
    # the guess can explain: then these are other data.
    k = int(np.searchsorted(dates, last, side="right"))
    mean, variance, guess = found[:, k]
    leeway = guess * _WILDEST * max(garch.mean_variance, garch.next_variance)
    if last in own and (abs(variance - garch.next_variance) < leeway or np.isnan(mean)):
        found[:, k:] = _from(garch, returns[k:], garch.next_variance, is_guess=False, follows_on=True)
    return found
