"""The conditional distributions that a family provides, on which every query is built."""

from collections.abc import Callable, Iterator
from typing import Protocol, Self

import numpy as np

from models.copula.arrays import Array, Indices, Mask
from models.copula.numerics.integration.terms import Terms
from models.copula.numerics.intervals import Intervals
from models.copula.numerics.points import Points

Sampler = Callable[[Array], Array]
"""Maps independent uniforms (m + 1, n) to draws (m, n) of m columns."""


class ConditionalCopula(Protocol):
    """An unreflected copula given the columns fixed so far, for n rows at once.

    It works in latent coordinates of its own choice, such as t quantiles. Converting to them can be the most
    expensive step, so callers convert once and reuse the result.
    """

    @property
    def n_parts(self) -> int:
        """The number of parts of a Gaussian mixture, and 1 for any other family."""

    @property
    def latent_seconds(self) -> float:
        """The nominal cost of converting one cell."""

    @property
    def cdf_seconds(self) -> float:
        """The nominal cost of one cell's conditional distribution function."""

    @property
    def samples_each_row(self) -> bool:
        """Whether `sampler` works for any n, and draws one row for each."""

    def latent(self, columns: Indices, points: Points) -> Array:
        """Points (m, n) strictly inside the unit interval, in latent coordinates."""

    def given(self, column: int, x: Array) -> Self:
        """The distribution with one more column fixed at x (n,)."""

    def take(self, rows: Indices) -> Self:
        """The distribution for these rows only. At least one column must be fixed."""

    def log_density(self, column: int, x: Array) -> Array:
        """The conditional log-density of one free column at latent x (n,), on the uniform scale: (n,)."""

    def cdf(self, columns: Indices, x: Array, upper: Mask) -> Array:
        """The h-function of each free column at latent x (m, n): P(U <= u), or P(U > u) where `upper`.

        The result is (m, n). At least one column must be fixed.
        """

    def sampler(self, columns: Indices, upper: Mask) -> Sampler:
        """Draws free columns jointly, as 1 - u where `upper` (m,). For n = 1."""

    def loss_direction(self, columns: Indices, slopes: Array) -> Array | None:
        """The direction (m,) in the sampler's normal scores along which a loss with these slopes (m,) grows.

        None where it has no such direction, or where large losses lie along the axes.
        """

    def terms(self, columns: Indices, boxes: Intervals, stream: int) -> Iterator[Terms]:
        """The summands of the probabilities of b boxes (m, b) over free columns. For n = 1.

        Different streams use different random shifts, so their errors are independent.
        """


def latent_sides(
    conditional: ConditionalCopula, columns: Indices, boxes: Intervals, at_zero: float, at_one: float
) -> tuple[Array, Array]:
    """The lower and upper sides (m, n) in latent coordinates. Sides at 0 and 1 take the given values."""

    def convert(side: Points, is_open: Mask, limit: float) -> Array:
        if is_open.all():
            return np.full(is_open.shape, limit)
        inside = Points(np.where(is_open, 0.5, side.u), np.where(is_open, 0.5, side.complement))
        return np.where(is_open, limit, conditional.latent(columns, inside))

    return convert(boxes.lower, boxes.is_open_below, at_zero), convert(
        boxes.upper, boxes.is_open_above, at_one
    )


def choose(weights: Array, uniforms: Array) -> Iterator[tuple[int, Indices]]:
    """Categorical sampling by inversion: each alternative picked, with the positions that pick it.

    `weights` (K,) need not sum to 1, and `uniforms` is (n,).
    """
    picked = np.searchsorted(np.cumsum(weights)[:-1], uniforms * weights.sum(), side="right")
    return ((int(k), np.flatnonzero(picked == k)) for k in np.unique(picked))
