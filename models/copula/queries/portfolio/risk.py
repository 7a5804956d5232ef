"""Mean, value at risk, expected shortfall and its Euler contributions.

They are estimated from B independent batches of randomised Sobol points, with cross-entropy importance
sampling (see loss_sample.py, large_portfolio.py, horizon.py and compound.py). With x a figure of the pooled
draws and x_b that of batch b, its error is

    3.5 sqrt(sum_b (x_b - x)^2 / (B (B - 1))) + 2e-5 |x|,

where the last term allows for the tabulated quantile functions.
"""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from models.copula import prices
from models.copula.arrays import Array
from models.copula.conditional.cost import check_cost
from models.copula.conditional.mixture import Given
from models.copula.conditional.truncated import Truncation
from models.copula.diagnostics import Code, Diagnostic
from models.copula.errors import InputError
from models.copula.model import Model
from models.copula.queries.basic import caveats
from models.copula.queries.basic.conditions import Conditions, require_resolvable_tail
from models.copula.queries.basic.figures import Figures, Repeat, Values, involving, narrowed
from models.copula.queries.portfolio.beyond_data import BeyondData
from models.copula.queries.portfolio.compound import (
    BATCH_NODES,
    COARSE_NODES,
    CompoundSample,
    CompoundSimulation,
    compound_seconds,
)
from models.copula.queries.portfolio.finite_moments import FiniteMoments
from models.copula.queries.portfolio.horizon import HorizonSimulation, horizon_seconds
from models.copula.queries.portfolio.large_portfolio import (
    GROUPS,
    MOST_CELLS,
    LargePortfolio,
    is_large,
    large_portfolio_seconds,
)
from models.copula.queries.portfolio.loss_sample import (
    BATCHES_WITH_REACH,
    NO_AMOUNTS,
    LossSample,
    Simulation,
    simulation_seconds,
)
from models.copula.queries.portfolio.losses import Exposure
from models.copula.queries.portfolio.standalone import MEASURES, with_standalone
from models.copula.wording import alternatives

MAX_HORIZON, MAX_LEVELS, HIGHEST_LEVEL = 250, 20, 0.999999
MAX_COUNT = 10_000

_BATCHES = 12
_BATCHES_TO_ADAPT = 2
_STANDARD_ERRORS = 3.5  # 99.5% of a t distribution, as the batches are few
_TARGET_ERROR, _LARGE_ERROR = 0.003, 0.03
_FIRST_SECONDS, _SHARE_OF_LIMIT = 0.7, 0.6
_SMALLEST_BATCH, _LARGEST_BATCH, _MOST_CELLS = 128, 2**15, 2**24
_FEWEST_IN_A_REPLICATE, _MOST_IN_A_REPLICATE = 1024, 2**14
_TABLE_ERROR = 2e-5
_LARGEST_STEP = 0.1
# A probability's relative error is several times that of the value at risk at the same place.
_ERROR_OF_A_PROBABILITY, _LARGE_ERROR_OF_A_PROBABILITY = 4, 0.08

Sample = LossSample | CompoundSample


def risk(
    model: Model,
    exposure: Exposure,
    levels: Sequence[float],
    conditions: Conditions,
    seed: int,
    limit: float,
    exceeding: Sequence[float] = (),
    standalone: bool = False,
) -> Figures:
    """The loss's mean, value at risk (L,), expected shortfall (L,) and contributions (L, m), at L levels.

    With them may come the probability of `exceeding` each amount, and each column's `standalone` figures.
    """
    if not (0 < len(levels) <= MAX_LEVELS and all(0 < level <= HIGHEST_LEVEL for level in levels)):
        raise InputError(f"levels must be 1 to {MAX_LEVELS} numbers above 0 and up to {HIGHEST_LEVEL}.")
    if not 1 <= exposure.horizon <= MAX_HORIZON:
        raise InputError(f"horizon must be from 1 to {MAX_HORIZON} periods.")
    if exposure.rows:
        _require_independent_rows(model, exposure, conditions)
    elif exposure.event_layer:
        exposure = replace(exposure, layer=exposure.event_layer.under(exposure.layer), event_layer=None)
    names = list(dict.fromkeys([*exposure.amounts, *conditions.columns]))
    if set(names) <= set(conditions.equal):
        names = involving(model, names)
    model = narrowed(model, names)
    found = _Risk(
        model, exposure, np.array(levels), np.array(exceeding, dtype=float), conditions, seed, limit
    ).figures()

    def of_part(part: Exposure, seconds: float) -> Figures:
        return risk(model, part, levels, conditions, seed, seconds)

    return (
        with_standalone(found, model, exposure, np.array(levels), conditions, of_part, limit)
        if standalone
        else found
    )


