"""Summands of box probabilities, and helpers that group and batch the work on them."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from models.copula.arrays import Array, Indices, Mask


class Terms(Protocol):
    """Summands of box probabilities, each of which can be refined separately. All arrays are (terms,)."""

    boxes: Indices
    values: Array
    errors: Array
    seconds: Array
    """The cost of each term's next refinement, or infinity if none is left. The first gives it a value."""
    tolerance: float
    """The error, relative to a box's probability, below which refining is not worth its cost."""

    def refine(self, chosen: Indices) -> None:
        """Update the values, errors and seconds of the chosen terms with a more accurate estimate."""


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
