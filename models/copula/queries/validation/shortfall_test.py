"""A one-sided test of the expected shortfall, in the form of Acerbi and Szekely's minimally biased back-test.

At level q, ES = VaR + E (L - VaR)+ / (1 - q), and an error in the value at risk changes that only to second
order. So each day's (L - VaR)+ / (ES - VaR) has the mean 1 - q if the shortfall is right, and more if it is
too small. The statistic is their sum. Its distribution is simulated from the model's own tails.
"""

import numpy as np

from models.copula.arrays import Array

BINS = 64
# As shares of the tail, from the largest loss down. The far tail decides the test, so its bins are finest.
_EDGES = np.linspace(0, 1, BINS + 1) ** 3
_SIMULATIONS = 9999


def tail_of(excesses: Array, size: float) -> tuple[float, Array]:
    """The mean excess over the value at risk, and its multiple (BINS,) in each bin of the tail.

    `excesses` are those of equally likely draws, largest first, of which `size` make up the tail.
    """
    sums = np.interp(_EDGES * size, np.arange(len(excesses) + 1), np.append(0, np.cumsum(excesses)))
    return float(sums[-1] / size), np.diff(sums) / np.diff(_EDGES) / (sums[-1] or 1)


def p_value(losses: Array, values_at_risk: Array, shortfalls: Array, tail: Array, level: float) -> float:
    """Small if the days' shortfalls (n,) are understated. `tail` is their mean of `tail_of`."""
    excesses, room = np.maximum(losses - values_at_risk, 0), shortfalls - values_at_risk
    with np.errstate(divide="ignore"):
        statistic = np.divide(excesses, room, np.zeros(len(room)), where=excesses > 0).sum()
    chances = np.append(np.diff(_EDGES) * (1 - level), level)
    counts = np.random.default_rng(0).multinomial(len(losses), chances, _SIMULATIONS)
    return float((1 + np.count_nonzero(counts[:, :-1] @ tail >= statistic)) / (1 + _SIMULATIONS))
