"""The loss of a random number of rows, such as a year's claims.

Each batch draws a pool of single rows that reaches far into the tail, and aggregate.py sums them without any
further sampling. So the cost does not grow with the number of rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from models.copula import prices
from models.copula.arrays import Array
from models.copula.model import Model
from models.copula.queries.basic.figures import Values
from models.copula.queries.portfolio.aggregate import Aggregate, moments
from models.copula.queries.portfolio.horizon import pool_proposals
from models.copula.queries.portfolio.loss_sample import (
    NO_AMOUNTS,
    LossSample,
    Reach,
    Simulation,
    in_shares,
    simulation_seconds,
)
from models.copula.queries.portfolio.losses import Count, Exposure, Layer
from models.copula.queries.portfolio.scenarios import Proposals

FINE_NODES, BATCH_NODES, COARSE_NODES = 2**17, 2**14, 2**12
# The first cap is passed by about this many rows of a sum.
_LARGE_ROWS = 0.005
_CAP_GROWTH = 4.0
_LEAST_PROBABILITY = 1e-10


@dataclass(frozen=True)
class _Outcomes(LossSample):
    """An aggregate's sums as a sample. `terms` has the sums alone, and the rows have the columns."""

    aggregate: Aggregate
    rows: LossSample

    def allocated(self, weights: Array) -> Array:
        return self.rows.terms @ self.aggregate.by_row(weights)


@dataclass(frozen=True)
class CompoundSample:
    """Weighted rows, after any event layer, of which `count` are summed under `layer`."""

    rows: LossSample
    count: Count
    layer: Layer | None
    nodes: int
    _by_cap: dict[int, _Outcomes] = field(default_factory=dict)

    @classmethod
    def of(cls, terms: Array, weights: Array, exposure: Exposure, nodes: int) -> Self:
        """From each column's loss (m, n) in n weighted rows."""
        assert exposure.rows is not None
        if layer := exposure.event_layer:
            terms = terms * layer.shares(terms.sum(axis=0))
        return cls(LossSample(terms, weights, None), exposure.rows, exposure.layer, nodes)

    @classmethod
    def pooled(cls, samples: Sequence[Self]) -> Self:
        """All of their rows, on a fine grid."""
        return cls(
            LossSample.pooled([each.rows for each in samples]), samples[0].count, samples[0].layer, FINE_NODES
        )

    @cached_property
    def _first_cap(self) -> float:
        sizes, shares = np.abs(self.rows.total), self.rows.shares
        chance = min(_LARGE_ROWS / self.count.mean, float(shares @ (sizes > 0)) / 2)
        large = LossSample(sizes[None], shares, None).value_at_risk(np.array([1 - chance]))[0]
        return (
            float(2 * (large + 6 * moments(self.rows.total.clip(-large, large), shares, self.count)[1]))
            or 1.0
        )

    def _outcomes(self, power: int) -> _Outcomes:
        if power not in self._by_cap:
            cap = self._first_cap * _CAP_GROWTH**power
            aggregate = Aggregate(self.rows.total, self.rows.shares, self.count, cap, self.nodes)
            sums, probabilities = aggregate.outcomes
            self._by_cap[power] = _Outcomes(sums[None], probabilities, self.layer, aggregate, self.rows)
        return self._by_cap[power]

    def _resolving(self, level: float | None = None, amount: float | None = None) -> _Outcomes:
        """The outcomes with the lowest cap, and so the finest grid, that serve a level or an amount paid."""
        power, offset = 0, self.layer.deductible if self.layer else 0.0
        while True:
            outcomes = self._outcomes(power)
            paid = amount if level is None else outcomes.value_at_risk(np.array([level]))[0]
            needed = 0 if paid is None else outcomes.aggregate.needed_cap(offset + paid)
            if needed <= outcomes.aggregate.cap:
                return outcomes
            power += int(np.ceil(np.log(needed / outcomes.aggregate.cap) / np.log(_CAP_GROWTH)))

    @property
    def _of_mean(self) -> _Outcomes:
        return self._resolving(amount=0.0 if self.layer else None)

    def figures(self, levels: Array, amounts: Array) -> Values:
        """As those of a LossSample."""
        each = [self._resolving(level).figures(np.array([level]), NO_AMOUNTS) for level in levels]
        values = {name: np.concatenate([one[name] for one in each]) for name in each[0] if name != "mean"}
        mean = (
            self._of_mean.shares @ self._of_mean.paid
            if self.layer
            else self.count.mean * (self.rows.shares @ self.rows.total)
        )
        if len(amounts):
            values["exceedance_probability"] = self.exceedance(amounts)
        return {"mean": np.array(mean)} | values

    def value_at_risk(self, levels: Array) -> Array:
        """For each level."""
        return np.array([self._resolving(level).value_at_risk(np.array([level]))[0] for level in levels])

    def exceedance(self, amounts: Array) -> Array:
        """P(L > amount), for each. One within the transform's rounding errors is 0."""
        found = np.array([self._resolving(amount=x).exceedance(np.array([x]))[0] for x in amounts])
        return np.where(found > _LEAST_PROBABILITY, found, 0)

    def resolution(self, levels: Array, amounts: Array) -> Values:
        """What a step of the grid can change."""

        def step(outcomes: _Outcomes) -> float:
            return 0.0 if outcomes.aggregate.is_on_nodes else outcomes.aggregate.step

        def mass_near(x: float) -> float:
            """A node's atom is exact, so only the smaller of the masses on its two sides counts."""
            outcomes = self._resolving(amount=x)
            return float(-np.diff(outcomes.exceedance(x + step(outcomes) * np.array([-1.0, 0, 1]))).max())

        steps = np.array([step(self._resolving(level)) for level in levels])
        found = {"value_at_risk": steps, "expected_shortfall": steps / 4}
        return found | (
            {"exceedance_probability": np.array([*map(mass_near, amounts)]) + _LEAST_PROBABILITY}
            if len(amounts)
            else {}
        )

    def emphases(self, level: float) -> tuple[Array, Array, Array]:
        """Each row's expected number (n,) in a tail outcome, and its shares of the shortfall and mean."""
        outcomes, sizes = self._resolving(level), np.abs(self.rows.total)
        in_tail = outcomes.aggregate.by_row(outcomes.emphases(level)[0])
        in_mean = (
            self._of_mean.aggregate.by_row(self._of_mean.emphases(level)[2])
            if self.layer
            else self.rows.shares
        )
        return in_tail, in_shares(in_tail * sizes), in_shares(in_mean * sizes)


