"""Quadrature nodes on the unit cube for many integrals at once, each with its own number of nodes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from models.copula.arrays import Array, Indices
from models.copula.numerics.integration import lattice

SIZES = np.array([7, 13, 19, 31, 61, 127, 257, 541, 1153, 2161, 4801, 8641])  # primes
# With fewer nodes than this to the power of the dimension, smoothing adds more error than it removes.
_SMOOTHED_FROM = 8
_LARGEST_SCORE = 6.5


@dataclass(frozen=True, eq=False)
class Nodes:
    """The nodes (dimension, total) of n integrals, concatenated. Each integral's weights sum to 1."""

    sizes: Indices
    points: Array
    weights: Array

    @classmethod
    def of(cls, sizes: Indices, shifts: Array) -> Self:
        """Sizes (n,) from SIZES, and shifts (dimension, n) in the unit cube."""
        if not len(shifts):
            return cls(np.ones_like(sizes), np.empty((0, len(sizes))), np.ones(len(sizes)))
        nodes = cls(sizes, np.empty((len(shifts), sizes.sum())), np.empty(sizes.sum()))
        for size in np.unique(sizes).tolist():
            chosen = np.flatnonzero(sizes == size)
            points, weights = _rule(size, shifts[:, chosen])
            places = nodes.starts[chosen, None] + np.arange(size)
            nodes.points[:, places] = points
            nodes.weights[places] = weights / weights.sum(axis=-1, keepdims=True)
        return nodes

    @classmethod
    def stratified(cls, sizes: Indices, shifts: Array) -> Self:
        """Any sizes (n,): evenly spaced in the first dimension, and a Kronecker sequence in the others.

        Under uniform shifts (dimension, n), each node is uniform on the cube.
        """
        counts = np.repeat(sizes, sizes)
        numbers = np.arange(len(counts)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        x = np.repeat(shifts, sizes, axis=1)
        x[0] = (x[0] + numbers) / counts
        x[1:] += np.outer(_irrationals(len(x) - 1), numbers)
        x[1:] = np.abs(2 * (x[1:] - np.floor(x[1:])) - 1)
        return cls(sizes, np.clip(x, 1e-16, 1 - 1e-16), 1 / counts)

    @cached_property
    def starts(self) -> Indices:
        """The index (n,) of each integral's first node."""
        return np.cumsum(self.sizes) - self.sizes

    def spread(self, values: Array) -> Array:
        """From one value for each integral (..., n) to one for each node."""
        return np.repeat(values, self.sizes, axis=-1)

    def sums(self, values: Array) -> Array:
        """From one value for each node (..., total) to their sum for each integral (..., n)."""
        return np.add.reduceat(values, self.starts, axis=-1)


def size_at_least(wanted: Array) -> Indices:
    """The smallest of SIZES that is at least each wanted size (n,), or else the largest."""
    return SIZES.take(np.searchsorted(SIZES, wanted), mode="clip")


def _irrationals(count: int) -> Array:
    """The golden ratio, then square roots of square-free numbers: no sum of their multiples is whole."""
    numbers = np.arange(2, 2 * count + 8)
    is_square_free = (numbers[:, None] % np.arange(2, np.sqrt(numbers[-1]) + 1) ** 2).all(axis=1)
    return np.append((1 + np.sqrt(5)) / 2, np.sqrt(numbers[is_square_free & (numbers != 5)]))[:count]


def _rule(size: int, shifts: Array) -> tuple[Array, Array]:
    if len(shifts) > 1:
        return lattice.shifted_points(size, shifts, smooth=size >= _SMOOTHED_FROM ** len(shifts))
    # In one dimension, the trapezoid rule in the normal score converges geometrically, with no random shift.
    scores = np.linspace(-1, 1, size) * min(np.sqrt(1.2 * size), _LARGEST_SCORE)
    return special.ndtr(scores)[None, None], np.exp(-(scores**2) / 2)
