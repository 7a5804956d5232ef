"""One period's loss on many columns, with importance sampling of their systematic factors.

systematic.py has the draws. Here each column's coordinate becomes its loss through a table, and only groups
of draws keep their columns' terms, so that a hundred thousand draws of a thousand columns fit in time and
memory.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse, special

from models.copula import prices
from models.copula.arrays import Array, Indices
from models.copula.model import Model
from models.copula.numerics.integration.importance import shifted_sobol
from models.copula.queries.basic import scales
from models.copula.queries.basic.quantile_knots import QuantileKnots
from models.copula.queries.portfolio.loss_sample import BATCHES_WITH_REACH, NO_AMOUNTS, LossSample, Reach
from models.copula.queries.portfolio.losses import Exposure
from models.copula.queries.portfolio.scenarios import kinds_of
from models.copula.queries.portfolio.systematic import SystematicProposal, SystematicSampler

# Up to this many columns, scenarios.py can adapt a proposal for each one.
MOST_COLUMNS_OF_A_SMALL_PORTFOLIO = 16
MOST_CELLS = 2**22
GROUPS = 256
_FEWEST = 16
# A column is concentrated if its own large losses make this share of a shortfall.
_LEAST_CONCENTRATION = 1e-4

SystematicProposals = Mapping[Hashable, SystematicProposal]


@dataclass(frozen=True)
class GroupedSample(LossSample):
    """`terms` (1, n) has the totals. Draws of nearly equal totals share their columns' mean terms (m, G)."""

    groups: Indices
    means: Array

    @classmethod
    def of(cls, sample: LossSample) -> Self:
        """With the draws in GROUPS groups of equal size."""
        n = len(sample.weights)
        groups = np.empty(n, np.intp)
        groups[np.argsort(sample.total)] = np.arange(n) * min(GROUPS, n) // n
        shares = sample.weights / np.bincount(groups, sample.weights)[groups]
        by_group = sparse.csr_array((shares, groups, np.arange(n + 1)))
        return cls(sample.total[None], sample.weights, sample.layer, groups, sample.terms @ by_group)

    @classmethod
    def pooled(cls, samples: Sequence[Self]) -> Self:
        whole = LossSample.pooled(samples)
        starts = np.cumsum([0, *(each.means.shape[1] for each in samples)])
        groups = np.concatenate([each.groups + start for each, start in zip(samples, starts, strict=False)])
        return cls(
            whole.terms, whole.weights, whole.layer, groups, np.hstack([each.means for each in samples])
        )

    def allocated(self, weights: Array) -> Array:
        return self.means @ np.bincount(self.groups, weights)


class _Table:
    """A margin's values at evenly spaced places.

    A cell in which an atom begins or ends is read from the knots.
    """

    def __init__(self, knots: QuantileKnots, odds: Array) -> None:
        self._knots, self._odds = knots, odds
        self._values = np.interp(odds, knots.odds, knots.values)
        self._rises = np.append(np.diff(self._values), 0)
        self._rises[(np.searchsorted(odds, knots.jumps) - 1).clip(0)] = np.nan

    def __call__(self, places: Array) -> Array:
        cells = places.astype(np.intp)
        values = self._rises.take(cells)
        values *= places - cells
        values += self._values.take(cells)
        if len(self._knots.jumps) and len(broken := np.flatnonzero(np.isnan(values))):
            odds = np.interp(places[broken], np.arange(len(self._odds)), self._odds)
            values[broken] = np.interp(odds, self._knots.odds, self._knots.values)
        return values


