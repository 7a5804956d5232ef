"""Whether a limit was passed as often, and as much at random, as its level says."""

from typing import Literal

import numpy as np
from scipy import special, stats

from models.copula.arrays import Mask

Zone = Literal["green", "yellow", "red"]
YEAR = 250


def kupiec_p(hits: Mask, level: float) -> float:
    counts = np.bincount(hits, minlength=2)
    return _likelihood_ratio_p(counts, len(hits) * np.array([level, 1 - level]))


def independence_p(hits: Mask) -> float | None:
    """Christoffersen's test: is a hit as likely after a hit as after none? None if either never occurs."""
    counts = np.bincount(2 * hits[:-1] + hits[1:], minlength=4).reshape(2, 2)
    if not counts.sum(axis=1).all():
        return None
    return _likelihood_ratio_p(counts, np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum())


def yearly_counts(hits: Mask) -> np.ndarray:
    """The hits in each run of 250 days, or in all if there are fewer."""
    totals, days = np.append(0, np.cumsum(hits)), min(len(hits), YEAR)
    return np.asarray(totals[days:] - totals[:-days])


def zone(count: int, days: int, level: float) -> Zone:
    """Basel's traffic light, by the probability of no more hits than these."""
    probability = stats.binom.cdf(count, days, 1 - level) if count else 0
    return "green" if probability < 0.95 else "yellow" if probability < 0.9999 else "red"


def _likelihood_ratio_p(counts: np.ndarray, expected: np.ndarray) -> float:
    return float(special.chdtrc(1, max(2 * special.rel_entr(counts, expected).sum(), 0)))
