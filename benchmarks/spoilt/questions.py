"""Each field's final questions, with their true answers from a large sample of the truth."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from models.copula.queries.basic.conditions import NO_CONDITIONS
from models.copula.queries.portfolio.losses import Exposure, Layer

MONEY = 1e6


@dataclass(frozen=True)
class Question:
    """`ask(asking)` gives a positive figure and its warnings, and `exact(sample)` the true figure."""

    name: str
    ask: Callable
    exact: Callable


@dataclass(frozen=True)
class Asking:
    """A fitted model, and what its user knows: the table's unit, and how to get a bootstrap."""

    answers: object
    unit: float
    replicates: Callable
    sample: dict
    """Of the truth."""
    volatilities: dict
    """The true ones of the next period, where they move."""


def quantile(column, p):
    def ask(asking):
        found = asking.answers.quantiles([p])
        j = asking.answers.model.columns.index(column)
        own = [each for each in found.warnings if column in each.columns]
        return found.values["quantiles"][0, j] / asking.unit, own

    return Question(f"{p:g} quantile", ask, lambda sample: np.quantile(sample[column], p))


def interval_width(column, rows):
    """Of the 90% interval of a column's mean, which is about that of the mean of so many rows."""

    def ask(asking):
        figures = asking.answers.risk(Exposure(losses={column: 1.0}), [0.9])
        found = asking.answers.interval(figures, asking.replicates(), 0.9)
        return (found.upper["mean"] - found.lower["mean"]) / asking.unit, found.warnings

    def exact(sample):
        values = sample[column]
        return 2 * 1.645 * values[: len(values) // rows * rows].reshape(-1, rows).mean(axis=1).std()

    return Question("width of an interval", ask, exact)


def _measure(losses, level, figure):
    value_at_risk = np.quantile(losses, level)
    if figure == "value_at_risk":
        return value_at_risk
    return value_at_risk + np.maximum(losses - value_at_risk, 0).mean() / (1 - level)


def portfolio(held, level, figure, horizon=1, compounds=False):
    """Of money held in returns, or in prices if it `compounds`."""

    def ask(asking):
        unit = 1 if compounds else asking.unit
        amounts = {name: MONEY * share for name, share in held.items()}
        exposure = Exposure(amounts, horizon=horizon)
        if unit != 1:
            exposure = Exposure(losses={name: -x / unit for name, x in amounts.items()}, horizon=horizon)
        found = asking.answers.risk(exposure, [level])
        return found.values[figure][0], found.warnings

    def exact(sample):
        sums = {name: sample[name].reshape(-1, horizon).sum(axis=1) for name in held}
        gains = sum(MONEY * held[name] * (np.expm1(x) if compounds else x) for name, x in sums.items())
        return _measure(-gains, level, figure)

    return Question(f"{figure}, {horizon} days", ask, exact)


def next_day(held, level):
    """The figure is the value at risk over the true one, which depends on the table's last days."""

    def ask(asking):
        found = asking.answers.risk(Exposure({name: MONEY * share for name, share in held.items()}), [level])
        # The sample is of a t distribution whose correlation is 0.6, so a rotation gives it another.
        (a, b), rho = (asking.sample[name] for name in "ab"), asking.volatilities.get("correlation", 0.6)
        sample = {"a": a, "b": rho * a + np.sqrt(1 - rho**2) * (b - 0.6 * a) / 0.8}
        gains = sum(x * np.expm1(asking.volatilities[name] * sample[name]) for name, x in held.items())
        return found.values["value_at_risk"][0] / np.quantile(-MONEY * gains, level), found.warnings

    return Question("tomorrow's value at risk", ask, lambda sample: 1.0)


def total_loss(columns, level, figure, horizon=1):
    def ask(asking):
        found = asking.answers.risk(Exposure(losses=dict.fromkeys(columns, 1.0), horizon=horizon), [level])
        return found.values[figure][0] / asking.unit, found.warnings

    def exact(sample):
        return _measure(sum(sample[name] for name in columns).reshape(-1, horizon).sum(axis=1), level, figure)

    return Question(f"{figure} of {horizon} claims", ask, exact)


def layer_mean(columns, deductible, limit):
    def ask(asking):
        layer = Layer(deductible * asking.unit, limit * asking.unit)
        found = asking.answers.risk(Exposure(losses=dict.fromkeys(columns, 1.0), layer=layer), [0.9])
        return found.values["mean"] / asking.unit, found.warnings

    def exact(sample):
        return np.clip(sum(sample[name] for name in columns) - deductible, 0, limit).mean()

    return Question("mean of a layer", ask, exact)


def _share_above(sample, event):
    return np.all([sample[name] > x for name, x in event.items()], axis=0).mean()


def joint_probability(event):
    def ask(asking):
        lower = {name: x * asking.unit for name, x in event.items()}
        found = asking.answers.probability_figures(lower, {}, NO_CONDITIONS, "data")
        return found.values["probability"], found.warnings

    return Question("joint probability", ask, lambda sample: _share_above(sample, event))


def return_period(event, rows_per_year=1):
    def ask(asking):
        found = asking.answers.return_periods({name: x * asking.unit for name, x in event.items()}, "data")
        return found.values["and"], found.warnings

    return Question("return period", ask, lambda sample: 1 / _share_above(sample, event) / rows_per_year)


def design_event(columns, period):
    """The figure is the true period of the most likely event, over the period that the answer states."""

    def ask(asking):
        found = asking.answers.design_events(columns, period, "and")
        event = dict(zip(columns, found.values["most_likely"] / asking.unit, strict=True))
        return 1 / max(_share_above(asking.sample, event), 1e-9) / found.values["period"], found.warnings

    return Question("period of a design event", ask, lambda sample: 1.0)
