"""Values that differ only by how they are represented: float32, a difference of decimals, 1e-12 for 0.

Atoms rest on equality, so such values must become one. No fixed tolerance will do, since data may be of any
size and offset. Values are merged only where they lie far closer together than chance would put them.
"""

import numpy as np

from models.copula.arrays import Array, Mask

SINGLE_PRECISION = 2.0**-22
"""The relative error of a float32 after a few operations."""
SHARE_OF_A_STEP = 9e-4
"""The noise that a value on a grid may carry. A thousandth of the step may be meant, as a trace of rain."""

_DOUBLE_PRECISION = 1e-11
_CHANCE = 1e-9
_FEWEST_POINTS, _MOST_STEPS_APART = 5, 50
_FEWEST_IN_A_HEAP, _MANY_ROWS, _FEWEST_ABOVE_ZERO = 3, 10, 10
_NEAR_ZERO, _LEAP = 1e-7, 10


def denoised(column: Array, finds_zeros: bool = True) -> Array:
    """A column (n,), with NaN for gaps, in which values that differ only by representation are equal."""
    values = np.sort(column[np.isfinite(column)])
    if len(values) < 2 or values[0] == values[-1] or max(-values[0], values[-1]) > 1e150:
        return column
    if (values == np.round(values)).all() and np.abs(values).min(where=values != 0, initial=np.inf) < 2**53:
        return column
    if (decimals := _decimals(values)) is not None:
        return np.round(column, decimals) + 0.0
    if finds_zeros and (noise := _noise_around_zero(np.sort(np.abs(values)))):
        column, values = (np.where(np.abs(x) <= noise, 0.0, x) for x in (column, values))
    return _heaps_merged(column, values)


