"""Simulated losses of one model, and the risk measures of a weighted sample of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from models.copula import prices
from models.copula.arrays import Array, Indices
from models.copula.conditional.mixture import Given
from models.copula.conditional.truncated import Truncation
from models.copula.families.gaussian import Gaussian
from models.copula.mixture import Component, Mixture
from models.copula.model import Model
from models.copula.queries.basic import scales
from models.copula.queries.basic.figures import Values
from models.copula.queries.portfolio.losses import Exposure, Layer, QuantileTable
from models.copula.queries.portfolio.scenarios import Draws, Proposals, Scenarios, drawing_seconds

_MOST_ROUNDS = 8
NO_AMOUNTS = np.empty(0)
BATCHES_WITH_REACH = 2
"""The check for extrapolation looks at the first batches only."""

Reach = Callable[[Indices], tuple[Array, Array]]
"""For k of a batch's draws, each column's lowest and highest uniform (m, k) in any period."""


@dataclass(frozen=True)
class LossSample:
    """n simulated losses: each column's term (m, n), importance weights (n,), and any layer on their sum."""

    terms: Array  # (m, n)
    weights: Array
    layer: Layer | None

    @classmethod
    def pooled(cls, samples: Sequence[Self]) -> Self:
        terms, weights = np.hstack([s.terms for s in samples]), np.hstack([s.weights for s in samples])
        return cls(terms, weights, samples[0].layer)

    @cached_property
    def total(self) -> Array:
        """The loss (n,) before any layer."""
        return self.terms.sum(axis=0)

    @cached_property
    def paid(self) -> Array:
        """The loss (n,) after the layer."""
        return self.layer.paid(self.total) if self.layer else self.total

    @cached_property
    def shares(self) -> Array:
        """The self-normalised importance weights (n,)."""
        return self.weights / self.weights.sum()

    @cached_property
    def _from_the_top(self) -> tuple[Array, Array]:
        order = np.argsort(-self.paid)
        return self.paid[order], np.cumsum(self.shares[order])

    def value_at_risk(self, levels: Array) -> Array:
        """For each level, the smallest loss l with P(L > l) <= 1 - level."""
        losses, tails = self._from_the_top
        return losses[np.minimum(np.searchsorted(tails, 1 - levels, side="right"), len(losses) - 1)]

    def tail(self, level: float, threshold: float) -> Array:
        """Each draw's weight (n,) in the expected shortfall, where `threshold` is the value at risk.

        Draws equal to the threshold share the part of 1 - level that those above it leave.
        """
        above, tied = self.shares * (self.paid > threshold), self.shares * (self.paid == threshold)
        return (above + tied * max(1 - level - above.sum(), 0) / (tied.sum() or 1)) / (1 - level)

    def measures(self, levels: Array, thresholds: Array) -> Values:
        """The mean, value at risk, expected shortfall and its Euler allocation (levels, m).

        Column j contributes E[L_j | L >= VaR], with draws at the value at risk weighted as in `tail`. The
        contributions sum to the shortfall. A layer's payment is divided in proportion to the columns' terms.
        """
        tails = np.array([self.tail(*pair) for pair in zip(levels, thresholds, strict=True)])
        shortfalls, paid_shares = (
            np.maximum(tails @ self.paid, thresholds),
            self.layer.shares(self.total) if self.layer else 1.0,
        )
        contributions = np.array([self.allocated(tail * paid_shares) for tail in tails])
        # Grouped and compound samples allocate only approximately, so share out the remainder pro rata.
        for own, shortfall in zip(contributions, shortfalls, strict=True):
            own += (shortfall - own.sum()) * in_shares(np.abs(own))
        return {
            "mean": np.array(self.shares @ self.paid),
            "value_at_risk": thresholds,
            "expected_shortfall": shortfalls,
            "contributions": contributions,
        }

    def allocated(self, weights: Array) -> Array:
        """Each column's sum (m,) of its terms times the draws' weights (n,)."""
        return self.terms @ weights

    def exceedance(self, amounts: Array) -> Array:
        """P(L > amount), for each.

        A sum of atoms that equals an amount but for rounding does not exceed it.
        """
        return np.array([self.shares @ (self.paid > x + 1e-11 * abs(x)) for x in amounts])

    def figures(self, levels: Array, amounts: Array) -> Values:
        """The `measures` at these levels, and the probability of exceeding any amounts."""
        values = self.measures(levels, self.value_at_risk(levels))
        return values | ({"exceedance_probability": self.exceedance(amounts)} if len(amounts) else {})

    def resolution(self, levels: Array, amounts: Array) -> Values:
        """Errors of the figures that the scatter of batches does not show."""
        return {}

    def emphases(self, level: float) -> tuple[Array, Array, Array]:
        """Each draw's share (n,) of the tail's outcomes, of the shortfall, and of the mean."""
        tail = self.tail(level, self.value_at_risk(np.array([level]))[0])
        return tail, in_shares(tail * np.abs(self.paid)), in_shares(self.shares * np.abs(self.paid))

    def importance(self, levels: Array, amounts: Array, reached: float) -> tuple[Array, bool]:
        """How much each draw (n,) matters to the figures, and whether no threshold had to be capped.

        With the thresholds t at the values at risk, the amounts and any deductible, capped at `reached`, it
        is

            h = sum over t of [1(L >= t) / P(L >= t) + (L - t)+ / E (L - t)+].

        A layer's limit caps (L - t)+.
        """
        layer, total, importance = self.layer, self.total, np.zeros(len(self.total))
        thresholds = replace(self, layer=None).value_at_risk(levels)
        thresholds = np.append(thresholds, amounts + (layer.deductible if layer else 0))
        if layer:
            thresholds = np.append(np.minimum(thresholds, layer.top), layer.deductible)
        for threshold in np.unique(np.minimum(thresholds, reached)):
            excess = Layer(threshold, layer.limit if layer else None).paid(total)
            # The indicator serves the value at risk, and the excess serves the shortfall.
            for part in (total >= threshold, excess):
                importance += part / (self.shares @ part or np.inf)
        return importance, bool(thresholds.max() <= reached)


