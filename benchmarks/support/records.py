"""Daily records whose return levels are known."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats

from models.copula.arrays import Array
from models.copula.data.source.table import Table, table_of

DAYS_IN_A_YEAR = 365.25


class Gauge(NamedTuple):
    """`days` simulates n days, and `level` is the value that events pass once in so many years."""

    days: Callable[[int, np.random.Generator], Array]
    level: Callable[[float], float]


def showers(shape: float) -> Gauge:
    """Independent days, of which 30% are wet, with generalised Pareto amounts."""
    amounts = stats.genpareto(shape, scale=8)
    return Gauge(
        lambda n, rng: amounts.rvs(n, random_state=rng) * (rng.random(n) < 0.3),
        lambda years: amounts.isf(1 / (0.3 * DAYS_IN_A_YEAR * years)),
    )


def river(shape: float) -> Gauge:
    """The same showers, after which the flow recedes by 30% a day: x(t) = max(0.7 x(t - 1), shower).

    Each flood has several days over the threshold, and its peak is a shower.
    """
    rain = showers(shape)

    def days(n: int, rng: np.random.Generator) -> Array:
        decay = np.arange(n) * np.log(0.7)
        return np.exp(np.maximum.accumulate(np.log(rain.days(n, rng) + 0.01) - decay) + decay) - 0.01

    return Gauge(days, rain.level)


def record_of(gauge: Gauge, years: int, rng: np.random.Generator) -> Table:
    """The gauge's `flow`, and a `stage` that rises with it."""
    flow = gauge.days(n := round(years * DAYS_IN_A_YEAR), rng)
    dates = np.datetime64("1950-01-01") + np.arange(n)
    return table_of(date=dates, flow=flow, stage=np.log1p(flow) + 0.4 * rng.standard_normal(n))
