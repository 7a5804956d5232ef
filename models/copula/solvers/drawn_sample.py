"""Samples whose intervals are replaced by draws inside them, so that a search runs at the speed of points.

A pool of draws comes from one broad proposal. The few that a sample keeps are picked from the pool by their
likelihood under the best model so far, as in Monte Carlo EM. Every row has draws of its own, also the copies
of a repeated row, so the product of the rows' estimates is an unbiased estimate of the likelihood. By
Markov's inequality a model is then unlikely to gain much from the draws' noise. If copies shared their draws,
a component could collapse onto one draw and gain for every copy.
"""

import numpy as np

from models.copula.arrays import Array, Indices
from models.copula.conditional.draws import Draws
from models.copula.conditional.likelihood import evaluate
from models.copula.families.elliptical.correlations import as_correlation
from models.copula.families.gaussian import Gaussian
from models.copula.mixture import Component, Mixture
from models.copula.numerics.primitives import log_sum_exp
from models.copula.solvers.sample import Sample

# Up to about this many points, a solver's step costs little more than its overhead.
_CHEAP_POINTS = 1200
_MOST_DRAWS_OF_A_ROW = 8
_POOL_PER_DRAW = 8
_MOST_POOL_CELLS = 1_500_000
_PROPOSAL_ROUNDS = 4


class DrawnSample(Sample):
    """The rows of a sample with intervals, whose likelihood is estimated from `draws`."""

    is_drawn, is_simulated, interval_work = True, False, 0.0

    def __init__(self, rows: Sample, draws: Draws) -> None:
        super().__init__(rows.points, rows.counts, rows.intervals)
        self.draws = draws
        self.blocks = list(draws.in_blocks())

    @property
    def n_points(self) -> int:
        return len(self.draws.points)


class DrawPool:
    """Many draws inside each row of a sample with intervals, from which a few are picked.

    Its `sample` has a repeated row once for each copy.
    """

    def __init__(self, sample: Sample, rng: np.random.Generator) -> None:
        self.sample, self._rng = _unmerged(sample), rng
        assert self.sample.intervals is not None
        self._intervals = self.sample.intervals
        self._has_intervals = self._intervals.is_interval.any(axis=0)
        n_points, n_others = np.bincount(self._has_intervals, minlength=2)
        self.each = int(np.clip((_CHEAP_POINTS - n_points) / max(n_others, 1), 1, _MOST_DRAWS_OF_A_ROW))
        """How many draws of a row a search can afford."""
        correlation = self._correlation()
        self.gaussian = Mixture((Component.plain(1, Gaussian(correlation)),))
        """A first rough model."""
        affordable = _MOST_POOL_CELLS / (max(n_others, 1) * sample.dimension)
        self._draws = self._drawn(correlation, int(np.clip(affordable, 2, _POOL_PER_DRAW * self.each)))
        self._blocks = [block.points for _, block in self._draws.in_blocks()]

    def _sizes(self, each: int) -> Indices:
        return np.where(self._has_intervals, each, 1)

    def _drawn(self, correlation: Array, each: int) -> Draws:
        return Draws.inside(self._intervals, correlation, self._sizes(each), self._rng)

    def _correlation(self) -> Array:
        """By Monte Carlo EM. It is shrunk, since a proposal had better be too wide than too narrow."""
        sample, p = self.sample, self.sample.dimension
        shrinkage = np.clip((p / sample.n) ** 2, 0.002, 0.9)
        correlation = sample.weighted_correlation(sample.counts, max(shrinkage, 0.02))
        for _ in range(_PROPOSAL_ROUNDS):
            draws = self._drawn(correlation, 2)
            shares = draws.shares(Gaussian(correlation).log_density(draws.points))[1]
            z = draws.points.normal_scores
            scatter = (z * (shares * sample.counts.repeat(draws.sizes))) @ z.T
            correlation = (1 - shrinkage) * as_correlation(scatter) + shrinkage * np.eye(p)
        return correlation

    def picked(self, model: Mixture, each: int) -> Draws:
        """At most `each` draws for each row, picked by their density under the model."""
        terms = [[evaluate(c, points).log_density for c in model.components] for points in self._blocks]
        log_densities = log_sum_exp(np.log(model.weights)[:, None] + np.hstack(terms))
        return self._draws.resampled(log_densities, self._sizes(each), self._rng)

    def for_a_search(self, model: Mixture) -> DrawnSample:
        """The rows with as many draws as a search can afford, picked under the model."""
        return DrawnSample(self.sample, self.picked(model, self.each))


def _unmerged(sample: Sample) -> Sample:
    assert sample.intervals is not None
    copies = np.round(sample.effective_counts).clip(1).astype(np.intp)
    rows = np.arange(len(sample)).repeat(copies)
    return Sample(sample.points.take(rows), (sample.counts / copies)[rows], sample.intervals.take(rows))
