"""Known values on the copula scale, where a margin may give some of them no probability."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from models.copula.arrays import Array, Mask
from models.copula.diagnostics import Code, Finding
from models.copula.margins import Margin
from models.copula.margins.composite import nearest_possible, support_of
from models.copula.model import Model
from models.copula.numerics.intervals import Intervals
from models.copula.queries.basic.scales import is_discrete

# An empirical margin's tail is only assumed, so a value further out counts as this rare.
_RAREST_IF_EMPIRICAL, _RAREST = 1e-15, 1e-290
_FAR_BEYOND_THE_DATA = 1e-3

_NEAREST = (
    "Some values of {} have no probability under its margin, so each was replaced by the nearest possible "
    "value."
)
_OUTSIDE = (
    "A row has no prediction where {} is outside its margin's range. Check the units, or give null there."
)
_FAR = (
    "Some predictions are conditional on values of {} far beyond its data, where the model is unreliable. "
    "Check the units and any transform, and give null for a missing-value code such as -999."
)
_AT_THE_LIMIT = (
    "Values of {} at its censoring limit were taken as exact. For a row that is only known to lie beyond "
    "it, ask /samples or /probability with given_above or given_below."
)


@dataclass(frozen=True, eq=False)
class KnownColumn:
    """Column j's known values (k,), in the units of its own margin, and the numbers (k,) of their rows."""

    model: Model
    j: int
    values: Array
    rows: np.ndarray

    @property
    def _margin(self) -> Margin:
        assert self.model.margins is not None
        return self.model.margins[self.j]

    @property
    def _one_row(self) -> float:
        return 1 / ((self.model.fit or {}).get("n", 1000) + 1)

    @cached_property
    def _snapped(self) -> Array:
        return self._margin.snapped(self.values)

    @cached_property
    def _is_impossible(self) -> Mask:
        with np.errstate(all="ignore"):
            return np.isneginf(self._margin.log_density(self._snapped))

    @cached_property
    def is_outside(self) -> Mask:
        """Beyond a named family's range, or beyond limits that the fit was given."""
        margin, x = self._margin, self._snapped
        if margin.family == "empirical":
            asked = (
                self.model.fit_options().specification_of(self.model.columns[self.j])
                if self.model.fit
                else None
            )
            limits = asked or support_of(margin)
            return self._is_impossible & ((x < limits.lower) | (x > limits.upper))
        with np.errstate(all="ignore"):
            is_beyond = margin.interval(x).room < _RAREST
        # A generalised Pareto margin has a density at its threshold.
        is_at_an_end = (x == margin.ends[0]) & ~self._is_impossible
        return (is_beyond & ~is_at_an_end) | (self._is_impossible & (not is_discrete(margin)))

    @cached_property
    def _is_moved(self) -> Mask:
        return self._is_impossible & ~self.is_outside

    @cached_property
    def _placed(self) -> Intervals:
        margin, x = self._margin, self._snapped.copy()
        if self._is_moved.any():
            x[self._is_moved] = nearest_possible(margin, x[self._is_moved], self._one_row)
        if margin.family == "generalized_pareto":
            x[x == margin.ends[0]] = margin.quantile(np.array([self._one_row / 2]))[0]
        with np.errstate(all="ignore"):
            return margin.interval(x)

    @property
    def intervals(self) -> Intervals:
        """(k,), strictly inside the unit interval unless they are atoms."""
        placed = self._placed
        rarest = _RAREST_IF_EMPIRICAL if self._margin.family == "empirical" else _RAREST
        return Intervals.where(placed.widths > rarest, placed, Intervals.at(placed.lower.clipped(rarest)))

    @property
    def _is_far(self) -> Mask:
        """Beyond an empirical margin's tail, or moved from another sign or by more than the data's range."""
        low, high = self._margin.quantile(np.array([self._one_row, 1 - self._one_row]))
        x, is_empirical = self.values, self._margin.family == "empirical"
        is_wild = (np.maximum(low - x, x - high) > high - low) | ((x < 0) & (low >= 0))
        is_rare = is_empirical & (self._placed.room < _FAR_BEYOND_THE_DATA * self._one_row)
        return (is_rare | (self._is_moved & is_wild)) & ~self.is_outside

    @property
    def _may_be_censored(self) -> Mask:
        record = self.model.margin_records.get(self.model.columns[self.j], {})
        return np.isin(
            self.values, [record.get(name, np.nan) for name in ("censored_above", "censored_below")]
        )

    def findings(self) -> Iterator[Finding]:
        """What was done with values that the margin rules out, that are far out, or at a censoring limit."""
        for code, template, chosen in (
            (Code.NEAREST_ATOM, _NEAREST, self._is_moved),
            (Code.BEYOND_MARGIN, _OUTSIDE, self.is_outside),
            (Code.EXTRAPOLATION, _FAR, self._is_far),
            (Code.AT_CENSORING_LIMIT, _AT_THE_LIMIT, self._may_be_censored),
        ):
            if chosen.any():
                count, first = int(chosen.sum()), int(self.rows[chosen][0]) + 1
                yield Finding(
                    code,
                    template,
                    self.model.columns[self.j],
                    f"{count} of the rows, first row {first}",
                    {"count": count, "row": first},
                )
