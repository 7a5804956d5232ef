"""A column whose size changes manyfold from one row on, as when sources with other units are stacked."""

from collections.abc import Iterator

import numpy as np

from models.copula.arrays import Array
from models.copula.data.observations import Observations
from models.copula.diagnostics import Code, Finding

_TWO_UNITS = (
    "The values of {} change abruptly by a large factor partway through the rows, as if the units changed "
    "there. Convert them to one unit, or fit the two parts separately."
)
_FEWEST_ROWS, _MOST_ROWS = 12, 5000
# Millimetres and centimetres differ by a little more.
_LEAST_FACTOR = 9.0
_LEAST_Z = 8.0


def found_in(rows: Observations) -> Iterator[Finding]:
    """At most one finding for each column."""
    stride = len(rows.values) // _MOST_ROWS + 1
    for name, column in zip(rows.columns, np.abs(rows.values[::stride]).T, strict=True):
        places = np.flatnonzero(column > 0)
        if len(places) >= 3 * _FEWEST_ROWS and (step := _step(np.log(column[places]))):
            row, factor = rows.row_numbers[::stride][places[step[0]]], np.exp(step[1])
            detail = f"{factor:.3g} times as large from about row {row}"
            yield Finding(Code.TWO_UNITS, _TWO_UNITS, name, detail, {"row": row, "factor": factor})


def _step(logs: Array) -> tuple[int, float] | None:
    """The place and size of the likeliest step in the mean, if it is large, abrupt and the only change."""
    n = len(logs)
    before = np.arange(_FEWEST_ROWS, n - _FEWEST_ROWS + 1)
    scores = np.abs(np.cumsum(logs - logs.mean())[before - 1]) * np.sqrt(n / (before * (n - before)))
    k = int(before[scores.argmax()])
    parts = logs[:k], logs[k:]
    size = parts[1].mean() - parts[0].mean()
    rest = np.concatenate([part - part.mean() for part in parts])
    if abs(size) < np.log(_LEAST_FACTOR) or scores.max() < _LEAST_Z * rest.std():
        return None
    # Sorted or grouped rows, seasons and trends drift within the parts too.
    is_abrupt = (
        abs(np.median(logs[k : k + _FEWEST_ROWS]) - np.median(logs[k - _FEWEST_ROWS : k])) > abs(size) / 2
    )
    most_persistent = 0.95 if abs(size) > 4 * rest.std() else 0.2 + 2 / np.sqrt(n)
    is_steady = rest[1:] @ rest[:-1] <= most_persistent * (rest @ rest)
    return (k, float(size)) if is_abrupt and is_steady else None
