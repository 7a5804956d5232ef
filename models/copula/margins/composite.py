"""A margin built from a distribution by adding atoms, truncating it, or rounding it to whole numbers."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from models.copula import fields
from models.copula.arrays import Array, Json
from models.copula.errors import InputError
from models.copula.margins.base import Margin
from models.copula.margins.empirical import Empirical
from models.copula.numerics import representation
from models.copula.numerics.intervals import Intervals
from models.copula.numerics.points import Points
from models.copula.numerics.primitives import inside_unit_interval

MAX_ATOMS = 10_000
WIDEST_NARROW_ATOM = 0.08
"""As a share of the rows. At the median it spans 0.2 in normal scores."""
FIELDS = ("atoms", "lower", "upper", "whole", "rounding")


@dataclass(frozen=True, eq=False)
class Support:
    """Where a column's values can lie."""

    atoms: Array = field(default_factory=lambda: np.empty(0))
    lower: float = -np.inf
    upper: float = np.inf
    """The distribution is truncated to these. An atom may lie outside."""
    whole: bool = False
    """The distribution's values are rounded to whole numbers, so each is an atom."""
    rounding: float = 0.0
    """The data were recorded to this step. The distribution stays continuous."""

    @property
    def has_atoms(self) -> bool:
        """Whether some single value has positive probability."""
        return bool(len(self.atoms)) or self.whole

    @property
    def is_plain(self) -> bool:
        """Whether there are no atoms, no truncation and no rounding."""
        return not (
            len(self.atoms) or self.whole or self.rounding or np.isfinite([self.lower, self.upper]).any()
        )

    @property
    def limits(self) -> tuple[float, float]:
        """The truncation points. A whole number at a limit keeps the whole interval that rounds to it."""
        if self.whole:
            return float(np.ceil(self.lower) - 0.5), float(np.floor(self.upper) + 0.5)
        return self.lower, self.upper

    def rounded_from(self, x: Array, least: float) -> Array:
        """The lowest and highest true values (2, n) that are recorded as x (n,).

        `least` is the lower end of the distribution's support.
        """
        if self.whole:
            return np.array([np.ceil(x) - 0.5, np.floor(x) + 0.5])
        # What lies between a limit and the nearest recorded value was rounded to that value.
        lowest, step = max(self.lower, least), self.rounding
        low = np.where(x < lowest + 1.25 * step, lowest, x - step / 2)
        high = np.where(x > self.upper - 1.25 * step, self.upper, x + step / 2)
        return np.where(np.isin(x, self.atoms) | (x < lowest) | (x > self.upper), x, [low, high])


