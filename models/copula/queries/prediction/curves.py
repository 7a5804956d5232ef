"""Cells' distribution functions as curves through adaptive nodes, and the means and quantiles that follow.

Both axes are normal scores: z of the column, and s of the probability below it. The curve is a straight line
under a Gaussian copula, and a gentle one under most others.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from models.copula.arrays import Array, Indices
from models.copula.margins import Margin
from models.copula.margins.composite import distribution_of
from models.copula.numerics.primitives import inside_unit_interval
from models.copula.queries.basic.quantile_knots import LARGEST, QuantileKnots
from models.copula.queries.basic.scales import is_discrete
from models.copula.queries.prediction.terms import Distributions

FIRST_NODES = np.array([-37.0, -12, -6, -3, -1, 1, 3, 6, 12, 37])
PASSES, STEPS_TO_A_QUANTILE = 4, 2
_KNOTS, _MOST_STEPS = 4097, 48
_FARTHEST_SCORE = 7.0
_PIECES = 4
_TINY = 1e-200


def _masses(s: Array) -> Array:
    """The probabilities between successive scores along the last axis, each from its nearer tail."""
    signed = np.copysign(special.ndtr(-np.abs(s)), -s)
    return np.diff(signed) + np.diff((~np.signbit(s)).astype(float))


class ValueTable:
    """A margin's values by normal score.

    Beyond the knots a power tail goes on as one, and any other linearly.
    """

    def __init__(self, margin: Margin) -> None:
        knots, self._margin = QuantileKnots.of(margin, _KNOTS), margin
        z, x = _score_of(knots.odds), knots.values
        self.steps = _score_of(knots.jumps)
        """Where atoms begin and end."""
        (low_z, low_x), (high_z, high_x) = (
            _beyond(z[::side] * side, x[::side] * side, index)
            for side, index in zip((-1, 1), margin.tail_indices, strict=True)
        )
        self._z, self._x = (
            np.concatenate([-low_z[::-1], z, high_z]),
            np.concatenate([-low_x[::-1], x, high_x]),
        )
        if not margin.has_atoms:
            self._z, self._x = _with_exact_tails(margin, self._z, self._x)

    @cached_property
    def few_steps(self) -> Array | None:
        """The `steps`, if they are few and the margin is constant between them."""
        if not is_discrete(self._margin) or min(distribution_of(self._margin).tail_indices) < np.inf:
            return None
        steps = np.unique(self.steps.round(9))
        return steps if 0 < len(steps) <= _MOST_STEPS else None

    def at(self, z: Array) -> Array:
        """The values at these normal scores."""
        return np.interp(z, self._z, self._x)

    def exactly_at(self, z: Array) -> Array:
        """The same from the margin itself, wherever a double can hold the probability."""
        with np.errstate(over="ignore"):
            exact = self._margin.quantile(inside_unit_interval(special.ndtr(z.ravel()))).reshape(z.shape)
        return exact if self._margin.has_atoms else np.where(z < _FARTHEST_SCORE - 1, exact, self.at(z))

    @cached_property
    def _integral(self) -> Array:
        """Of the values over z, from the centre outwards, so that a heavy tail swamps nothing."""
        areas, centre = np.diff(self._z) * (self._x[:-1] + self._x[1:]) / 2, int(np.searchsorted(self._z, 0))
        return np.concatenate([-np.cumsum(areas[:centre][::-1])[::-1], [0], np.cumsum(areas[centre:])])

    def between(self, z: Array) -> Array:
        """The typical value between successive scores along the last axis.

        Across an atom's end it is their mean.
        """
        middles = self.at((z[..., :-1] + z[..., 1:]) / 2)
        if not len(self.steps):
            return middles
        widths = np.diff(z)
        is_across = (np.diff(np.searchsorted(np.sort(self.steps), z)) > 0) & (widths > 1e-6)
        return np.where(
            is_across, np.diff(np.interp(z, self._z, self._integral)) / np.maximum(widths, 1e-6), middles
        )


def _score_of(odds: Array) -> Array:
    return np.sign(odds) * -special.ndtri(special.expit(-np.abs(odds)))


def _with_exact_tails(margin: Margin, z: Array, x: Array) -> tuple[Array, Array]:
    """Recompute the far values' scores from `cdf` and `sf`, which stay accurate where `quantile` does not."""
    z, low, high = z.copy(), z < 1 - _FARTHEST_SCORE, z > _FARTHEST_SCORE - 1
    with np.errstate(all="ignore"):
        z[low], z[high] = special.ndtri(margin.cdf(x[low])), -special.ndtri(margin.sf(x[high]))
    z, firsts = np.unique(z[is_kept := np.isfinite(z)], return_index=True)
    return z, x[is_kept][firsts]


def _beyond(z: Array, x: Array, index: float) -> tuple[Array, Array]:
    """Further scores and values, after the last of these rising ones."""
    further = np.arange(z[-1] + 0.02, 38, 0.02)
    before = np.interp(z[-1] - 0.2, z, x)
    if np.isinf(index):
        return further, x[-1] + (x[-1] - before) / 0.2 * (further - z[-1])
    growth = (special.log_ndtr(-z[-1]) - special.log_ndtr(-np.append(z[-1] - 0.2, further))) / index
    with np.errstate(over="ignore"):
        return further, np.minimum(
            x[-1] + (x[-1] - before) * np.expm1(growth[1:]) / -np.expm1(growth[0]), LARGEST
        )


