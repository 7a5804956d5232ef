"""The distribution of the sum of a random number of rows, by the fast Fourier transform.

A weighted sample of rows stands for the distribution of one row's loss Y. On a grid, the transform of the sum
S is the count's generating function at the transform of Y. No grid holds a heavy tail, so rows beyond a `cap`
are kept off it: an outcome with such a row is that row's loss plus the mean of the rest, which is exact for
every threshold that such a row passes alone.

Euler's allocation follows from E[S_j g(S)] = E[N] E[Y_j g(Y + S')], where S' is the sum of the other rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from math import lcm

import numpy as np
from scipy import fft

from models.copula.arrays import Array, Indices
from models.copula.queries.portfolio.losses import Count

# The grid leaves out a probability of exp(-26) = 5e-12 at each end.
_LOG_OF_NEGLECTED = 26.0
_COARSE_NODES = 1024
_MOST_ATOMS = 12


def _split(places: Array, weights: Array, size: int) -> Array:
    """Weights shared between the two nearest nodes of a circular grid, so that the mean is kept."""
    below = np.floor(places)
    upper, nodes = weights * (places - below), below.astype(np.intp) % size
    masses = np.bincount(nodes, weights - upper, size) + np.bincount((nodes + 1) % size, upper, size)
    return masses.astype(float)


def moments(losses: Array, shares: Array, count: Count) -> tuple[float, float]:
    """The mean and standard deviation of the sum, if the rows that `shares` leaves out lose nothing."""
    mean, size = float(shares @ losses), np.abs(losses).max(initial=0) or 1
    variance = (
        count.mean * (shares @ (losses / size) ** 2) + (count.variance - count.mean) * (mean / size) ** 2
    )
    return count.mean * mean, float(size * np.sqrt(max(variance, 0)))


@dataclass(frozen=True, eq=False)
class Aggregate:
    """The sum of `count` rows with these `losses` (n,) and probabilities (n,), on a grid of `nodes`."""

    losses: Array
    shares: Array
    count: Count
    cap: float
    nodes: int
    atoms: Sequence[float] = ()
    """The sizes of the most probable losses that are repeated."""

    @cached_property
    def _is_large(self) -> np.ndarray:
        return np.abs(self.losses) > self.cap

    @cached_property
    def _small(self) -> tuple[Array, Array]:
        return self.losses[~self._is_large], self.shares[~self._is_large]

    def needed_cap(self, threshold: float) -> float:
        """The cap beyond which one row decides on which side of this threshold the sum lies."""
        if not self._is_large.any():
            return 0.0
        mean, deviation = moments(*self._small, self.count)
        needed = 1.5 * (abs(threshold - mean) + 3 * deviation)
        return min(needed, max(threshold, 0)) if self.losses.min() >= 0 else needed

    def _bound(self, sign: int) -> float:
        """Chernoff's bound on sign * S, without the large rows."""
        losses, shares = sign * self._small[0], self._small[1]
        if not losses.any():
            return 0.0
        size, deviation = np.abs(losses).max(), moments(losses, shares, self.count)[1]
        masses = _split((losses / size + 1) * _COARSE_NODES, shares, 2 * _COARSE_NODES + 2)
        places = np.flatnonzero(masses)
        rates = np.geomspace(1e-3 * size / max(deviation, size), 200, 50)
        with np.errstate(all="ignore"):
            growth = np.expm1(np.outer(rates, places / _COARSE_NODES - 1)) @ masses[places]
            bound = float(size * np.nanmin((self.count.log_pgf(growth) + _LOG_OF_NEGLECTED) / rates))
        return bound if losses.max() > 0 else min(bound, 0.0)

    @cached_property
    def _grid(self) -> tuple[int, float]:
        """The number of the first node, and the step. Atoms lie on nodes where a step that fine allows it."""
        low, high = -self._bound(-1), self._bound(1)
        step = 1.05 * (high - low) / self.nodes or 1.0
        # An amount at an atom is also the cap, and then that atom matters most.
        atoms = sorted((x for x in self.atoms if x <= self.cap), key=lambda x: x < self.cap * (1 - 1e-9))
        if (unit := _common_unit(atoms, step)) >= step:
            step = unit / np.floor(unit / step)
        return int(np.floor(low / step - 0.02 * self.nodes)), step

    @property
    def step(self) -> float:
        """The distance between two nodes."""
        return self._grid[1]

    @cached_property
    def _places(self) -> Array:
        """The small rows' losses in steps."""
        places = self._small[0] / self.step
        return np.where(np.abs(places - np.round(places)) < 1e-7, np.round(places), places)

    @property
    def is_on_nodes(self) -> bool:
        """Whether every row lies on a node, so that the grid adds no error."""
        return bool((self._places == np.round(self._places)).all())

    @property
    def splits_atoms(self) -> bool:
        """Whether an atom lies between two nodes, so that sums of atoms are blurred."""
        places = np.array([x for x in self.atoms if x <= self.cap]) / self.step
        return bool((np.abs(places - np.round(places)) > 1e-6).any())

    @cached_property
    def _transform(self) -> np.ndarray:
        """The Fourier transform of one row's loss distribution, minus 1. Rows beyond the cap are left out."""
        masses = _split(self._places, self._small[1], self.nodes)
        masses[0] -= 1
        return fft.rfft(masses)

    def _probabilities(self, count: Count) -> Array:
        """For each node, the probability that the sum lies there and that no row exceeds the cap."""
        with np.errstate(all="ignore"):
            masses = fft.irfft(np.nan_to_num(np.exp(count.log_pgf(self._transform))), self.nodes)
        # Negative masses are pure rounding error, so positive ones of that size are dropped too.
        return np.roll(np.where(masses > -2 * masses.min(), masses, 0), -self._grid[0])

    @cached_property
    def _large_outcomes(self) -> tuple[Array, Array]:
        """The probability of each large row's outcome, and every row's expected number (n,) beside it."""
        chance = float(self.shares[self._is_large].sum())
        if not chance:
            return np.zeros(self._is_large.sum()), np.zeros(len(self.shares))
        some = -np.expm1(self.count.log_pgf(-chance))
        of_small = -self.count.mean * np.expm1(self.count.of_others.log_pgf(-chance))
        beside = np.where(self._is_large, max(self.count.mean - some / chance, 0), of_small) / some
        return self.shares[self._is_large] * (some / chance), self.shares * beside

    @cached_property
    def outcomes(self) -> tuple[Array, Array]:
        """The sums and their probabilities: the nodes in order, and then one for each large row."""
        (first, step), (chances, beside) = self._grid, self._large_outcomes
        # Rounded, so that three steps of 0.1 are 0.3.
        nodes = np.round((first + np.arange(self.nodes)) * step, 9 - int(np.floor(np.log10(step))))
        large = self.losses[self._is_large] + beside @ self.losses
        return np.append(nodes, large), np.append(self._probabilities(self.count), chances)

    @cached_property
    def _of_others(self) -> np.ndarray:
        return np.conj(fft.rfft(self._probabilities(self.count.of_others), 2 * self.nodes))

    def by_row(self, weights: Array) -> Array:
        """Weights r (n,) of the rows, such that sum_i r_i Y_ij = E[S_j g(S)] for any part j of the loss.

        `weights` are g times the probability of each outcome.
        """
        probabilities, (_, beside) = self.outcomes[1][: self.nodes], self._large_outcomes
        on_nodes, of_large = weights[: self.nodes], weights[self.nodes :]
        g = np.divide(on_nodes, probabilities, np.zeros(self.nodes), where=probabilities > 0)
        # E g(y + S') at every shift y, as a correlation without wrapping.
        shifted = fft.irfft(fft.rfft(g, 2 * self.nodes) * self._of_others)
        shifts: Indices = np.round(self._places).astype(np.intp).clip(-self.nodes, self.nodes)
        rows = beside * of_large.sum()
        rows[~self._is_large] += self.count.mean * self._small[1] * np.maximum(shifted[shifts], 0)
        rows[self._is_large] += of_large
        return rows


def atoms_of(losses: Array, shares: Array) -> list[float]:
    """The sizes of the most probable losses (n,) that are repeated, in falling order of probability."""
    is_loss = losses != 0
    values, places, counts = np.unique(
        np.abs(losses[is_loss]).astype(np.float32), return_inverse=True, return_counts=True
    )
    masses = np.bincount(places, shares[is_loss], len(values)) * (counts > 1)
    ranked = [k for k in np.argsort(-masses)[:_MOST_ATOMS] if masses[k] > 1e-3 * shares[is_loss].sum()]
    return [float(np.abs(losses[is_loss])[np.argmax(places == k)]) for k in ranked]


def _common_unit(atoms: Sequence[float], least: float) -> float:
    """The largest amount of which the first atom and as many others as possible are multiples, or 0."""
    parts = 1
    for atom in atoms[1:]:
        most = max(int(atoms[0] / least), 1)
        ratio = Fraction(atom / atoms[0]).limit_denominator(most)
        if abs(ratio - atom / atoms[0]) < 1e-13 * atom / atoms[0] and lcm(parts, ratio.denominator) <= most:
            parts = lcm(parts, ratio.denominator)
    return atoms[0] / parts if atoms else 0.0
