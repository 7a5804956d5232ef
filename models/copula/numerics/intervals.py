"""Intervals on the uniform scale, which represent atoms, censored or missing values, and sides of boxes."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from models.copula.arrays import Array, Indices, Mask
from models.copula.numerics.points import Points


class Intervals:
    """The events lower < U <= upper, of shape (n,) for one column or (p, n) for rows.

    A value whose two sides are equal is a point. A gap (a missing value) is the whole of (0, 1].
    """

    def __init__(self, lower: Points, upper: Points) -> None:
        self.lower, self.upper = lower, upper
        self._reflections: dict[tuple[bool, ...], Self] = {}

    @classmethod
    def at(cls, points: Points) -> Self:
        """Intervals of zero width at these points."""
        return cls(points, points)

    @classmethod
    def whole(cls, shape: int | tuple[int, ...]) -> Self:
        """Intervals of this shape that each cover all of (0, 1]."""
        return cls.below(Points(np.ones(shape), np.zeros(shape)))

    @classmethod
    def below(cls, upper: Points) -> Self:
        """U <= upper."""
        return cls(Points(np.zeros(upper.u.shape), np.ones(upper.u.shape)), upper)

    @classmethod
    def above(cls, lower: Points) -> Self:
        """U > lower."""
        return cls(lower, Points(np.ones(lower.u.shape), np.zeros(lower.u.shape)))

    @classmethod
    def where(cls, mask: Any, chosen: "Intervals", others: "Intervals") -> Self:
        """As np.where."""
        return cls(
            Points.where(mask, chosen.lower, others.lower), Points.where(mask, chosen.upper, others.upper)
        )

    @classmethod
    def stack(cls, columns: Sequence["Intervals"]) -> Self:
        """Rows (p, n), from p columns (n,)."""
        return cls(Points.stack([c.lower for c in columns]), Points.stack([c.upper for c in columns]))

    @classmethod
    def concatenate(cls, parts: Sequence["Intervals"], axis: int = -1) -> Self:
        """By default, the rows of one part after those of another."""
        sides = [part.lower for part in parts], [part.upper for part in parts]
        return cls(*(Points.concatenate(side, axis) for side in sides))

    def __len__(self) -> int:
        return len(self.lower)

    def __getitem__(self, index: Any) -> "Intervals":
        return Intervals(self.lower[index], self.upper[index])

    def take(self, rows: slice | np.ndarray) -> "Intervals":
        """The selected rows, which lie along the last axis."""
        return Intervals(self.lower.take(rows), self.upper.take(rows))

    def map(self, change: Callable[[Array], Array]) -> "Intervals":
        """With the same change of shape made to both sides."""
        return Intervals(
            *(Points(change(side.u), change(side.complement)) for side in (self.lower, self.upper))
        )

    @cached_property
    def widths(self) -> Array:
        """upper - lower, computed in the nearer tail to keep its precision."""
        lower, upper = self.lower, self.upper
        return np.maximum(np.where(lower.u > 0.5, lower.complement - upper.complement, upper.u - lower.u), 0)

    @property
    def are_points(self) -> bool:
        """Whether every interval has zero width."""
        return self.lower is self.upper or not self.widths.any()

    @property
    def is_interval(self) -> Mask:
        """True where the width is positive."""
        return self.widths > 0

    @property
    def is_gap(self) -> Mask:
        """True where the interval is all of (0, 1]."""
        return self.is_open_below & self.is_open_above

    @property
    def is_open_below(self) -> Mask:
        """True where the lower side is 0."""
        return self.lower.u == 0

    @property
    def is_open_above(self) -> Mask:
        """True where the upper side is 1."""
        return self.upper.complement == 0

    @property
    def room(self) -> Array:
        """min(upper, 1 - lower), which is 0 only for a point at 0 or 1."""
        return np.minimum(self.lower.complement, self.upper.u)

    @cached_property
    def log_volumes(self) -> Array:
        """The sum (n,) of the log-widths of each row's intervals. Points contribute nothing."""
        return np.log(np.where(self.is_interval, self.widths, 1)).sum(axis=0)

    def inside(self, share: Array | float = 0.5) -> Points:
        """The points lower + share * width."""
        return Points(self.lower.u + share * self.widths, self.upper.complement + (1 - share) * self.widths)

    def intersection(self, other: "Intervals") -> "Intervals":
        """The elementwise intersection, which has zero width where the two are disjoint."""
        (a, b), (c, d) = (self.lower, other.lower), (self.upper, other.upper)
        return Intervals(
            Points(np.maximum(a.u, b.u), np.minimum(a.complement, b.complement)),
            Points(np.minimum(c.u, d.u), np.maximum(c.complement, d.complement)),
        )

    def distinct(self) -> tuple[Indices, Indices]:
        """The index of one copy of each distinct row, and each row's position (n,) in that list."""
        lower, upper = self.lower, self.upper
        return distinct_columns(np.vstack([lower.u, lower.complement, upper.u, upper.complement]))

    def reflected(self, mask: Sequence[bool] | Mask) -> Self:
        """Rows (p, n) with U -> 1 - U in the masked columns (p,), which swaps the two sides."""
        if not any(key := tuple(mask)):
            return self
        if key not in self._reflections:
            mirrored = Intervals(*(Points(side.complement, side.u) for side in (self.upper, self.lower)))
            self._reflections[key] = self.where(np.array(key)[:, None], mirrored, self)
        return self._reflections[key]


def n_bounded(intervals: Intervals) -> Indices:
    """For rows (p, n), how many of each row's values are intervals other than gaps: (n,)."""
    return (intervals.is_interval & ~intervals.is_gap).sum(axis=0)


def distinct_columns(values: np.ndarray) -> tuple[Indices, Indices]:
    """As np.unique's index and inverse along the second axis, in a tenth of its time."""
    order = np.lexsort(values)
    is_new = np.ones(len(order), dtype=bool)
    is_new[1:] = (values[:, order[1:]] != values[:, order[:-1]]).any(axis=0)
    kinds = np.empty_like(order)
    kinds[order] = np.cumsum(is_new) - 1
    return order[is_new], kinds
