"""The empirical margin: ranks for the fit, and a compact continuous distribution for queries.

The cdf is linear between knots. Beyond the outermost knot the tail decays exponentially, at the rate seen
over the last factor of ten in tail probability. For positive data the lower tail decays in log x, so values
stay above 0. A smallest or largest value that is tied, such as zero rain or a policy limit, acts almost as an
endpoint.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from models.copula import fields
from models.copula.arrays import Array, Json
from models.copula.errors import InputError
from models.copula.margins.base import Margin, log_of_positive, mid_ranks
from models.copula.numerics.primitives import SMALLEST

# Knots are spaced evenly in the normal score, which keeps the tails' detail.
MAX_KNOTS = 400


@dataclass(frozen=True, eq=False)
class Empirical(Margin):
    """The cdf that interpolates the knots (quantiles, probabilities), both (m,) and strictly increasing."""

    probabilities: Array
    quantiles: Array

    family = "empirical"
    is_parametric = False

    @classmethod
    def from_parameters(cls, parameters: Json) -> Self:
        probabilities = fields.array(parameters, "probabilities", (None,))
        quantiles = fields.array(parameters, "quantiles", probabilities.shape)
        if len(probabilities) < 2 or (np.diff([0, *probabilities, 1]) <= 0).any():
            raise InputError("probabilities must be two or more rising numbers strictly between 0 and 1.")
        if (np.diff(quantiles) <= 0).any():
            raise InputError("quantiles must rise strictly; merge equal ones.")
        return cls(probabilities, quantiles)

    @classmethod
    def fit(
        cls, values: Array, counts: Array, side: int = 0, beyond: float = 0.0, bound: float = 0.0
    ) -> Self:
        """In a column censored on one `side` (1 is the right), `beyond` more rows lie past the `bound`."""
        ranks, quantiles = mid_ranks(counts), values
        if beyond:
            n = counts.sum() + beyond + 1
            ranks = (ranks * (n - beyond) + beyond * (side < 0)) / n
        if len(values) > MAX_KNOTS:
            wanted = special.ndtr(
                np.linspace(special.ndtri(ranks[0]), special.ndtri(ranks[-1]), MAX_KNOTS)[1:-1]
            )
            kept = np.unique([0, *np.searchsorted(ranks, wanted), len(values) - 1])
            ranks, quantiles = ranks[kept], values[kept]
        one_row = 1 / (counts.sum() + beyond + 1)
        if counts[0] >= 2 and side >= 0:
            ranks, quantiles = (
                np.append(one_row, ranks),
                np.append(_just_past(values[0], values[1]), quantiles),
            )
        if counts[-1] >= 2 and side <= 0:
            ranks, quantiles = (
                np.append(ranks, 1 - one_row),
                np.append(quantiles, _just_past(values[-1], values[-2])),
            )
        if beyond:
            end, share = len(ranks) * (side > 0), (beyond + 0.5) / n
            bound = (
                max(bound, _just_past(values[-1], values[-2]))
                if side > 0
                else min(bound, _just_past(values[0], values[1]))
            )
            ranks, quantiles = (
                np.insert(ranks, end, 1 - share if side > 0 else share),
                np.insert(quantiles, end, bound),
            )
        # A minute weight can leave two ranks equal.
        rising = ranks > np.maximum.accumulate(np.append(0, ranks[:-1]))
        return cls(ranks[rising], quantiles[rising])

    def pseudo_observations(self, values: Array, counts: Array) -> tuple[Array, Array]:
        return mid_ranks(counts), mid_ranks(counts[::-1])[::-1]

    def _lower_axis(self, x: Array) -> Array:
        return log_of_positive(x) if self.quantiles[0] > 0 else x

    @cached_property
    def _lower_scale(self) -> float:
        return _tail_scale(self.probabilities, self._lower_axis(self.quantiles))

    @cached_property
    def _upper_scale(self) -> float:
        return _tail_scale(1 - self.probabilities[::-1], -self.quantiles[::-1])

    def _log_lower_tail(self, x: Array) -> Array:
        depth = np.minimum(self._lower_axis(x) - self._lower_axis(self.quantiles[:1])[0], 0)
        log_tail = np.log(self.probabilities[0]) + depth / self._lower_scale
        return np.where((x <= 0) & (self.quantiles[0] > 0), -np.inf, log_tail)

    def _log_upper_tail(self, x: Array) -> Array:
        return np.log1p(-self.probabilities[-1]) - np.maximum(x - self.quantiles[-1], 0) / self._upper_scale

    def _by_range(self, x: Array, below: Array, inside: Array, above: Array) -> Array:
        return np.where(x < self.quantiles[0], below, np.where(x > self.quantiles[-1], above, inside))

    def cdf(self, x: Array) -> Array:
        inside = np.interp(x, self.quantiles, self.probabilities)
        return self._by_range(x, np.exp(self._log_lower_tail(x)), inside, -np.expm1(self._log_upper_tail(x)))

    def sf(self, x: Array) -> Array:
        return np.where(x > self.quantiles[-1], np.exp(self._log_upper_tail(x)), 1 - self.cdf(x))

    def quantile(self, u: Array) -> Array:
        first, last = self.probabilities[[0, -1]]
        lowest, highest = self.quantiles[[0, -1]]
        depth = self._lower_scale * np.log(np.minimum(u / first, 1))
        below = lowest * np.exp(depth) if lowest > 0 else lowest + depth
        above = highest - self._upper_scale * np.log((1 - u) / (1 - last))
        return np.where(
            u < first, below, np.where(u > last, above, np.interp(u, self.probabilities, self.quantiles))
        )

    def log_density(self, x: Array) -> Array:
        slopes = np.log(np.diff(self.probabilities)) - np.log(np.diff(self.quantiles))
        # A knot takes the slope on its inner side, so that a tied extreme is no spike.
        middle = self.quantiles[len(self.quantiles) // 2 - 1]
        cell = np.where(
            x > middle, np.searchsorted(self.quantiles, x), np.searchsorted(self.quantiles, x, "right")
        )
        stretch = self._lower_axis(x) if self.quantiles[0] > 0 else 0
        below = self._log_lower_tail(x) - np.log(self._lower_scale) - stretch
        above = self._log_upper_tail(x) - np.log(self._upper_scale)
        return self._by_range(x, below, slopes.take(cell - 1, mode="clip"), above)


def _just_past(edge: float, neighbour: float) -> float:
    distance = 1e-6 * min(abs(edge - neighbour), abs(edge) or np.inf)
    return edge + np.sign(edge - neighbour) * max(distance, 4 * np.spacing(abs(edge)))


def _tail_scale(probabilities: Array, quantiles: Array) -> float:
    k = min(int(np.searchsorted(probabilities, 10 * probabilities[0])), len(probabilities) - 1)
    growth = max(np.log(probabilities[k] / probabilities[0]), 1e-15)
    return float(max((quantiles[k] - quantiles[0]) / growth, SMALLEST))
