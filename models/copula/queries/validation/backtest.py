"""Each day's value at risk, as it was known the day before, against that day's loss."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from models.copula import fields
from models.copula.arrays import Json
from models.copula.conditional.cost import DEFAULT_SECONDS
from models.copula.data.source.table import Table
from models.copula.diagnostics import Code, Diagnostic, diagnostics_in, to_fields
from models.copula.errors import InputError
from models.copula.model import Model
from models.copula.queries.basic import caveats, scales
from models.copula.queries.portfolio.losses import Exposure, tail_orders
from models.copula.queries.validation import coverage, shortfall_test
from models.copula.queries.validation.backtest_days import NO_DAYS, Days
from models.copula.queries.validation.backtest_limits import gains_of, limits_of
from models.copula.queries.validation.in_sample import in_sample
from models.copula.time_axis import as_text
from models.copula.wording import named

LEVELS = (0.5, 0.9999)


@dataclass(frozen=True)
class Day:
    """One day's loss, and the forecasts that were made before it."""

    date: str | None
    row: int
    value_at_risk: float
    loss: float
    steps: int = 1
    """The number of calendar steps that the loss and its value at risk span."""
    expected_shortfall: float | None = None
    """None if it is infinite."""


@dataclass(frozen=True)
class Backtest:
    """The exceedances of a value at risk, their tests and Basel zone, and each day's figures."""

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
    shortfall_p: float | None = None
    pinball_loss: float = 0.0

    @classmethod
    def from_document(cls, document: Json) -> Self:
        """The inverse of `to_document`."""
        plain = {name: value for name, value in document.items() if name != "diagnostics"}
        return cls(
            **plain | {"warnings": diagnostics_in(document), "days": [Day(**d) for d in document["days"]]}
        )

    def to_document(self) -> Json:
        """As a job stores it."""
        return vars(self) | {"days": list(map(vars, self.days))} | to_fields(self.warnings)


@dataclass(frozen=True)
class Stretch:
    """Successive days under one model, with what their tests need of it."""

    days: list[Day]
    extra_chances: float
    """The sum over the days of the chance of an exceedance, less 1 - level."""
    tails: list[float]

    @classmethod
    def of(
        cls, model: Model, days: Days, positions: Mapping[str, float], level: float, seconds: float
    ) -> Self:
        """Raises InputError if it costs more than `seconds`."""
        held, rows = held_columns(model.columns, positions), days.rows
        amounts = np.where(np.isnan(days.returns), 0, [positions[model.columns[j]] for j in held])
        with np.errstate(over="ignore", invalid="ignore"):
            found = limits_of(model, held, amounts, days, level, seconds)
            losses = -(amounts * gains_of(model, np.nan_to_num(days.returns))).sum(axis=1) + 0.0
        limits, n = found.values_at_risk, len(losses)
        if not np.isfinite([limits, losses]).all():
            raise InputError(
                "The losses are too large to compute; check the units of positions and of the data."
            )
        # A loss that equals the value at risk up to rounding error is shown as equal.
        losses = np.where(losses > limits + found.rounding_errors, losses, np.minimum(losses, limits))
        exists = np.isfinite(found.shortfalls).all() and not _without_shortfall(model, positions)
        columns = (
            [None] * n if rows.dates is None else as_text(rows.dates),
            *(x.tolist() for x in (rows.row_numbers, limits, losses, days.spans.max(axis=1))),
            found.shortfalls.tolist() if exists else [None] * n,
        )
        extra_chances = float((found.chances - (1 - level)).sum())
        return cls(list(map(Day, *columns)), extra_chances, np.nan_to_num(found.tails).tolist())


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
    check_level(level)
    days = Days.of(model, table, held_columns(model.columns, positions), start, end)
    if not len(days.returns):
        raise InputError(NO_DAYS)
    warnings = [*caveats.of_positions(model, positions), *days.warnings]
    warnings += in_sample(model, days.rows, is_fitted_table)
    warnings += [*of_gaps(days, model.columns, positions), *of_infinite_shortfall(model, positions)]
    return summarised([Stretch.of(model, days, positions, level, seconds)], level, warnings)


