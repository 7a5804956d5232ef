"""A few hashes of a fit's rows, by which they are recognised in another dataset without dates.

They are the smallest hashes of all, and so a random sample of the rows that any upload gives alike.
"""

import base64
from typing import Any

import numpy as np

from models.copula.arrays import Array, Json
from models.copula.numerics.hashing import mixed, row_hashes

_KEPT, _COLUMNS, _FEWEST_MATCHES = 48, 4, 3
# Where single rows repeat by nature, as counts do, runs of rows are hashed.
_RUNS = (1, 4, 16, 64, 256)
_LEAST_DISTINCT = 0.9999
# This keeps about four digits, so that float32 or a rounded export gives mostly the same hashes.
_LEADING_BITS = np.uint64(2**64 - 2**39)


def fingerprint_of(values: Array) -> Json:
    """The `fingerprint` of a fit's rows (n, p)."""
    for run in _RUNS:
        hashes, counts = np.unique(_hashes(values, run), return_counts=True)
        if len(hashes) > _LEAST_DISTINCT * counts.sum() and (run > 1 or _has_fine_values(values)):
            break
    else:
        return {"run": 1, "hashes": ""}
    kept = hashes[counts == 1][:_KEPT] & np.uint64(2**32 - 1)
    # Three hashes make 16 characters, with no padding.
    kept = kept[: len(kept) // 3 * 3]
    return {"run": run, "hashes": base64.b64encode(kept.astype(">u4").tobytes()).decode()}


def share_found(fingerprint: Any, values: Array) -> float:
    """About what share of the fitted rows is among these (n, p)."""
    if not fingerprint or not (text := fingerprint["hashes"]):
        return 0.0
    kept = np.frombuffer(base64.b64decode(text), dtype=">u4")
    matches = np.count_nonzero(np.isin(kept, _hashes(values, fingerprint["run"]) & np.uint64(2**32 - 1)))
    return float(matches / len(kept)) if matches >= _FEWEST_MATCHES else 0.0


def _has_fine_values(values: Array) -> bool:
    """Few rows of coarse values may all differ, and yet recur in other data."""
    return bool(np.prod([float(len(np.unique(x))) for x in values[:, :_COLUMNS].T]) > 0.5 * len(values) ** 2)


def _hashes(values: Array, run: int) -> np.ndarray:
    first = values[:, :_COLUMNS]
    complete = np.ascontiguousarray(first[~np.isnan(first).any(axis=1)])
    # Rounded to the nearest, since short decimals and whole numbers would lie on the edge of a truncation.
    coarse = ((complete.view(np.uint64) + np.uint64(2**38)) & _LEADING_BITS).view(float)
    hashes, length = row_hashes(coarse), 1
    while length < run:
        hashes, length = mixed(mixed(hashes[:-length]) + hashes[length:]), 2 * length
    return hashes
