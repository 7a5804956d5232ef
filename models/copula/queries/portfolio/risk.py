"""Mean, value at risk, expected shortfall and its Euler contributions.

They are estimated from B independent batches of randomised Sobol points, with cross-entropy importance
sampling (see loss_sample.py and horizon.py). With x a figure of the pooled draws and x_b that of batch b,
its error is

    3.5 sqrt(sum_b (x_b - x)^2 / (B (B - 1))) + 2e-5 |x|,

where the last term allows for the tabulated quantile functions.
"""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from models.copula import prices
from models.copula.arrays import Array
from models.copula.conditional.cost import check_cost
from models.copula.conditional.mixture import Given
from models.copula.conditional.truncated import Truncation
from models.copula.diagnostics import Code, Diagnostic
from models.copula.errors import InputError
from models.copula.model import Model
from models.copula.queries.basic import caveats, extrapolation, scales
from models.copula.queries.basic.conditions import Conditions, require_resolvable_tail
from models.copula.queries.basic.figures import Figures, Repeat, Values, involving, narrowed
from models.copula.queries.portfolio.finite_moments import FiniteMoments
from models.copula.queries.portfolio.horizon import HorizonSimulation, horizon_seconds
from models.copula.queries.portfolio.loss_sample import LossSample, Reach, Simulation, simulation_seconds
from models.copula.queries.portfolio.losses import Exposure
from models.copula.queries.portfolio.scenarios import ComponentProposal
from models.copula.wording import alternatives

MAX_HORIZON, MAX_LEVELS, HIGHEST_LEVEL = 250, 20, 0.999999

_BATCHES = 12
_BATCHES_TO_ADAPT = 2
_STANDARD_ERRORS = 3.5  # 99.5% of a t distribution, as the batches are few
_TARGET_ERROR, _LARGE_ERROR = 0.003, 0.03
_FIRST_SECONDS, _SHARE_OF_LIMIT = 0.7, 0.6
_SMALLEST_BATCH, _LARGEST_BATCH, _MOST_CELLS = 128, 2**15, 2**24
_FEWEST_IN_A_REPLICATE, _MOST_IN_A_REPLICATE = 1024, 2**14
_TABLE_ERROR = 2e-5
_LARGE_SHARE, _MOST_OF_THE_SHORTFALL = 0.25, 0.5


def risk(
    model: Model, exposure: Exposure, levels: Sequence[float], conditions: Conditions, seed: int, limit: float
) -> Figures:
    """The loss's mean, value at risk (L,), expected shortfall (L,) and contributions (L, m), at L levels."""
    if not (0 < len(levels) <= MAX_LEVELS and all(0 < level <= HIGHEST_LEVEL for level in levels)):
        raise InputError(f"levels must be 1 to {MAX_LEVELS} numbers above 0 and up to {HIGHEST_LEVEL}.")
    if not 1 <= exposure.horizon <= MAX_HORIZON:
        raise InputError(f"horizon must be from 1 to {MAX_HORIZON} periods.")
    names = list(dict.fromkeys([*exposure.amounts, *conditions.columns]))
    if set(names) <= set(conditions.equal):
        names = involving(model, names)
    return _Risk(narrowed(model, names), exposure, np.array(levels), conditions, seed, limit).figures()