class LargePortfolio:
    """Simulates an exposure's loss over one period and without conditions, as Simulation does."""

    def __init__(self, model: Model, exposure: Exposure, seed: int, nodes: int) -> None:
        self._model, self._exposure, self._seed, self._nodes = model, exposure, seed, 2 * nodes - 1
        self._knots = QuantileKnots.of_each(scales.margins_of(model), nodes)
        self._samplers = [SystematicSampler(c, self._slopes) for c in model.mixture.components]
        self.kinds = kinds_of(model.mixture, [True] * len(self._samplers))
        self._odds = [
            each.log_odds(np.linspace(-each.reach, each.reach, self._nodes)) for each in self._samplers
        ]
        self._tables = [{knots: _Table(knots, odds) for knots in set(self._knots)} for odds in self._odds]

    @cached_property
    def _slopes(self) -> Array:
        """The slope (m,) of each column's mean loss in its normal score, on the side where it loses.

        The score has its mean at 1.5 there, as it roughly has in a large loss of the portfolio. A loss that
        is rarer than that still gives its column the right sign.
        """
        scores = np.linspace(-4, 4, 161)
        weights = scores * np.exp(-(scores**2) / 2)
        odds = special.logit(special.ndtr(scores + 1.5))
        return 1e-200 * np.sign(self._exposure.slopes) + np.array(
            [
                sign
                * weights
                @ self._exposure.term(self._model, j, np.interp(sign * odds, knots.odds, knots.values))
                for j, (knots, sign) in enumerate(
                    zip(self._knots, np.sign(self._exposure.slopes), strict=True)
                )
            ]
        )

    def _drawn(
        self,
        sizes: Sequence[int],
        proposals: Sequence[SystematicProposal],
        number: int,
        keeps_places: bool = False,
    ) -> tuple[list[Array], Array, LossSample]:
        """Each component's systematic points, the columns' places in the tables if kept, and the losses."""
        rng, m = np.random.Generator(np.random.SFC64([self._seed, number])), len(self._knots)
        edges, middle = np.cumsum([0, *sizes]), (self._nodes - 1) / 2
        terms, weights, points = np.empty((m, edges[-1])), np.empty(edges[-1]), []
        kept = np.empty((m * keeps_places, edges[-1]), np.float32)
        for k, (sampler, proposal, n) in enumerate(zip(self._samplers, proposals, sizes, strict=True)):
            own, (drawn, ratios) = slice(edges[k], edges[k + 1]), proposal.applied(shifted_sobol(2, n, rng))
            columns, of_noise = sampler.columns(drawn, proposal.singles, rng)
            weights[own] = ratios * of_noise * self._model.mixture.weights[k] / n
            points.append(drawn)
            for j, coordinates in enumerate(columns):
                places = (coordinates * (middle / sampler.reach) + middle).clip(0, 2 * middle)
                terms[j, own] = self._exposure.term(self._model, j, self._tables[k][self._knots[j]](places))
                if keeps_places:
                    kept[j, own] = places + k * self._nodes
        return points, kept, LossSample(terms, weights, self._exposure.layer)

    def adapted_proposals(self, n: int, levels: Array, amounts: Array = NO_AMOUNTS) -> SystematicProposals:
        """Each component's importance proposal, fitted to a pilot run of about n draws."""
        sizes, pilot = [max(n // len(self.kinds), 512)] * len(self.kinds), SystematicProposal.pilot()
        points, _, sample = self._drawn(sizes, [pilot] * len(sizes), 2**32)
        importance = sample.importance(levels, amounts, float(np.quantile(sample.total, 0.99)))[0]
        concentrations, found = self._concentrations(sample, levels, amounts), {}
        for kind, sampler, own, part in zip(
            self.kinds, self._samplers, points, np.split(importance, len(sizes)), strict=True
        ):
            singles = np.sqrt(concentrations) * sampler.has_own_noise()
            found[kind] = replace(
                SystematicProposal.fitted_to(own, part),
                singles=singles / singles.sum() if singles.any() else None,
            )
        return found

    def _concentrations(self, pilot: LossSample, levels: Array, amounts: Array) -> Array:
        """Each column's mean loss (m,) from values that alone go halfway to the tail, or 0 if slight."""
        whole = replace(pilot, layer=None)
        usual, large = whole.value_at_risk(np.array([0.5, max(levels.max(), 0.99)]))
        tail = np.min(pilot.exceedance(amounts), initial=1 - levels.max())
        found = np.empty(len(self._knots))
        for j, (values, masses) in enumerate(knots.discretised for knots in self._knots):
            losses = self._exposure.term(self._model, j, values)
            found[j] = masses @ (losses * (losses > (large - usual) / 2))
        return np.where(found > _LEAST_CONCENTRATION * tail * (large - usual), found, 0)

    def batch(self, n: int, proposals: SystematicProposals, number: int) -> tuple[Reach, GroupedSample]:
        """About n draws and their losses. The same `number` gives all models common random numbers."""
        own, chances = [proposals[kind] for kind in self.kinds], self._model.mixture.weights
        wanted = chances * [proposal.prominence + 1e-300 for proposal in own]
        sizes = np.maximum(n * (0.2 * chances + 0.8 * wanted / wanted.sum()), _FEWEST).astype(int).tolist()
        _, places, sample = self._drawn(sizes, own, number, keeps_places=number < BATCHES_WITH_REACH)

        def reach(chosen: Indices) -> tuple[Array, Array]:
            odds = np.concatenate(self._odds)
            u = special.expit(np.interp(places[:, chosen], np.arange(len(odds)), odds))
            return u, u

        return reach, GroupedSample.of(sample)

    def exact_mean(self) -> float | None:
        """The mean loss where every column has atoms alone, as defaults do, and otherwise None."""
        if self._exposure.layer or not all(
            len(knots.odds) == 2 * len(knots.jumps) + 2 for knots in self._knots
        ):
            return None
        rules = (knots.discretised for knots in self._knots)
        return float(
            sum(masses @ self._exposure.term(self._model, j, x) for j, (x, masses) in enumerate(rules))
        )


def is_large(model: Model, exposure: Exposure) -> bool:
    """Whether LargePortfolio is the way to simulate one period without conditions."""
    return len(exposure.slopes) > MOST_COLUMNS_OF_A_SMALL_PORTFOLIO and model.mixture.is_parametric


def large_portfolio_seconds(model: Model) -> tuple[float, float]:
    """The nominal cost of each draw, and of each batch."""
    p, components, each = len(model.columns), model.mixture.components, prices.LOSS_ROW
    for component in components:
        cell = prices.PORTFOLIO_CELL + (0 if component.elliptical else prices.PORTFOLIO_RADIAL_CELL)
        if component.elliptical:
            cell += prices.PORTFOLIO_ENTRY * (component.factors.count if component.factors else p)
        each += component.weight * p * cell
    return each, len(components) * (prices.DRAW_CALL + prices.PORTFOLIO_COLUMN * p)