@dataclass(frozen=True, eq=False)
class Composite(Margin):
    """A mixture of atoms, with probabilities `masses`, and a distribution truncated to the limits of `on`."""

    distribution: Margin
    on: Support
    masses: Array

    def __post_init__(self) -> None:
        object.__setattr__(self, "family", self.distribution.family)
        object.__setattr__(self, "support", self.distribution.support)
        object.__setattr__(self, "format_version", self.distribution.format_version)

    @classmethod
    def fit(cls, values: Array, counts: Array) -> Self:
        """Every value as an atom."""
        return cls(Empirical.fit(values, counts), Support(values), counts / counts.sum())

    @classmethod
    def around(cls, distribution: Margin, given: Json) -> Self:
        """The distribution with the atoms, limits and rounding that a model document's fields give it."""
        with fields.within("atoms"):
            values, masses = (
                _read_atoms(fields.record(given["atoms"])) if "atoms" in given else np.empty((2, 0))
            )
        if type(given.get("whole", False)) is not bool:
            raise InputError("whole must be true or false.")
        numbers: Json = {name: fields.number(given, name) for name in ("lower", "upper") if name in given}
        numbers["rounding"] = fields.number({"rounding": 0} | given, "rounding", 0)
        margin = cls(
            distribution,
            Support(values, whole=distribution.has_atoms or given.get("whole", False), **numbers),
            masses,
        )
        if not margin.kept > 1e-12:
            raise InputError(
                "The distribution has next to no probability between lower and upper; widen them."
            )
        return margin

    def parameters(self) -> Json:
        on = self.on
        atoms = {"values": on.atoms.tolist(), "probabilities": self.masses.tolist()}
        limits = {name: float(x) for name, x in (("lower", on.lower), ("upper", on.upper)) if np.isfinite(x)}
        extras = {"atoms": len(on.atoms) and atoms, "whole": on.whole, "rounding": on.rounding}
        return (
            self.distribution.parameters() | limits | {name: value for name, value in extras.items() if value}
        )

    @property
    def has_atoms(self) -> bool:
        return bool(len(self.masses)) or self.on.whole

    @property
    def ends(self) -> tuple[float, float]:
        return self.distribution.ends

    @property
    def tail_indices(self) -> tuple[float, float]:
        lower, upper = np.where(
            np.isinf(self.on.limits) & (self.rest > 0), self.distribution.tail_indices, np.inf
        )
        return float(lower), float(upper)

    @cached_property
    def rest(self) -> float:
        """The probability that the atoms leave to the distribution."""
        rest = 1 - float(self.masses.sum())
        return rest if rest > 1e-13 * (1 + len(self.masses)) else 0.0

    @cached_property
    def _limits(self) -> Array:
        """The distribution's cdf and sf (rows) at lower and upper (columns)."""
        limits = np.array(self.on.limits)
        with np.errstate(over="ignore"):
            below = self.distribution.interval(np.where(np.isfinite(limits), limits, 0)).lower
        return np.where(np.isfinite(limits), [below.u, below.complement], [[0, 1], [1, 0]])

    @property
    def kept(self) -> float:
        """The distribution's probability between its limits."""
        cdf, sf = self._limits
        return float(sf[0] - sf[1] if cdf[0] > 0.5 else cdf[1] - cdf[0])

    @cached_property
    def _sums(self) -> tuple[Array, Array]:
        """The mass of the first k atoms, and of all but those."""
        return np.append(0, np.cumsum(self.masses)), np.append(np.cumsum(self.masses[::-1])[::-1], 0)

    def _tails(self, n_atoms_below: np.ndarray, cut: Array) -> Array:
        """The lower and upper tail probabilities (2, n), with the distribution split at `cut`.

        The first `n_atoms_below` atoms count towards the lower tail.
        """
        tails = np.array([sums[n_atoms_below] for sums in self._sums])
        if self.rest:
            (cdf_at, sf_at), cdf, sf = self._limits, self.distribution.cdf(cut), self.distribution.sf(cut)
            below = sf_at[0] - sf if cdf_at[0] > 0.5 else cdf - cdf_at[0]
            above = cdf_at[1] - cdf if sf_at[1] > 0.5 else sf - sf_at[1]
            inside = np.clip(np.array([below, above]) / self.kept, 0, 1)
            lower, upper = self.on.limits
            tails += self.rest * np.where(
                cut <= lower, [[0], [1]], np.where(cut >= upper, [[1], [0]], inside)
            )
        return np.where(tails[::-1] == 0, 1, np.minimum(tails, 1))

    def _between(self, x: Array, low: Array, high: Array) -> Intervals:
        before, through = (np.searchsorted(self.on.atoms, x, side) for side in ("left", "right"))
        return Intervals(Points(*self._tails(before, low)), Points(*self._tails(through, high)))

    @cached_property
    def _spread(self) -> float:
        with np.errstate(over="ignore"):
            return float(np.nan_to_num(np.ptp(self.distribution.quantile(np.array([0.25, 0.75]))), posinf=0))

    def snapped(self, x: Array, is_bound: bool = False) -> Array:
        atoms, step = self.on.atoms, representation.SHARE_OF_A_STEP
        if self.on.whole:
            return representation.snapped(x, np.round(x), step, is_bound)
        targets = np.union1d(atoms, np.compress(np.isfinite(self.on.limits), self.on.limits))
        if not len(targets):
            return x
        closest, least = representation.nearest(targets, x), 1e-9 * self._spread
        tolerance = np.clip(representation.SINGLE_PRECISION * np.abs(closest), least, step * self._spread)
        if not self.rest and len(atoms) > 1:
            tolerance = np.maximum(tolerance, step * np.diff(atoms).min())
        moved = representation.snapped(x, closest, tolerance, is_bound)
        if not is_bound:
            return moved
        # An earlier release may have stored one value as several atoms.
        last = targets[np.searchsorted(targets, closest + least / 100, side="right") - 1]
        return np.where(moved == closest, last, moved)

    def interval(self, x: Array) -> Intervals:
        return self.observed_interval(x) if self.on.whole else self._between(x, x, x)

    def observed_interval(self, x: Array) -> Intervals:
        if not (self.on.whole or self.on.rounding):
            return self.interval(x)
        return self._between(x, *self.on.rounded_from(x, self.distribution.support[0]))

    def cdf(self, x: Array) -> Array:
        return self.interval(x).upper.u

    def sf(self, x: Array) -> Array:
        return self.interval(x).upper.complement

    def quantile(self, u: Array) -> Array:
        atoms = self.on.atoms
        covered = self.interval(atoms)
        starts, stops = covered.lower.u, covered.upper.u
        k = np.searchsorted(stops, u)
        if not self.rest:
            return atoms.take(k, mode="clip")
        share = np.clip((u - self._sums[0][k]) / self.rest, 0, 1)
        x = self.distribution.quantile(inside_unit_interval(self._limits[0, 0] + share * self.kept))
        x = np.clip(x, np.nextafter(self.on.limits[0], np.inf), self.on.limits[1])
        x = np.maximum(np.ceil(x - 0.5), np.ceil(self.on.lower)) + 0.0 if self.on.whole else x
        return np.where(u > np.append(starts, 1)[k], np.append(atoms, 0)[k], x)

    def log_density(self, x: Array) -> Array:
        masses = self.interval(x).widths
        with np.errstate(divide="ignore"):
            if self.on.whole or not self.rest:
                return np.log(masses)
            inside = self.distribution.log_density(x) + np.log(self.rest / self.kept)
            outside = (x < self.on.lower) | (x > self.on.upper)
            return np.where(masses > 0, np.log(masses), np.where(outside, -np.inf, inside))