@dataclass
class _Risk:
    model: Model
    exposure: Exposure
    levels: Array
    conditions: Conditions
    seed: int
    limit: float
    _proposals: dict[Hashable, ComponentProposal] = field(default_factory=dict)
    _kinds: list[Hashable] = field(default_factory=list)
    _values: Values = field(default_factory=dict)
    _offsets: Values = field(default_factory=dict)

    def _conditions_of(self, model: Model) -> tuple[Given, Truncation]:
        given, truncation = self.conditions.on(model, "data", self.limit)
        rooms = {j: min(tails) for j, tails in given.items()}
        rooms |= {j: interval.room.item() for j, interval in truncation.items()}
        require_resolvable_tail(model, rooms, 1e-10)
        return given, truncation

    @cached_property
    def _costs(self) -> tuple[float, float]:
        given, truncation = self._conditions_of(self.model)
        if self.exposure.horizon == 1:
            return simulation_seconds(self.model, self.exposure, len(truncation))
        return horizon_seconds(self.model, self.exposure, len(truncation), bool(given or truncation))

    def _simulation(self, model: Model, nodes: int) -> Simulation | HorizonSimulation:
        arguments = model, self.exposure, *self._conditions_of(model), self.seed, nodes
        return (
            Simulation(*arguments)
            if self.exposure.horizon == 1
            else HorizonSimulation(*arguments, self.levels)
        )

    def figures(self) -> Figures:
        given, truncation = self._conditions_of(self.model)
        (each, fixed), m = self._costs, len(self.exposure.slopes)
        check_cost(
            (_BATCHES + _BATCHES_TO_ADAPT) * (fixed + _SMALLEST_BATCH * each),
            self.limit,
            "Involve fewer columns or conditions, or shorten the horizon.",
        )
        allowed = _SHARE_OF_LIMIT * self.limit
        first = min(_FIRST_SECONDS * max(1, m / 10), allowed)
        size = int(np.clip(first / (_BATCHES + _BATCHES_TO_ADAPT) / each, _SMALLEST_BATCH, _LARGEST_BATCH))
        most = min(allowed / (fixed + size * each) - _BATCHES_TO_ADAPT, _MOST_CELLS / (size * (m + 8)))
        simulation = self._simulation(self.model, 8193 if m < 50 else 1025)
        self._proposals.update(
            simulation.adapted_proposals(max(size // 2, min(4 * size, 2048)), self.levels).items()
        )
        moments = FiniteMoments(self.model, self.exposure, given, truncation)

        samples: list[LossSample] = []
        outside, wanted = [], _BATCHES
        while len(samples) < wanted:
            for number in range(len(samples), wanted):
                reach, sample = simulation.batch(size, self._proposals, number)
                samples.append(sample)
                outside += [self._outside(reach, sample)] if number < 2 else []
            values, errors = self._estimate(samples, simulation.exact_mean())
            values = moments.applied(values)
            worst = _relative_error(values, errors)
            if worst > _TARGET_ERROR:
                wanted = int(min(1.2 * wanted * (worst / _TARGET_ERROR) ** 2, most))

        self._values, self._kinds = values, simulation.kinds
        beyond, of_interval = self._beyond_data(np.mean(outside, axis=0))
        of_moments = list(moments.warnings())
        if any(warning.code == Code.INFINITE_VARIANCE for warning in of_moments):
            # That warning covers the shortfall's error.
            worst = _relative_error(
                values | {"expected_shortfall": np.full(len(self.levels), np.nan)}, errors
            )
        warnings = [*self._caveats(), *of_moments, *beyond, *self._of_simulation(values, worst)]
        errors = {name: np.where(np.isfinite(values[name]), e, np.nan) for name, e in errors.items()}
        least = self._overhead + _FEWEST_IN_A_REPLICATE * each
        repeat = Repeat(
            self.model.columns, self._of_replicate, least, of_interval, len(self.model.columns) > 1
        )
        return Figures(values, repeat, errors, warnings)

    def _estimate(self, samples: list[LossSample], mean: float | None) -> tuple[Values, Values]:
        """The figures of the pooled draws, and their errors from the variation between the batches."""
        values = self._measured(LossSample.pooled(samples), mean)
        apart = [self._measured(sample, mean) for sample in samples]
        errors = {}
        for name, value in values.items():
            # A small batch's figure is biased, so deviations are taken from the pooled figure.
            squares = np.sum([(one[name] - value) ** 2 for one in apart], axis=0) / (len(apart) - 1)
            errors[name] = _STANDARD_ERRORS * np.sqrt(squares / len(apart)) + _TABLE_ERROR * np.abs(value)
        return values, errors

    def _measured(self, sample: LossSample, mean: float | None) -> Values:
        values = sample.measures(self.levels, sample.value_at_risk(self.levels))
        return values if mean is None else values | {"mean": np.array(mean)}

    @cached_property
    def _supported(self) -> Array:
        return extrapolation.supported_ranges(self.model, range(len(self.exposure.slopes)))

    def _outside(self, reach: Reach, sample: LossSample) -> Array:
        """The shares (3, 2, m) of the loss's tail in which a column passes an end of its supported ranges."""
        level, slopes = self.levels.max(keepdims=True), self.exposure.slopes
        counted = [sample.tail(level[0], sample.value_at_risk(level)[0])]
        # A few outcomes can also make most of the shortfall, as when a margin ends on a wild value.
        if (amounts := counted[0] * np.abs(sample.paid)).any():
            counted.append(amounts / amounts.sum() * _LARGE_SHARE / _MOST_OF_THE_SHORTFALL)
        if self.exposure.layer and (mean := sample.shares @ sample.paid):
            counted.append(sample.shares * sample.paid / mean)
        chosen = np.flatnonzero(np.any(counted, axis=0))
        (lowest, highest), ends = reach(chosen), self._supported[..., None]
        is_past = np.stack([lowest < ends[:, 0], highest > ends[:, 1]], axis=1)
        shares = (is_past @ np.transpose(counted)[chosen]).max(axis=-1) * [slopes < 0, slopes > 0]
        # An interval becomes unreliable before the answer does, but less than the 3.7 rows would suggest.
        answer, interval = extrapolation.ANSWER, extrapolation.INTERVAL
        shares[interval] = np.maximum(shares[answer], shares[interval] / 3)
        return shares

    def _beyond_data(self, shares: Array) -> tuple[list[Diagnostic], list[Diagnostic]]:
        """The warnings of the answer and of its interval, from the shares that _outside gives."""
        passed = extrapolation.ends_passed(
            self.model, extrapolation.levels_of(self.model, self.conditions.values)
        )
        passed[..., : shares.shape[-1]] |= shares > _LARGE_SHARE
        return extrapolation.warnings_for(self.model, passed)

    def _caveats(self) -> Iterator[Diagnostic]:
        yield from caveats.of_positions(self.model, self.exposure.positions or {}, self.exposure.horizon)
        yield from caveats.of_levels("levels", self.levels.tolist())
        yield from caveats.of_filters(self.model, [name for name, x in self.exposure.amounts.items() if x])
        spoilers = caveats.OF_HORIZONS if self.exposure.horizon > 1 else caveats.OF_RISK
        yield from caveats.from_fit(self.model, spoilers, self.model.columns)
        held = [name for name, x in self.exposure.amounts.items() if x]
        yield from caveats.of_constant_dependence(self.model, [*held, *self.conditions.columns])

    def _of_simulation(self, values: Values, relative_error: float) -> Iterator[Diagnostic]:
        if self.exposure.layer and values["mean"] == 0:
            yield Diagnostic(
                Code.LAYER_NOT_REACHED,
                "No draw reached the layer, so every figure is 0. Check the deductible's units.",
            )
        if relative_error > _LARGE_ERROR:
            remedies = ["involve fewer columns"] if len(self.model.columns) > 2 else []
            remedies += ["ask for a lower level", "raise COPULAMIX_MAX_QUERY_SECONDS"]
            message = (
                f"The numerical error is up to {relative_error:.0%} of a figure; {alternatives(remedies)}."
            )
            yield Diagnostic(Code.NUMERICAL_ERROR, message, relative_error=relative_error)

    @property
    def _overhead(self) -> float:
        """A replicate's fixed cost, with the tables of its margins and Archimedean radial distributions."""
        tables = sum(c.copula.costs.sampler_table for c in self.model.mixture.components)
        return self._costs[1] + prices.QUANTILE_TABLE * len(self.exposure.slopes) + tables

    def _of_replicate(self, model: Model, seconds: float) -> Values:
        """A replicate's figures, from a small sample with common random numbers.

        Each replicate is corrected by that sample's integration error, as measured on the fitted model.
        """
        affordable = (seconds - self._overhead) / self._costs[0]
        size = int(np.clip(affordable, _FEWEST_IN_A_REPLICATE, _MOST_IN_A_REPLICATE))
        if not self._offsets:
            coarse = self._coarse(self.model, size)[0]
            with np.errstate(invalid="ignore"):
                offsets = {name: value - coarse[name] for name, value in self._values.items()}
            self._offsets = {name: np.where(np.isfinite(x), x, 0) for name, x in offsets.items()}
            # A value at risk at an atom must stay there.
            if any(margin.has_atoms for margin in scales.margins_of(self.model)):
                self._offsets["value_at_risk"] *= 0
        values, is_alike = self._coarse(model, size)
        values = {name: value + self._offsets[name] * is_alike for name, value in values.items()}
        if layer := self.exposure.layer:
            values |= {
                name: np.clip(values[name], 0, layer.limit) for name in values.keys() - {"contributions"}
            }
        return values

    def _coarse(self, model: Model, size: int) -> tuple[Values, bool]:
        """Figures from one batch, and whether the model has the fit's kinds of component and so its error."""
        given, truncation = self._conditions_of(model)
        simulation = self._simulation(model, 257)
        if any(kind not in self._proposals for kind in simulation.kinds):
            self._proposals = {**simulation.adapted_proposals(2048, self.levels), **self._proposals}
        values = self._measured(simulation.batch(size, self._proposals, 0)[1], simulation.exact_mean())
        is_alike = len(model.columns) == 1 or simulation.kinds == self._kinds
        return FiniteMoments(model, self.exposure, given, truncation).applied(values), is_alike


def _relative_error(values: Values, errors: Values) -> float:
    """The largest relative error of the values at risk and the shortfalls.

    A figure near 0 is measured against a third of the other figure at its level.
    """
    sizes, gaps = (
        np.array([of[name] for name in ("value_at_risk", "expected_shortfall")]) for of in (values, errors)
    )
    exists = np.isfinite(sizes)
    sizes = np.abs(np.where(exists, sizes, 0))
    sizes = np.maximum(sizes, sizes.max(axis=0) / 3)
    return float(np.divide(gaps, sizes, np.zeros_like(sizes), where=exists & (sizes > 0)).max())
