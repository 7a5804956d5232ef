"""Values that lie far from all the rest of their column."""

from collections.abc import Iterable, Iterator

import numpy as np

from models.copula.arrays import Array
from models.copula.data.observations import Observations
from models.copula.diagnostics import Code, Diagnostic, Finding

_OUTLIERS = (
    "There are values far from all the rest in {}. They can determine the margin's tail, and with it means "
    "and extreme quantiles; if they are errors, codes for missing values or unadjusted stock splits, "
    "correct or remove them."
)

# Thresholds on an outlier's distance from the median: as a multiple of the next value's distance,
# the same on the log scale, and as a multiple of the median distance.
_LEAP, _LEAP_IN_LOGS, _FAR = 3.0, 2.5, 25.0
_SURE_LEAP = 100.0
_MOST_OUTLIERS = 5
_TAIL_VALUES, _CHANCE = 30, 5e-4


def found_in(rows: Observations, said: Iterable[Diagnostic] = ()) -> Iterator[Finding]:
    """At most one finding for each column, which names its farthest value.

    Gap codes have their own warning.
    """
    of_gap_codes = [each for each in said if each.code == Code.GAP_CODE]
    for name, column in zip(rows.columns, rows.values.T, strict=True):
        codes = [each.facts.get("value", np.nan) for each in of_gap_codes if name in each.columns]
        is_code = np.isin(column, codes)
        if codes and not is_code.any():
            # After a transform, the moves to and from a code cannot be told from other outliers.
            continue
        values = np.unique(column[~(np.isnan(column) | is_code)])
        if len(outliers := _far_values(values)):
            row, count = np.argmax(column == outliers[0]), np.isin(column, outliers).sum()
            detail = f"{column[row]:.7g} in row {rows.row_numbers[row]}"
            if count > 1:
                detail += f", and {count - 1} more"
            facts = {"value": column[row], "row": rows.row_numbers[row], "count": count}
            yield Finding(Code.OUTLIERS, _OUTLIERS, name, detail, facts)


def _leaves_the_tail(logs: Array, log_value: float, k: int) -> bool:
    """Whether k values from `log_value` on are too far beyond the sorted `logs` for their own Pareto tail.

    With Hill's estimate xi of that tail, a leap d in logs before the k largest has the chance exp(-k d / xi).
    """
    if len(logs) < 4 * _TAIL_VALUES:
        return False
    xi = logs[-_TAIL_VALUES:].mean() - logs[-_TAIL_VALUES - 1]
    return bool(k * (log_value - logs[-1]) > -np.log(_CHANCE) * xi)


def _far_values(values: Array) -> Array:
    """The outliers among sorted distinct values. Repeats are ignored, so a repeated code still stands out."""
    if len(values) < 5:
        return values[:0]
    distances = np.abs(values - np.median(values))
    order = np.argsort(-distances)[: min(_MOST_OUTLIERS, len(values) // 20 + 1) + 1]
    for k in range(len(order) - 1, 0, -1):
        nearest, leap = order[k - 1], distances[order[k - 1]] / distances[order[k]]
        if leap < _LEAP or distances[nearest] < _FAR * np.median(distances):
            continue
        rest = np.delete(values, order[:k])
        # Such ratios are usual in heavy-tailed losses and flows, so those are judged in logs.
        if rest[0] >= 0 and values[nearest] > rest[-1] and leap < _SURE_LEAP:
            logs = np.log(rest[rest > 0])
            middle = np.median(logs)
            is_far = np.log(values[nearest]) - middle >= _LEAP_IN_LOGS * np.abs(logs - middle).max()
            if not (is_far or _leaves_the_tail(logs, np.log(values[nearest]), k)):
                continue
        return values[order[:k]]
    return values[:0]