def support_of(margin: Margin) -> Support:
    """The atoms, limits and rounding of any margin."""
    return margin.on if isinstance(margin, Composite) else Support(whole=margin.has_atoms)


def distribution_of(margin: Margin) -> Margin:
    """The margin's underlying distribution, without added atoms, truncation or rounding."""
    return margin.distribution if isinstance(margin, Composite) else margin


def _read_atoms(given: Json) -> tuple[Array, Array]:
    fields.refuse_unknown(given, ("values", "probabilities"))
    values = fields.array(given, "values", (None,))
    masses = fields.array(given, "probabilities", values.shape)
    if len(values) > MAX_ATOMS or (np.diff(values) <= 0).any():
        raise InputError(f"values must be at most {MAX_ATOMS} numbers that rise strictly; merge equal ones.")
    if masses.min() <= 0 or masses.sum() > 1 + 1e-12:
        raise InputError(
            "probabilities must be above 0, and sum to 1 at most; the distribution takes the rest."
        )
    return values, masses


def has_wide_atoms(margin: Margin) -> bool:
    """Whether the intervals of its atoms, or of its rounding, are too wide to be taken as points."""
    on = support_of(margin)
    if not (on.has_atoms or on.rounding):
        return False
    with np.errstate(over="ignore"):
        values = np.append(on.atoms, margin.quantile(np.linspace(0.02, 0.98, 49)))
        return bool(margin.observed_interval(values).widths.max() > 2 * WIDEST_NARROW_ATOM)


def nearest_possible(margin: Margin, x: Array, tail: float) -> Array:
    """For values (n,) that a margin rules out, the nearest atom, or the nearest end of its continuous part.

    Such an end is the quantile with the probability `tail` beyond it.
    """
    on = support_of(margin)
    if on.whole:
        others = np.round(x).clip(*margin.quantile(np.array([1e-15, 1 - 1e-15])))
    else:
        others = margin.quantile(np.array([tail, 1 - tail]))
    return representation.nearest(np.union1d(on.atoms, others), x)
