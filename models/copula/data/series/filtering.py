"""From returns to standardised residuals, by fitting a filter to each column."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from models.copula.arrays import Array
from models.copula.data.observations import History, Observations
from models.copula.diagnostics import Code, Diagnostic, Finding, gathered
from models.copula.errors import InputError, ProblemCode
from models.copula.filters.estimation import estimate
from models.copula.filters.garch import CONSTANT, LARGEST_ROOT, Garch, lags_of
from models.copula.filters.stale import stale
from models.copula.options import FitOptions
from models.copula.time_axis import as_text

FEWEST_VALUES, _ENOUGH_VALUES = 50, 250
_MANY_TIES, MOST_TIES = 0.1, 0.5
_INTEGRATED = 0.9999
_VALUES_FOR_A_LAG = 10

_UNCONVERGED = (
    "The filter of {} did not converge, so its volatility may be badly wrong; look for stale prices or "
    "outliers, or fit a longer period."
)
_NOT_STATIONARY = (
    "The filter is not stationary for {}: its persistence reached 1, so the volatility does not revert to a "
    "long-run level. Do not rely on horizons beyond a few periods"
)
_SHORT = (
    f"The filter of {{}} rests on fewer than {_ENOUGH_VALUES} values, which leaves its parameters very "
    "uncertain; fit a longer period."
)
_TIED = (
    "One value fills many rows of {}. The filter assumes continuous returns: it takes those rows for calm "
    "periods, and samples do not repeat the value. If prices are stale, use returns over longer periods, or "
    "leave filter out."
)


def family_for(options: FitOptions) -> str:
    """The family of the filters that these options ask for."""
    return CONSTANT if options.filter == "none" else options.filter


def check(rows: Observations, family: str = "garch") -> list[Diagnostic]:
    """Warnings for returns that suit a filter badly. Raises InputError for those that can have none."""
    columns = zip(rows.columns, rows.followed.values.T, strict=True)
    return gathered(
        finding for name, column in columns for finding in _check(name, column[~np.isnan(column)], family)
    )


def filtered(rows: Observations, family: str, ar_order: int = 0) -> Observations:
    """The rows' residuals, with their filters and the warnings about those."""
    filters, findings, history = [], [], rows.followed
    for j, (name, column) in enumerate(zip(rows.columns, history.values.T, strict=True)):
        _require_lags(name, column, ar_order)
        garch, has_converged = estimate(family, column, ar_order)
        if garch.largest_root > LARGEST_ROOT:
            raise InputError(
                f"Column {name!r} grows without end: its fitted autoregression is explosive. Use the "
                "transform 'log_returns' or 'differences'."
            )
        filters.append(placed(garch, history, j))
        if not has_converged:
            findings.append(Finding(Code.FILTER_NOT_CONVERGED, _UNCONVERGED, name))
        if garch.persistence > _INTEGRATED:
            # Only dated rows can be cut at a date.
            remedy = "set start to leave out" if rows.dates is not None else "remove the rows of"
            template = f"{_NOT_STATIONARY}, or {remedy} an earlier regime."
            findings.append(
                Finding(Code.FILTER_NOT_STATIONARY, template, name, facts={"persistence": garch.persistence})
            )
    findings += stale(rows.columns, filters)
    return replace(through(filters, rows), warnings=(*rows.warnings, *gathered(findings)))


def placed(garch: Garch, history: History, j: int) -> Garch:
    """The filter of column j, with its place in the history that it has followed."""
    seen = np.flatnonzero(~np.isnan(history.values[:, j]))
    first, last = (None, None) if history.dates is None else as_text(history.dates[seen[[0, -1]]])
    missed = np.count_nonzero(~np.isnan(history.values[seen[-1] + 1 :]).all(axis=1))
    longest = None if history.longest_runs is None else int(history.longest_runs[j])
    return replace(garch, first_date=first, last_date=last, missed=int(missed), longest_unchanged=longest)


def through(filters: Sequence[Garch], rows: Observations) -> Observations:
    """The standardised residuals (x_t - mean_t) / sigma_t of the rows that these filters were fitted to.

    A value that lacks a lag has none.
    """
    variances, means = [], []
    for garch, returns in zip(filters, rows.followed.values.T, strict=True):
        shocks = garch.shocks(returns)
        variances.append(garch.variances_after(shocks, garch.first_variance)[:-1])
        means.append(np.where(np.isnan(shocks), np.nan, garch.means(returns)[:-1]))
    places = slice(None) if rows.history is None else rows.places
    return rows.standardised(filters, np.sqrt(np.transpose(variances))[places], np.transpose(means)[places])


def _require_lags(name: str, returns: Array, order: int) -> None:
    usable = np.count_nonzero(~np.isnan(returns + lags_of(returns, order)[:-1].sum(axis=1)))
    if order and usable < (needed := _VALUES_FOR_A_LAG * (order + 1)):
        raise InputError(
            f"Column {name!r} has {usable} values whose {order} lags are all known, and ar_order needs "
            f"{needed}; lower it, or fit a longer period.",
            code=ProblemCode.TOO_FEW_ROWS,
            needed=needed,
            rows=usable,
            column=name,
        )


def _check(name: str, returns: Array, family: str) -> Iterator[Finding]:
    if len(returns) < FEWEST_VALUES and family != CONSTANT:
        raise InputError(
            f"Column {name!r} has {len(returns)} values, and a filter needs at least {FEWEST_VALUES}; fit a "
            "longer period, or leave filter out.",
            code=ProblemCode.TOO_FEW_ROWS,
            needed=FEWEST_VALUES,
            rows=len(returns),
            column=name,
        )
    values, counts = np.unique(returns, return_counts=True)
    share = counts.max() / len(returns)
    ties = f"{values[counts.argmax()]:g} in {share:.0%} of rows"
    if share > MOST_TIES:
        raise InputError(
            f"Column {name!r} has {ties}, so its estimated volatility would collapse to 0; leave it out of "
            "columns, use returns over longer periods, or leave filter and ar_order out."
        )
    if share > _MANY_TIES:
        yield Finding(Code.FILTER_TIES, _TIED, name, ties, {"share": share})
    if len(returns) < _ENOUGH_VALUES and family != CONSTANT:
        yield Finding(Code.FILTER_FEW_ROWS, _SHORT, name, facts={"values": len(returns)})
