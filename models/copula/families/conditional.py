"""What a kind of family provides so that it answers every query."""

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

    It works in latent coordinates of its own choice, as converting to them can be the dearest step.
    """

    @property
    def n_parts(self) -> int:
        """How many numbers it holds for each cell."""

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
        """Some of the rows, once a column is fixed."""

    def log_density(self, column: int, x: Array) -> Array:
        """The conditional density of one free column on the uniform scale, (n,)."""

    def cdf(self, columns: Indices, x: Array, upper: Mask) -> Array:
        """Each free column's own P(U <= u), or P(U > u) where `upper`; (m, n). Once a column is fixed."""

    def sampler(self, columns: Indices, upper: Mask) -> Sampler:
        """Draws free columns jointly, as 1 - u where `upper` (m,). For n = 1."""

    def loss_direction(self, columns: Indices, slopes: Array) -> Array | None:
        """The direction (m,) in the sampler's normal scores along which a loss with these slopes (m,) grows.

        None where it has no such direction, or where large losses lie along the axes.
        """

    def terms(self, columns: Indices, boxes: Intervals, stream: int) -> Iterator[Terms]:
        """The probabilities of boxes over free columns; streams differ in their errors. For n = 1."""


def latent_sides(
    conditional: ConditionalCopula, columns: Indices, boxes: Intervals, at_zero: float, at_one: float
) -> tuple[Array, Array]:
    """The lower and upper sides (m, n) in latent coordinates, with the given values on the open ones."""

    def convert(side: Points, is_open: Mask, limit: float) -> Array:
        if is_open.all():
            return np.full(is_open.shape, limit)
        inside = Points(np.where(is_open, 0.5, side.u), np.where(is_open, 0.5, side.complement))
        return np.where(is_open, limit, conditional.latent(columns, inside))

    return convert(boxes.lower, boxes.is_open_below, at_zero), convert(
        boxes.upper, boxes.is_open_above, at_one
    )


def choose(weights: Array, uniforms: Array) -> Iterator[tuple[int, Indices]]:
    """Each alternative that the uniforms pick, with the positions that pick it."""
    picked = np.searchsorted(np.cumsum(weights)[:-1], uniforms * weights.sum(), side="right")
    return ((int(k), np.flatnonzero(picked == k)) for k in np.unique(picked))
