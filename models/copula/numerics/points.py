"""Points of the unit cube, with the transforms that the families need, each computed once."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, Literal, Self, TypeVar

import numpy as np
from scipy import special

from models.copula.arrays import Array
from models.copula.numerics.primitives import inside_unit_interval

T = TypeVar("T")

# The temporaries of a block this long stay in the processor's cache.
BLOCK_ROWS = 4096


class Points:
    """n points stored by column: u and its complement 1 - u, both (p, n), or (n,) for one column.

    Keeping both makes reflection exact: 1 - (1 - 1e-20) would be 0.
    """

    def __init__(self, u: Array, complement: Array) -> None:
        self.u = u
        self.complement = complement
        self._derived: dict[Any, Any] = {}

    @classmethod
    def from_rows(cls, rows: Array) -> Self:
        """From an array (n, p) that has one point in each row."""
        u = np.ascontiguousarray(np.asarray(rows, dtype=float).T)
        return cls(u, 1 - u)

    @classmethod
    def at_scores(cls, scores: Array) -> Self:
        """The points with these normal scores."""
        tail, is_upper = special.ndtr(-np.abs(scores)), scores > 0
        points = cls(np.where(is_upper, 1 - tail, tail), np.where(is_upper, tail, 1 - tail))
        points.normal_scores = scores
        return points

    @classmethod
    def where(cls, mask: Any, chosen: "Points", others: "Points") -> Self:
        """As np.where."""
        return cls(np.where(mask, chosen.u, others.u), np.where(mask, chosen.complement, others.complement))

    @classmethod
    def stack(cls, columns: Sequence["Points"], order: Literal["C", "F"] = "C") -> Self:
        """Rows (p, n), from p columns (n,)."""
        u, complement = [c.u for c in columns], [c.complement for c in columns]
        return cls(np.array(u, order=order), np.array(complement, order=order))

    @classmethod
    def concatenate(cls, parts: Sequence["Points"], axis: int = -1) -> Self:
        """By default, the rows of one part after those of another."""
        u, complement = [part.u for part in parts], [part.complement for part in parts]
        return cls(np.concatenate(u, axis), np.concatenate(complement, axis))

    @property
    def dimension(self) -> int:
        """The number of columns, p."""
        return self.u.shape[0]

    def __len__(self) -> int:
        return self.u.shape[-1]

    def __getitem__(self, index: Any) -> "Points":
        return Points(self.u[index], self.complement[index])

    def take(self, rows: slice | np.ndarray) -> "Points":
        """A contiguous copy of the selected rows, which lie along the last axis."""
        return Points(
            np.ascontiguousarray(self.u[..., rows]), np.ascontiguousarray(self.complement[..., rows])
        )

    def clipped(self, edge: float) -> "Points":
        """No nearer than `edge` to 0 or 1."""
        return Points(self.u.clip(edge, 1 - edge), self.complement.clip(edge, 1 - edge))

    def reflected(self, mask: Sequence[bool]) -> "Points":
        """The points with u -> 1 - u in the masked columns."""
        if not any(mask):
            return self
        key = tuple(mask)
        if key not in self._derived:
            flip = np.array(key)[:, None]
            self._derived[key] = Points(
                np.where(flip, self.complement, self.u), np.where(flip, self.u, self.complement)
            )
        return self._derived[key]

    def derived(self, transform: Callable[["Points"], T]) -> T:
        """transform(self), cached for the next call."""
        if transform not in self._derived:
            self._derived[transform] = transform(self)
        return self._derived[transform]

    def forget(self) -> None:
        """Free the reflections and the families' transforms."""
        self._derived.clear()

    @property
    def tail(self) -> Array:
        """The distance to the nearer of 0 and 1."""
        return np.minimum(self.u, self.complement)

    @cached_property
    def normal_scores(self) -> Array:
        """Phi^-1(u), accurate in both tails."""
        return np.copysign(special.ndtri(self.tail), self.u - self.complement)

    @cached_property
    def minus_log(self) -> Array:
        """-log(u), accurate near u = 1."""
        result = np.log(self.u)
        near_one = np.flatnonzero(self.complement < 1e-3)
        result.put(near_one, np.log1p(-self.complement.take(near_one)))
        return np.negative(result, out=result)


def in_blocks(u: Array | Points) -> Iterator[tuple[slice, Points]]:
    """Split points, or an array (n, p), into blocks of rows. Yields each block's slice and its points."""
    for start in range(0, len(u), BLOCK_ROWS):
        rows = slice(start, start + BLOCK_ROWS)
        if isinstance(u, Points):
            yield rows, u if len(u) <= BLOCK_ROWS else u.take(rows)
        else:
            yield rows, Points.from_rows(u[rows])


def reflect_rows(rows: Array, mask: Sequence[bool]) -> Array:
    """Rows (n, p) with u -> 1 - u in the masked columns, still strictly inside the cube."""
    return inside_unit_interval(np.where(mask, 1 - rows, rows)) if any(mask) else rows