def in_shares(amounts: Array) -> Array:
    """Amounts (n,) over their sum, or zeros."""
    return amounts / (amounts.sum() or 1)


class Simulation:
    """Simulates an exposure's loss over one period. Its columns come first in the model."""

    def __init__(
        self, model: Model, exposure: Exposure, given: Given, truncation: Truncation, seed: int, nodes: int
    ) -> None:
        self._model, self._exposure, self._seed = model, exposure, seed
        self._is_plain = not (given or truncation)
        # One column is uniform under every copula.
        mixture = model.mixture if len(model.columns) > 1 else _ONE_COLUMN
        m = len(exposure.slopes)
        margins = scales.margins_of(model)[:m]
        self._quantiles, slopes = (
            [QuantileTable(margin, nodes) for margin in margins],
            np.zeros(mixture.dimension),
        )
        # With tails heavier than these, a large loss is far from linear in the normal scores.
        if min(min(margin.tail_indices) for margin in margins) > 2:
            slopes[:m] = exposure.slopes * [np.ptp(each(np.array([0.02, 0.98]))) for each in self._quantiles]
        self.scenarios = Scenarios(mixture, given, truncation, seed, slopes)
        self.kinds = self.scenarios.kinds
        self._fixed = {j: u for j, (u, _) in given.items() if j < m}

    def period(self, n: int, proposals: Proposals, rng: np.random.Generator) -> tuple[Draws, Array]:
        """About n draws, and the exposure's columns (m, n) in the data's units."""
        draws = self.scenarios.draw(n, proposals, rng)
        x = self.values_of(draws.u)
        for j, u in self._fixed.items():
            x[j] = scales.margins_of(self._model)[j].quantile(np.array([u]))
        return draws, x

    def values_of(self, u: Array) -> Array:
        """The exposure's columns (m, n) in the data's units, from uniforms that begin with theirs."""
        return np.array([quantile(row) for quantile, row in zip(self._quantiles, u, strict=False)])

    def losses_of(self, x: Array) -> Array:
        """Each column's loss (m, n), from its values."""
        return self._exposure.terms(self._model, x)

    def _drawn(self, n: int, proposals: Proposals, number: int) -> tuple[Draws, LossSample]:
        draws, x = self.period(n, proposals, np.random.default_rng([self._seed, number]))
        return draws, LossSample(self.losses_of(x), draws.weights, self._exposure.layer)

    def batch(self, n: int, proposals: Proposals, number: int) -> tuple[Reach, LossSample]:
        """About n draws and their losses. The same `number` gives all models common random numbers."""
        draws, sample = self._drawn(n, proposals, number)
        u = draws.u[: len(sample.terms)]
        return lambda chosen: (u[:, chosen], u[:, chosen]), sample

    def adapted_proposals(self, n: int, levels: Array, amounts: Array = NO_AMOUNTS) -> Proposals:
        """Importance proposals for the tail of the loss, by the multilevel cross-entropy method.

        Each round draws n losses from the current proposals, and fits new ones to the density proportional to
        the model's times their `importance`, with thresholds capped at the 90th percentile of the round's
        draws. It stops after two rounds in which no threshold was capped.
        """
        is_mostly_flat = self._model.has_atoms or self._exposure.layers
        proposals, arrivals = self.scenarios.probing_proposals() if is_mostly_flat else {}, 0
        for number in range(_MOST_ROUNDS):
            draws, sample = self._drawn(n, proposals, 2**32 + number)
            importance, has_arrived = sample.importance(
                levels, amounts, float(np.quantile(sample.total, 0.9))
            )
            proposals = self.scenarios.fitted_proposals(draws, importance)
            if (arrivals := arrivals + has_arrived) == 2:
                break
        return proposals

    def exact_terms(self) -> Array | None:
        """Each column's mean loss (m,) by quadrature over its margin, or None where that does not apply."""
        if (
            not self._is_plain
            or self._exposure.layers
            or any(margin.has_atoms for margin in scales.margins_of(self._model))
        ):
            return None
        rules = [quantile.rule for quantile in self._quantiles]
        return self._exposure.terms(self._model, np.array([values for values, _ in rules])) @ rules[0][1]

    def exact_mean(self) -> float | None:
        """The mean loss by quadrature, or None where that does not apply."""
        terms = None if self._exposure.layer else self.exact_terms()
        return None if terms is None else float(terms.sum())


_ONE_COLUMN = Mixture((Component.plain(1.0, Gaussian(np.eye(1))),))


def simulation_seconds(model: Model, exposure: Exposure, n_bounded: int) -> tuple[float, float]:
    """The nominal cost of each draw of one period, and of each batch."""
    m = len(exposure.slopes)
    mixture = model.mixture if len(model.columns) > 1 else _ONE_COLUMN
    of_margins = sum(
        prices.QUANTILE_WITH_ATOMS if margin.has_atoms else prices.TABULATED_QUANTILE
        for margin in scales.margins_of(model)[:m]
    )
    costs = np.add(
        drawing_seconds(mixture, n_bounded), [of_margins + prices.LOSS_ROW, prices.LOSS_COLUMN * m]
    )
    return float(costs[0]), float(costs[1])
