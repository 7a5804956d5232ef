"""A margin's quantile function as a broken line in log-odds, with its atoms exactly where they are."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from models.copula.arrays import Array
from models.copula.margins import Margin
from models.copula.margins.composite import Composite

# In log-odds: a tail of 1e-12, which a double near 1 still resolves.
REACH = 27.6
LARGEST = 1e140
_STEP_OF_A_JUMP = 1e-11


def tail_growth_of(margin: Margin) -> Array:
    """For each tail (2,), its mean beyond a far quantile divided by that quantile.

    It is a / (a - 1) for a Pareto tail of index a > 1, and is taken as 1 where the mean is infinite.
    """
    return np.array([1 / (1 - 1 / index) if index > 1 else 1.0 for index in margin.tail_indices])


@dataclass(frozen=True, eq=False)
class QuantileKnots:
    """The `values` (k,) at increasing log-`odds` (k,). An end of an atom has a knot on each side."""

    odds: Array
    values: Array
    jumps: Array
    """The log-odds at which atoms begin and end."""
    tail_growth: Array
    """For each tail, its mean beyond the knots over the last value."""

    @classmethod
    def of(cls, margin: Margin, nodes: int) -> Self:
        """From `nodes` evenly spaced log-odds, or from the atoms alone if there is nothing else."""
        growth = tail_growth_of(margin)
        if isinstance(margin, Composite) and not margin.rest:
            below, above = np.cumsum(margin.masses)[:-1], np.cumsum(margin.masses[::-1])[-2::-1]
            jumps = np.log(below / above)
            edges = np.repeat(jumps, 2) + np.tile([0, _STEP_OF_A_JUMP], len(jumps))
            return cls(np.array([-700, *edges, 700]), np.repeat(margin.on.atoms, 2), jumps, growth)
        odds, jumps = np.linspace(-REACH, REACH, nodes), np.empty(0)
        with np.errstate(over="ignore", divide="ignore"):
            values = np.clip(margin.quantile(special.expit(odds)), -LARGEST, LARGEST)
            if margin.has_atoms:
                seen = np.unique(values)
                covered = margin.interval(seen)
                ends = np.array([np.log(end.u / end.complement) for end in (covered.lower, covered.upper)])
                ends, atoms = ends[:, covered.is_interval], seen[covered.is_interval]
                inside = (ends + np.array([[_STEP_OF_A_JUMP], [0]])).ravel()
                is_kept = np.abs(inside) < REACH
                jumps = inside[is_kept]
                # Sorted apart, so that rounding at an atom's end cannot make the values fall.
                odds, values = np.sort([*odds, *jumps]), np.sort([*values, *np.tile(atoms, 2)[is_kept]])
        return cls(odds, values, jumps, growth)

    @classmethod
    def of_each(cls, margins: Sequence[Margin], nodes: int) -> list[Self]:
        """Equal margins, which a model from assumptions often has, share one object."""
        keys = [margin.family + json.dumps(margin.parameters()) for margin in margins]
        distinct = {
            key: cls.of(margin, nodes) for key, margin in dict(zip(keys, margins, strict=True)).items()
        }
        return [distinct[key] for key in keys]

    @cached_property
    def discretised(self) -> tuple[Array, Array]:
        """Values and their probabilities: one for each stretch between knots, and one for each tail."""
        below, above = special.expit(self.odds), special.expit(-self.odds)
        masses = np.where(below[1:] < 0.5, np.diff(below), -np.diff(above))
        first, last = self.values[[0, -1]] * self.tail_growth
        is_jump = np.diff(self.odds) < 2 * _STEP_OF_A_JUMP
        middles = np.where(is_jump, self.values[1:], (self.values[:-1] + self.values[1:]) / 2)
        return np.array([first, *middles, last]), np.array([below[0], *masses, above[-1]])
