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
from models.copula.queries.portfolio.aggregate import Aggregate, atoms_of, moments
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
# The expected number of a sum's rows that may exceed the cap, and so stay off the grid.
_LARGE_ROWS = 0.02
_CAP_GROWTH = 4.0
_LEAST_PROBABILITY = 1e-10
_STEPS_OF_A_BLUR = 3
_MOST_CAPS_ON_A_FINE_GRID = 8


def _rounded_up(cap: float) -> float:
    """To a power of _CAP_GROWTH, so that nearby levels share a grid."""
    return float(_CAP_GROWTH ** np.ceil(np.log(cap) / np.log(_CAP_GROWTH))) if cap > 0 else 0.0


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
    _by_cap: dict[float, _Outcomes] = field(default_factory=dict)

    @classmethod
    def of(cls, terms: Array, weights: Array, exposure: Exposure, nodes: int) -> Self:
        """From each column's loss (m, n) in n weighted rows."""
        assert exposure.rows is not None
        if layer := exposure.event_layer:
            terms = terms * layer.shares(terms.sum(axis=0))
        return cls(LossSample(terms, weights, None), exposure.rows, exposure.layer, nodes)

    @classmethod
    def pooled(cls, samples: Sequence[Self]) -> Self:
        """All of their rows, on a finer grid."""
        first = samples[0]
        nodes = FINE_NODES if len(first._by_cap) <= _MOST_CAPS_ON_A_FINE_GRID else 2 * first.nodes
        return cls(LossSample.pooled([each.rows for each in samples]), first.count, first.layer, nodes)

    @cached_property
    def _sizes(self) -> LossSample:
        return LossSample(np.abs(self.rows.total)[None], self.rows.shares, None)

    @cached_property
    def _atoms(self) -> list[float]:
        return atoms_of(self.rows.total, self.rows.shares)

    @cached_property
    def _has_gains(self) -> bool:
        return bool(self.rows.total.min() < 0)

    def _cap_passed_by(self, rows: float) -> float:
        """A cap that about `rows` rows of a sum exceed at most.

        It is raised by six standard deviations of the sum, and rounded up.
        """
        chance = min(rows / self.count.mean, float(self.rows.shares @ (self.rows.total != 0)) / 2)
        large = self._sizes.value_at_risk(np.array([1 - chance]))[0]
        deviation = moments(self.rows.total.clip(-large, large), self.rows.shares, self.count)[1]
        return _rounded_up(large + 6 * deviation)

    def _outcomes(self, cap: float) -> _Outcomes:
        cap = min(cap, float(self._sizes.total.max()))
        if cap not in self._by_cap:
            aggregate = Aggregate(self.rows.total, self.rows.shares, self.count, cap, self.nodes, self._atoms)
            sums, probabilities = aggregate.outcomes
            self._by_cap[cap] = _Outcomes(sums[None], probabilities, self.layer, aggregate, self.rows)
        return self._by_cap[cap]

    def _for_level(self, level: float) -> _Outcomes:
        """The outcomes with the lowest cap, and so the finest grid, that serve a level."""
        if (
            not self._has_gains
            and self._for_total(0.0).exceedance(np.zeros(1))[0] <= 1 - level
            and not self.layer
        ):
            return self._for_total(0.0)
        cap = self._cap_passed_by(min((1 - level) / 2, _LARGE_ROWS))
        while True:
            outcomes = self._outcomes(cap)
            total = self._offset + outcomes.value_at_risk(np.array([level]))[0]
            if outcomes.aggregate.needed_cap(total) <= cap:
                return outcomes
            cap = max(cap * _CAP_GROWTH, _rounded_up(outcomes.aggregate.needed_cap(self._offset)))

    def _for_total(self, total: float, is_for_a_mean: bool = False) -> _Outcomes:
        """The same for the probability that the sum passes an amount, or for its mean excess over that."""
        cap = self._usual_cap
        # Without gains, one row above the amount takes the sum above it too.
        if not (self._has_gains or is_for_a_mean) and total < cap:
            return self._outcomes(max(total, 0) * (1 + 1e-11))
        while (needed := self._outcomes(cap).aggregate.needed_cap(total)) > cap:
            cap = _rounded_up(needed)
        return self._outcomes(cap)

    @cached_property
    def _usual_cap(self) -> float:
        return self._cap_passed_by(_LARGE_ROWS)

    @property
    def _offset(self) -> float:
        return self.layer.deductible if self.layer else 0.0

    @property
    def _of_mean(self) -> _Outcomes:
        return self._for_total(self._offset, is_for_a_mean=True)

    def figures(self, levels: Array, amounts: Array) -> Values:
        """As those of a LossSample."""
        each = [self._for_level(level).figures(np.array([level]), NO_AMOUNTS) for level in levels]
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
        return np.array([self._for_level(level).value_at_risk(np.array([level]))[0] for level in levels])

    def exceedance(self, amounts: Array) -> Array:
        """P(L > amount), for each. One within the transform's rounding errors is 0."""
        found = np.array([self._for_total(self._offset + x).exceedance(np.array([x]))[0] for x in amounts])
        return np.where(found > _LEAST_PROBABILITY, found, 0)

    def resolution(self, levels: Array, amounts: Array) -> Values:
        """The discretisation error of each figure: how far one step of the grid can move it."""

        def step(outcomes: _Outcomes) -> float:
            return 0.0 if outcomes.aggregate.is_on_nodes else outcomes.aggregate.step

        def mass_near(x: float) -> float:
            """The probability that the grid may have put on the wrong side of x.

            An atom on a node is exact, so only the smaller neighbouring mass counts. An atom that is split
            between nodes may lie anywhere within a few steps.
            """
            outcomes = self._for_total(self._offset + x)
            if outcomes.aggregate.splits_atoms:
                distances = np.abs(outcomes.paid - x) / outcomes.aggregate.step
                is_near = (distances > 1e-6) & (distances < _STEPS_OF_A_BLUR)
                return float(outcomes.shares[: self.nodes] @ is_near[: self.nodes])
            return float(-np.diff(outcomes.exceedance(x + step(outcomes) * np.array([-1.0, 0, 1]))).max())

        steps = np.array([step(self._for_level(level)) for level in levels])
        # A layer that pays nothing or its limit does so whatever the step.
        is_flat = np.isin(self.value_at_risk(levels), [0, self.layer.limit or 0] if self.layer else [])
        found = {"value_at_risk": steps * ~is_flat, "expected_shortfall": steps / 4}
        return found | (
            {"exceedance_probability": np.array([*map(mass_near, amounts)]) + _LEAST_PROBABILITY}
            if len(amounts)
            else {}
        )

    def emphases(self, level: float) -> tuple[Array, Array, Array]:
        """Each row's expected number (n,) in a tail outcome, and its shares of the shortfall and mean."""
        outcomes, sizes = self._for_level(level), np.abs(self.rows.total)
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
