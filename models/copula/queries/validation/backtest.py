"""Each day's value at risk, as it was known the day before, against that day's loss."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from models.copula import prices
from models.copula.arrays import Array, Mask
from models.copula.conditional.cost import DEFAULT_SECONDS, check_cost, density_seconds
from models.copula.data.observations import Observations
from models.copula.data.preparation import select_rows
from models.copula.data.rolling import require_moderate, volatilities
from models.copula.data.source.table import Table
from models.copula.diagnostics import Code, Diagnostic
from models.copula.errors import InputError
from models.copula.model import Model
from models.copula.options import FitOptions
from models.copula.queries.basic import scales
from models.copula.queries.basic.sampling import sample_blocks
from models.copula.queries.validation import coverage
from models.copula.wording import named

LEVELS = (0.5, 0.9999)
MOST_DAYS = 100_000
# The draws do not depend on the period, so neither does a day's value at risk.
_DRAWS, _DRAWS_FOR_ONE_LIMIT, _DRAWN_CELLS, _FEWEST_BEYOND = 2**15, 2**18, 2**22, 64


@dataclass(frozen=True)
class Day:
    date: str | None
    row: int
    value_at_risk: float
    loss: float


@dataclass(frozen=True)
class Backtest:
    """The exceedances of a value at risk, their coverage tests and Basel zone, and each day's figures."""

    level: float
    n: int
    exceedances: int
    expected: float
    kupiec_p: float
    independence_p: float | None
    worst_250: int
    last_250: int
    zone: coverage.Zone
    warnings: list[Diagnostic]
    days: list[Day]


def backtest(
    model: Model,
    table: Table,
    positions: Mapping[str, float],
    level: float = 0.99,
    start: str | None = None,
    end: str | None = None,
    seconds: float = DEFAULT_SECONDS,
    is_fitted_table: bool = False,
) -> Backtest:
    """Compare each day's loss with its one-day value at risk, with the model's parameters held fixed.

    `positions` are the money held in each column, which is the same every day.
    """
    scales.margins_of(model)
    if not LEVELS[0] <= level <= LEVELS[1]:
        raise InputError(f"level must be from {LEVELS[0]} to {LEVELS[1]}; 0.99 is usual.")
    money = {scales.column_number(model, name): amount for name, amount in positions.items()}
    if not (held := sorted(j for j, amount in money.items() if amount)):
        raise InputError('positions holds nothing; give the money in each column, as {"a": 1000000}.')
    rows = _days(model, table, held, start, end)
    warnings, returns = list(rows.warnings), rows.values[:, held]
    volatility: Array = np.ones(rows.values.shape)
    if model.filters is not None:
        volatility = volatilities(model, table, rows, "use", warnings)
    amounts = np.where(np.isnan(returns), 0, [money[j] for j in held])
    with np.errstate(over="ignore", invalid="ignore"):
        limits = _values_at_risk(model, held, amounts, volatility[:, held], level, seconds)
        losses = -(amounts * _gains(model, np.nan_to_num(returns))).sum(axis=1) + 0.0
    if not np.isfinite([limits, losses]).all():
        raise InputError("The losses are too large to compute; check the units of positions and of the data.")

    hits, n = losses > limits, len(losses)
    yearly, independence = coverage.yearly_counts(hits), coverage.independence_p(hits)
    warnings += _in_sample(rows, _were_fitted(model, rows, is_fitted_table))
    warnings += _of_days(rows, held, independence)
    dates = [None] * n if rows.dates is None else np.datetime_as_string(rows.dates, unit="auto").tolist()
    return Backtest(
        level,
        n,
        int(hits.sum()),
        round(n * (1 - level), 9),
        coverage.kupiec_p(hits, level),
        independence,
        int(yearly.max()),
        int(yearly[-1]),
        coverage.zone(int(yearly.max()), min(n, coverage.YEAR), level),
        warnings,
        list(map(Day, dates, rows.row_numbers.tolist(), limits.tolist(), losses.tolist())),
    )


def _days(model: Model, table: Table, held: list[int], start: str | None, end: str | None) -> Observations:
    """The rows to test. A loss can occur on any day, so irregular steps, weights and other gaps drop none."""
    options = FitOptions(list(model.columns), model.transform, start, end, gaps="use", irregular_steps="keep")
    rows = select_rows(table, replace(options, filter=model.fit_options().filter), judge_gaps=False)
    rows = rows.take(np.asarray(~np.isnan(rows.values[:, held]).all(axis=1)))
    if not len(rows.values):
        raise InputError("No day is left to test. Check start, end and the dataset's gaps.")
    if len(rows.values) > MOST_DAYS:
        raise InputError(f"A back-test takes at most {MOST_DAYS:,} days; shorten it with start and end.")
    require_moderate(rows)
    return rows


