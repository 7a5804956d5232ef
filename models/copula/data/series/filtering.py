"""From returns to standardised residuals, by fitting a filter to each column."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from models.copula.arrays import Array
from models.copula.data.observations import Observations
from models.copula.diagnostics import Code, Diagnostic, Finding, gathered
from models.copula.errors import InputError, ProblemCode
from models.copula.filters.estimation import estimate
from models.copula.filters.garch import Garch

FEWEST_VALUES, _ENOUGH_VALUES = 50, 250
_MANY_TIES, MOST_TIES = 0.1, 0.5
_INTEGRATED = 0.9999

_UNCONVERGED = (
    "The filter of {} did not converge, so its volatility may be far off; look for stale prices or wild "
    "values, or fit a longer period."
)
_NOT_STATIONARY = (
    "The filter is not stationary for {}: its persistence reached 1, so the volatility never returns to a "
    "usual level. Distrust horizons beyond a few periods"
)
_SHORT = (
    f"The filter of {{}} rests on fewer than {_ENOUGH_VALUES} values, which leaves its parameters very "
    "uncertain; fit a longer period."
)
_TIED = (
    "One value fills many rows of {}. A filter has no atoms: it takes those rows for calm periods, and "
    "samples do not repeat the value. If prices are stale, use longer periods, or leave filter out."
)


def check(rows: Observations) -> list[Diagnostic]:
    """Warnings for returns that suit a filter badly. Raises InputError for those that can have none."""
    columns = zip(rows.columns, rows.values.T, strict=True)
    return gathered(
        finding for name, column in columns for finding in _check(name, column[~np.isnan(column)])
    )


def filtered(rows: Observations, family: str) -> Observations:
    """The rows' residuals, with their filters and the warnings about those."""
    filters, findings = [], []
    for name, column in zip(rows.columns, rows.values.T, strict=True):
        seen = np.flatnonzero(~np.isnan(column))
        garch, has_converged = estimate(family, column[seen])
        if rows.dates is not None:
            first, last = np.datetime_as_string(rows.dates[seen[[0, -1]]], unit="auto").tolist()
            garch = replace(garch, first_date=first, last_date=last)
        filters.append(garch)
        if not has_converged:
            findings.append(Finding(Code.FILTER_NOT_CONVERGED, _UNCONVERGED, name))
        if garch.persistence > _INTEGRATED:
            # Only dated rows can be cut at a date.
            remedy = "set start to leave out" if rows.dates is not None else "remove the rows of"
            template = f"{_NOT_STATIONARY}, or {remedy} an earlier regime."
            findings.append(
                Finding(Code.FILTER_NOT_STATIONARY, template, name, facts={"persistence": garch.persistence})
            )
    return replace(through(filters, rows), warnings=(*rows.warnings, *gathered(findings)))


def through(filters: Sequence[Garch], rows: Observations) -> Observations:
    """The standardised residuals (x_t - mu) / sigma_t of the rows that these filters were fitted to."""
    variances = [f.variances(x, f.first_variance)[:-1] for f, x in zip(filters, rows.values.T, strict=True)]
    return rows.standardised(filters, np.sqrt(np.transpose(variances)))


def _check(name: str, returns: Array) -> Iterator[Finding]:
    if len(returns) < FEWEST_VALUES:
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
            f"Column {name!r} has {ties}, so a filter would shrink its volatility to nothing; leave it out "
            "of columns, use longer periods, or leave filter out."
        )
    if share > _MANY_TIES:
        yield Finding(Code.FILTER_TIES, _TIED, name, ties, {"share": share})
    if len(returns) < _ENOUGH_VALUES:
        yield Finding(Code.FILTER_FEW_ROWS, _SHORT, name, facts={"values": len(returns)})
