"""Rows whose values are each a point or an interval of (0, 1). A gap is the whole interval."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np

from models.copula.arrays import Array, Indices, Mask
from models.copula.numerics.points import Points

T = TypeVar("T")

GAP = np.array([0.0, 1.0, 1.0, 0.0])


class Intervals:
    """lower < U <= upper, each (p, n); a point where the two are equal."""

    def __init__(self, lower: Points, upper: Points) -> None:
        self.lower, self.upper = lower, upper
        self._derived: dict[Any, Any] = {}

    @classmethod
    def of(cls, ends: Array) -> Self:
        """From (4, p, n): the lower end and its complement, then the upper end and its."""
        return cls(Points(ends[0], ends[1]), Points(ends[2], ends[3]))

    @property
    def ends(self) -> Array:
        return np.array([self.lower.u, self.lower.complement, self.upper.u, self.upper.complement])

    def __len__(self) -> int:
        return len(self.lower)

    @cached_property
    def widths(self) -> Array:
        return widths(self.ends)

    @property
    def is_interval(self) -> Mask:
        return self.widths > 0

    @property
    def is_gap(self) -> Mask:
        return (self.lower.u == 0) & (self.upper.complement == 0)

    @cached_property
    def log_volumes(self) -> Array:
        """Each row's log-probability under independence."""
        return np.log(np.where(self.is_interval, self.widths, 1)).sum(axis=0)

    def inside(self, share: Array | float = 0.5) -> Points:
        """The points this far along each interval."""
        return Points(self.lower.u + share * self.widths, self.upper.complement + (1 - share) * self.widths)

    def take(self, rows: slice | np.ndarray) -> "Intervals":
        return Intervals(self.lower.take(rows), self.upper.take(rows))

    def distinct(self) -> tuple[Indices, Indices]:
        """One row of each kind, and the kind of each row."""
        return distinct_columns(self.ends.reshape(-1, len(self)))

    def reflected(self, mask: Sequence[bool]) -> "Intervals":
        if not any(mask):
            return self
        if (key := tuple(mask)) not in self._derived:
            ends = self.ends
            self._derived[key] = Intervals.of(np.where(np.array(key)[:, None], ends[::-1], ends))
        return self._derived[key]

    def derived(self, transform: Callable[["Intervals"], T]) -> T:
        """A family's own arrangement of the cells, kept for the next call."""
        if transform not in self._derived:
            self._derived[transform] = transform(self)
        return self._derived[transform]


def distinct_columns(values: np.ndarray) -> tuple[Indices, Indices]:
    """As np.unique's index and inverse along the second axis, in a tenth of its time."""
    order = np.lexsort(values)
    is_new = np.ones(len(order), dtype=bool)
    is_new[1:] = (values[:, order[1:]] != values[:, order[:-1]]).any(axis=0)
    kinds = np.empty_like(order)
    kinds[order] = np.cumsum(is_new) - 1
    return order[is_new], kinds


def widths(ends: Array) -> Array:
    """Of intervals given as for Cells.of, each taken in the nearer tail."""
    return np.maximum(np.where(ends[0] > 0.5, ends[1] - ends[3], ends[2] - ends[0]), 0)
