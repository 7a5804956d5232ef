"""Joint exceedance probabilities of an event u: in all columns, in any, and in Kendall's sense.

    AND:      P(U_j > u_j for all j)
    OR:       P(U_j > u_j for some j) = 1 - C(u)
    Kendall:  P(C(U) > C(u)) = 1 - K(C(u)), where K is Kendall's distribution function

Events are given as `tails` (d, n), the marginal exceedance probabilities 1 - u. High values are extreme.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from scipy import special
from scipy.optimize import elementwise

from models.copula import prices
from models.copula.arrays import Array
from models.copula.conditional.inversion import at_scores, inverse_h
from models.copula.conditional.likelihood import weighted_log_likelihoods
from models.copula.conditional.mixture import ConditionalMixture
from models.copula.mixture import Mixture
from models.copula.numerics.intervals import Intervals
from models.copula.numerics.points import Points
from models.copula.numerics.primitives import SMALLEST
from models.copula.queries.extremes.kendall_nodes import Effort, proposed_shares, rule

Kind = Literal["and", "or", "kendall"]


def root(residual: Callable[..., Array], low: Array, high: Array, tolerance: float, *args: Array) -> Array:
    """The roots (n,) of a rising function in [low, high]; the nearer end if rounding puts one outside."""
    found = elementwise.find_root(
        residual, (low, high), args=args, tolerances={"fatol": tolerance, "xatol": 1e-9}
    )
    return np.where(found.status == -1, np.where(found.f_bracket[0] > 0, low, high), found.x)


@dataclass(frozen=True)
class Exceedance:
    """The joint exceedance probabilities of a mixture, integrated to the accuracy of `effort`."""

    mixture: Mixture
    effort: Effort

    @classmethod
    def of(cls, mixture: Mixture, is_low: Sequence[bool], effort: Effort) -> Self:
        """For the mixture reflected in the columns whose low values are the extreme ones."""
        reflected = (
            replace(c, reflect=tuple(np.not_equal(c.reflect, is_low).tolist())) for c in mixture.components
        )
        return cls(Mixture(tuple(component.positive() for component in reflected)), effort)

    def _boxes(self, tails: Array, is_above: np.ndarray) -> Array:
        """Each component's weighted orthant probability (K, n), in the first len(tails) columns."""
        d, tails = len(tails), np.clip(tails, 1e-300, 1 - 2.0**-53)
        event, components = Points(1 - tails, tails), self.mixture.components
        intervals = Intervals.where(is_above[:, None], Intervals.above(event), Intervals.below(event))
        parts = np.empty((len(components), tails.shape[1]))
        if plain := [k for k, component in enumerate(components) if not component.copula.orthant_rule]:
            some = Mixture(tuple(components[k] for k in plain))
            some = some if d == some.dimension else some.marginal(range(d))
            parts[plain] = np.exp(
                weighted_log_likelihoods(some, intervals, self._nodes(d)) + intervals.log_volumes
            )
        for k, component in enumerate(components):
            if orthants := component.copula.orthant_rule:
                flipped = np.array(component.reflect[:d])
                scores = np.where(flipped[:, None], 1, -1) * special.ndtri(tails)
                parts[k] = component.weight * orthants(scores, is_above ^ flipped, self._part_nodes)
        return parts

    def _nodes(self, d: int) -> int:
        """Two columns make a line integral, which is cheap."""
        return self.effort.nodes if d > 2 else int(np.clip(self.effort.nodes, 31, 61))

    @property
    def _part_nodes(self) -> int:
        return (self.effort.nodes + 1) // 8 * 2

    def _only_last(self, tails: Array) -> Array:
        """The probability (n,) that, of the first len(tails) columns, only the last is exceeded."""
        return self._boxes(tails, np.arange(len(tails)) == len(tails) - 1).sum(axis=0)

    def and_probability(self, tails: Array) -> Array:
        """The AND probability (n,)."""
        return self._boxes(tails, np.ones(len(tails), dtype=bool)).sum(axis=0)

    def or_probability(self, tails: Array) -> Array:
        """The OR probability (n,), as a sum over the first column exceeded, since 1 - C loses digits."""
        return tails[0] + sum(self._only_last(tails[: j + 1]) for j in range(1, len(tails)))

    def kendall(self, or_probability: float) -> tuple[float, float]:
        """Kendall's probability P(1 - C(U) < or_probability), and its error, by sequential conditioning.

        Each column in turn is drawn from its conditional distribution, truncated to the values for which the
        event remains possible. The product of the truncation probabilities is a smooth integrand whose mean
        is the answer. It is integrated by Gauss-Legendre for two columns, and else by randomised Sobol
        points.
        """
        d = self.mixture.dimension
        uniforms, weights = rule(d - 1, self.effort)
        n = uniforms.shape[1]
        conditional, chance = self._assigned(or_probability, uniforms[-1])
        shares, weight = proposed_shares(uniforms[: d - 1])
        tails, chance = or_probability * shares[:1], or_probability * chance * weight
        used = tails[0]
        for j in range(1, d):
            conditional = conditional.given(j - 1, conditional.latent(j - 1, _points(tails[-1])))
            most = self._largest_next(
                tails, np.maximum(or_probability - used, 1e-12 * or_probability), or_probability
            )
            part = conditional.cdf(j, conditional.latent(j, _points(most)), np.ones(n, dtype=bool))
            chance = chance * part
            if j < d - 1:
                scores = inverse_h(conditional, j, -special.ndtri(np.maximum(part * shares[j], SMALLEST)))
                tails = np.vstack([tails, np.minimum(at_scores(scores).complement[0], most)])
                used = used + self._only_last(tails)
        estimates = weights @ chance
        if d == 2:
            return float(estimates[-1]), float(np.ptp(estimates) + self.effort.tolerance * estimates[-1])
        scatter = 3 * estimates.std() / np.sqrt(max(len(estimates) - 1, 1))
        return float(estimates.mean()), float(scatter + d * self.effort.tolerance * estimates.mean())

    def _assigned(self, or_probability: float, uniforms: Array) -> tuple[ConditionalMixture, Array]:
        """The mixture to condition, and each point's importance weight (n,).

        With more than two columns each point is assigned to one component, preferring those in which joint
        extremes are likely.
        """
        conditional, d, weights = (
            ConditionalMixture.of(self.mixture),
            self.mixture.dimension,
            self.mixture.weights,
        )
        if d == 2:
            return conditional, np.ones(len(uniforms))
        joint = (
            self._boxes(np.full((d, 1), or_probability / np.sqrt(d)), np.ones(d, dtype=bool))[:, 0] + SMALLEST
        )
        chances = 0.1 * weights + 0.9 * joint / joint.sum()
        picked = np.searchsorted(np.cumsum(chances)[:-1], uniforms)
        log_weights = np.where(np.arange(len(weights))[:, None] == picked, 0, -np.inf)
        return replace(conditional, log_weights=log_weights), (weights / chances)[picked]

    def _largest_next(self, tails: Array, left: Array, or_probability: float) -> Array:
        """The next column's exceedance probability (n,) at which it adds `left` to the OR probability."""

        def residual(log_tail: Array, left: Array, *earlier: Array) -> Array:
            return np.log(
                np.maximum(self._only_last(np.array([*earlier, np.exp(log_tail)])), SMALLEST) / left
            )

        highest = np.full(len(left), np.log(or_probability))
        return np.exp(root(residual, np.log(left) - 1e-9, highest, self.effort.tolerance, left, *tails))

    def critical(self, probability: float, near: float | None = None) -> tuple[float, float]:
        """The OR probability of events with this Kendall probability, and the latter's relative error."""
        goal, slope = special.logit(probability), 1.0
        x = previous = special.logit(near or probability)
        low, high, last_residual = goal, 30.0, 0.0
        for _ in range(40):
            found, error = self.kendall(special.expit(x))
            # The secant method in log-odds, where the relation is nearly linear.
            residual = special.logit(np.clip(found, 1e-300, 1 - 1e-16)) - goal
            low, high = (x, high) if residual < 0 else (low, x)
            slope = max((residual - last_residual) / (x - previous), 0.1) if x != previous else slope
            previous, last_residual, x = x, residual, x - np.clip(residual / slope, -3, 3)
            # The step just taken leaves an error of about the square of this residual.
            if abs(residual) < max(10 * self.effort.tolerance, 1e-3) or high - low < 1e-9:
                break
            x = x if low < x < high else (low + high) / 2
        return float(special.expit(np.clip(x, low, high))), error / probability

    def box_seconds(self, n: int) -> float:
        """The nominal cost of one box for each of n events."""
        d, seconds = self.mixture.dimension, prices.ORTHANT_CALL
        for copula in (component.copula for component in self.mixture.components):
            costs, nodes = copula.costs, self._part_nodes if copula.orthant_rule else self._nodes(d)
            seconds += costs.orthant_call + n * d * (costs.orthant_cell + costs.orthant_node * nodes)
        return float(seconds)

    @property
    def kendall_seconds(self) -> float:
        d = self.mixture.dimension
        return 6 * (d - 1) * self.box_seconds(rule(d - 1, self.effort)[0].shape[1]) * (0.7 if d > 2 else 1)


def _points(tails: Array) -> Points:
    tails = np.clip(tails, 1e-100, 1 - 2.0**-53)[None]
    return Points(1 - tails, tails)
