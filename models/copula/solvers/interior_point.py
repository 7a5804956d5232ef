"""A primal-dual interior-point method for the paper's constrained maximum likelihood problem.

It maximises L + mu * barrier + c n * wall by damped Newton steps, and lets mu fall towards zero. L is the
log-likelihood of n rows, c is a small constant, and the other two terms are those of region.Barrier. The
Hessian is exact, except for rows with intervals (see secant.py). The constraint that the K weights sum to one
has the known multiplier n + K mu, so it needs no equation.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from models.copula.arrays import Array
from models.copula.mixture import Mixture
from models.copula.solvers.likelihood import Likelihood, Solution, Watch, never_stop
from models.copula.solvers.region import Barrier, Region
from models.copula.solvers.sample import Sample
from models.copula.solvers.secant import Secant

MAX_ITERATIONS = 400
_LEAST_DAMPING = 0.02
_WALL_PER_ROW = 0.005
_STALL_STEPS = 8


def solve(
    sample: Sample, start: Mixture, tolerance: float = 1e-7, warm: bool = False, watch: Watch = never_stop
) -> Solution:
    """Maximise the log-likelihood to within about `tolerance`. `warm` means a start near a maximum."""
    if sample.is_simulated:
        tolerance = max(tolerance, 1e-4, 1e-7 * sample.n)
    # An estimated likelihood has small ripples from integration error, which are not worth following.
    ripple = max(10 * tolerance, 0.05) if sample.is_simulated or sample.is_drawn else 0.0
    solver, values = _Solver(sample, start, tolerance, warm), []
    for iteration in range(MAX_ITERATIONS):
        if watch(solver.here.likelihood, iteration):
            break
        values.append(solver.here.likelihood.value)
        if iteration > _STALL_STEPS and np.ptp(values[-_STALL_STEPS:]) < ripple:
            return Solution.at(solver.here.likelihood, True, iteration)
        try:
            system = solver.newton_system()
        except ArithmeticError:
            # The iterate is still a valid mixture, and one candidate must not end a whole search.
            break
        if solver.is_centred(system):
            if not solver.leave_saddle(system):
                return Solution.at(solver.here.likelihood, True, iteration)
        elif not solver.advance(system):
            # No step improves. That is a maximum only if the predicted gain is as small as the noise.
            is_maximum = max(system.gain, solver.mu) < max(1e-3 * solver.scale, ripple)
            return Solution.at(solver.here.likelihood, is_maximum, iteration)
    return Solution.at(solver.here.likelihood, False, iteration)


class _Iterate(NamedTuple):
    x: Array
    likelihood: Likelihood
    barrier: Barrier

    def merit(self, mu: float) -> float:
        likelihood, barrier = self.likelihood, self.barrier
        return likelihood.value + mu * barrier.value + _WALL_PER_ROW * likelihood.sample.n * barrier.wall


class _System(NamedTuple):
    """Newton's equations for the barrier problem, and their damped solution."""

    gradient: Array
    information: Array
    metric: Array
    step: Array

    @property
    def gain(self) -> float:
        """The squared Newton decrement: twice the increase that the quadratic model predicts."""
        return float(self.gradient @ self.step)


