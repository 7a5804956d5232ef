"""Each day's value at risk, as it was known the day before, against that day's loss."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from models.copula import prices
from models.copula.arrays import Array
from models.copula.conditional.cost import DEFAULT_SECONDS, check_cost, density_seconds
from models.copula.data.observations import Observations
from models.copula.data.preparation import select_rows
from models.copula.data.rolling import require_moderate, volatilities
from models.copula.data.source.table import Table
from models.copula.diagnostics import Code, Diagnostic
from models.copula.errors import InputError
from models.copula.margins.fitting.atoms import rounding_step
from models.copula.margins.frequency_table import FrequencyTable
from models.copula.model import Model
from models.copula.options import FitOptions
from models.copula.queries.basic import caveats, scales
from models.copula.queries.basic.sampling import sample_blocks
from models.copula.queries.validation import coverage
from models.copula.queries.validation.in_sample import in_sample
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


class _Ticks(NamedTuple):
    """The grid on which a column's moves are recorded. A step of 0 stands for none."""

    origin: float = 0.0
    step: float = 0.0

    @classmethod
    def of(cls, returns: Array) -> Self:
        frequencies = FrequencyTable.of(returns, np.ones(len(returns)))
        # A few values may lie off the grid, so go by the commonest.
        order = np.argsort(-frequencies.counts, kind="stable")
        n_common = max(int(np.searchsorted(np.cumsum(frequencies.counts[order]), 0.9 * frequencies.n)) + 1, 3)
        common = frequencies.take(np.isin(np.arange(len(order)), order[:n_common]))
        is_coarse = 2 < len(common.values) < common.n / 2
        return cls(common.values[0], rounding_step(common)) if is_coarse else cls()

    def recorded(self, x: Array) -> Array:
        return self.origin + self.step * np.round((x - self.origin) / self.step) if self.step else x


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

    `positions` are the same every day: the money held in each column, or under `differences` the units.
    """
    scales.margins_of(model)
    if not LEVELS[0] <= level <= LEVELS[1]:
        raise InputError(f"level must be from {LEVELS[0]} to {LEVELS[1]}; 0.99 is usual.")
    money = {scales.column_number(model, name): amount for name, amount in positions.items()}
    if not (held := sorted(j for j, amount in money.items() if amount)):
        raise InputError('positions holds nothing; give the money in each column, as {"a": 1000000}.')
    rows = _days(model, table, held, start, end)
    warnings = [*caveats.of_positions(model, positions), *rows.warnings]
    returns = rows.snapped(None if model.filters else model.margins).values[:, held]
    volatility: Array = np.ones(rows.values.shape)
    if model.filters is not None:
        volatility = volatilities(model, table, rows, "use", warnings)
    amounts = np.where(np.isnan(returns), 0, [money[j] for j in held])
    with np.errstate(over="ignore", invalid="ignore"):
        ticks = list(map(_Ticks.of, returns.T))
        limits, margins, chances = _values_at_risk(
            model, held, amounts, volatility[:, held], level, seconds, ticks
        )
        losses = -(amounts * _gains(model, np.nan_to_num(returns))).sum(axis=1) + 0.0
    if not np.isfinite([limits, losses]).all():
        raise InputError("The losses are too large to compute; check the units of positions and of the data.")

    hits, n, chance = losses > limits + margins, len(losses), float(chances.mean())
    # A loss that equals the value at risk up to rounding error is shown as equal.
    losses = np.where(hits, losses, np.minimum(losses, limits))
    attained = 1 - chance if (chances != 1 - level).any() else level
    yearly, independence = coverage.yearly_counts(hits), coverage.independence_p(hits)
    warnings += in_sample(model, rows, is_fitted_table)
    warnings += _of_days(rows, held, independence)
    warnings += _at_atoms(n, level, attained)
    dates = [None] * n if rows.dates is None else np.datetime_as_string(rows.dates, unit="auto").tolist()
    return Backtest(
        level,
        n,
        int(hits.sum()),
        round(n * (1 - attained), 9),
        coverage.kupiec_p(hits, attained),
        independence,
        int(yearly.max()),
        int(yearly[-1]),
        coverage.zone(int(yearly.max()), min(n, coverage.YEAR), attained),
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
    model: Model,
    held: list[int],
    amounts: Array,
    volatility: Array,
    level: float,
    seconds: float,
    ticks: Sequence[_Ticks] = (),
) -> Array:
    """Each day's value at risk, its rounding error, and the chance of a larger loss: (3, n).

    All come from one set of Sobol draws, scaled by that day's `volatility`.
    """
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
    rank, found = int(np.ceil(level * n)) - 1, []
    is_ticked = any(each.step for each in ticks)

    def losses_of(amount: Array, scales_of_day: Array, grids: Sequence[_Ticks]) -> Array:
        # Column by column, the numbers stay in the processor's cache.
        columns = zip(amount, means, scales_of_day, draws, grids, strict=True)
        terms = (
            -money * _gains(model, grid.recorded(mu + scale * z)) for money, mu, scale, z, grid in columns
        )
        return sum(terms, np.zeros(n))

    for amount, scales_of_day in zip(*np.hsplit(kinds, 2), strict=True):
        losses = losses_of(amount, scales_of_day, [_Ticks()] * len(held))
        limit, margin, chance = np.partition(losses, rank)[rank], 0.0, 1 - level
        if is_ticked or part.has_atoms:
            # Sums of the same ticks in another order differ in their last digits.
            losses = losses_of(amount, scales_of_day, ticks) if is_ticked else losses
            margin = 1e-9 * np.abs(losses[:1024]).mean()
            beyond = np.count_nonzero(losses > limit + margin)
            chance = chance if abs(beyond - (n - 1 - rank)) <= 1 else beyond / n
        found.append((limit, margin, chance))
    return np.transpose(found)[:, kind_of]


def _at_atoms(n: int, level: float, attained: float) -> Iterator[Diagnostic]:
    if abs(attained - level) > 0.02 * (1 - level):
        yield Diagnostic(
            Code.BACKTEST_AT_ATOMS,
            f"Losses take repeated values, so the value at risk is exceeded with a probability of "
            f"{1 - attained:.3g}, and not {1 - level:.3g}. The tests expect {n * (1 - attained):.1f} "
            "exceedances.",
            probability=1 - attained,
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
