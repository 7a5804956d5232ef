"""Truncated sampling: draws of a mixture given that some columns lie in intervals, however improbable.

The method is sequential importance sampling. Each bounded column is drawn by the inverse h-function inside
its interval, given the columns before it, and a draw's weight is the product of the intervals' conditional
probabilities. With one bounded column the weights are equal and the draws are exact. With more, the draws are
resampled from a pool that grows as the effective sample size falls.
"""

from collections.abc import Mapping

import numpy as np
from scipy.stats import qmc

from models.copula.arrays import Array
from models.copula.conditional.inversion import at_scores, inverse_h
from models.copula.conditional.mixture import ConditionalMixture, Given
from models.copula.errors import InputError
from models.copula.families.conditional import choose
from models.copula.mixture import Mixture
from models.copula.numerics.intervals import Intervals
from models.copula.numerics.points import Points
from models.copula.numerics.primitives import SMALLEST, inside_unit_interval

Truncation = Mapping[int, Intervals]
"""Bounded columns by number, each with its interval (1,)."""

_PILOT, _LARGEST_POOL = 2**9, 2**17
_LEAST_EFFICIENCY = 0.01


class TruncatedSampler:
    """`chances` (K,) is each component's probability of being picked and of meeting the truncation.

    Making one raises InputError if the conditions are all but impossible together.
    """

    def __init__(
        self, mixture: Mixture, given: Given, truncation: Truncation, rng: np.random.Generator
    ) -> None:
        self._given, self._rng, self._p = given, rng, mixture.dimension
        self._truncation = dict(sorted(truncation.items(), key=lambda item: item[1].widths.item()))
        self._free = [j for j in range(self._p) if j not in given and j not in truncation]
        self._singles = [Mixture.normalised([c]) for c in mixture.components]
        # The other columns play no part in drawing the bounded ones.
        involved, fixed = [*self._truncation, *given], dict(enumerate(given.values(), len(truncation)))
        self._bounded_conditionals = [
            ConditionalMixture.of(single.marginal(involved), fixed) for single in self._singles
        ]
        pilot = self._sobol(_PILOT if len(truncation) > 1 else 1)
        weights = np.array([self._bounded(part, pilot)[1] for part in self._bounded_conditionals])
        peaks = np.maximum(weights.max(axis=1), SMALLEST)
        means, squares = (((weights / peaks[:, None]) ** power).mean(axis=1) for power in (1, 2))
        self._efficiencies = np.maximum(means**2 / np.maximum(squares, SMALLEST), _LEAST_EFFICIENCY / 2)
        self.chances = np.exp(ConditionalMixture.of(mixture, given).log_weights[:, 0]) * means * peaks
        total = self.chances.sum()
        if not total > 1e-280 or self.chances @ (self._efficiencies < _LEAST_EFFICIENCY) > 0.01 * total:
            raise InputError(
                "Under the model these conditions are all but impossible together, so it cannot sample "
                "given them. Check their units, or give fewer conditions."
            )

    def __call__(self, uniforms: Array) -> Array:
        """From uniforms (columns not fixed + 2, n) to rows (n, p). The first picks the component."""
        rows, m = np.empty((uniforms.shape[1], self._p)), len(self._truncation)
        for k, chosen in choose(self.chances, uniforms[0]):
            own = uniforms[1:, chosen]
            bounded = (
                self._bounded(self._bounded_conditionals[k], own)[0] if m == 1 else self._resampled(k, own[0])
            )
            rows[chosen] = self._completed(k, bounded, own[m:]).T
        return inside_unit_interval(rows)

    def weighted(self, k: int, uniforms: Array) -> tuple[Array, Array]:
        """Of component k, from uniforms (columns not fixed + 1, n): draws (p, n), and their weights."""
        bounded, weights = self._bounded(self._bounded_conditionals[k], uniforms)
        return self._completed(k, bounded, uniforms[len(self._truncation) :]), weights

    def _resampled(self, k: int, uniforms: Array) -> Points:
        """Systematic resampling of a shuffled pool, which takes hardly any draw twice."""
        n = len(uniforms)
        size = np.clip(2 * n / self._efficiencies[k], _PILOT, _LARGEST_POOL)
        pool, weights = self._bounded(
            self._bounded_conditionals[k], self._rng.permutation(self._sobol(int(size)), 1)
        )
        steps = (np.argsort(np.argsort(uniforms)) + self._rng.random()) / n
        return pool.take(np.searchsorted(np.cumsum(weights)[:-1], steps * weights.sum(), side="right"))

    def _completed(self, k: int, bounded: Points, uniforms: Array) -> Array:
        u = np.empty((self._p, len(bounded)))
        u[list(self._truncation)] = bounded.u
        u[list(self._given)] = np.reshape([level for level, _ in self._given.values()], (-1, 1))
        if self._free:
            has_row_sampler = self._singles[k].components[0].copula.row_sampler is not None
            u[self._free] = (self._free_by_family if has_row_sampler else self._free_given)(
                k, bounded, uniforms
            )
        return u

    def _free_by_family(self, k: int, bounded: Points, uniforms: Array) -> Array:
        (component,), known = self._singles[k].components, [*self._truncation, *self._given]
        sampler = component.copula.marginal([*known, *self._free]).row_sampler
        assert sampler is not None
        fixed = np.reshape(list(self._given.values()), (-1, 2, 1)).repeat(len(bounded), axis=2)
        points = Points.concatenate([bounded, Points(fixed[:, 0], fixed[:, 1])], axis=0)
        u = sampler(points.reflected([component.reflect[j] for j in known]), uniforms)
        return np.where(np.array(component.reflect)[self._free, None], 1 - u, u)

    def _free_given(self, k: int, bounded: Points, uniforms: Array) -> Array:
        conditional, free = ConditionalMixture.of(self._singles[k], self._given), np.array(self._free)
        for column, u, complement in zip(self._truncation, bounded.u, bounded.complement, strict=True):
            conditional = conditional.given(
                column, conditional.latent(column, Points(u[None], complement[None]))
            )
        if conditional.components[0].samples_each_row:
            return conditional.components[0].sampler(free, conditional.reflect[0, free])(uniforms)
        draws = []
        for column, w in zip(self._free, Points.from_rows(uniforms.T).normal_scores, strict=False):
            found = at_scores(inverse_h(conditional, column, w))
            conditional = conditional.given(column, conditional.latent(column, found))
            draws.append(found.u[0])
        return np.array(draws)

    def _sobol(self, size: int) -> Array:
        points = qmc.Sobol(len(self._truncation), rng=self._rng).random(1 << (size - 1).bit_length())
        return np.clip(points.T, 1e-12, 1 - 1e-12)

    def _bounded(self, conditional: ConditionalMixture, uniforms: Array) -> tuple[Points, Array]:
        """Draws (m, n) of the bounded columns, and their weights (n,). They are `conditional`'s first m."""
        n, is_conditioned = uniforms.shape[1], bool(self._given)
        conditional = conditional.take(np.zeros(n, np.intp)) if is_conditioned else conditional
        draws, weights = [], np.ones(n)
        for column, (interval, share) in enumerate(zip(self._truncation.values(), uniforms, strict=False)):
            bounds = interval[None, np.zeros(n, np.intp)]
            if is_conditioned:
                bounds = Intervals(*(_h(conditional, column, side) for side in (bounds.lower, bounds.upper)))
            found = bounds.inside(share)
            found = Points(np.maximum(found.u, SMALLEST), np.maximum(found.complement, SMALLEST))
            if is_conditioned:
                found = at_scores(inverse_h(conditional, column, found.normal_scores[0]))
            inside = np.clip(found.u[0], np.nextafter(interval.lower.u, 1), interval.upper.u)
            draws.append(Points(inside, found.complement[0]))
            weights *= bounds.widths[0]
            conditional, is_conditioned = conditional.given(column, conditional.latent(column, found)), True
        return Points.stack(draws), weights


def _h(conditional: ConditionalMixture, column: int, side: Points) -> Points:
    """The conditional distribution function at one side (1, n) of an interval. An open side stays open."""
    if not side.tail.min() > 0:
        return side
    latent = conditional.latent(column, side)
    return Points(*(conditional.cdf(column, latent, np.full(len(side), up))[None] for up in (False, True)))