class _Solver:
    def __init__(self, sample: Sample, start: Mixture, tolerance: float, warm: bool) -> None:
        self.sample, self.region = sample, Region(start)
        # Rounding error in the sum over rows limits the attainable tolerance.
        self.final_mu = max(tolerance, 1e-11 * sample.n) / 10
        self.rough = tolerance > 1e-8 * sample.n
        # Weights can make n vast without adding any distinct rows.
        self.scale = max(1.0, sample.n / len(sample) / 10)
        self.mu = max((1e-3 if warm else 0.1) * self.scale, self.final_mu)
        self.here = self._evaluate(self.region.interior_start(1e-5 if warm else 1e-3))
        self.duals = self.mu / self.here.barrier.slacks
        self.damping = 0.0
        self.secant = None if sample.intervals is None or sample.is_drawn else Secant(self.region.size)

    def _evaluate(self, x: Array) -> _Iterate:
        return _Iterate(
            x, Likelihood(self.sample, self.region.mixture(x), self.rough), Barrier(self.region, x)
        )

    def is_centred(self, system: _System) -> bool:
        return system.gain * (1 + self.damping) <= 10 * self.mu

    def newton_system(self) -> _System:
        """The system at the largest mu whose barrier problem is not solved yet, or at the last mu."""
        region, here = self.region, self.here
        gradient, outer, curvature = here.likelihood.derivatives()
        if self.secant:
            curvature = curvature + self.secant.correction(here.x, gradient, outer, curvature)
        (barrier_gradient, wall_gradient), (barrier_information, wall_information) = (
            here.barrier.derivatives()
        )
        wall = _WALL_PER_ROW * self.sample.n
        steady = (
            outer + wall * wall_information + np.diag(region.per_variable(self.duals / here.barrier.slacks))
        )
        while True:
            positive_part = steady + self.mu * barrier_information
            information, metric = positive_part - curvature, self._metric(positive_part, barrier_information)
            slope = gradient + wall * wall_gradient + self.mu * barrier_gradient
            slope[: region.n_weights] -= self.sample.n + region.n_weights * self.mu
            system = _System(slope, information, metric, self._damped_step(information, metric, slope))
            if self.mu <= self.final_mu or not self.is_centred(system):
                return system
            self.mu = max(self.final_mu, self.mu * min(0.1, (self.mu / self.scale) ** 0.5))

    def _metric(self, positive_part: Array, barrier_information: Array) -> Array:
        """The damping matrix: the scores' outer products, plus a tenth of the complete-data information.

        The second term restrains components that overlap, and saves about a quarter of the steps. A term from
        the barrier gives full rank where a component has fewer rows than parameters.
        """
        likelihood, metric = self.here.likelihood, positive_part.copy()
        outer = likelihood.derivatives().outer
        for k, (span, share) in enumerate(zip(self.region.spans, likelihood.memberships, strict=True)):
            metric[span, span] += 0.1 * share.sum() / (share @ share + 1e-300) * outer[span, span]
            metric[span, span] += 0.01 * self.sample.n * self.here.x[k] * barrier_information[span, span]
            metric[k, k] += 0.1 * self.sample.n / self.here.x[k]
        metric[np.diag_indices(len(metric))] *= 1 + (1e-6 if likelihood.dtype == np.float32 else 1e-10)
        return metric

    def _damped_step(self, information: Array, metric: Array, slope: Array) -> Array:
        """The Levenberg-Marquardt step, which solves (information + damping * metric) step = slope.

        The damping is raised until the matrix is positive definite.
        """
        while self.damping < 1e15:
            factor, failed = lapack.dpotrf(information + self.damping * metric, lower=True)
            if not failed:
                return lapack.dpotrs(factor, slope, lower=True)[0]
            self.damping = max(_LEAST_DAMPING, 2 * self.damping)
        raise ArithmeticError("the likelihood's derivatives are not finite")

    def advance(self, system: _System) -> bool:
        before = self.here.merit(self.mu)
        reach = np.clip(1 - 10 * self.mu / self.scale, 0.9, 0.9999) if system.gain < self.scale else 0.9
        for cuts in range(20):
            move = self.here.barrier.shortened(system.step / 3**cuts, reach)
            promised = float(system.gradient @ move)
            if promised > 0 and self._try(move, 1e-4 * promised):
                if cuts:
                    self.damping = max(_LEAST_DAMPING, 3 * self.damping)
                elif self.here.merit(self.mu) - before > 0.15 * system.gain:
                    self.damping = self.damping / 4 if self.damping > _LEAST_DAMPING / 20 else 0
                return True
        return False

    def leave_saddle(self, system: _System) -> bool:
        """Try a step along negative curvature: two equal components form a saddle point, with no gradient."""
        if not self.damping or not lapack.dpotrf(system.information, lower=True)[1]:
            return False
        direction = linalg.eigh(system.information, system.metric, subset_by_index=[0, 0])[1][:, 0]
        for length in (1, -1, 0.2, -0.2):
            if self._try(self.here.barrier.shortened(length * direction, 0.5), max(100 * self.mu, 1e-4)):
                self.damping = _LEAST_DAMPING
                return True
        return False

    def _try(self, move: Array, least_rise: float) -> bool:
        try:
            trial = self._evaluate(self.region.normalised(self.here.x + move))
        except np.linalg.LinAlgError:  # rounding carried it over the boundary
            return False
        if not trial.merit(self.mu) > self.here.merit(self.mu) + least_rise:
            return False
        old, new = self.here.barrier.slacks, trial.barrier.slacks
        self.duals = np.clip(
            (self.mu - self.duals * (new - old)) / old, 0.1 * self.mu / new, 1e4 * self.mu / new
        )
        self.here = trial
        return True
