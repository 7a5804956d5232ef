"""Summands of box probabilities, and the grouping of work on them."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from models.copula.arrays import Array, Indices, Mask


class Terms(Protocol):
    """Summands of box probabilities, each of which more work can sharpen. All arrays are (terms,)."""

    boxes: Indices
    values: Array
    errors: Array
    seconds: Array
    """What each one's next refinement costs, and infinity after its last. The first gives it a value."""
    tolerance: float
    """The error, relative to a box's probability, below which refining is not worth its cost."""

    def refine(self, chosen: Indices) -> None: ...


def by_count(counted: Mask) -> Iterator[tuple[Indices, Indices]]:
    """Groups the boxes of an (m, n) mask by their count c of true cells: boxes (b,), those cells (b, c)."""
    counts = counted.sum(axis=0)
    for count in np.unique(counts):
        boxes = np.flatnonzero(counts == count)
        yield boxes, np.nonzero(counted[:, boxes].T)[1].reshape(len(boxes), count)


def batches(n: int, cells_each: int, cells: int = 2**18) -> Iterator[slice]:
    """Slices of n items, small enough that temporary arrays stay in the cache."""
    step = max(1, cells // max(1, cells_each))
    return (slice(start, start + step) for start in range(0, n, step))
