"""Importance sampling on the unit cube, with Sobol' points concentrated on a rare event."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Self

import numpy as np
from scipy import special
from scipy.stats import qmc

from models.copula.arrays import Array

_EDGES = special.ndtr(np.r_[-np.inf, np.arange(-7, 7.1, 0.5), np.inf])
_WIDTHS = np.diff(_EDGES)
_BITS = 52
# Each non-uniform coordinate adds variance to the importance weights.
_MOST_ADAPTED = 16


@lru_cache(maxsize=2)
def _sobol(dimension: int, log_size: int) -> np.ndarray:
    points = qmc.Sobol(dimension, rng=0).random_base2(log_size)
    return np.ascontiguousarray((points.T * 2**_BITS).astype(np.int64))


def shifted_sobol(dimension: int, n: int, rng: np.random.Generator) -> Array:
    """Sobol' points (dimension, n) with a random digital shift.

    The shift makes each point uniform, and costs far less than a new scrambling.
    """
    # One size serves most requests, and the first points of a sequence are the same at every size.
    log_size = max((n - 1).bit_length(), 14 if dimension <= 64 else 10)
    shifts = rng.integers(2**_BITS, size=(dimension, 1))
    return ((_sobol(dimension, log_size)[:, :n] ^ shifts) + 0.5) / 2**_BITS


@dataclass(frozen=True)
class ImportanceProposal:
    """A distribution on the unit cube with independent coordinates.

    Coordinate j has the histogram density masses[j] / bin widths, or is uniform if j is not in `masses`.
    """

    masses: dict[int, Array] = field(default_factory=dict)

    @classmethod
    def probing(cls, dimension: int) -> Self:
        """One that puts about one coordinate of each point anywhere in its tails, to find what is rare."""
        n = min(dimension, _MOST_ADAPTED)
        return cls(dict.fromkeys(range(n), (1 - 1 / (n + 1)) * _WIDTHS + 1 / (n + 1) / len(_WIDTHS)))

    @classmethod
    def fitted_to(cls, points: Array, weights: Array) -> Self:
        """Fit to points (d, n) with weights (n,), as in the cross-entropy method.

        A coordinate gets a histogram only if its Kullback-Leibler divergence from the uniform distribution
        exceeds sampling noise.
        """
        if not weights.sum() > 0:
            return cls()
        # One large weight would make every coordinate look non-uniform.
        weights = np.minimum(weights, weights.mean() * len(weights) ** (1 / 3))
        shares, masses = weights / weights.sum(), {}
        seen = np.array([np.bincount(_bins(coordinate), shares, len(_WIDTHS)) for coordinate in points])
        departures = special.rel_entr(seen, _WIDTHS).sum(axis=1)
        noise = (10 + 3 * np.log(len(points))) * float(shares @ shares) + 0.02
        for j in np.argsort(-departures)[:_MOST_ADAPTED].tolist():
            if departures[j] > noise:
                # Few points reach the far bins, so the histogram is smoothed, and no bin is left empty.
                spread, shrinkage = np.convolve(seen[j], [0.15, 0.7, 0.15], "same"), noise / departures[j] / 2
                blend = (1 - shrinkage) * spread + (0.05 + shrinkage) * _WIDTHS + 0.02 / len(_WIDTHS)
                masses[j] = blend / blend.sum()
        return cls(masses)

    def apply(self, points: Array) -> None:
        """Moves uniform points (d, n) to this distribution, in place."""
        for j, masses in self.masses.items():
            moved = np.interp(points[j], np.append(0, np.cumsum(masses)), _EDGES)
            points[j] = np.clip(moved, 2.0**-53, 1 - 2.0**-53)

    def density(self, points: Array) -> Array:
        """The proposal's density (n,) at points (d, n)."""
        density = np.ones(points.shape[1])
        for j, masses in self.masses.items():
            density *= (masses / _WIDTHS)[_bins(points[j])]
        return density


def _bins(u: Array) -> np.ndarray:
    return np.searchsorted(_EDGES[1:-1], u)
