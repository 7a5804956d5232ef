"""What a family provides for prediction: one column's distribution given others, for many rows at once.

Given the known columns, a copula is a mixture of simple terms: one, or one for each part of a Gaussian
mixture. Two numbers, its state, describe a term's distribution of an unknown column. So terms of rows with
different known columns can be evaluated together.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from models.copula.arrays import Array, Indices, Mask
from models.copula.numerics.points import Points


class Conditioned(NamedTuple):
    """A copula given n points of its known columns."""

    log_terms: Array
    """(K, n): each term's share of the density of the known columns."""
    states: Callable[[Indices, Indices], Array]
    """From T pairs of a term and a point to their states (2, T, m), for each of m unknown columns."""


class Regression(Protocol):
    """Of an unreflected copula."""

    @property
    def n_terms(self) -> int:
        """K."""

    @property
    def cdf_seconds(self) -> float:
        """The nominal cost of `cdf` for one term at one value."""

    def given(self, known: Indices, unknown: Indices, points: Points) -> Conditioned:
        """For points (d, n) of at least one known column."""

    def latent(self, column: int, scores: Array) -> Array:
        """Normal scores of a column in the coordinate that `cdf` takes, elementwise."""

    def cdf(self, n_known: int, states: Array, latent: Array, upper: Mask) -> Array:
        """For states (2, T) and values (T, G): P(U <= u), or P(U > u) where `upper` (T, G)."""
