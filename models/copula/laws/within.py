"""Drawing from a mixture given that some columns lie in intervals, however improbable those are.

The bounded columns are drawn in turn, each inside its interval given those before it. With one that is
exact. With more, the draws carry weights, and are resampled from a pool large enough to make up for them.
"""

from collections.abc import Mapping

import numpy as np
from scipy.stats import qmc

from models.copula.arrays import Array
from models.copula.errors import InputError
from models.copula.families.elliptical import Elliptical
from models.copula.laws.conditional import Conditional, Given
from models.copula.laws.contract import choose
from models.copula.laws.inversion import at_scores, solve
from models.copula.mixture import Mixture
from models.copula.numerics.cells import Cells, widths
from models.copula.numerics.points import Points
from models.copula.numerics.primitives import SMALLEST, inside_unit_interval

Within = Mapping[int, Array]
"""Bounded columns by number, each with the ends (4,) of its interval."""

_PILOT, _LARGEST_POOL = 2**9, 2**17
_LEAST_EFFICIENCY = 0.01


class WithinSampler:
    def __init__(self, mixture: Mixture, given: Given, within: Within, rng: np.random.Generator) -> None:
        self._given, self._rng, self._p = given, rng, mixture.dimension
        self._within = dict(sorted(within.items(), key=lambda item: float(widths(item[1]))))
        self._free = [j for j in range(self._p) if j not in given and j not in within]
        self._singles = [Mixture.normalised([c]) for c in mixture.components]
        # The other columns play no part in drawing the bounded ones.
        involved, fixed = [*self._within, *given], dict(enumerate(given.values(), len(within)))
        self._bounded_laws = [Conditional.of(single.marginal(involved), fixed) for single in self._singles]
        pilot = self._sobol(_PILOT if len(within) > 1 else 1)
        weights = np.array([self._bounded(law, pilot)[1] for law in self._bounded_laws])
        peaks = np.maximum(weights.max(axis=1), SMALLEST)
        means, squares = (((weights / peaks[:, None]) ** power).mean(axis=1) for power in (1, 2))
        self._efficiencies = np.maximum(means**2 / np.maximum(squares, SMALLEST), _LEAST_EFFICIENCY / 2)
        self._chances = np.exp(Conditional.of(mixture, given).log_weights[:, 0]) * means * peaks
        total = self._chances.sum()
        if not total > 1e-280 or self._chances @ (self._efficiencies < _LEAST_EFFICIENCY) > 0.01 * total:
            raise InputError(
                "The model finds these conditions all but impossible together, so it cannot draw under them. "
                "Check their units, or give fewer."
            )

    def __call__(self, uniforms: Array) -> Array:
        """From uniforms (columns not fixed + 2, n) to rows (n, p). The first picks the component."""
        rows, m = np.empty((uniforms.shape[1], self._p)), len(self._within)
        for k, chosen in choose(self._chances, uniforms[0]):
            own = uniforms[1:, chosen]
            if m == 1:
                bounded = self._bounded(self._bounded_laws[k], own)[0]
            else:
                size = np.clip(2 * len(chosen) / self._efficiencies[k], _PILOT, _LARGEST_POOL)
                pool, weights = self._bounded(self._bounded_laws[k], self._sobol(int(size)))
                bounded = pool.take(
                    np.searchsorted(np.cumsum(weights)[:-1], own[0] * weights.sum(), side="right")
                )
            rows[chosen[:, None], list(self._within)] = bounded.u.T
            if self._free:
                rows[chosen[:, None], self._free] = self._free_given(k, bounded, own[m:]).T
        rows[:, list(self._given)] = [u for u, _ in self._given.values()]
        return inside_unit_interval(rows)

    def _free_given(self, k: int, bounded: Points, uniforms: Array) -> Array:
        conditional, free = Conditional.of(self._singles[k], self._given), np.array(self._free)
        for column, u, complement in zip(self._within, bounded.u, bounded.complement, strict=True):
            conditional = conditional.given(
                column, conditional.latent(column, Points(u[None], complement[None]))
            )
        if isinstance(self._singles[k].components[0].copula, Elliptical):
            return conditional.laws[0].sampler(free, conditional.reflect[0, free])(uniforms)
        draws = []
        for column, w in zip(self._free, Points.from_rows(uniforms.T).normal_scores, strict=False):
            found = at_scores(solve(conditional, column, w))
            conditional = conditional.given(column, conditional.latent(column, found))
            draws.append(found.u[0])
        return np.array(draws)

    def _sobol(self, size: int) -> Array:
        points = qmc.Sobol(len(self._within), rng=self._rng).random(1 << (size - 1).bit_length())
        return np.clip(points.T, 1e-12, 1 - 1e-12)

    def _bounded(self, conditional: Conditional, uniforms: Array) -> tuple[Points, Array]:
        """Draws (m, n) of the bounded columns, which come first in this law, and their weights."""
        n, is_conditioned = uniforms.shape[1], bool(self._given)
        conditional = conditional.take(np.zeros(n, np.intp)) if is_conditioned else conditional
        draws, weights = [], np.ones(n)
        for column, (ends, share) in enumerate(zip(self._within.values(), uniforms, strict=False)):
            stretch = np.tile(ends[:, None], n)
            for side in (0, 2):
                if is_conditioned and ends[side : side + 2].min() > 0:
                    latent = conditional.latent(column, Points(stretch[side, None], stretch[side + 1, None]))
                    stretch[side : side + 2] = [
                        conditional.cdf(column, latent, np.full(n, up)) for up in (False, True)
                    ]
            found = Cells.of(stretch[:, None]).inside(share)
            found = Points(np.maximum(found.u, SMALLEST), np.maximum(found.complement, SMALLEST))
            if is_conditioned:
                found = at_scores(solve(conditional, column, found.normal_scores[0]))
            draws.append([np.clip(found.u[0], np.nextafter(ends[0], 1), ends[2]), found.complement[0]])
            weights *= widths(stretch)
            conditional, is_conditioned = conditional.given(column, conditional.latent(column, found)), True
        return Points(*np.stack(draws, axis=1)), weights
