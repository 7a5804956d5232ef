"""A fitted model's filters, rolled over another dataset with their parameters fixed."""

from dataclasses import replace

import numpy as np

from models.copula.arrays import Array
from models.copula.data.observations import Observations
from models.copula.data.preparation import select_rows
from models.copula.data.source.date_parts import dates_of
from models.copula.data.source.table import Table
from models.copula.data.validation.margin_domain import LARGEST_VALUE
from models.copula.diagnostics import Code, Diagnostic, Finding, gathered
from models.copula.errors import InputError
from models.copula.filters.garch import Garch
from models.copula.fit_fields import Gaps
from models.copula.model import Model
from models.copula.options import FitOptions

_DAY, _LONG_WEEKEND = np.timedelta64(1, "D"), np.timedelta64(5, "D")
# A guessed starting variance gets a warning where its weight in a row's variance is above this.
_NOTABLE_WEIGHT = 0.05
# No variance at the start of a dataset is taken to be more than this many times the usual one.
_WILDEST = 100

_GUESSED = (
    "The dataset neither begins with the fitted rows nor follows straight on from them, so the volatility "
    "of {} starts from a guess. Include earlier rows in the dataset, and set start to where counting begins."
)
_UNDATED = (
    "Without dates in both the model and the dataset, the rows of {} were taken to follow straight on from "
    "the fitted ones. If they do not, the first rows' volatility is off; give both a date column."
)


def volatilities(
    model: Model, table: Table, rows: Observations, gaps: Gaps, warnings: list[Diagnostic]
) -> Array:
    """One-step volatility forecasts (n, p) for `rows` of the table, each from earlier rows alone.

    `rows` have the model's columns. The filters run over all the rows that a fit would use, including those
    before `start`, and keep their state across the others.
    """
    assert model.filters is not None
    own = model.fit_options()
    options = FitOptions(own.columns, own.transform, irregular_steps=own.irregular_steps, filter=own.filter)
    history, (dates, _) = select_rows(table, replace(options, gaps=gaps), judge_gaps=False), dates_of(table)
    require_moderate(history)
    order = np.arange(table.n_rows) if dates is None else np.argsort(np.argsort(dates.values, kind="stable"))
    n_before = np.searchsorted(order[history.row_numbers - 1], order[rows.row_numbers - 1])

    found, findings = [], []
    for name, garch, column in zip(model.columns, model.filters, history.values.T, strict=True):
        seen = ~np.isnan(column)
        if not seen.any():
            raise InputError(f"Column {name!r} has no values for its filter to follow; check its gaps.")
        if history.dates is None or dates is None or garch.last_date is None:
            variances, guesses, cause = *_undated(garch, column[seen]), _UNDATED
        else:
            # The move into a file's first price is not in the file.
            lost = model.transform != "none" and np.nanmin(dates.values) > np.datetime64(garch.last_date)
            variances, guesses, cause = (
                *_dated(garch, column[seen], history.dates[seen], bool(lost)),
                _GUESSED,
            )
        places = np.append(0, np.cumsum(seen))[n_before]
        found.append(np.sqrt(variances[places]))
        if n_felt := np.count_nonzero(guesses[places] > _NOTABLE_WEIGHT):
            findings.append(
                Finding(Code.VOLATILITY_GUESSED, cause, name, f"felt in {n_felt} rows", {"rows": n_felt})
            )
    warnings += gathered(findings)
    return np.transpose(found)


def require_moderate(rows: Observations) -> None:
    """Raise InputError for a value too large to be a return."""
    for i, j in np.argwhere(np.abs(rows.values) > LARGEST_VALUE)[:1]:
        raise InputError(
            f"Column {rows.columns[j]!r} has {rows.values[i, j]:g} in row {rows.row_numbers[i]}, which is "
            "too large for a return; correct the value."
        )


def _from(garch: Garch, returns: Array, first: float, is_guess: bool) -> tuple[Array, Array]:
    """The variances (n + 1,) from a starting one, and that one's weight beta^t in each if it is a guess."""
    return garch.variances(returns, first), is_guess * garch.beta ** np.arange(len(returns) + 1)


def _undated(garch: Garch, returns: Array) -> tuple[Array, Array]:
    if returns[0] == garch.first_value:
        return _from(garch, returns, garch.first_variance, is_guess=False)
    return _from(garch, returns, garch.next_variance, is_guess=True)


def _dated(garch: Garch, returns: Array, dates: np.ndarray, lacks_a_move: bool) -> tuple[Array, Array]:
    last = np.datetime64(garch.last_date)
    is_fitted = garch.first_date is not None and dates[0] == np.datetime64(garch.first_date)
    variances, guesses = _from(
        garch, returns, garch.first_variance if is_fitted else garch.mean_variance, not is_fitted
    )
    k = int(np.searchsorted(dates, last, side="right"))
    if k == 0:
        missed = max(_periods_missed(last, dates), lacks_a_move)
        left = min(garch.persistence, 1) ** missed
        return _from(
            garch, returns, left * garch.next_variance + (1 - left) * garch.mean_variance, missed > 0
        )
    # At the fit's last date the stored variance replaces a guessed one, unless they differ by more than
    # the guess can explain: then these are other data.
    leeway = guesses[k] * _WILDEST * max(garch.mean_variance, garch.next_variance)
    if dates[k - 1] == last and abs(variances[k] - garch.next_variance) < leeway:
        variances[k:], guesses[k:] = _from(garch, returns[k:], garch.next_variance, is_guess=False)
    return variances, guesses


def _periods_missed(last: np.datetime64, dates: np.ndarray) -> float:
    """The number of periods between the fit's last date and the first of these, judged by the calendar."""
    wait, steps = dates[0] - last, np.diff(dates[:30])
    usual, mean = (np.median(steps), steps.mean()) if len(steps) else (_DAY, _DAY)
    if wait <= 1.5 * usual or (usual >= _DAY and wait <= _LONG_WEEKEND):
        return 0
    return max(float(wait / max(mean, np.timedelta64(1, "s"))) - 1, 1)
