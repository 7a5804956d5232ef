"""Peaks over thresholds: an empirical centre between two generalised Pareto tails."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from models.copula import fields
from models.copula.arrays import Array, Json
from models.copula.errors import InputError
from models.copula.margins.base import Margin
from models.copula.margins.composite import Support
from models.copula.margins.distributions.generalised_pareto import GeneralisedPareto
from models.copula.margins.empirical import MAX_KNOTS, Empirical
from models.copula.margins.frequency_table import FrequencyTable
from models.copula.margins.likelihood import SMALL_SAMPLE, most_likely

TAILS = {"lower": -1, "upper": 1}
_TAIL_SHARE, _TAIL_ROWS = 0.1, 10


@dataclass(frozen=True, eq=False)
class ParetoTails(Margin):
    """A piecewise linear cdf between two thresholds, with a generalised Pareto tail beyond each.

    The knots run from one threshold to the other, so the first and last give the tails' probabilities.
    """

    probabilities: Array
    quantiles: Array
    lower_threshold: float
    lower_scale: float
    lower_shape: float
    upper_threshold: float
    upper_scale: float
    upper_shape: float

    family = "pareto_tails"
    is_parametric = False
    fitted_ranges: ClassVar = {f"{tail}_shape": GeneralisedPareto.fitted_ranges["shape"] for tail in TAILS}

    @classmethod
    def from_parameters(cls, parameters: Json) -> Self:
        centre = Empirical.from_parameters(parameters)
        ranges = {"threshold": (-1e300, 1e300), "scale": (1e-300, 1e300), "shape": (-10, 10)}
        numbers = [
            fields.number(parameters, f"{tail}_{name}", *ranges[name]) for tail in TAILS for name in ranges
        ]
        if numbers[::3] != centre.quantiles[[0, -1]].tolist():
            raise InputError("quantiles must run from lower_threshold to upper_threshold.")
        return cls(centre.probabilities, centre.quantiles, *numbers)

    @classmethod
    def fit(cls, values: Array, counts: Array) -> Self:
        return cls.of(FrequencyTable.exact(values, counts), Support(), {}, True)

    @classmethod
    def of(cls, frequencies: FrequencyTable, on: Support, held: Mapping[str, float], guarded: bool) -> Self:
        """Fit with the `held` parameters fixed. If `guarded`, a tail of few values gets a prior on shape."""
        low, high = cuts = thresholds(frequencies, held)
        (masses, beyond), values = frequencies.masses, frequencies.values
        numbers, weights = [], []
        for (tail, side), threshold, limit in zip(TAILS.items(), cuts, on.limits, strict=True):
            excesses = excesses_of(frequencies, side, threshold)
            given = {name: held[f"{tail}_{name}"] for name in ("scale", "shape") if f"{tail}_{name}" in held}
            given["threshold"] = 0.0
            mean = float(excesses.totals @ excesses.values / excesses.totals.sum())
            start = GeneralisedPareto(**{"scale": mean, "shape": 0.0} | given)
            distribution = most_likely(
                start, Support(), excesses, given, guarded and excesses.is_within(SMALL_SAMPLE)
            )
            numbers += [threshold, distribution.scale, distribution.shape]
            # A truncated tail's weight is inflated, so that after truncation it has its share of the rows.
            kept = distribution.cdf(np.array(side * (limit - threshold))) if np.isfinite(limit) else 1
            weights.append(
                (masses @ (side * (values - threshold) > 0) + beyond * (side == frequencies.side)) / kept
            )
        centre = np.where((values >= low) & (values <= high), masses, 0)
        inner = np.flatnonzero((values > low) & (values < high) & (masses > 0))
        inner = inner[:: len(inner) // MAX_KNOTS + 1]
        ranks = weights[0] + np.array([0, *(np.cumsum(centre) - centre / 2)[inner], centre.sum()])
        # A minute weight can leave two ranks equal.
        ranks += 1e-13 * ranks[-1] * np.arange(len(ranks))
        return cls(ranks / (ranks[-1] + weights[1]), np.array([low, *values[inner], high]), *numbers)

    @property
    def tail_indices(self) -> tuple[float, float]:
        lower, upper = (1 / shape if shape > 0 else np.inf for shape in (self.lower_shape, self.upper_shape))
        return lower, upper

    @cached_property
    def _parts(self) -> tuple[GeneralisedPareto, Empirical, GeneralisedPareto]:
        """The tails are distributions of the excess."""
        return (
            GeneralisedPareto(0.0, self.lower_scale, self.lower_shape),
            Empirical(self.probabilities, self.quantiles),
            GeneralisedPareto(0.0, self.upper_scale, self.upper_shape),
        )

    def _by_range(self, x: Array, below: Array, inside: Array, above: Array) -> Array:
        return np.where(x < self.lower_threshold, below, np.where(x > self.upper_threshold, above, inside))

    def _tails(self, x: Array) -> tuple[Array, Array, Array]:
        """The cdf in the lower tail and in the centre, and 1 - cdf in the upper tail."""
        lower, _, upper = self._parts
        return (
            self.probabilities[0] * lower.sf(self.lower_threshold - x),
            np.interp(x, self.quantiles, self.probabilities),
            (1 - self.probabilities[-1]) * upper.sf(x - self.upper_threshold),
        )

    def cdf(self, x: Array) -> Array:
        below, inside, above = self._tails(x)
        return self._by_range(x, below, inside, 1 - above)

    def sf(self, x: Array) -> Array:
        below, inside, above = self._tails(x)
        return self._by_range(x, 1 - below, 1 - inside, above)

    def quantile(self, u: Array) -> Array:
        (lower, _, upper), (first, last) = self._parts, self.probabilities[[0, -1]]
        below = lower.at_hazard(-np.log(np.minimum(u / first, 1)))
        above = upper.at_hazard(-np.log(np.minimum((1 - u) / (1 - last), 1)))
        return np.interp(u, self.probabilities, self.quantiles) - below + above

    def log_density(self, x: Array) -> Array:
        lower, centre, upper = self._parts
        below = np.log(self.probabilities[0]) + lower.log_density(self.lower_threshold - x)
        above = np.log1p(-self.probabilities[-1]) + upper.log_density(x - self.upper_threshold)
        return self._by_range(x, below, centre.log_density(x), above)


def thresholds(frequencies: FrequencyTable, held: Mapping[str, float]) -> tuple[float, float]:
    """The lower and upper thresholds: as given, or else with a tenth of the exact values beyond each.

    A default tail has at least 10 rows, but at most a third of them.
    """
    seen = frequencies.take(frequencies.counts > 0)
    rows = min(max(_TAIL_SHARE * seen.n, _TAIL_ROWS), seen.n / 3) * (1 - 1e-9)
    found = []
    for tail, side in TAILS.items():
        values, counts = seen.values[::-side], seen.counts[::-side]
        place = max(int(np.searchsorted(np.cumsum(counts), rows)) + 1, 3)
        found.append(float(held.get(f"{tail}_threshold", values.take(place, mode="clip"))))
        if np.count_nonzero(side * (values - found[-1]) > 0) < 3:
            raise InputError(
                f"Fewer than 3 different values lie beyond {tail}_threshold ({found[-1]:g}); move it "
                "towards the centre, or use an empirical margin."
            )
    low, high = found
    if not (low < high and ((seen.values >= low) & (seen.values <= high)).any()):
        raise InputError(
            f"No values lie between lower_threshold ({low:g}) and upper_threshold ({high:g}); give both, "
            "further apart. If the column has too few different values for two tails, use another margin."
        )
    return low, high


def excesses_of(frequencies: FrequencyTable, side: int, threshold: float) -> FrequencyTable:
    """The excesses over a threshold, in the lower (side -1) or upper (side 1) tail.

    In the tail opposite to the censoring, the counts are the Kaplan-Meier masses.
    """
    own = (
        frequencies
        if side == frequencies.side
        else FrequencyTable.exact(frequencies.values, frequencies.masses[0])
    )
    own = own.take((side * (own.values - threshold) > 0) & (own.totals > 0))
    return FrequencyTable(
        side * (own.values[::side] - threshold), own.counts[::side], own.censored[::side], abs(own.side)
    )
