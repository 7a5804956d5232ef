"""A search whose candidates are fitted to draws inside the rows' intervals."""

import numpy as np

from models.copula.options import FitOptions
from models.copula.selection.search import Candidate, Search
from models.copula.solvers.drawn_sample import DrawPool
from models.copula.solvers.likelihood import Likelihood
from models.copula.solvers.sample import Sample
from models.copula.work import Progress

# Redrawing stops once a refit gains less log-likelihood than this, or after this many refits.
_SETTLED, _MOST_REFITS = 1.0, 4
# About the most rows that a search takes.
_MOST_ROWS = 20_000
# What a block of intervals costs before its first row, in the units of Sample.interval_work.
_BLOCK_WORK = 3000


class DrawnSearch(Search):
    """Candidates are fitted to the draws, and the promising ones are judged on the intervals.

    So a component that only fits the draws' noise gains nothing.
    """

    def __init__(self, sample: Sample, options: FitOptions, progress: Progress) -> None:
        self.pool = DrawPool(sample, np.random.default_rng([options.seed, 2]))
        super().__init__(self.pool.for_a_search(self.pool.gaussian), options, progress)
        self.judged_on = sample
        self._settled: Candidate | None = None

    def settled(self, here: Candidate) -> Candidate:
        """Draws lean towards the model that picked them, so pick them under `here`, and fit it again."""
        for _ in range(0 if here is self._settled else _MOST_REFITS):
            self._redraw(here)
            refit = self.fit(here.mixture, "redraw", warm=True)
            if not refit.is_sound or refit.criterion > here.criterion:
                break
            gain, here = refit.solution.log_likelihood - here.solution.log_likelihood, refit.accepted()
            if gain < _SETTLED:
                break
        self._settled = here
        return here

    def _redraw(self, here: Candidate) -> None:
        """The draws are scaled to give `here` its likelihood on the intervals, so that gains compare."""
        self.sample = sample = self.pool.for_a_search(here.mixture)
        error = Likelihood(sample, here.mixture).value - here.solution.log_likelihood
        sample.draws.log_weights -= error / sample.n


def is_quicker_on_draws(sample: Sample) -> bool:
    """Whether it has intervals, and they cost more than a point for each of its rows would."""
    cells = min(sample.n, _MOST_ROWS) * sample.dimension
    return sample.intervals is not None and sample.interval_work + _BLOCK_WORK > cells


def search_on(sample: Sample, options: FitOptions, progress: Progress) -> Search:
    """A search on draws where that is quicker, and else on the sample itself."""
    return (DrawnSearch if is_quicker_on_draws(sample) else Search)(sample, options, progress)
