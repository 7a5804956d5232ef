"""The effort of a search: what a solver's step costs, how much a table may have, and how much is spent.

Effort approximates arithmetic operations. Unlike time it is the same on every machine, so a limit on it
leaves a fit reproducible.
"""

import math

import numpy as np

from models.copula.families.student import Student
from models.copula.mixture import Component, Mixture
from models.copula.options import FitOptions
from models.copula.solvers import quasi_newton
from models.copula.solvers.sample import Sample
from models.copula.structure import count_parameters
from models.copula.work import Progress

SECOND = 3e10
"""About what one core does in a second."""
NEWTON_OVERHEAD = 150.0
"""A Newton step costs (parameters + this)^2 for each row."""
VALUE_OF_A_STEP = 0.15
"""The share of a step's effort that the likelihood takes without its derivatives."""
_CALL, _QUASI_NEWTON_CELL, _INTERVAL_CALL = 1e7, 1e3, 1e8

# Any table may have the first amount, and a larger one an amount for each row and pair of columns. Intervals
# get less, since their winner takes about as much again to polish.
_LEAST_LIMIT = 0.8 * SECOND
_LIMIT_FOR_POINTS, _LIMIT_FOR_INTERVALS = 2.5e-4 * SECOND, 5e-5 * SECOND

# The same for a second search, where atoms are wide.
_EXTENSION, _MOST_EXTENSION = 3e-4 * SECOND, 3 * SECOND
# More copies of the same intervals make a search no longer.
_MOST_ROWS = 12_000

PERCENT = 100
# For progress: what a search and its polishing usually take, in steps of a t copula.
_USUAL_STEPWISE, _USUAL_PAPER, _USUAL_START, _USUAL_POLISHING = 400, 100, 10, 5


def step_effort(sample: Sample, mixture: Mixture) -> float:
    """The effort between two of a solver's calls to its `watch`."""
    n_components = len(mixture.components)
    if quasi_newton.is_needed(mixture):
        each = _CALL + _QUASI_NEWTON_CELL * sample.n_points * sample.dimension
        effort = quasi_newton.STEPS_PER_WATCH * (2 * _CALL + n_components * each)
    else:
        effort = (1 + n_components) * _CALL + sample.n_points * (
            count_parameters(mixture) + NEWTON_OVERHEAD
        ) ** 2
    for costs in (c.copula.costs for c in mixture.components if sample.interval_work):
        effort += _INTERVAL_CALL + sample.interval_work * costs.search_effort
        if sample.is_simulated:  # central differences take three integrals over a frailty
            effort += 3 * len(sample) * costs.interval_row * SECOND
    return effort


class Budget:
    """The effort of one fit, which its searches share.

    It reports progress in percent. The search and the polishing each have a stretch of that, in proportion to
    their usual effort. Neither knows its effort beforehand, so each approaches the end of its stretch.
    """

    def __init__(self, sample: Sample, options: FitOptions, progress: Progress) -> None:
        p, self._progress = sample.dimension, progress
        n, rate = sample.effective_counts.sum(), _LIMIT_FOR_POINTS
        if sample.intervals is not None:
            n, rate = min(n, _MOST_ROWS), _LIMIT_FOR_INTERVALS
        self._size = n * p * (p - 1) / 2
        self.limit = max(_LEAST_LIMIT, rate * self._size)
        self.spent = 0.0
        steps = _USUAL_STEPWISE if options.selection == "stepwise" else _USUAL_PAPER
        if options.components:  # each component adds a start, and adds to the cost of each
            steps = _USUAL_START * len(options.components) ** 2
        step = _usual_step(sample)
        self._usual_search = min(steps * step, self.limit)
        self._usual_polishing = _USUAL_POLISHING * step
        self._polishing_began: float | None = None

    def expect_polishing(self, sample: Sample) -> None:
        """Allow for a winner that is polished on this sample, and not on the search's own."""
        self._usual_polishing = _USUAL_POLISHING * _usual_step(sample)

    def extend(self) -> None:
        """Allow a second search, on the intervals themselves."""
        self.limit = self.spent + min(_EXTENSION * self._size, _MOST_EXTENSION)

    def begin_polishing(self) -> None:
        """Mark the end of the search."""
        self._polishing_began = self.spent

    def spend(self, stage: str, effort: float) -> None:
        """Count the effort, and report the progress under this name."""
        self.spent += effort
        search, polishing = self._usual_search, self._usual_polishing
        if self._polishing_began is None:
            done = _approaching(search, self.spent)
        else:
            done = search + _approaching(polishing, self.spent - self._polishing_began)
        self._progress(stage, int((PERCENT - 1) * done / (search + polishing)), PERCENT)


def _usual_step(sample: Sample) -> float:
    return step_effort(sample, Mixture((Component.plain(1, Student.start(np.eye(sample.dimension))),)))


def _approaching(usual: float, spent: float) -> float:
    return usual * math.tanh(spent / usual)