@dataclass(frozen=True, eq=False)
class Curves:
    """For n cells: rising nodes z (n, G), and the scores s (n, G) of the probabilities below them."""

    z: Array
    s: Array

    @classmethod
    def of(cls, cells: Distributions, table: ValueTable, nodes_per_pass: int) -> Self:
        """Each pass adds nodes where the curve is steep, or much probability lies between far values."""
        z = np.tile(FIRST_NODES, (cells.n, 1))
        s = cells.scores(z, z > 0)
        for _ in range(PASSES):
            masses = np.maximum(_masses(s), 0)
            needs = [np.sqrt(masses * np.diff(z)), np.sqrt(masses * np.abs(np.diff(table.at(z))))]
            needs.append(np.abs(np.diff(s.clip(-_FARTHEST_SCORE, _FARTHEST_SCORE))))
            sums = np.cumsum(sum(x / (x.sum(axis=1, keepdims=True) + _TINY) for x in needs) + _TINY, axis=1)
            sums = np.hstack([np.zeros((cells.n, 1)), sums / sums[:, -1:]])
            k, share = _located(sums, (np.arange(nodes_per_pass) + 0.5) / nodes_per_pass)
            new_z, guesses = (_pick(x, k) + share * (_pick(x, k + 1) - _pick(x, k)) for x in (z, s))
            z, s = np.hstack([z, new_z]), np.hstack([s, cells.scores(new_z, guesses > 0)])
            order = np.argsort(z, axis=1)
            z, s = _pick(z, order), _pick(s, order)
        # A score from the wrong tail, far from the centre, has lost its precision.
        return cls(z, np.maximum.accumulate(s, axis=1))

    @cached_property
    def _slopes(self) -> Array:
        """Of the parabola through each node and its neighbours, limited so that the curve keeps rising."""
        widths = np.maximum(np.diff(self.z), 1e-12)
        secants = np.diff(self.s) / widths
        left, right = secants[:, :-1], secants[:, 1:]
        inner = (left * widths[:, 1:] + right * widths[:, :-1]) / (widths[:, :-1] + widths[:, 1:])
        return np.hstack([secants[:, :1], np.minimum(inner, 3 * np.minimum(left, right)), secants[:, -1:]])

    @cached_property
    def _fine(self) -> tuple[Array, Array]:
        """z and s with _PIECES points between two nodes, by Hermite's cubic."""
        t = np.arange(_PIECES) / _PIECES
        widths, rises = np.diff(self.z)[..., None], np.diff(self.s)[..., None]
        left, right = (
            slopes[..., None] * widths - rises for slopes in (self._slopes[:, :-1], self._slopes[:, 1:])
        )
        z = self.z[:, :-1, None] + t * widths
        s = self.s[:, :-1, None] + t * (rises + (1 - t) * (left * (1 - t) - right * t))
        return np.hstack([z.reshape(len(z), -1), self.z[:, -1:]]), np.hstack(
            [s.reshape(len(s), -1), self.s[:, -1:]]
        )

    def means(self, table: ValueTable) -> Array:
        """The midpoint rule (n,), extrapolated from all of the pieces and from every second one."""
        z, s = self._fine
        fine, coarse = (np.vecdot(_masses(s[:, ::k]), table.between(z[:, ::k])) for k in (1, 2))
        return fine if len(table.steps) else fine + (fine - coarse) / 3

    def quantiles(self, cells: Distributions, wanted: Array) -> Array:
        """The z (n, P) at which s is each of `wanted` (P,): from the curve, and then by Newton's steps."""
        (z, s), upper = self._fine, np.tile(wanted > 0, (len(self.z), 1))
        k, share = _located(s, wanted)
        width, rise = _pick(z, k + 1) - _pick(z, k), _pick(s, k + 1) - _pick(s, k)
        found, slopes = _pick(z, k) + share * width, width / np.maximum(rise, _TINY)
        low, high = _pick(self.z, k // _PIECES), _pick(self.z, k // _PIECES + 1)
        for _ in range(STEPS_TO_A_QUANTILE):
            misses = wanted - cells.scores(found, upper)
            low, high = np.where(misses > 0, found, low), np.where(misses < 0, found, high)
            moved = found + misses * slopes
            found = np.where((moved >= low) & (moved <= high), moved, (low + high) / 2)
        return found


def of_steps(cells: Distributions, table: ValueTable, steps: Array, wanted: Array) -> tuple[Array, Array]:
    """The exact means (n,) and quantiles (n, P) of a column of few values."""
    z = np.tile(steps, (cells.n, 1))
    s = np.maximum.accumulate(cells.scores(z, z > 0), axis=1)
    values = table.exactly_at(np.array([steps[0] - 1e-3, *(steps[:-1] + steps[1:]) / 2, steps[-1] + 1e-3]))
    masses = _masses(np.pad(s, [(0, 0), (1, 1)], constant_values=(-np.inf, np.inf)))
    return masses @ values, values[(s[:, :, None] < wanted - 1e-9).sum(axis=1)]


def _pick(x: Array, places: Indices) -> Array:
    return np.take_along_axis(x, places, axis=1)


def _located(rising: Array, wanted: Array) -> tuple[Indices, Array]:
    """In each row (n, G), the cell (n, P) that holds each wanted value (P,), and how far into it."""
    k = np.array([(rising < x).sum(axis=1) for x in wanted], dtype=np.intp).reshape(-1, len(rising)).T
    k = (k - 1).clip(0, rising.shape[1] - 2)
    low, high = _pick(rising, k), _pick(rising, k + 1)
    return k, ((wanted - low) / np.maximum(high - low, _TINY)).clip(0, 1)
