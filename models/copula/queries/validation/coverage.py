"""Coverage tests of a value at risk. `hits` (n,) marks the days whose loss exceeded it."""

from typing import Literal

import numpy as np
from scipy import special, stats

from models.copula.arrays import Mask

Zone = Literal["green", "yellow", "red"]
YEAR = 250


def kupiec_p(hits: Mask, level: float) -> float:
    """The p-value of Kupiec's likelihood-ratio test of unconditional coverage.

    With x hits in n days, this is asymptotically chi-squared with one degree of freedom:

        LR = 2 [x log(x / (n (1 - level))) + (n - x) log((n - x) / (n level))]
    """
    counts = np.bincount(hits, minlength=2)
    return _likelihood_ratio_p(counts, len(hits) * np.array([level, 1 - level]))


def independence_p(hits: Mask) -> float | None:
    """The p-value of Christoffersen's test that a hit is as likely after a hit as after none.

    With n_ij days in state j after a day in state i, and e_ij the counts expected under independence, LR = 2
    sum n_ij log(n_ij / e_ij) is asymptotically chi-squared with one degree of freedom. None unless both
    states occur before the last day.
    """
    counts = np.bincount(2 * hits[:-1] + hits[1:], minlength=4).reshape(2, 2)
    if not counts.sum(axis=1).all():
        return None
    return _likelihood_ratio_p(counts, np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum())


def yearly_counts(hits: Mask) -> np.ndarray:
    """The hits in each run of 250 days, or in all if there are fewer."""
    totals, days = np.append(0, np.cumsum(hits)), min(len(hits), YEAR)
    return np.asarray(totals[days:] - totals[:-days])


def zone(count: int, days: int, level: float) -> Zone:
    """Basel's traffic light, by P(X <= count) for X ~ Binomial(days, 1 - level). No hit is always green."""
    probability = stats.binom.cdf(count, days, 1 - level) if count else 0
    return "green" if probability < 0.95 else "yellow" if probability < 0.9999 else "red"


def _likelihood_ratio_p(counts: np.ndarray, expected: np.ndarray) -> float:
    return float(special.chdtrc(1, max(2 * special.rel_entr(counts, expected).sum(), 0)))
