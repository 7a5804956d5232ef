"""Mean, value at risk, expected shortfall and its Euler contributions.

They are estimated from B independent batches of randomised Sobol points, with cross-entropy importance
sampling. simulation_choice.py picks the simulation, and risk_errors.py estimates the numerical errors.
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
from models.copula.queries.portfolio.compound import BATCH_NODES, COARSE_NODES
from models.copula.queries.portfolio.finite_moments import FiniteMoments
from models.copula.queries.portfolio.large_portfolio import GROUPS, MOST_CELLS
from models.copula.queries.portfolio.loss_sample import BATCHES_WITH_REACH
from models.copula.queries.portfolio.losses import Exposure
from models.copula.queries.portfolio.risk_errors import (
    Sample,
    batch_error,
    error_at_atoms,
    error_warnings,
    worst_error,
)
from models.copula.queries.portfolio.simulation_choice import SimulationChoice, choose_simulation
from models.copula.queries.portfolio.standalone import MEASURES, with_standalone

MAX_HORIZON, MAX_LEVELS, HIGHEST_LEVEL = 250, 20, 0.999999
MAX_COUNT = 10_000

_BATCHES = 12
_BATCHES_TO_ADAPT = 2
_TARGET_ERROR = 0.003
_FIRST_SECONDS, _SHARE_OF_LIMIT = 0.7, 0.6
_SMALLEST_BATCH, _LARGEST_BATCH, _MOST_CELLS = 128, 2**15, 2**24
_FEWEST_IN_A_REPLICATE, _MOST_IN_A_REPLICATE = 1024, 2**14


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
            f"{field} adds up independent rows, but in this model each period depends on the previous ones. "
            "Use horizon without count, terms and event_layer, or fit without filter, ar_order and dynamics."
        )
    if conditions.columns:
        raise InputError(
            f"{field} cannot be combined with given, given_above or given_below, which describe a single "
            "row. Leave them out, or ask about one row."
        )
    if exposure.compounds(model):
        raise InputError(
            f"{field} adds up the losses of the rows, but positions in log-returns compound over time. Use "
            "horizon without count, terms and event_layer, or give losses in place of positions."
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

    @cached_property
    def _choice(self) -> SimulationChoice:
        has_conditions = bool(self.conditions.columns)
        return choose_simulation(
            self.model,
            self.exposure,
            self.levels,
            self.amounts,
            self._conditions_of,
            has_conditions,
            self.seed,
        )

    @cached_property
    def _replicate_costs(self) -> tuple[float, float]:
        return self._choice.seconds(COARSE_NODES)

    def _sizes(self) -> tuple[int, int, float]:
        """The draws in a batch and in a round of adaptation, and the most batches.

        Raises InputError if none fit.
        """
        each, fixed = self._choice.seconds(BATCH_NODES)
        m, is_large = len(self.exposure.slopes), self._choice.is_large_portfolio
        check_cost(
            (_BATCHES + _BATCHES_TO_ADAPT) * (fixed + _SMALLEST_BATCH * each),
            self.limit,
            "Involve fewer columns or conditions, or shorten the horizon.",
        )
        allowed = _SHARE_OF_LIMIT * self.limit
        first = min(_FIRST_SECONDS * max(1, m / 10), allowed)
        largest = min(_LARGEST_BATCH, MOST_CELLS // m) if is_large else _LARGEST_BATCH
        size = int(np.clip(first / (_BATCHES + _BATCHES_TO_ADAPT) / each, _SMALLEST_BATCH, largest))
        cells = size * 8 + GROUPS * m if is_large else size * (m + 8)
        most = min(allowed / (fixed + size * each) - _BATCHES_TO_ADAPT, _MOST_CELLS / cells)
        return size, size if is_large else max(size // 2, min(4 * size, 2048)), most

    def figures(self) -> Figures:
        size, to_adapt, most = self._sizes()
        nodes = 8193 if len(self.exposure.slopes) < 50 else 1025
        simulation = self._choice.build(self.model, nodes, BATCH_NODES)
        self._proposals.update(simulation.adapted_proposals(to_adapt, self.levels, self.amounts).items())
        moments = FiniteMoments(self.model, self.exposure, *self._conditions_of(self.model))
        beyond, mean = BeyondData(self.model, self.exposure), simulation.exact_mean()

        samples: list[Any] = []
        by_batch, wanted = [], _BATCHES
        while len(samples) < wanted:
            for number in range(len(samples), wanted):
                reach, sample = simulation.batch(size, self._proposals, number)
                samples.append(sample)
                by_batch.append(self._measured(sample, mean))
                if number < BATCHES_WITH_REACH:
                    beyond.add(reach, sample.emphases(self.levels.max()))
            pooled = type(sample).pooled(samples)
            values = self._measured(pooled, mean)
            errors = {name: batch_error(x, [one[name] for one in by_batch]) for name, x in values.items()}
            values = moments.applied(values)
            if (worst := worst_error(values, errors, self._counts_defaults)) > _TARGET_ERROR:
                wanted = int(min(1.2 * wanted * (worst / _TARGET_ERROR) ** 2, most))

        self._values, self._kinds = values, simulation.kinds
        for name, more in pooled.resolution(self.levels, self.amounts).items():
            errors[name] = errors[name] + more
        of_data, of_interval = beyond.warnings(self.conditions)
        of_moments = list(moments.warnings())
        warnings = [
            *self._caveats(),
            *of_moments,
            *of_data,
            *self._of_zeros(values),
            *self._of_errors(values, errors, of_moments),
        ]
        if self.model.has_atoms or self.exposure.layers or self.exposure.event_layer:
            at_atoms = error_at_atoms(values["value_at_risk"], self.levels, pooled, samples)
            errors["value_at_risk"] = np.maximum(errors["value_at_risk"], at_atoms)
        errors = {name: np.where(np.isfinite(values[name]), e, np.nan) for name, e in errors.items()}
        least = self._overhead + _FEWEST_IN_A_REPLICATE * self._replicate_costs[0]
        repeat = Repeat(
            self.model.columns, self._of_replicate, least, of_interval, len(self.model.columns) > 1
        )
        return Figures(values, repeat, errors, warnings)

    @property
    def _counts_defaults(self) -> bool:
        """Whether it is a large portfolio of discrete losses, such as a book of loans."""
        return self._choice.is_large_portfolio and self.model.has_atoms

    def _measured(self, sample: Sample, mean: float | None) -> Values:
        values = sample.figures(self.levels, self.amounts)
        return values if mean is None else values | {"mean": np.array(mean)}

    def _caveats(self) -> Iterator[Diagnostic]:
        yield from caveats.of_positions(self.model, self.exposure.positions or {}, self.exposure.horizon)
        yield from caveats.of_levels("levels", self.levels.tolist())
        yield from caveats.of_filters(self.model, self.exposure.held)
        codes = caveats.OF_HORIZONS if self.exposure.horizon > 1 or self.exposure.count else caveats.OF_RISK
        yield from caveats.from_fit(self.model, codes, self.model.columns)
        yield from caveats.of_constant_dependence(self.model, [*self.exposure.held, *self.conditions.columns])

    def _of_zeros(self, values: Values) -> Iterator[Diagnostic]:
        """Warnings for figures that are 0 because no draw reached an amount or a layer."""
        layer = self.exposure.layer
        chances = zip(self.amounts, values.get("exceedance_probability", ()), strict=True)
        if missed := [x for x, chance in chances if not chance and x < ((layer and layer.limit) or np.inf)]:
            yield Diagnostic(
                Code.NEVER_EXCEEDED,
                f"No simulated loss exceeded {min(missed):g}, so its exceedance probability is given as 0. "
                "Such a loss is impossible, or too rare to be estimated. Check the amount's units.",
                amounts=missed,
            )
        if (layer or self.exposure.event_layer or self.exposure.layers) and values["mean"] == 0:
            yield Diagnostic(
                Code.LAYER_NOT_REACHED,
                "No draw reached the layer, so every figure is 0. Check the deductible's units.",
            )

    def _of_errors(self, values: Values, errors: Values, said: list[Diagnostic]) -> Iterator[Diagnostic]:
        # The warning of an infinite variance already says that the shortfall's error is large.
        if any(warning.code == Code.INFINITE_VARIANCE for warning in said):
            values = values | {"expected_shortfall": np.full(len(self.levels), np.nan)}
        remedies = ["involve fewer columns"] if len(self.model.columns) > 2 else []
        remedies += [] if self.exposure.rows else ["ask for a lower level"]
        return error_warnings(values, errors, self._counts_defaults, remedies)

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
        """Figures from one batch, and whether the fit's error correction applies.

        It does if the model has the same kinds of component as the fit.
        """
        given, truncation = self._conditions_of(model)
        simulation = self._choice.build(model, 257, COARSE_NODES)
        if any(kind not in self._proposals for kind in simulation.kinds):
            self._proposals = {
                **simulation.adapted_proposals(2048, self.levels, self.amounts),
                **self._proposals,
            }
        values = self._measured(simulation.batch(size, self._proposals, 0)[1], simulation.exact_mean())
        is_alike = len(model.columns) == 1 or simulation.kinds == self._kinds
        return FiniteMoments(model, self.exposure, given, truncation).applied(values), is_alike
