"""What all selection methods share: fitting a candidate, scoring it, and recording the search path."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from models.copula.arrays import Json
from models.copula.diagnostics import Diagnostic
from models.copula.families.base import Reflection
from models.copula.families.gaussian import Gaussian
from models.copula.mixture import Component, Mixture
from models.copula.numerics.primitives import plain_number
from models.copula.options import FitOptions
from models.copula.selection import guards
from models.copula.selection.criteria import criteria
from models.copula.selection.effort import VALUE_OF_A_STEP, Budget, step_effort
from models.copula.solvers import solver_for
from models.copula.solvers.likelihood import Evidence, Likelihood, Solution, Watch, attainable, never_stop
from models.copula.solvers.sample import Sample
from models.copula.structure import (
    count_parameters,
    guess,
    has_unstructured_correlation,
    is_wide,
    label_switching_keys,
)
from models.copula.work import Progress

MAX_COMPONENTS = 12
_HOPELESS = 0.1
# A candidate gets this many steps before it may be given up. On draws, further steps gain less.
_PATIENCE, _PATIENCE_ON_DRAWS = 5, 3

# Tolerances in log-likelihood: for comparing candidates, and for the one that is kept.
SEARCH_TOLERANCE, FINAL_TOLERANCE = 0.02, 1e-7

Bar = Callable[[Mixture], float]
"""Gives the log-likelihood that a mixture of this size must reach to be accepted."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """A fitted mixture with its information criterion, of which lower is better."""

    solution: Solution
    criterion: float
    entry: Json
    """Its line in the path."""
    is_sound: bool = True

    @property
    def mixture(self) -> Mixture:
        """The fitted mixture."""
        return self.solution.mixture

    @property
    def standing(self) -> tuple[bool, float]:
        """A sort key, best first: by criterion, with the sound candidates before the others."""
        return not self.is_sound, self.criterion

    def accepted(self) -> "Candidate":
        """Mark its entry in the path as accepted, and return it."""
        self.entry["accepted"] = True
        return self


def best_of(candidates: Iterable[Candidate]) -> Candidate:
    """The candidate with the lowest criterion, among the sound ones if there are any."""
    return min(candidates, key=lambda candidate: candidate.standing)


class Search:
    """The state of a model search on one sample: its candidates, path, warnings and effort."""

    def __init__(self, sample: Sample, options: FitOptions, progress: Progress) -> None:
        self.sample, self.options, self.progress = sample, options, progress
        self.families = options.searched_families
        self.unreflected: Reflection = (False,) * sample.dimension
        self.is_wide = options.selection != "paper" and is_wide(sample.n, sample.dimension)
        self.candidates: list[Candidate] = []
        self.rivals: list[Candidate] = []
        """Once there is a winner, the candidates that were nearly as good."""
        self.path: list[Json] = []
        self.warnings: list[Diagnostic] = []
        self.benchmark_log_density = -np.inf
        """The benchmark model's mean held-out log-density, if it was fitted."""
        self.budget = Budget(sample, options, progress)
        self.judged_on = sample
        """The same rows, on which a solution's log-likelihood is computed: perhaps more precisely."""
        self._singles: dict[tuple[str, Reflection], Solution] = {}

    def on(self, sample: Sample, judged_on: Sample | None = None) -> "Search":
        """A search on another sample, which goes on with this one's path, warnings and budget."""
        search = Search(sample, self.options, self.progress)
        search.path, search.warnings, search.is_wide = self.path, self.warnings, self.is_wide
        search.budget, search.judged_on = self.budget, sample if judged_on is None else judged_on
        return search

    @property
    def effort(self) -> float:
        """The effort spent so far."""
        return self.budget.spent

    @property
    def lone_candidates(self) -> list[Candidate]:
        """The candidates so far that have one component."""
        return [candidate for candidate in self.candidates if len(candidate.mixture.components) == 1]

    def settled(self, here: Candidate) -> Candidate:
        """The candidate with which the neighbours of `here` are compared.

        Only a search on draws has another.
        """
        return here

    def is_eligible(self, mixture: Mixture) -> bool:
        """Whether there are enough data for the mixture's parameters, and its components are not too many.

        An unstructured correlation matrix needs more rows than parameters. In a wide table, a mixture without
        one may have up to half as many parameters as there are cells.
        """
        n, p = self.sample.n, self.sample.dimension
        room = n * p / 2 if self.is_wide and not has_unstructured_correlation(mixture) else n
        return count_parameters(mixture) + 1 < room and len(mixture.components) <= MAX_COMPONENTS

    def fits_alone(self, family: str) -> bool:
        """Whether there are enough rows to fit this family alone."""
        return self.is_eligible(Mixture((guess(family, self.unreflected, self.sample.correlation),)))

    def is_outclassed(self, candidate: Candidate) -> bool:
        """Whether the benchmark model is so far ahead that more components would be wasted."""
        return len(candidate.mixture.components) > 1 and bool(
            self.benchmark_log_density - self.unseen(candidate) > _HOPELESS
        )

    def unseen(self, candidate: Candidate) -> float:
        """Akaike's estimate of its mean log-density on unseen rows: (log-likelihood - parameters) / n."""
        return (candidate.solution.log_likelihood - candidate.entry["n_parameters"]) / self.sample.n

    def penalty(self, k: int) -> float:
        """The criterion's penalty for k parameters. In a wide table, AICc takes the number of cells as n."""
        counts_cells = self.is_wide and self.options.criterion == "aicc"
        scores = criteria(0, k, self.sample.n * (self.sample.dimension if counts_cells else 1))
        return scores["aic"] if scores[self.options.criterion] is None else scores[self.options.criterion]

    def solve(
        self, start: Mixture, step: str, tolerance: float, warm: bool = False, give_up: Watch = never_stop
    ) -> Solution:
        """Run the solver from `start`, reporting progress under the name `step` and counting the effort."""

        effort, tolerance = step_effort(self.sample, start), attainable(tolerance, self.sample, start)

        def watch(likelihood: Likelihood, iteration: int) -> bool:
            # The cost of an integral over a frailty grows with theta.
            is_variable = self.sample.is_simulated
            self.budget.spend(step, step_effort(self.sample, likelihood.mixture) if is_variable else effort)
            return give_up(likelihood, iteration)

        return solver_for(start, self.options.solver)(self.sample, start, tolerance, warm, watch)

    def rescored(self, solution: Solution, step: str) -> Solution:
        """The solution with its log-likelihood on the rows by which candidates are judged."""
        sample, mixture = self.judged_on, solution.mixture
        self.budget.spend(step, VALUE_OF_A_STEP * step_effort(sample, mixture))
        return replace(solution, log_likelihood=float(sample.counts @ sample.log_likelihood(mixture)))

    def single(self, family: str, reflect: Reflection) -> Solution:
        """One family fitted alone."""
        if (family, reflect) not in self._singles:
            start = Mixture((guess(family, reflect, self.sample.correlation),))
            self._singles[family, reflect] = self.solve(start, f"{family} alone", FINAL_TOLERANCE)
        return self._singles[family, reflect]

    def fit(
        self,
        start: Mixture,
        step: str,
        tolerance: float = SEARCH_TOLERANCE,
        warm: bool = False,
        bar: Bar | None = None,
    ) -> Candidate:
        """Fit a sound mixture, and judge it."""
        return self._candidate(self.optimum(start, step, tolerance, warm, bar), step, bar)

    def addition(self, start: Mixture, step: str, bar: Bar) -> Candidate | None:
        """As `fit`, for a mixture whose last component is new. None if that is the first to be dropped."""
        solution = self.solve(start, step, SEARCH_TOLERANCE, give_up=self._giving_up(bar(start)))
        if (weakest := guards.weakest_unsound(solution)) is None:
            return self._candidate(solution, step, bar)
        if weakest == len(start.components) - 1:
            return None
        return self.fit(without(solution.mixture, weakest), step, warm=True, bar=bar)

    def optimum(
        self, start: Mixture, step: str, tolerance: float, warm: bool = False, bar: Bar | None = None
    ) -> Solution:
        """Fit, then drop unsound components and refit until none is left. A fixed structure drops none."""
        if self.options.components:
            return self.solve(start, step, tolerance, warm)
        while True:
            give_up = _when_hopeless(-np.inf) if bar is None else self._giving_up(bar(start))
            solution = self.solve(start, step, tolerance, warm, give_up)
            if (weakest := guards.weakest_unsound(solution)) is None:
                return solution
            start, warm = without(solution.mixture, weakest), True

    def _giving_up(self, needed: float) -> Watch:
        is_hopeless = _when_hopeless(needed)
        return lambda likelihood, step: is_hopeless(likelihood, step) or self.effort > self.budget.limit

    def order(self, mixture: Mixture) -> list[int]:
        """The indices of the components in the order in which they are reported."""
        return in_order(mixture, keep_families=bool(self.options.components))

    def independence(self) -> Candidate:
        """As a Gaussian with no correlation, and no parameter to count."""
        mixture = Mixture((Component.plain(1.0, Gaussian(np.eye(self.sample.dimension))),))
        evidence = Evidence(np.array([self.sample.effective_counts.sum()]), np.zeros(1))
        return self._recorded(Solution(mixture, 0.0, evidence, True, 0), "independence")

    def judge(self, solution: Solution, step: str) -> Candidate:
        """Score a solution by the criterion, and record it as a candidate and in the path."""
        return self._candidate(solution, step, None)

    def _candidate(self, solution: Solution, step: str, bar: Bar | None) -> Candidate:
        """Record a solution, scored again on `judged_on` unless it already misses the bar here."""
        if self.judged_on is self.sample or (bar and solution.log_likelihood < bar(solution.mixture)):
            return self._recorded(solution, step)
        return self._recorded(self.rescored(solution, step), step)

    def _recorded(self, solution: Solution, step: str) -> Candidate:
        k = count_parameters(solution.mixture) * (step != "independence")
        scores = criteria(solution.log_likelihood, k, self.sample.n)
        families = [solution.mixture.components[k].copula.family for k in self.order(solution.mixture)]
        entry = {"step": step, "families": families, "n": plain_number(self.sample.n)}
        if any(component.factors for component in solution.mixture.components):
            counts = [c.factors and c.factors.count for c in solution.mixture.components]
            entry["factors"] = [counts[k] for k in self.order(solution.mixture)]
        entry |= {"log_likelihood": solution.log_likelihood, "n_parameters": k, **scores, "accepted": False}
        criterion = scores[self.options.criterion]
        if self.is_wide or criterion is None:
            criterion = entry["criterion"] = self.penalty(k) - 2 * solution.log_likelihood
        self.path.append(entry)
        self.candidates.append(
            Candidate(
                solution, criterion, entry, not guards.has_captured_a_row(solution.mixture, self.sample)
            )
        )
        return self.candidates[-1]


