"""Rows with intervals, as a family receives them."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from models.copula.arrays import Array, Indices
from models.copula.numerics.intervals import Intervals

T = TypeVar("T")


class IntervalRows:
    """A block of rows (p, n) that each have at least one interval: the counterpart of Points.

    A family that integrates on a lattice gives row i sizes[i] nodes, shifted by shifts[:, i].
    """

    def __init__(self, intervals: Intervals, sizes: Indices, shifts: Array) -> None:
        self.intervals, self.sizes, self.shifts = intervals, sizes, shifts
        self._derived: dict[Any, Any] = {}

    def reflected(self, mask: Sequence[bool]) -> "IntervalRows":
        """The rows with U -> 1 - U in the masked columns."""
        if not any(key := tuple(mask)):
            return self
        if key not in self._derived:
            self._derived[key] = IntervalRows(self.intervals.reflected(key), self.sizes, self.shifts)
        return self._derived[key]

    def derived(self, transform: Callable[["IntervalRows"], T]) -> T:
        """transform(self), cached: a family's own arrangement of the rows."""
        if transform not in self._derived:
            self._derived[transform] = transform(self)
        return self._derived[transform]

    def forget(self) -> None:
        """Unlike Points.forget, this keeps the cache, which takes longer to build than to use."""
