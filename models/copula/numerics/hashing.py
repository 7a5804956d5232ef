"""Hashes of rows of numbers, the same on every machine and in every release."""

import numpy as np

from models.copula.arrays import Array


def mixed(x: np.ndarray) -> np.ndarray:
    """A one-to-one scrambling of uint64 values: the finaliser of the SplitMix64 generator."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        x = (x ^ (x >> np.uint64(shift))) * np.uint64(factor)
    return x ^ (x >> np.uint64(31))


def row_hashes(values: Array) -> np.ndarray:
    """A uint64 (n,) for each row of `values` (n, p), which may hold NaN."""
    hashes = np.zeros(len(values), dtype=np.uint64)
    for column in values.T:
        hashes = mixed(
            hashes + np.where(np.isnan(column), np.inf, column + 0.0).view(np.uint64) + np.uint64(1)
        )
    return hashes
