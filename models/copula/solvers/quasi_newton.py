"""L-BFGS-B, for the fits that Newton's method does not handle: factors, many columns, and held parameters.

The variables are the logs of the weights and each component's coordinates, scaled by the root of their Fisher
information. An unstructured correlation matrix is fitted as p - 1 factors, which can represent any, so that
no barrier is needed.
"""

from dataclasses import replace

import numpy as np
from scipy import optimize

from models.copula.arrays import Array
from models.copula.mixture import Component, Mixture
from models.copula.solvers.likelihood import Likelihood, Solution, Watch, has_no_hessian, never_stop, spans
from models.copula.solvers.sample import Sample
from models.copula.structure import with_factors, with_free_weights_rescaled

MAX_ITERATIONS = 2000
STEPS_PER_WATCH = 4
"""This many L-BFGS steps gain about as much as one Newton step."""


def is_needed(mixture: Mixture) -> bool:
    """Whether the mixture has factors, held parameters, or too many columns for Newton's method."""
    return has_no_hessian(mixture) or any(component.fixed for component in mixture.components)


def solve(
    sample: Sample,
    start: Mixture,
    tolerance: float = 1e-7,
    warm: bool = False,
    watch: Watch = never_stop,
) -> Solution:
    """As interior_point.solve."""
    problem = _Problem(sample, start)
    # Among thousands of variables, the last hundredth of a unit is far below their sampling error.
    tolerance = max(
        tolerance * max(1, len(problem.free) / 200),
        1e-6 * len(problem.free) * (len(problem.free) > 50),
        1e-13 * sample.n,
    )
    values: list[float] = []
    is_given_up = False

    def after_step(intermediate_result: optimize.OptimizeResult) -> None:
        nonlocal is_given_up
        values.append(-intermediate_result.fun)
        if len(values) % STEPS_PER_WATCH == 0:
            is_given_up = watch(problem.latest, len(values) // STEPS_PER_WATCH)
        if is_given_up or (len(values) > 5 and values[-1] - values[-6] < tolerance):
            raise StopIteration

    found = np.zeros(len(problem.free))
    if len(found):
        options = {"maxiter": MAX_ITERATIONS, "ftol": 0, "gtol": 1e-7, "maxcor": 20}
        found = optimize.minimize(
            problem.minus_objective,
            found,
            jac=True,
            method="L-BFGS-B",
            bounds=problem.bounds,
            callback=after_step,
            options=options,
        ).x
    slopes = problem.minus_objective(found)[1]
    is_inside = (found > problem.bounds.lb + 1e-6) & (found < problem.bounds.ub - 1e-6)
    is_flat = bool(slopes @ (slopes * is_inside) < max(100 * tolerance, 0.01))
    solution = Solution.at(problem.latest, is_flat and not is_given_up, len(values))
    components = map(_as_asked, solution.mixture.components, start.components)
    return replace(solution, mixture=Mixture(tuple(components)))


class _Problem:
    def __init__(self, sample: Sample, start: Mixture) -> None:
        self._sample, self._start = sample, Mixture(tuple(map(_fittable, start.components)))
        components, self._spans = self._start.components, spans(self._start)
        k = self._n_weights = len(components)
        lower, upper = (
            np.concatenate(ends) for ends in zip(*(c.parametric.bounds() for c in components), strict=True)
        )
        lower, upper = np.append(np.full(k, -30), lower), np.append(np.full(k, 30), upper)
        self._origin = np.concatenate(
            [np.log(start.weights), *(c.parametric.coordinates for c in components)]
        )
        is_free = np.ones(len(lower), dtype=bool)
        self._weight_is_free = np.array(["weight" not in c.fixed for c in components])
        is_free[:k] = self._weight_is_free & (self._weight_is_free.sum() > 1)
        for component, span in zip(components, self._spans, strict=True):
            for name in set(component.fixed) - {"weight"}:
                is_free[span][component.parametric.coordinates_of(name)] = False
        self.free = np.flatnonzero(is_free)
        self._origin[self.free] = np.clip(self._origin, lower, upper)[self.free]
        self._at: Array | None = None
        self.latest = Likelihood(sample, self._mixture(self._origin))
        self._units = self._information()[self.free] ** -0.5
        self.bounds = optimize.Bounds(
            *((end - self._origin)[self.free] / self._units for end in (lower, upper))
        )

    def _information(self) -> Array:
        """A rough diagonal of the Fisher information.

        For a weight or a loading it is the component's number of rows. For a theta or a df, which is the last
        coordinate, it is the sum of squared scores, by finite differences.
        """
        counts, components = self.latest.memberships * self._sample.counts, self.latest.mixture.components
        information = np.empty(len(self._origin))
        for k, (component, span) in enumerate(zip(components, self._spans, strict=True)):
            information[k] = information[span] = counts[k].sum() + 1
            if set(component.copula.parameter_names) - {"correlation"} and span.stop - 1 in self.free:
                copula, step = (
                    component.parametric,
                    1e-3 * (np.arange(span.start, span.stop) == span.stop - 1),
                )
                moved = replace(component, copula=copula.at(copula.coordinates + step))
                here, there = (
                    Likelihood(self._sample, Mixture((replace(c, weight=1),))).log_densities
                    for c in (component, moved)
                )
                information[span.stop - 1] = counts[k] @ ((there - here) / 1e-3) ** 2 + 1
        return information

    def _mixture(self, x: Array) -> Mixture:
        components = []
        for component, log_weight, span in zip(self._start.components, x, self._spans, strict=False):
            copula = component.parametric
            is_held = set(copula.parameter_names) <= set(component.fixed)
            weight = component.weight if "weight" in component.fixed else float(np.exp(log_weight))
            components.append(
                replace(component, weight=weight, copula=copula if is_held else copula.at(x[span]))
            )
        return with_free_weights_rescaled(components)

    def minus_objective(self, moves: Array) -> tuple[float, Array]:
        x = self._origin.copy()
        x[self.free] += moves * self._units
        if moves.any() if self._at is None else (moves != self._at).any():
            self._at, self.latest = moves.copy(), Likelihood(self._sample, self._mixture(x))
        gradient = self.latest.derivatives().gradient.copy() if len(moves) else 0 * x
        weights = self.latest.mixture.weights * self._weight_is_free
        rows = gradient[: self._n_weights] * weights
        gradient[: self._n_weights] = rows - weights * rows.sum() / max(weights.sum(), 1e-300)
        return -self.latest.value, -gradient[self.free] * self._units


def _fittable(component: Component) -> Component:
    is_whole = component.elliptical and not component.factors
    return with_factors(component, component.copula.dimension - 1) if is_whole else component


def _as_asked(fitted: Component, asked: Component) -> Component:
    """The fitted component in the requested form: unstructured if it was, and with held values exact."""
    copula, given = fitted.elliptical, asked.elliptical
    if copula is None or given is None or (factors := copula.factors) is None:
        return fitted
    if "correlation" in asked.fixed:
        copula = replace(copula, factors=given.factors)
    elif given.factors:
        copula = copula.with_factors(factors.principal())
    else:
        copula = replace(copula, factors=None)
    held = {name: getattr(given, name) for name in asked.fixed if name != "weight"}
    return replace(fitted, copula=replace(copula, **held))