def _require_independent_rows(model: Model, exposure: Exposure, conditions: Conditions) -> None:
    field = "count" if exposure.count else "horizon with terms or event_layer"
    if model.has_state:
        raise InputError(
            f"{field} adds up independent rows, and this model's follow one another. Use horizon without "
            "terms and event_layer, or fit without filter, ar_order and dynamics."
        )
    if conditions.columns:
        raise InputError(
            f"{field} cannot be combined with given, given_above or given_below, which describe a single "
            "row. Leave them out, or ask about one row."
        )
    if exposure.compounds(model):
        raise InputError(
            f"{field} adds up the rows' losses, and positions in log-returns compound instead. Use horizon "
            "alone, or give losses."
        )


@dataclass
class _Risk:
    model: Model
    exposure: Exposure
    levels: Array
    amounts: Array
    conditions: Conditions
    seed: int
    limit: float
    _proposals: dict[Hashable, Any] = field(default_factory=dict)
    _kinds: list[Hashable] = field(default_factory=list)
    _values: Values = field(default_factory=dict)
    _offsets: Values = field(default_factory=dict)

    def _conditions_of(self, model: Model) -> tuple[Given, Truncation]:
        given, truncation = self.conditions.on(model, "data", self.limit)
        rooms = {j: min(tails) for j, tails in given.items()}
        rooms |= {j: interval.room.item() for j, interval in truncation.items()}
        require_resolvable_tail(model, rooms, 1e-10)
        return given, truncation

    @property
    def _is_large(self) -> bool:
        is_one_row = self.exposure.horizon == 1 and not self.exposure.rows
        return is_one_row and not self.conditions.columns and is_large(self.model, self.exposure)

    def _costs(self, grid: int = BATCH_NODES) -> tuple[float, float]:
        given, truncation = self._conditions_of(self.model)
        if self.exposure.rows:
            return compound_seconds(self.model, self.exposure, len(self.levels) + len(self.amounts), grid)
        if self._is_large:
            return large_portfolio_seconds(self.model)
        if self.exposure.horizon == 1:
            return simulation_seconds(self.model, self.exposure, len(truncation))
        return horizon_seconds(self.model, self.exposure, len(truncation), bool(given or truncation))

    @cached_property
    def _replicate_costs(self) -> tuple[float, float]:
        return self._costs(COARSE_NODES)

    def _simulation(
        self, model: Model, nodes: int, grid: int = BATCH_NODES
    ) -> Simulation | HorizonSimulation | CompoundSimulation | LargePortfolio:
        if self.exposure.rows:
            return CompoundSimulation(model, self.exposure, self.seed, nodes, grid)
        if self._is_large:
            return LargePortfolio(model, self.exposure, self.seed, nodes)
        arguments = model, self.exposure, *self._conditions_of(model), self.seed, nodes
        if self.exposure.horizon == 1:
            return Simulation(*arguments)
        return HorizonSimulation(*arguments, self.levels, self.amounts)

    def _sizes(self) -> tuple[int, int, float]:
        """The draws in a batch and in a round of adaptation, and the most batches.

        Raises InputError if none fit.
        """
        (each, fixed), m = self._costs(), len(self.exposure.slopes)
        check_cost(
            (_BATCHES + _BATCHES_TO_ADAPT) * (fixed + _SMALLEST_BATCH * each),
            self.limit,
            "Involve fewer columns or conditions, or shorten the horizon.",
        )
        allowed = _SHARE_OF_LIMIT * self.limit
        first = min(_FIRST_SECONDS * max(1, m / 10), allowed)
        largest = min(_LARGEST_BATCH, MOST_CELLS // m) if self._is_large else _LARGEST_BATCH
        size = int(np.clip(first / (_BATCHES + _BATCHES_TO_ADAPT) / each, _SMALLEST_BATCH, largest))
        cells = size * 8 + GROUPS * m if self._is_large else size * (m + 8)
        most = min(allowed / (fixed + size * each) - _BATCHES_TO_ADAPT, _MOST_CELLS / cells)
        return size, size if self._is_large else max(size // 2, min(4 * size, 2048)), most

    def figures(self) -> Figures:
        size, to_adapt, most = self._sizes()
        simulation = self._simulation(self.model, 8193 if len(self.exposure.slopes) < 50 else 1025)
        self._proposals.update(simulation.adapted_proposals(to_adapt, self.levels, self.amounts).items())
        moments = FiniteMoments(self.model, self.exposure, *self._conditions_of(self.model))

        samples: list[Any] = []
        apart, beyond, mean, wanted = (
            [],
            BeyondData(self.model, self.exposure),
            simulation.exact_mean(),
            _BATCHES,
        )
        while len(samples) < wanted:
            for number in range(len(samples), wanted):
                reach, sample = simulation.batch(size, self._proposals, number)
                samples.append(sample)
                apart.append(self._measured(sample, mean))
                if number < BATCHES_WITH_REACH:
                    beyond.add(reach, sample.emphases(self.levels.max()))
            pooled = type(sample).pooled(samples)
            values = self._measured(pooled, mean)
            errors = {name: _error(x, [one[name] for one in apart]) for name, x in values.items()}
            values = moments.applied(values)
            worst = max(
                self._relative_error(values, errors),
                _error_of_chances(values, errors) / _ERROR_OF_A_PROBABILITY,
            )
            if worst > _TARGET_ERROR:
                wanted = int(min(1.2 * wanted * (worst / _TARGET_ERROR) ** 2, most))

        self._values, self._kinds = values, simulation.kinds
        for name, more in pooled.resolution(self.levels, self.amounts).items():
            errors[name] = errors[name] + more
        of_data, of_interval = beyond.warnings(self.conditions)
        of_moments = list(moments.warnings())
        # That warning covers the shortfall's error.
        is_covered = any(warning.code == Code.INFINITE_VARIANCE for warning in of_moments)
        worst = self._relative_error(
            values | ({"expected_shortfall": np.full(len(self.levels), np.nan)} if is_covered else {}), errors
        )
        warnings = [
            *self._caveats(),
            *of_moments,
            *of_data,
            *self._of_simulation(values, worst),
            *_of_chances(values, errors),
        ]
        if self._has_atoms:
            errors["value_at_risk"] = np.maximum(
                errors["value_at_risk"], self._error_at_atoms(pooled, samples)
            )
        errors = {name: np.where(np.isfinite(values[name]), e, np.nan) for name, e in errors.items()}
        least = self._overhead + _FEWEST_IN_A_REPLICATE * self._replicate_costs[0]
        repeat = Repeat(
            self.model.columns, self._of_replicate, least, of_interval, len(self.model.columns) > 1
        )
        return Figures(values, repeat, errors, warnings)

    def _relative_error(self, values: Values, errors: Values) -> float:
        """More draws cannot settle a number of defaults that lies between two, so the shortfall decides."""
        is_one_step = errors["value_at_risk"] < _LARGEST_STEP * np.abs(values["value_at_risk"])
        if self._is_large and self.model.has_atoms:
            errors = errors | {
                "value_at_risk": np.where(
                    is_one_step,
                    np.fmin(errors["value_at_risk"], 2 * errors["expected_shortfall"]),
                    errors["value_at_risk"],
                )
            }
        return _relative_error(values, errors)

    @property
    def _has_atoms(self) -> bool:
        return self.model.has_atoms or bool(self.exposure.layers or self.exposure.event_layer)

    def _error_at_atoms(self, pooled: Sample, samples: list[Sample]) -> Array:
        """How far the value at risk moves if the probability beyond it is off by its own error.

        Where losses are whole numbers, batches can agree on a value and all be one off.
        """
        found = self._values["value_at_risk"]
        spread = _error(pooled.exceedance(found), [sample.exceedance(found) for sample in samples])
        ends = (
            pooled.value_at_risk(np.clip(self.levels + sign * spread, 1e-9, 1 - 1e-9)) for sign in (-1, 1)
        )
        return np.max([np.abs(end - found) for end in ends], axis=0)

    def _measured(self, sample: Sample, mean: float | None) -> Values:
        values = sample.figures(self.levels, self.amounts)
        return values if mean is None else values | {"mean": np.array(mean)}

    def _caveats(self) -> Iterator[Diagnostic]:
        yield from caveats.of_positions(self.model, self.exposure.positions or {}, self.exposure.horizon)
        yield from caveats.of_levels("levels", self.levels.tolist())
        yield from caveats.of_filters(self.model, [name for name, x in self.exposure.amounts.items() if x])
        spoilers = (
            caveats.OF_HORIZONS if self.exposure.horizon > 1 or self.exposure.count else caveats.OF_RISK
        )
        yield from caveats.from_fit(self.model, spoilers, self.model.columns)
        held = [name for name, x in self.exposure.amounts.items() if x]
        yield from caveats.of_constant_dependence(self.model, [*held, *self.conditions.columns])

    def _of_simulation(self, values: Values, relative_error: float) -> Iterator[Diagnostic]:
        layer = self.exposure.layer
        chances = zip(self.amounts, values.get("exceedance_probability", ()), strict=True)
        if missed := [x for x, chance in chances if not chance and x < ((layer and layer.limit) or np.inf)]:
            yield Diagnostic(
                Code.NEVER_EXCEEDED,
                f"No outcome exceeded {min(missed):g}, so its probability is given as 0. It is impossible, "
                "or too rare to be estimated. Check the amount's units.",
                amounts=missed,
            )
        if (layer or self.exposure.event_layer or self.exposure.layers) and values["mean"] == 0:
            yield Diagnostic(
                Code.LAYER_NOT_REACHED,
                "No draw reached the layer, so every figure is 0. Check the deductible's units.",
            )
        if relative_error > _LARGE_ERROR:
            remedies = ["involve fewer columns"] if len(self.model.columns) > 2 else []
            remedies += [] if self.exposure.rows else ["ask for a lower level"]
            remedies += ["raise COPULAMIX_MAX_QUERY_SECONDS"]
            message = (
                f"The numerical error is up to {relative_error:.0%} of a figure; {alternatives(remedies)}."
            )
            yield Diagnostic(Code.NUMERICAL_ERROR, message, relative_error=relative_error)

    @property
    def _overhead(self) -> float:
        """A replicate's fixed cost, with the tables of its margins and Archimedean radial distributions."""
        tables = sum(c.copula.costs.sampler_table for c in self.model.mixture.components)
        return self._replicate_costs[1] + prices.QUANTILE_TABLE * len(self.exposure.slopes) + tables

    def _of_replicate(self, model: Model, seconds: float) -> Values:
        """A replicate's figures, from a small sample with common random numbers.

        Each replicate is corrected by that sample's integration error, as measured on the fitted model.
        """
        affordable = (seconds - self._overhead) / self._replicate_costs[0]
        size = int(np.clip(affordable, _FEWEST_IN_A_REPLICATE, _MOST_IN_A_REPLICATE))
        if not self._offsets:
            coarse = self._coarse(self.model, size)[0]
            with np.errstate(invalid="ignore"):
                offsets = {name: value - coarse[name] for name, value in self._values.items()}
            self._offsets = {name: np.where(np.isfinite(x), x, 0) for name, x in offsets.items()}
            # A value at risk at an atom must stay there.
            if self.model.has_atoms and not self.exposure.rows:
                self._offsets["value_at_risk"] *= 0
        values, is_alike = self._coarse(model, size)
        values = {name: value + self._offsets[name] * is_alike for name, value in values.items()}
        if layer := self.exposure.layer:
            values |= {name: np.clip(values[name], 0, layer.limit) for name in ("mean", *MEASURES)}
        if len(self.amounts):
            values["exceedance_probability"] = values["exceedance_probability"].clip(0, 1)
        return values

    def _coarse(self, model: Model, size: int) -> tuple[Values, bool]:
        """Figures from one batch, and whether the model has the fit's kinds of component and so its error."""
        given, truncation = self._conditions_of(model)
        simulation = self._simulation(model, 257, COARSE_NODES)
        if any(kind not in self._proposals for kind in simulation.kinds):
            self._proposals = {
                **simulation.adapted_proposals(2048, self.levels, self.amounts),
                **self._proposals,
            }
        values = self._measured(simulation.batch(size, self._proposals, 0)[1], simulation.exact_mean())
        is_alike = len(model.columns) == 1 or simulation.kinds == self._kinds
        return FiniteMoments(model, self.exposure, given, truncation).applied(values), is_alike


def _error(pooled: Array, apart: list[Array]) -> Array:
    """From the scatter of the batches.

    A small batch's figure is biased, so it is taken around the pooled one.
    """
    squares = np.sum([(one - pooled) ** 2 for one in apart], axis=0) / (len(apart) - 1)
    return np.asarray(_STANDARD_ERRORS * np.sqrt(squares / len(apart)) + _TABLE_ERROR * np.abs(pooled))


def _relative_error(values: Values, errors: Values) -> float:
    """The largest relative error of the values at risk and the shortfalls.

    A figure near 0 is measured against a third of the other figure at its level.
    """
    sizes, gaps = (np.array([of[name] for name in MEASURES]) for of in (values, errors))
    exists = np.isfinite(sizes)
    sizes = np.abs(np.where(exists, sizes, 0))
    sizes = np.maximum(sizes, sizes.max(axis=0) / 3)
    return float(np.divide(gaps, sizes, np.zeros_like(sizes), where=exists & (sizes > 0)).max())


def _error_of_chances(values: Values, errors: Values) -> float:
    chances, misses = (of.get("exceedance_probability", NO_AMOUNTS) for of in (values, errors))
    return float(np.max(misses[chances > 0] / chances[chances > 0], initial=0))


def _of_chances(values: Values, errors: Values) -> Iterator[Diagnostic]:
    if (worst := _error_of_chances(values, errors)) > _LARGE_ERROR_OF_A_PROBABILITY:
        message = (
            f"The numerical error of an exceedance_probability is up to {worst:.0%} of it. Move an amount "
            "that is a sum of atoms a little off it, or raise COPULAMIX_MAX_QUERY_SECONDS."
        )
        yield Diagnostic(Code.NUMERICAL_ERROR, message, relative_error=worst)
