"""Design events under margins with atoms, where some exceedance probabilities belong to no value.

A column whose probability falls inside an atom's jump is moved to one end of the jump, and the other columns
are solved for again.
That is repeated while one of those lands in an atom. The last column takes the end that misses by less.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.optimize import elementwise

from models.copula.arrays import Array, Mask
from models.copula.margins import Margin
from models.copula.numerics.primitives import SMALLEST, inside_unit_interval
from models.copula.queries.basic.scales import is_discrete

# The value just below an atom leaves out this share of the nearer tail, so that it is clearly another value.
_JUST_BELOW = 1e-4
_WIDEST_SHIFT = 25.0


class Events(NamedTuple):
    """Values (d, n), their marginal exceedance probabilities (d, n), and their joint one (n,)."""

    x: Array
    tails: Array
    chances: Array


@dataclass(frozen=True)
class Attainable:
    """The events that these margins allow and whose joint probability `chance_of` is nearest `chance`."""

    margins: Sequence[Margin]
    is_low: Sequence[bool]
    chance_of: Callable[[Array], Array]
    chance: float
    tolerance: float

    def near(self, tails: Array) -> Events:
        """One for each event (d, n) of the level set."""
        found = Events(self._values(tails), tails.copy(), np.full(tails.shape[1], self.chance))
        if len(inside := np.flatnonzero(self._widths(found.x).any(axis=0))):
            start = tails[:, inside]
            one, other = (self._settled(start, is_below) for is_below in (False, True))
            # Prefer the smaller error in the period; if both are within tolerance, the nearer event.
            costs = [
                np.maximum(self._miss(each.chances), 10 * self.tolerance)
                + 1e-6 * np.abs(_odds(each.tails) - _odds(start)).sum(axis=0)
                for each in (one, other)
            ]
            for whole, a, b in zip(found, one, other, strict=True):
                whole[..., inside] = np.where(costs[0] <= costs[1], a, b)
        return found

    def _miss(self, chances: Array) -> Array:
        return np.abs(np.log(np.maximum(chances, SMALLEST) / self.chance))

    def _values(self, tails: Array) -> Array:
        columns = zip(self.margins, self.is_low, tails, strict=True)
        with np.errstate(over="ignore"):
            return np.array([m.quantile(inside_unit_interval(t if low else 1 - t)) for m, low, t in columns])

    def _tails(self, x: Array) -> Array:
        columns = zip(self.margins, self.is_low, x, strict=True)
        return np.array([(m.cdf if low else m.sf)(m.snapped(x, is_bound=True)) for m, low, x in columns])

    def _widths(self, x: Array) -> Array:
        """The probability (d, n) of each value's atom, over the smaller tail that holds it; 0 for no atom."""
        widths = np.zeros_like(x)
        for j, margin in enumerate(self.margins):
            if margin.has_atoms:
                atoms = margin.interval(x[j])
                widths[j] = atoms.widths / np.maximum(atoms.room, SMALLEST)
        return widths

    def _just_below(self, x: Array) -> Array:
        """The values (d, n) that leave out each atom, or the atom itself if it is the least value."""
        below = x.copy()
        for j, margin in enumerate(self.margins):
            if margin.has_atoms:
                start = margin.interval(x[j]).lower
                previous = margin.quantile(inside_unit_interval(start.u - _JUST_BELOW * start.tail))
                below[j] = np.where(start.u > 0, previous, x[j])
        return below

    def _settled(self, tails: Array, is_below: bool) -> Events:
        """With every column but the last at the given end of its atom."""
        x, is_free = self._values(tails), np.ones(tails.shape, dtype=bool)
        # A column with a continuous part comes last, since it may yet make up the exact period.
        precedence = np.array([[1e12 if is_discrete(margin) else 1] for margin in self.margins])
        while (widths := self._widths(x) * is_free).any():
            is_next = (np.arange(len(x))[:, None] == (widths * precedence).argmax(axis=0)) & (widths > 0)
            is_free &= ~is_next
            ends = [np.where(is_next, end, x) for end in (x, self._just_below(x))]
            at_ends = [np.where(is_next, self._tails(end), tails) for end in ends]
            misses = [self._miss(self.chance_of(each)) for each in at_ends]
            goes_below = np.where(is_free.any(axis=0), is_below, misses[1] < misses[0])
            x, tails = np.where(goes_below, ends[1], ends[0]), np.where(goes_below, at_ends[1], at_ends[0])
            if len(moved := np.flatnonzero(is_next.any(axis=0) & is_free.any(axis=0))):
                tails[:, moved] = self._solved(tails[:, moved], is_free[:, moved])
                x = np.where(is_free, self._values(tails), x)
        return Events(x, tails, self.chance_of(tails))

    def _solved(self, tails: Array, is_free: Mask) -> Array:
        """The tails, with the free ones shifted in log-odds onto the level set where that can be done."""

        def shifted(shift: Array, events: np.ndarray) -> Array:
            own = tails[:, events]
            return np.where(is_free[:, events], special.expit(_odds(own) + shift), own)

        def residual(shift: Array, events: np.ndarray) -> Array:
            return _odds(self.chance_of(shifted(shift, events.astype(int)))) - _odds(np.array(self.chance))

        events = np.arange(tails.shape[1])
        found = elementwise.find_root(
            residual,
            (-_WIDEST_SHIFT, _WIDEST_SHIFT),
            args=(events,),
            tolerances={"fatol": self.tolerance, "xatol": 1e-9},
        )
        return shifted(np.where(found.success, found.x, 0), events)


def _odds(p: Array) -> Array:
    return special.logit(np.clip(p, 1e-100, 1 - 1e-16))