def _decimals(values: Array) -> int | None:
    """The decimals to which sorted values were written, if they lie on such a grid, up to noise."""
    coarsest = -int(np.floor(np.log10(values[-1] - values[0]) + 0.01))
    candidates = np.arange(coarsest, min(coarsest + 8, 300))
    # A few values rule out nearly every grid.
    some, powers = values[:: len(values) // 30 + 1], 10.0 ** candidates[:, None]
    noise = _single_precision_noise(some)
    for decimals in candidates[_are_whole(some * powers, noise * powers).all(axis=1)].tolist():
        steps = values * 10.0**decimals
        if (
            np.abs(steps).max() < 1e12
            and _are_whole(steps, noise * 10.0**decimals).all()
            and _is_a_grid(steps)
        ):
            return int(decimals)
    return None


def _is_a_grid(steps: Array) -> bool:
    """Whether sorted values are too close to whole numbers for chance."""
    points, noise = np.unique(np.round(steps)), np.abs(steps - np.round(steps)).max()
    # Values of little spread beside a code for a gap would pass for two points, but they do not repeat.
    repeat = 2 * np.count_nonzero(np.diff(steps)) < len(steps)
    if len(points) < _FEWEST_POINTS and not (len(points) > 1 and (repeat or noise < _DOUBLE_PRECISION)):
        return False
    trials = len(points) if len(points) < _FEWEST_POINTS else np.count_nonzero(np.diff(steps)) + 1
    return bool(np.diff(points).min() <= _MOST_STEPS_APART and (2 * noise) ** trials < _CHANCE)


def _single_precision_noise(values: Array) -> float:
    """The noise of differences of float32 values, which are all multiples of those values' last bit."""
    bits = 2.0 ** -np.arange(10, 31)
    fitting = bits[(values % bits[:, None] == 0).all(axis=1)]
    return 8 * float(fitting[0]) if len(fitting) and fitting[0] < bits[0] else 0.0


def _are_whole(x: Array, noise: Array | float) -> Mask:
    least = np.clip(noise, SHARE_OF_A_STEP, 0.12)
    return np.abs(x - np.round(x)) <= np.clip(SINGLE_PRECISION * np.abs(x), least, 0.25)


def _noise_around_zero(sizes: Array) -> float:
    """The largest of the sorted absolute values that stand for 0, or 0 if none does.

    They lie far below the others, and across a leap. Where a continuous distribution reaches down to 0, the
    leap in logs after the k-th smallest value is about 1 / k of the span of the next ten, or less.
    """
    for k in np.flatnonzero((sizes[:-1] > 0) & (sizes[1:] > 1e3 * sizes[:-1]))[::-1]:
        others = sizes[k + 1 :]
        if sizes[k] < _NEAR_ZERO * others[len(others) // 2]:
            logs = np.log(np.unique(others)[:_FEWEST_ABOVE_ZERO])
            if len(logs) == _FEWEST_ABOVE_ZERO and (k + 1) * (logs[0] - np.log(sizes[k])) > _LEAP * np.ptp(
                logs
            ):
                return float(sizes[k])
    return 0.0


def _heaps_merged(column: Array, values: Array) -> Array:
    """The column, with each heap of all but equal values at one value. `values` are its own, sorted."""
    starts = np.flatnonzero(np.append(True, np.diff(values) > SINGLE_PRECISION * np.abs(values[1:])))
    stops = np.append(starts[1:], len(values))
    starts, stops = (ends[stops - starts >= _FEWEST_IN_A_HEAP] for ends in (starts, stops))
    low, high = values[starts], values[stops - 1]
    distinct = np.append(0, np.cumsum(np.diff(values) > 0))
    # Values with a large offset are close too, but they do not repeat as rounding errors do.
    repeat = stops - starts >= np.maximum(2 * (distinct[stops - 1] - distinct[starts] + 1), _MANY_ROWS)
    is_heap = high - low <= np.where(repeat, 2 * SINGLE_PRECISION, _DOUBLE_PRECISION) * np.abs(high)
    is_heap &= high - low < SHARE_OF_A_STEP * (values[-1] - values[0])
    if not is_heap.any():
        return column
    low, high, middle = low[is_heap], high[is_heap], values[(starts + stops) // 2][is_heap]
    heap = np.maximum(np.searchsorted(low, column, side="right") - 1, 0)
    return np.where((column >= low[heap]) & (column <= high[heap]), _as_written(middle)[heap], column)


def _as_written(x: Array) -> Array:
    """Each value, or the decimal of up to six digits that it stands for, as 0.6 for 0.6000000238."""
    with np.errstate(all="ignore"):
        power = 10.0 ** (5 - np.floor(np.log10(np.abs(x))))
        short = np.where(power >= 1, np.round(x * power) / power, np.round(x * power) * np.round(1 / power))
        return np.where((short.astype(np.float32) == x) | (np.abs(short / x - 1) < 1e-13), short, x)


def snapped(x: Array, targets: Array, tolerance: Array | float, is_bound: bool = False) -> Array:
    """Values (n,), with those within the `tolerance` (n,) of their nearest target (n,) moved onto it.

    A bound is left alone if it is off by a whole number or a power of ten, which is no accident: above
    0.6 - 1e-9 is the way to ask for the values from 0.6 on.
    """
    distance = np.abs(x - targets)
    is_near = distance <= tolerance
    if is_bound:
        with np.errstate(all="ignore"):
            offset = 10 ** np.round(np.log10(distance))
            is_meant = np.abs(distance - offset) <= 2 * np.spacing(np.abs(x))
        is_near &= ~(is_meant & (offset > 100 * np.spacing(np.abs(x))))
        with np.errstate(over="ignore"):
            is_rounded = (x.astype(np.float32) == targets) | (targets.astype(np.float32) == x)
        is_near &= (x != np.round(x)) | (targets != np.round(targets)) | is_rounded
    return np.where(is_near, targets, x)


def nearest(targets: Array, x: Array) -> Array:
    """For each value (n,), the nearest of the sorted `targets` (m,)."""
    return targets[np.searchsorted(targets[:-1] / 2 + targets[1:] / 2, x)]
