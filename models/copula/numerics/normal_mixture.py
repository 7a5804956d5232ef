"""A mixture of normal laws on the line: the margin of a Gaussian mixture."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from models.copula.arrays import Array
from models.copula.numerics.primitives import log_sum_exp

LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)

_TAIL_SCORES = np.array([4.5, 6.0, 9.0, 15.0, 25.0, 40.0])
_PART_SCORES = np.concatenate([-_TAIL_SCORES, np.linspace(-3.5, 3.5, 15), _TAIL_SCORES])


@dataclass(frozen=True, eq=False)
class NormalMixture:
    """Proportions, means and standard deviations, each (K,). Arguments and results are (n,)."""

    proportions: Array
    means: Array
    deviations: Array

    def _standardised(self, x: Array) -> Array:
        return (x - self.means[:, None]) / self.deviations[:, None]

    def log_density(self, x: Array) -> Array:
        log_heights = np.log(self.proportions / self.deviations) - LOG_ROOT_TWO_PI
        return log_sum_exp(log_heights[:, None] - self._standardised(x) ** 2 / 2)

    def cdf(self, x: Array) -> Array:
        return self.proportions @ special.ndtr(self._standardised(x))

    def _normal_score(self, x: Array, upper: np.ndarray) -> Array:
        """Through the upper tail where `upper`, since the cdf there rounds to 1."""
        side = np.where(upper, -1.0, 1.0)
        t = self._standardised(x) * side
        tail = self.proportions @ special.ndtr(t)
        score = special.ndtri(np.minimum(tail, 1))
        far = tail < 1e-290
        if far.any():
            log_terms = np.log(self.proportions)[:, None] + special.log_ndtr(t[:, far])
            score[far] = special.ndtri_exp(log_sum_exp(log_terms))
        return side * score

    def _stretch(self, x: Array, score: Array) -> Array:
        """dx / d score, capped where the density between distant parts underflows."""
        return np.exp(np.minimum(-score * score / 2 - LOG_ROOT_TWO_PI - self.log_density(x), 50))

    @cached_property
    def _grid(self) -> tuple[Array, Array, Array]:
        x = np.unique(self.means[:, None] + self.deviations[:, None] * _PART_SCORES)
        score = np.maximum.accumulate(self._normal_score(x, self.cdf(x) > 0.5))
        return x, score, self._stretch(x, score)

    def rough_quantile(self, score: Array) -> tuple[Array, Array, Array]:
        """The quantile of a normal score to about four digits, and a bracket around the exact one."""
        nodes, scores, stretches = self._grid
        cell = np.clip(np.searchsorted(scores, score) - 1, 0, len(nodes) - 2)
        low, high = nodes[cell], nodes[cell + 1]
        width = np.maximum(scores[cell + 1] - scores[cell], 1e-300)
        s, rise = (score - scores[cell]) / width, high - low
        # Hermite's cubic, its slopes limited so that it stays monotone.
        left, right = (np.minimum(stretches[end] * width, 3 * rise) - rise for end in (cell, cell + 1))
        return low + s * (rise + (1 - s) * (left * (1 - s) - right * s)), low, high

    def quantile(self, score: Array) -> Array:
        """The quantile of a normal score, by Newton's method inside a bracket."""
        x, low, high = self.rough_quantile(score)
        active = np.arange(len(x))
        for _ in range(80):
            here, wanted = x[active], score[active]
            reached = self._normal_score(here, wanted > 0)
            miss = wanted - reached
            low[active] = np.where(miss > 0, here, low[active])
            high[active] = np.where(miss < 0, here, high[active])
            step = miss * self._stretch(here, reached)
            inside = (here + step >= low[active]) & (here + step <= high[active])
            x[active] = np.where(inside, here + step, (low[active] + high[active]) / 2)
            # Newton's next error is about the square of this step.
            active = active[~inside | (np.abs(step) > 1e-7 * self.deviations.min())]
            if not len(active):
                break
        return x
