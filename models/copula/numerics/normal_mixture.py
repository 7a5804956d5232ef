"""A mixture of normal distributions on the line: the margin of a Gaussian mixture."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from models.copula.arrays import Array, Mask
from models.copula.numerics.primitives import CubicTable, log_sum_exp

LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)

_TABLE_FROM, _TABLE_REACH, _TABLE_STEP, _TABLE_ERROR = 1000, 5.0, 1 / 256, 1e-10
_NODES_OF_A_LINE = 2801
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
        """The log of the mixture's density at x."""
        log_heights = np.log(self.proportions / self.deviations) - LOG_ROOT_TWO_PI
        return log_sum_exp(log_heights[:, None] - self._standardised(x) ** 2 / 2)

    def cdf(self, x: Array) -> Array:
        """P(X <= x)."""
        return self.proportions @ special.ndtr(self._standardised(x))

    def _normal_score(self, x: Array, upper: np.ndarray) -> Array:
        """Phi^-1(cdf(x)), computed from the upper tail where `upper`, since the cdf there rounds to 1."""
        side = np.where(upper, -1.0, 1.0)
        t = self._standardised(x) * side
        tail = self.proportions @ special.ndtr(t)
        score = special.ndtri(np.minimum(tail, 1))
        far = tail < 1e-290
        if far.any():
            log_terms = np.log(self.proportions)[:, None] + special.log_ndtr(t[:, far])
            score[far] = special.ndtri_exp(log_sum_exp(log_terms))
        return side * score

    def _quantile_slope(self, x: Array, score: Array) -> Array:
        """dx / d score, capped where the density between distant parts underflows."""
        return np.exp(np.minimum(-score * score / 2 - LOG_ROOT_TWO_PI - self.log_density(x), 50))

    @cached_property
    def _grid(self) -> tuple[Array, Array, Array]:
        x = np.unique(self.means[:, None] + self.deviations[:, None] * _PART_SCORES)
        # This many parts overlap, and the full grid's cost is quadratic in their number.
        if len(self.means) > 64:
            x = np.append(x[: -1 : len(x) // 500], x[-1])
        score = np.maximum.accumulate(self._normal_score(x, self.cdf(x) > 0.5))
        return x, score, self._quantile_slope(x, score)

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

    @cached_property
    def _tables(self) -> tuple[CubicTable, CubicTable, Mask]:
        """The quantile and the log-density there, by normal score, and the cells where both are accurate."""
        scores = CubicTable.nodes(2 * _TABLE_REACH, _TABLE_STEP) - _TABLE_REACH
        x = self._solved(scores)
        values = np.array([x, self.log_density(x)])
        # The error of cubic interpolation is about a fortieth of the fourth difference.
        misses = np.abs(np.diff(values, 4) / [[self.deviations.min()], [1]]).max(axis=0) / 40
        misses = np.maximum(np.append(misses, np.inf), np.append(np.inf, misses))
        return CubicTable(values[0], _TABLE_STEP), CubicTable(values[1], _TABLE_STEP), misses < _TABLE_ERROR

    def at_scores(self, score: Array) -> tuple[Array, Array]:
        """The quantiles at normal scores, and the log-densities there. Long inputs are interpolated."""
        if len(score) < _TABLE_FROM:
            x = self._solved(score)
            return x, self.log_density(x)
        quantiles, log_densities, is_exact = self._tables
        place = np.clip(score, -_TABLE_REACH - _TABLE_STEP, 2 * _TABLE_REACH) + _TABLE_REACH
        x, log_density = quantiles(place), log_densities(place)
        rest = np.flatnonzero(~is_exact.take((place / _TABLE_STEP + 0.5).astype(np.intp), mode="clip"))
        if len(rest):
            x[rest] = self._solved(score[rest])
            log_density[rest] = self.log_density(x[rest])
        return x, log_density

    @cached_property
    def _broken_line(self) -> Array:
        """Normal scores, their quantiles and the log-densities there, (3, n)."""
        scores = np.union1d(np.linspace(-7, 7, _NODES_OF_A_LINE), np.linspace(-38, 38, 305))
        x = self.rough_quantile(scores)[0]
        exact = np.maximum.accumulate(self._normal_score(x, scores > 0))
        return np.array([exact, x, self.log_density(x)])

    def tabulated(self, score: Array) -> Array:
        """As `at_scores`, to about five digits, at one small cost for any number of scores and any range."""
        scores, *values = self._broken_line
        return np.array([np.interp(score, scores, each) for each in values])

    def quantile(self, score: Array) -> Array:
        """The x with cdf(x) = Phi(score). The argument is a normal score, not a probability."""
        return self._solved(score) if len(score) < _TABLE_FROM else self.at_scores(score)[0]

    def _solved(self, score: Array) -> Array:
        """Solve Phi^-1(cdf(x)) = score by Newton's method, safeguarded by bisection."""
        x, low, high = self.rough_quantile(score)
        active = np.arange(len(x))
        for _ in range(80):
            here, wanted = x[active], score[active]
            reached = self._normal_score(here, wanted > 0)
            miss = wanted - reached
            low[active] = np.where(miss > 0, here, low[active])
            high[active] = np.where(miss < 0, here, high[active])
            step = miss * self._quantile_slope(here, reached)
            inside = (here + step >= low[active]) & (here + step <= high[active])
            x[active] = np.where(inside, here + step, (low[active] + high[active]) / 2)
            # Newton's next error is about the square of this step.
            active = active[~inside | (np.abs(step) > 1e-7 * self.deviations.min())]
            if not len(active):
                break
        return x