def _gains(model: Model, returns: Array) -> Array:
    return np.expm1(returns) if model.transform == "log_returns" else returns


def _values_at_risk(
    model: Model, held: list[int], amounts: Array, volatility: Array, level: float, seconds: float
) -> Array:
    """Each day's value at risk (n,), from one set of Sobol draws scaled by that day's `volatility`."""
    kinds, kind_of = np.unique(np.hstack([amounts, volatility]), axis=0, return_inverse=True)
    wanted = min(_DRAWS if model.filters else _DRAWS_FOR_ONE_LIMIT, _DRAWN_CELLS // len(held))
    n = 2 ** int(max(np.log2(wanted), np.ceil(np.log2(_FEWEST_BEYOND / (1 - level)))))
    # A copula has at least two columns.
    part = model.marginal(held if len(held) > 1 else [held[0], int(held[0] == 0)])
    fixed = n * (density_seconds(part.mixture) + scales.conversion_seconds(part, "data"))
    each = n * (len(held) * prices.BACKTEST_CELL + prices.BACKTEST_SORT)
    most = int((seconds - fixed) / each)
    remedy = f"Test at most {most} days at a time, with start and end." if most > 0 else "Lower the level."
    check_cost(fixed + len(kinds) * each, seconds, remedy)

    u = np.vstack(list(sample_blocks(part.mixture, n, 0, method="sobol")))[:, : len(held)]
    draws = np.array(
        [margin.quantile(column) for margin, column in zip(part.margins or (), u.T, strict=False)]
    )
    means = [model.filters[j].mu if model.filters else 0 for j in held]
    rank, limits = int(np.ceil(level * n)) - 1, []
    for amount, scales_of_day in zip(*np.hsplit(kinds, 2), strict=True):
        # Column by column, the numbers stay in the processor's cache.
        columns = zip(amount, means, scales_of_day, draws, strict=True)
        losses = sum((-money * _gains(model, mu + scale * z) for money, mu, scale, z in columns), np.zeros(n))
        limits.append(np.partition(losses, rank)[rank])
    return np.array(limits)[kind_of]


def _were_fitted(model: Model, rows: Observations, is_fitted_table: bool) -> Mask:
    options, garch = model.fit_options(), model.filters[0] if model.filters else None
    first, last = (garch.first_date, garch.last_date) if garch else (options.start, options.end)
    inside = np.full(len(rows.values), is_fitted_table or bool(last and rows.dates is not None))
    if rows.dates is not None and first:
        inside &= rows.dates >= np.datetime64(first)
    if rows.dates is not None and last:
        inside &= rows.dates < np.datetime64(last) + 1
    return inside


def _in_sample(rows: Observations, were_fitted: Mask) -> Iterator[Diagnostic]:
    if not were_fitted.any():
        return
    if rows.dates is None:
        remedy = "Fit to the earlier rows alone, and test on the later ones."
    elif were_fitted[-1]:
        remedy = "Fit with an earlier end, and test from a later start."
    else:
        remedy = f"Set start to {rows.dates[np.flatnonzero(were_fitted)[-1] + 1].astype('datetime64[D]')}."
    yield Diagnostic(
        Code.IN_SAMPLE,
        f"{were_fitted.sum()} of the {len(were_fitted)} days lie in the period that the model was fitted to, "
        f"which flatters it. {remedy}",
        days=were_fitted.sum(),
    )


def _of_days(rows: Observations, held: list[int], independence: float | None) -> Iterator[Diagnostic]:
    n, gaps = len(rows.values), np.isnan(rows.values[:, held])
    if n_gaps := gaps.any(axis=1).sum():
        names = [rows.columns[held[j]] for j in np.flatnonzero(gaps.any(axis=0))]
        yield Diagnostic(
            Code.BACKTEST_GAPS,
            f"On {n_gaps} of the {n} days there is no value of {named(names)}. The loss and the value at "
            "risk of such a day are those of the other positions. To test them all, use a period without "
            "gaps.",
            names,
            days=n_gaps,
        )
    if n < coverage.YEAR:
        yield Diagnostic(
            Code.SHORT_BACKTEST,
            f"There are fewer than {coverage.YEAR} days, so worst_250, last_250 and the zone are those of "
            f"all {n}, and the tests have little power.",
            days=n,
        )
    if independence is None:
        message = "There is no test of independence: it needs days after an exceedance, and after none."
        yield Diagnostic(Code.INDEPENDENCE_UNTESTED, message)
