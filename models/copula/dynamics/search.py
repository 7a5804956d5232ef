"""Choosing a moving mixture, or concluding that nothing moves.

A search starts from one t with a recursion. If that gains no more than chance would, the ordinary search
takes over. Otherwise it adds constant Archimedean components, and t components with recursions of their own.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from models.copula.arrays import Array, Json
from models.copula.diagnostics import Code, Diagnostic
from models.copula.dynamics.likelihood import Series
from models.copula.dynamics.solver import Optimum, Solver, set_moving
from models.copula.families import PARAMETRIC
from models.copula.mixture import Component, Mixture
from models.copula.moving_mixture import MovingMixture, with_correlation
from models.copula.numerics.primitives import plain_number, shares
from models.copula.options import FitOptions
from models.copula.selection import guards
from models.copula.selection.choose import choose
from models.copula.selection.criteria import criteria
from models.copula.selection.effort import PERCENT
from models.copula.selection.moves import Moves, name_of, with_component
from models.copula.selection.search import Search
from models.copula.selection.stepwise import MARGIN_PER_CHOICE
from models.copula.solvers.likelihood import Solution
from models.copula.solvers.sample import Sample
from models.copula.structure import count_parameters, guess, has_unstructured_correlation
from models.copula.work import Progress

# The gain in log-likelihood that DCC must reach. Under constant correlations, it does so in under 1% of data
# sets.
_BEYOND_CHANCE = 5.0
# If DCC gains more log-likelihood per row than this, no constant mixture can win, so none is searched for.
_DECISIVE_GAIN = 0.1
# A constant mixture must lead by this log-likelihood per row. With a smaller lead its Gaussian components
# only describe different periods, and it forecasts worse.
_DECISIVE_SHAPE = 0.03
_MOST_COMPONENTS, _MOST_MOVING, _ARCHIMEDEANS_TRIED = 4, 2, 2
# A second recursion starts with a memory this many times shorter.
_FASTER = 6
_FEWEST_ROWS, _USUAL_STEPS = 20, 200
# The warnings of the constant search that still hold once its winner moves.
_OF_THE_STRUCTURE = (Code.FACTOR_ON_ONE_ROW, Code.FAMILIES_LEFT_OUT, Code.EFFORT_LIMIT, Code.SUBSAMPLE)

_NOTHING_MOVES = Diagnostic(
    Code.CONSTANT_DEPENDENCE,
    "Dynamic (DCC) correlations do not fit significantly better than constant ones, so the model's "
    "dependence is constant.",
)
_KEPT_ALTHOUGH_CONSTANT = Diagnostic(
    Code.CONSTANT_DEPENDENCE,
    "The correlations do not vary significantly over time, so the DCC parameters a and b mean little. A fit "
    "without dynamics is as good.",
)


Targeting = Literal["scores", "constant_fit"]
"""Where the long-run correlations come from: the normal scores, or the constant fit of the same structure."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """A fitted moving mixture at its long-run correlations."""

    optimum: Optimum
    targeting: Targeting
    entry: Json
    """Its line in the path."""
    criterion: float
    rows: Array
    """(K,): the rows that each component accounts for."""
    gain: float
    """In log-likelihood, over the same mixture with constant correlations."""

    @property
    def moving(self) -> MovingMixture:
        """The fitted mixture, with its recursions."""
        return self.optimum.moving


class DynamicSearch:
    """The search on a series. `sample` has the same rows in any order, and `scores` (N, p) is its history."""

    def __init__(
        self, sample: Sample, series: Series, scores: Array, options: FitOptions, progress: Progress
    ) -> None:
        self._sample, self._series, self._options, self._report = sample, series, options, progress
        self._scores, self._done = scores, 0.0
        self._solver = Solver(series, scores, lambda: self._progress("moving correlations"))
        self._search = Search(sample, options, self._progress)
        # The family with the most parameters comes first, since it nests the others.
        self._moving = sorted(
            Moves(self._search).ellipticals, key=lambda f: -len(PARAMETRIC[f].parameter_names)
        )
        self.path: list[Json] = []
        self.warnings: list[Diagnostic] = []

    @cached_property
    def constant(self) -> tuple[Solution, Search]:
        """The outcome of the ordinary search. Its path and warnings are its own."""
        return choose(self._sample, self._options, self._progress)

    def chosen(self) -> Candidate | None:
        """None if a search finds that nothing moves, so that `constant` is the fit."""
        if self._options.components:
            is_alone = len(self._options.components) == 1 and has_unstructured_correlation(
                self.constant[0].mixture
            )
            best = self._alone(self.constant[0].mixture.components[0]) if is_alone else self._from_constant()
        elif self._search.is_wide:
            best = self._from_constant()
        else:
            best = self._narrow()
        if best is not None and best.gain >= _BEYOND_CHANCE:
            return self._accepted(best)
        if best is not None and self._options.components:
            self.warnings.append(_KEPT_ALTHOUGH_CONSTANT)
            return self._accepted(best)
        self.warnings = [_NOTHING_MOVES]
        return None

    def _narrow(self) -> Candidate | None:
        alone = self._alone(guess(self._moving[0], self._search.unreflected, self._sample.correlation))
        if alone.gain < _BEYOND_CHANCE:
            return None
        rivals = [self._alone(guess(f, self._search.unreflected, self._target)) for f in self._moving[1:]]
        best = self._grown(min([alone, *rivals], key=lambda candidate: candidate.criterion))
        if alone.gain > _DECISIVE_GAIN * self._sample.n:
            return best
        solution, search = self.constant
        constant = search.penalty(count_parameters(solution.mixture)) - 2 * solution.log_likelihood
        is_outclassed = best.criterion - constant > 2 * _DECISIVE_SHAPE * self._sample.n
        return self._from_constant() if is_outclassed else best

    @cached_property
    def _target(self) -> Array:
        return correlation_of_scores(self._sample, self._progress)

    def _alone(self, component: Component) -> Candidate:
        start = self._solver.started(Mixture((with_correlation(component, self._target),)))
        return self._judged(self._solver.solve(start), "scores", f"moving {component.copula.family} alone")

    def _from_constant(self) -> Candidate | None:
        """The constant search's winner, set moving. None if no component of it can move."""
        solution, search = self.constant
        if not any(component.elliptical for component in solution.mixture.components):
            return None
        self.path += search.path
        self.warnings += [each for each in search.warnings if each.code in _OF_THE_STRUCTURE]
        optimum = self._solver.solve(self._solver.started(solution.mixture))
        return self._judged(optimum, "constant_fit", "set moving")

    def _grown(self, here: Candidate) -> Candidate:
        """Add components while one clears the margin, as the stepwise search does."""
        moves = Moves(Search(self._solver.series.sample, self._options, self._progress))
        while len(here.moving.dynamics) < _MOST_COMPONENTS:
            here.entry["accepted"], tried = True, []
            for step, start in self._additions(here, moves):
                candidate = self._judged(self._solver.solve(start), "scores", step)
                choices = candidate.entry["n_parameters"] - here.entry["n_parameters"]
                choices += self._sample.dimension * (start.dynamics[-1] is None)
                if _is_sound(candidate):
                    tried.append((candidate.criterion + MARGIN_PER_CHOICE * choices, candidate))
            criterion, best = min(tried, key=lambda pair: pair[0], default=(np.inf, here))
            if criterion >= here.criterion:
                break
            here = best
        return here

    def _additions(self, here: Candidate, moves: Moves) -> Iterator[tuple[str, MovingMixture]]:
        mixture, dynamics = here.moving.mixture, here.moving.dynamics
        for new in moves.ranked_archimedeans(here.optimum.log_likelihoods)[:_ARCHIMEDEANS_TRIED]:
            yield f"add {name_of(new)}", MovingMixture(with_component(mixture, new), (*dynamics, None))
        if len(moving := list(here.moving.moving)) < _MOST_MOVING:
            k, dcc = moving[0]
            twin = replace(mixture.components[k], weight=0.25)
            memory, weight = max(1 / (1 - dcc.b) / _FASTER, 1.5), dcc.a / (1 - dcc.b)
            faster = set_moving(Mixture((twin,)), memory, weight).dynamics
            yield (
                f"add a faster {name_of(twin)}",
                MovingMixture(with_component(mixture, twin), dynamics + faster),
            )

    def _judged(self, optimum: Optimum, targeting: Targeting, step: str) -> Candidate:
        """Score it on all rows and exactly, since the solver may use a subsample and interpolation."""
        moving, n = optimum.moving, self._sample.n
        values, memberships = shares(self._series.weighted_terms(moving, moving.paths(self._scores)))
        total, k = float(values.sum()), count_parameters(moving.mixture) + 2 * len(list(moving.moving))
        order = self._search.order(moving.mixture)
        entry: Json = {"step": step, "families": [moving.mixture.components[j].copula.family for j in order]}
        entry |= {"dynamics": "dcc", "n": plain_number(n), "log_likelihood": total, "n_parameters": k}
        self.path.append(entry := entry | criteria(total, k, n) | {"accepted": False})
        gain = total - float(self._series.sample.log_likelihood(moving.mixture).sum())
        criterion = self._search.penalty(k) - 2 * total
        return Candidate(optimum, targeting, entry, criterion, memberships.sum(axis=1), gain)

    def _accepted(self, best: Candidate) -> Candidate:
        """The winner in the order in which it is reported. It is the last accepted entry of the path."""
        best.entry["accepted"] = True
        order = self._search.order(best.moving.mixture)
        optimum = replace(best.optimum, moving=best.moving.ordered(order))
        return replace(best, optimum=optimum, rows=best.rows[order])

    def _progress(self, stage: str, done: int = 0, total: int | None = None) -> None:
        """The searches within this one each count to 100, so it keeps a count of its own."""
        self._done += (PERCENT - 1 - self._done) / _USUAL_STEPS
        self._report(stage, int(self._done), PERCENT)


def correlation_of_scores(sample: Sample, progress: Progress) -> Array:
    """The normal scores' correlation (p, p). With gaps it is estimated as that of a Gaussian copula."""
    if sample.intervals is None:
        return sample.correlation
    solution = choose(sample, FitOptions(components=[{"family": "gaussian"}]), progress)[0]
    gaussian = solution.mixture.components[0].elliptical
    assert gaussian is not None
    return gaussian.correlation


def _is_sound(candidate: Candidate) -> bool:
    """Whether each component has a real share of the rows. A recursion brings no correlations of its own."""
    components = candidate.moving.mixture.components
    is_degenerate = any(component.parametric.is_degenerate for component in components)
    least = min(component.weight for component in components)
    return not is_degenerate and least > guards.WEIGHT_THRESHOLD and candidate.rows.min() > _FEWEST_ROWS