def check_level(level: float) -> None:
    """Raise InputError for a level that a back-test cannot take."""
    if not LEVELS[0] <= level <= LEVELS[1]:
        raise InputError(f"level must be from {LEVELS[0]} to {LEVELS[1]}; 0.99 is usual.")


def held_columns(columns: Sequence[str], positions: Mapping[str, float]) -> list[int]:
    """The numbers of the columns with a position, in rising order. Raises InputError if there are none."""
    for name in positions:
        fields.choice("column", name, columns)
    if not (held := [j for j, name in enumerate(columns) if positions.get(name)]):
        raise InputError('positions holds nothing; give the money in each column, as {"a": 1000000}.')
    return held


def summarised(stretches: Sequence[Stretch], level: float, warnings: list[Diagnostic]) -> Backtest:
    """The tests of successive stretches of days, taken as one."""
    days = [day for stretch in stretches for day in stretch.days]
    losses, limits, shortfalls = np.array(
        [(d.loss, d.value_at_risk, d.expected_shortfall) for d in days], float
    ).T
    hits, n = losses > limits, len(days)
    attained = level - sum(stretch.extra_chances for stretch in stretches) / n
    yearly, independence = coverage.yearly_counts(hits), coverage.independence_p(hits)
    tail = np.sum([stretch.tails for stretch in stretches], axis=0) / n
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
        [*warnings, *_of_tests(n, independence), *_at_atoms(n, level, attained)],
        days,
        None
        if np.isnan(shortfalls).any()
        else shortfall_test.p_value(losses, limits, shortfalls, tail, level),
        float(np.mean((hits - (1 - level)) * (losses - limits))),
    )


def _without_shortfall(model: Model, positions: Mapping[str, float]) -> list[str]:
    """The held columns whose losses have no finite mean."""
    held = held_columns(model.columns, positions)
    names = [model.columns[j] for j in held]
    # The orders depend on the positions' signs alone.
    exposure = Exposure({name: float(np.sign(positions[name])) for name in names})
    orders = tail_orders(model.marginal(held), exposure, np.ones((len(held), 2), dtype=bool))
    return np.compress(orders[:, 1] <= 1, names).tolist()


def of_infinite_shortfall(model: Model, positions: Mapping[str, float]) -> Iterator[Diagnostic]:
    """A warning if the expected shortfall does not exist."""
    if names := _without_shortfall(model, positions):
        yield Diagnostic(
            Code.INFINITE_SHORTFALL,
            f"The expected shortfall and shortfall_p are null, since a loss in {named(names)} has no finite "
            "mean under its margin. The value at risk is still valid. To get the other two, fit empirical "
            "margins, or a margin with a limit.",
            names,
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


def of_gaps(days: Days, columns: Sequence[str], positions: Mapping[str, float]) -> Iterator[Diagnostic]:
    """A warning for days on which a position has no move."""
    held, n, gaps = held_columns(columns, positions), len(days.returns), np.isnan(days.returns)
    if n_gaps := gaps.any(axis=1).sum():
        names = [columns[held[j]] for j in np.flatnonzero(gaps.any(axis=0))]
        yield Diagnostic(
            Code.BACKTEST_GAPS,
            f"On {n_gaps} of the {n} days there is no value of {named(names)}. The loss and the value at "
            "risk of such a day are those of the other positions. To test them all, use a period in "
            "which each has values.",
            names,
            days=n_gaps,
        )


def _of_tests(n: int, independence: float | None) -> Iterator[Diagnostic]:
    if n < coverage.YEAR:
        yield Diagnostic(
            Code.SHORT_BACKTEST,
            f"There are fewer than {coverage.YEAR} days, so worst_250, last_250 and the zone are those of "
            f"all {n}, and the tests have little power.",
            days=n,
        )
    if independence is None:
        message = (
            "Christoffersen's test of independence could not be run. It needs at least one day that follows "
            "an exceedance and one that follows a day without. Test a longer period, or a lower level."
        )
        yield Diagnostic(Code.INDEPENDENCE_UNTESTED, message)
