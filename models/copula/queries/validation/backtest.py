"""Each day's value at risk, as it was known the day before, against that day's loss."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from models.copula.conditional.cost import DEFAULT_SECONDS
from models.copula.data.observations import Observations
from models.copula.data.source.table import Table
from models.copula.diagnostics import Code, Diagnostic
from models.copula.errors import InputError
from models.copula.model import Model
from models.copula.queries.basic import caveats, scales
from models.copula.queries.validation import coverage
from models.copula.queries.validation.backtest_days import Days
from models.copula.queries.validation.backtest_limits import gains_of, values_at_risk
from models.copula.queries.validation.in_sample import in_sample
from models.copula.time_axis import as_text
from models.copula.wording import named

LEVELS = (0.5, 0.9999)


@dataclass(frozen=True)
class Day:
    date: str | None
    row: int
    value_at_risk: float
    loss: float
    steps: int = 1
    """Of the calendar, that the loss and its value at risk span."""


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
    """Compare each day's loss with the value at risk for its span, with the model's parameters held fixed.

    `positions` are the same every day: the money held in each column, or under `differences` the units.
    """
    scales.margins_of(model)
    if not LEVELS[0] <= level <= LEVELS[1]:
        raise InputError(f"level must be from {LEVELS[0]} to {LEVELS[1]}; 0.99 is usual.")
    money = {scales.column_number(model, name): amount for name, amount in positions.items()}
    if not (held := sorted(j for j, amount in money.items() if amount)):
        raise InputError('positions holds nothing; give the money in each column, as {"a": 1000000}.')
    days = Days.of(model, table, held, start, end)
    rows, amounts = days.rows, np.where(np.isnan(days.returns), 0, [money[j] for j in held])
    with np.errstate(over="ignore", invalid="ignore"):
        limits, margins, chances = values_at_risk(model, held, amounts, days, level, seconds)
        losses = -(amounts * gains_of(model, np.nan_to_num(days.returns))).sum(axis=1) + 0.0
    if not np.isfinite([limits, losses]).all():
        raise InputError("The losses are too large to compute; check the units of positions and of the data.")

    hits, n, chance = losses > limits + margins, len(losses), float(chances.mean())
    # A loss that equals the value at risk up to rounding error is shown as equal.
    losses = np.where(hits, losses, np.minimum(losses, limits))
    attained = 1 - chance if (chances != 1 - level).any() else level
    yearly, independence = coverage.yearly_counts(hits), coverage.independence_p(hits)
    warnings = [*caveats.of_positions(model, positions), *days.warnings]
    warnings += in_sample(model, rows, is_fitted_table)
    warnings += _of_days(rows, held, independence)
    warnings += _at_atoms(n, level, attained)
    dates = [None] * n if rows.dates is None else as_text(rows.dates)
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
        list(
            map(
                Day,
                dates,
                rows.row_numbers.tolist(),
                limits.tolist(),
                losses.tolist(),
                days.spans.max(axis=1).tolist(),
            )
        ),
    )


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
            "risk of such a day are those of the other positions. To test them all, use a period in "
            "which each has values.",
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