def _when_hopeless(needed: float) -> Watch:
    """Stop when a component is plainly going to be dropped, or the needed log-likelihood is out of reach."""
    values: list[float] = []

    def give_up(likelihood: Likelihood, iteration: int) -> bool:
        values.append(likelihood.value)
        if len(likelihood.mixture.components) == 1:
            return False
        sample = likelihood.sample
        # Steps on simulated intervals are expensive, and crawl once a component has little left to fit.
        if sample.is_simulated and len(values) > 2 and _least_support(likelihood) < 0.8:
            return True
        patience = _PATIENCE_ON_DRAWS if sample.is_drawn else _PATIENCE
        if len(values) < patience:
            return False
        # An optimistic forecast: eight more steps at the pace of the last two, plus 1.
        hoped = values[-1] + 4 * max(values[-1] - values[-3], 0) + 1
        return hoped < needed or (len(values) > patience + 1 and _least_support(likelihood) < 0.4)

    return give_up


def _least_support(likelihood: Likelihood) -> float:
    return float(guards.support(likelihood.mixture, likelihood.evidence()).min())


def without(mixture: Mixture, k: int) -> Mixture:
    return Mixture.normalised(mixture.components[:k] + mixture.components[k + 1 :])


def in_order(mixture: Mixture, keep_families: bool = False) -> list[int]:
    """Component indices in the paper's order of families, or in the order given.

    Exchangeable components come heaviest first. They can swap labels without changing the likelihood, so
    sorting meets the paper's constraint of non-increasing Gaussian weights, without the false optima that the
    constraint would add at equal weights.
    """
    kinds = label_switching_keys(mixture)
    order = sorted(range(len(kinds)), key=lambda k: (kinds[k], -mixture.weights[k]))
    if not keep_families:
        return order
    places = sorted(range(len(kinds)), key=lambda k: kinds[k])
    return [k for _, k in sorted(zip(places, order, strict=True))]
