"""The frequency table of one column, to which its margin is fitted."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from models.copula.arrays import Array, Mask
from models.copula.numerics.intervals import Intervals
from models.copula.numerics.points import Points

SIDES = {"left": -1, "right": 1}
_FEWEST_AT_RISK = 10


@dataclass(frozen=True, eq=False)
class FrequencyTable:
    """Distinct values (m,) in increasing order, with their exact and their censored counts (m,).

    On `side` 1 a censored row's true value lies above the one recorded, and on side -1 below it.
    """

    values: Array
    counts: Array
    censored: Array
    side: int = 0

    @classmethod
    def exact(cls, values: Array, counts: Array) -> Self:
        """A table with no censoring."""
        return cls(values, counts, np.zeros_like(counts))

    @classmethod
    def of(cls, column: Array, weights: Array, sides: np.ndarray | None = None) -> Self:
        """From a column (n,) with NaN for gaps, and each row's weight (n,) and side of censoring (n,)."""
        seen = ~np.isnan(column)
        values, codes = np.unique(column[seen], return_inverse=True)
        sides = np.zeros(len(codes), np.int8) if sides is None else sides[seen]
        counts, censored = (
            np.bincount(codes, weights[seen] * flag).astype(float) for flag in (sides == 0, sides != 0)
        )
        return cls(values, counts, censored, int(np.sign(sides.sum())))

    @property
    def n(self) -> float:
        """The total count, exact and censored."""
        return float(self.counts.sum() + self.censored.sum())

    @property
    def totals(self) -> Array:
        """The count (m,) at each value, exact and censored."""
        return self.counts + self.censored

    def is_within(self, size: float) -> bool:
        """Whether it has at most this many exact values."""
        return bool(self.counts.sum() <= size * (1 + 1e-9))

    @property
    def outermost(self) -> float:
        """The last value on the censored side."""
        return float(self.values[self._outwards][-1])

    def take(self, chosen: Mask) -> "FrequencyTable":
        """The table of the values selected by a mask (m,)."""
        return FrequencyTable(self.values[chosen], self.counts[chosen], self.censored[chosen], self.side)

    @property
    def _outwards(self) -> slice:
        return slice(None, None, self.side or 1)

    @cached_property
    def at_risk(self) -> Array:
        """The size (m,) of the risk set: the rows at each value or beyond it on the censored side."""
        return np.cumsum(self.totals[self._outwards][::-1])[::-1][self._outwards]

    @cached_property
    def masses(self) -> tuple[Array, float]:
        """The Kaplan-Meier estimate of the number of rows at each value (m,), and beyond all of them.

        With hazards h = counts / at_risk, in order towards the censored side, value i has
        n h_i prod_{j<i} (1 - h_j) rows.
        """
        if not self.side:
            return self.counts, 0.0
        hazards = (self.counts / self.at_risk)[self._outwards]
        left = self.n * np.cumprod(np.append(1, 1 - hazards))
        return (left[:-1] * hazards)[self._outwards], float(left[-1])

    @cached_property
    def intervals(self) -> Intervals:
        """The intervals (m,) from P(X < x) to P(X <= x) at each value, under the Kaplan-Meier estimate."""
        masses, beyond = self.masses
        below = np.cumsum(np.append(beyond * (self.side < 0), masses)) / self.n
        above = np.cumsum(np.append(beyond * (self.side > 0), masses[::-1]))[::-1] / self.n
        steps = Points(np.minimum(below, 1), np.minimum(above, 1))
        return Intervals(steps[:-1], steps[1:])

    @property
    def censored_from(self) -> float | None:
        """The value beyond which censoring leaves too few rows to show the tail, if there is one."""
        if not self.side:
            return None
        values, at_risk = self.values[self._outwards], self.at_risk[self._outwards]
        last = max(int(np.count_nonzero(at_risk >= _FEWEST_AT_RISK)) - 1, 0)
        masses, beyond = self.masses
        if masses[self._outwards][last + 1 :].sum() + beyond > 3 * _FEWEST_AT_RISK:
            return float(values[last])
        return self.outermost if beyond > 2 else None

    def censoring_limits(self, u: Array) -> Array:
        """Quantiles (n,) of the censoring limit, by reverse Kaplan-Meier. Infinity stands for no limit."""
        values, passing = self.values[self._outwards], (self.at_risk - self.counts)[self._outwards]
        hazards = self.censored[self._outwards] / np.maximum(passing, 1e-300)
        return np.append(values, self.side * np.inf)[np.searchsorted(1 - np.cumprod(1 - hazards), u)]


def censored_intervals(recorded: Intervals, sides: np.ndarray | int) -> Intervals:
    """From the intervals (n,) of recorded values to those of the true ones, which lie beyond them."""
    exact_or_below = Intervals.where(np.less(sides, 0), Intervals.below(recorded.lower), recorded)
    return Intervals.where(np.greater(sides, 0), Intervals.above(recorded.upper), exact_or_below)
