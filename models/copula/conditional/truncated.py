"""Drawing from a mixture given that some columns lie in intervals, however improbable those are.

The bounded columns are drawn in turn, each inside its interval given those before it. With one that is
exact. With more, the draws carry weights, and are resampled from a pool large enough to make up for them.
"""

from collections.abc import Mapping

import numpy as np
from scipy import special
from scipy.stats import qmc

from models.copula.arrays import Array
from models.copula.conditional.inversion import at_scores, inverse_h
from models.copula.conditional.mixture import ConditionalMixture, Given
from models.copula.errors import InputError
from models.copula.families.conditional import choose
from models.copula.families.elliptical.copula import Elliptical
from models.copula.families.gaussian_mixture.copula import GaussianMixture
from models.copula.mixture import Mixture
from models.copula.numerics.integration.terms import batches
from models.copula.numerics.intervals import Intervals, widths
from models.copula.numerics.points import Points
from models.copula.numerics.primitives import SMALLEST, inside_unit_interval, shares

Truncation = Mapping[int, Array]
"""Bounded columns by number, each with the ends (4,) of its interval."""

_PILOT, _LARGEST_POOL = 2**9, 2**17
_LEAST_EFFICIENCY = 0.01


class TruncatedSampler:
    def __init__(
        self, mixture: Mixture, given: Given, truncation: Truncation, rng: np.random.Generator
    ) -> None:
        self._given, self._rng, self._p = given, rng, mixture.dimension
        self._truncation = dict(sorted(truncation.items(), key=lambda item: float(widths(item[1]))))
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
                "The model finds these conditions all but impossible together, so it cannot draw under them. "
                "Check their units, or give fewer."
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
        """At even steps through a shuffled pool, which takes hardly any draw twice."""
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
            copula = self._singles[k].components[0].copula
            draw = self._free_in_parts if isinstance(copula, GaussianMixture) else self._free_given
            u[self._free] = draw(k, bounded, uniforms)
        return u

    def _free_in_parts(self, k: int, bounded: Points, uniforms: Array) -> Array:
        """Each row picks a part of the Gaussian mixture, within which the free columns are normal."""
        (component,), n = self._singles[k].components, len(bounded)
        known = [*self._truncation, *self._given]
        copula, m = component.copula.marginal([*known, *self._free]), len(known)
        assert isinstance(copula, GaussianMixture)
        fixed = np.reshape(list(self._given.values()), (-1, 2, 1)).repeat(n, axis=2)
        points = Points(np.vstack([bounded.u, fixed[:, 0]]), np.vstack([bounded.complement, fixed[:, 1]]))
        head = copula.marginal(range(m))
        x = head.latent(points.reflected([component.reflect[j] for j in known]))
        parts = np.empty(n, dtype=np.intp)
        for rows in batches(n, len(copula.proportions) * m):
            steps = np.cumsum(shares(head.part_log_densities(x[:, rows]))[1], axis=0)[:-1]
            parts[rows] = (steps < uniforms[0, rows]).sum(axis=0)
        free = special.ndtri(uniforms[1:])
        for part in np.unique(parts):
            own, mean = parts == part, copula.means[part, :, None]
            white = np.vstack([head.whiteners[part] @ (x[:, own] - mean[:m]), free[:, own]])
            free[:, own] = mean[m:] + copula.factors[part, m:] @ white
        u = np.array([margin.cdf(row) for margin, row in zip(copula.margins[m:], free, strict=True)])
        return np.where(np.array(component.reflect)[self._free, None], 1 - u, u)

    def _free_given(self, k: int, bounded: Points, uniforms: Array) -> Array:
        conditional, free = ConditionalMixture.of(self._singles[k], self._given), np.array(self._free)
        for column, u, complement in zip(self._truncation, bounded.u, bounded.complement, strict=True):
            conditional = conditional.given(
                column, conditional.latent(column, Points(u[None], complement[None]))
            )
        if isinstance(self._singles[k].components[0].copula, Elliptical):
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
        """Draws (m, n) of the bounded columns, which come first in this distribution, and their weights."""
        n, is_conditioned = uniforms.shape[1], bool(self._given)
        conditional = conditional.take(np.zeros(n, np.intp)) if is_conditioned else conditional
        draws, weights = [], np.ones(n)
        for column, (ends, share) in enumerate(zip(self._truncation.values(), uniforms, strict=False)):
            stretch = np.tile(ends[:, None], n)
            for side in (0, 2):
                if is_conditioned and ends[side : side + 2].min() > 0:
                    latent = conditional.latent(column, Points(stretch[side, None], stretch[side + 1, None]))
                    stretch[side : side + 2] = [
                        conditional.cdf(column, latent, np.full(n, up)) for up in (False, True)
                    ]
            found = Intervals.of(stretch[:, None]).inside(share)
            found = Points(np.maximum(found.u, SMALLEST), np.maximum(found.complement, SMALLEST))
            if is_conditioned:
                found = at_scores(inverse_h(conditional, column, found.normal_scores[0]))
            draws.append([np.clip(found.u[0], np.nextafter(ends[0], 1), ends[2]), found.complement[0]])
            weights *= widths(stretch)
            conditional, is_conditioned = conditional.given(column, conditional.latent(column, found)), True
        return Points(*np.stack(draws, axis=1)), weights
