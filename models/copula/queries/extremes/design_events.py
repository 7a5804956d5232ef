"""The events that have a given return period, and the most likely of them.

They form a level set of the AND, OR or Kendall probability. Each event is found along a ray: its marginal
exceedance probabilities are expit(s + offsets), for fixed `offsets` (d, n), and the shift s is solved for.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import interpolate, signal, special

from models.copula.arrays import Array
from models.copula.conditional.cost import check_cost
from models.copula.diagnostics import Code, Diagnostic
from models.copula.errors import InputError
from models.copula.model import Model
from models.copula.numerics.integration.importance import shifted_sobol
from models.copula.numerics.points import Points
from models.copula.numerics.primitives import SMALLEST, inside_unit_interval
from models.copula.queries.basic import scales
from models.copula.queries.basic.extrapolation import beyond_data
from models.copula.queries.basic.figures import Figures, Repeat, Values
from models.copula.queries.extremes import years
from models.copula.queries.extremes.at_atoms import Attainable, Events
from models.copula.queries.extremes.exceedance import Exceedance, Kind, root
from models.copula.queries.extremes.kendall_nodes import EFFORTS, REPLICATE_EFFORT, Effort
from models.copula.queries.extremes.most_likely import ROUNDS, maximised, smooth_log_density
from models.copula.queries.extremes.return_periods import (
    EventSpecification,
    for_more_effort,
    kendall_at_atoms,
)
from models.copula.wording import named

MOST_COLUMNS = 10

_POINTS = 101
_WIDEST = 9.0
_STEPS_OF_A_ROOT, _SOLUTIONS_AT_ATOMS = 7, 3
_AT_AN_END = Diagnostic(
    Code.NO_MOST_LIKELY_EVENT,
    "The joint density has no interior maximum on the curve: it keeps rising towards an end, where one "
    "column is hardly extreme. So most_likely is not a useful design event. Choose an event from curve, or "
    "ask for another kind.",
)


def design_events(
    model: Model, event_spec: EventSpecification, period: float, kind: Kind, limit: float
) -> Figures:
    """Events `curve` (101, d) with the return period, and `most_likely` (d,), in the data's units.

    The most likely design event maximises the joint density over the level set.
    """
    if len(event_spec.columns) > MOST_COLUMNS:
        raise InputError(f"A design event may have {MOST_COLUMNS} columns at most. Name fewer.")
    model, rows = event_spec.model_of(model), period * years.rate_of(model, event_spec.events_per_year)
    scales.margins_of(model)
    if not 1.001 <= rows <= 1e9:
        raise InputError(
            f"period times events_per_year is {rows:g}, and must be from 1.001 to 1e9. A return period must "
            "be longer than the mean time between two events. Change period, or check events_per_year."
        )
    surfaces = [_LevelSet(model, event_spec, 1 / rows, kind, effort) for effort in EFFORTS]
    surface = next((each for each in surfaces if each.seconds < limit / 2), surfaces[-1])
    check_cost(surface.seconds, limit, for_more_effort(len(model.columns)))
    tails, warnings = surface.most_likely()
    best = special.logit(tails)
    events = surface.attainable(surface.events(best))

    def of_replicate(model: Model, seconds: float) -> Values:
        own = 1 / max(period * years.rate_of(model, event_spec.events_per_year), 1.001)
        other = replace(surface, model=model, probability=own, effort=REPLICATE_EFFORT, near=surface.chance)
        return other.values(other.attainable(other.most_likely(best[:, 0])[0]))

    periods = period * surface.period_ratios(events.chances)
    levels = surface.uniform(events.tails).u[:, 0]
    beyond, of_interval = beyond_data(model, zip(model.columns, levels, strict=True))
    warnings += _of_atoms(surface, events, period, periods)
    if kind == "kendall" and (error := surface.critical[1]) > 0.05:
        remedy = for_more_effort(len(model.columns))
        message = f"The period of these events has a numerical error of up to {error:.0%}. {remedy}"
        warnings.append(Diagnostic(Code.NUMERICAL_ERROR, message, relative_error=error))
    repeat = Repeat(
        model.columns, of_replicate, replace(surface, effort=REPLICATE_EFFORT).seconds, of_interval
    )
    values = surface.values(events) | {"period": periods[0], "curve_periods": periods[1:]}
    return Figures(values, repeat, warnings=[*warnings, *beyond])


def _of_atoms(surface: "_LevelSet", events: Events, period: float, periods: Array) -> Iterator[Diagnostic]:
    """A warning if the most likely event or a tenth of the curve misses the period."""
    model, is_off = surface.model, np.abs(periods / period - 1) > 0.01
    if is_off[0] or is_off.mean() > 0.1:
        atoms = [
            name
            for name, margin in zip(model.columns, scales.margins_of(model), strict=True)
            if margin.has_atoms
        ]
        yield Diagnostic(
            Code.APPROXIMATE_AT_ATOMS,
            f"The margin of {named(atoms)} has atoms (values with a probability of their own), so not every "
            f"event can have a return period of exactly {period:g} years, and the nearest possible events "
            f"are given. The most likely one has a period of {periods[0]:.4g} years; curve_periods lists "
            "those of the others.",
            atoms,
            period=periods[0],
        )
    elif surface.kind == "kendall" and (
        atoms := surface.event_spec.atoms_among(model, float(events.tails[:, 0].max()))
    ):
        yield kendall_at_atoms(atoms)


@dataclass(frozen=True)
class _LevelSet:
    """The level set of the events whose exceedance probability of this `kind` is `probability`."""

    model: Model
    event_spec: EventSpecification
    probability: float
    kind: Kind
    effort: Effort
    near: float | None = None
    """A starting value for `chance`."""

    @cached_property
    def exceedance(self) -> Exceedance:
        return self.event_spec.exceedance(self.model, self.effort)

    @cached_property
    def critical(self) -> tuple[float, float]:
        return self.exceedance.critical(self.probability, self.near)

    @property
    def chance(self) -> float:
        """The level set's AND probability for kind `and`, and otherwise its OR probability."""
        if self.kind != "kendall":
            return self.probability
        chance = self.critical[0]
        if chance > 1 - 1e-9:
            raise InputError("No event has so short a Kendall period under this model. Give a longer period.")
        return chance

    def _chance_of(self, tails: Array) -> Array:
        """The probability (n,) of events (d, n) that equals `chance` on the level set."""
        if self.kind == "and":
            return self.exceedance.and_probability(tails)
        return self.exceedance.or_probability(tails)

    @property
    def seconds(self) -> float:
        d, exceedance = len(self.model.columns), self.exceedance
        boxes = 1 if self.kind == "and" else max(1, 0.7 * (d - 1))
        search = 0 if d == 2 else ROUNDS * exceedance.box_seconds(d * d + 8)
        kendall = (
            (self.kind == "kendall")
            * (2 if self.effort is REPLICATE_EFFORT else 5)
            * exceedance.kendall_seconds
        )
        solutions = 1 + _SOLUTIONS_AT_ATOMS * self.model.has_atoms
        return kendall + _STEPS_OF_A_ROOT * boxes * (solutions * exceedance.box_seconds(_POINTS) + search)

    def events(self, offsets: Array) -> Array:
        """Where each ray (d, n) meets the level set, as marginal exceedance probabilities (d, n)."""
        d, p = len(offsets), self.chance
        if self.kind == "and":
            offsets, ends = offsets - offsets.min(axis=0), (p, 1 - (1 - p) / d)
        else:
            offsets, ends = offsets - offsets.max(axis=0), (p / d, p)

        def residual(shift: Array, *offsets: Array) -> Array:
            chance = np.clip(self._chance_of(special.expit(shift + np.array(offsets))), SMALLEST, 1 - 1e-16)
            return special.logit(chance) - special.logit(p)

        low, high = (np.full(offsets.shape[1], special.logit(end)) for end in ends)
        tolerance = self.effort.tolerance / (100 if d == 2 and self.effort is not REPLICATE_EFFORT else 1)
        return special.expit(root(residual, low, high, tolerance, *offsets) + offsets)

    @cached_property
    def _offsets(self) -> Array:
        """The rays (d, n), densest near the diagonal, where strong dependence concentrates."""
        d = len(self.model.columns)
        if d == 2:
            along = _WIDEST * np.sinh(np.linspace(-3, 3, _POINTS)) / np.sinh(3)
            return np.array([-along, along]) / 2
        spread = special.ndtri(shifted_sobol(d, _POINTS, np.random.default_rng(0)))
        return spread * np.linspace(0, 1.5, _POINTS) ** 2

    @cached_property
    def _curve(self) -> Array:
        return self.events(self._offsets)

    def uniform(self, tails: Array) -> Points:
        return Points(inside_unit_interval(1 - tails), inside_unit_interval(tails)).reflected(
            self.event_spec.is_low
        )

    def attainable(self, most_likely: Array) -> Events:
        """That event (d, 1) and those of the curve, or the nearest that the margins' atoms allow."""
        margins, is_low = scales.margins_of(self.model), self.event_spec.is_low
        events = Attainable(margins, is_low, self._chance_of, self.chance, self.effort.tolerance)
        return events.near(np.hstack([most_likely, self._curve]))

    def period_ratios(self, chances: Array) -> Array:
        """The periods (n,) of events with these values of `chance`, over the period that was asked for."""
        chances = np.clip(chances, 1e-80, 1 - 1e-12)
        is_off = np.abs(chances / self.chance - 1) > 10 * self.effort.tolerance
        if self.kind != "kendall" or not is_off.any():
            return np.where(is_off, self.chance / chances, 1)
        # Kendall's probability is nearly linear in the OR probability, in log-odds.
        nodes = np.unique([chances[0], chances.min(), self.chance, chances.max()])
        kendall = np.clip([self.exceedance.kendall(node)[0] for node in nodes], SMALLEST, 1 - 1e-16)
        found = special.expit(np.interp(special.logit(chances), special.logit(nodes), special.logit(kendall)))
        return np.where(is_off, self.probability / found, 1)

    def values(self, events: Events) -> Values:
        rows = events.x.T
        level = {"kendall_level": np.array(1 - self.chance)} if self.kind == "kendall" else {}
        return {"most_likely": rows[0], "curve": rows[1:]} | level

    def _log_density(self, tails: Array) -> Array:
        """The joint log-density (n,) in the data's units."""
        points = self.uniform(tails)
        of_margins = map(smooth_log_density, scales.margins_of(self.model), points.u)
        return np.nan_to_num(self.model.mixture.log_density(points) + sum(of_margins), nan=-1e300)

    def most_likely(self, start: Array | None = None) -> tuple[Array, list[Diagnostic]]:
        """The marginal exceedance probabilities (d, 1) of the most likely event, and warnings."""
        if len(self.model.columns) == 2:
            return self._best_on_curve()
        best = self._offsets[:, self._log_density(self._curve).argmax()]
        best = maximised(
            lambda cloud: self._log_density(self.events(cloud)), best if start is None else start
        )
        return self.events(best[:, None]), [_AT_AN_END] if np.ptp(best) > 1.5 * _WIDEST else []

    def _best_on_curve(self) -> tuple[Array, list[Diagnostic]]:
        """A mixture can have several peaks, so the whole curve is searched, between its points too."""
        steps, places = np.arange(_POINTS), np.linspace(0, _POINTS - 1, 4001 if self.near is None else 801)
        odds = interpolate.CubicSpline(steps, special.logit(self._curve), axis=1)(places)
        heights = self._log_density(special.expit(odds))
        best, warnings = int(heights.argmax()), []
        peaks = signal.find_peaks(heights, height=heights[best] - 0.2, prominence=0.1)[0]
        if best in (0, len(places) - 1):
            warnings.append(_AT_AN_END)
        elif len(rivals := peaks[peaks != best]):
            rival = scales.to_data(self.model, self.uniform(special.expit(odds[:, rivals[:1]])).u.T)[0]
            message = (
                f"Another event of the curve, ({rival[0]:.6g}, {rival[1]:.6g}), is almost as likely as "
                "most_likely. Design for both."
            )
            warnings.append(Diagnostic(Code.RIVAL_DESIGN_EVENT, message, self.model.columns, event=rival))
        return special.expit(odds[:, [best]]), warnings