class CompoundSimulation:
    """Simulates the loss of an exposure's `rows`, as Simulation does for one."""

    def __init__(
        self, model: Model, exposure: Exposure, seed: int, nodes: int, grid: int = BATCH_NODES
    ) -> None:
        self._exposure, self._seed, self._grid = exposure, seed, grid
        self._row = Simulation(model, exposure.of_one_row, {}, {}, seed, nodes)
        self.kinds = self._row.kinds

    def adapted_proposals(self, n: int, levels: Array, amounts: Array = NO_AMOUNTS) -> Proposals:
        """Those of the pool of rows, which serve every level."""
        return pool_proposals(
            self._row, self._exposure, self._seed, 0.2 if self._exposure.positions else 0.05
        )

    def batch(self, n: int, proposals: Proposals, number: int) -> tuple[Reach, CompoundSample]:
        """About n rows. The same `number` gives all models common random numbers."""
        reach, rows = self._row.batch(n, proposals, number)
        return reach, CompoundSample.of(rows.terms, rows.weights, self._exposure, self._grid)

    def exact_mean(self) -> float | None:
        """The mean loss by quadrature over each margin, or None where that does not apply."""
        mean, rows = self._row.exact_mean(), self._exposure.rows
        return (
            None
            if mean is None or rows is None or self._exposure.layer or self._exposure.event_layer
            else rows.mean * mean
        )


def aggregate_seconds(n_figures: int, nodes: int) -> float:
    """The nominal cost of this many levels and amounts on a grid."""
    return (2 + n_figures) * (prices.AGGREGATE_CALL + prices.AGGREGATE_NODE * nodes)


def compound_seconds(
    model: Model, exposure: Exposure, n_figures: int, nodes: int = BATCH_NODES
) -> tuple[float, float]:
    """The nominal cost of each row, and of each batch."""
    each, fixed = simulation_seconds(model, exposure, 0)
    return each + (2 + n_figures) * prices.AGGREGATE_ROW, fixed + aggregate_seconds(n_figures, nodes)
