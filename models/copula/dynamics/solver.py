"""Maximum likelihood for a moving mixture of fixed structure, whose long-run correlations are held.

Holding them at an estimate of their own (targeting) scored better on later days than fitting them too. It
leaves few variables: the weights' logs, each Archimedean parameter, each t's 1 / df, and for each recursion

    -log(1 - b), for the length of its memory, and -log(1 - a / (1 - b)), for the weight of that memory.

Each belongs to one component, so a finite difference costs that component's likelihood alone.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise, product

import numpy as np
from scipy import optimize, special

from models.copula.arrays import Array
from models.copula.dynamics.likelihood import Series
from models.copula.filters.dcc import LEAST_LONG_RUN_WEIGHT, Dcc, Path
from models.copula.mixture import Component, Mixture
from models.copula.moving_mixture import MovingMixture
from models.copula.numerics.primitives import shares

LONGEST_MEMORY = 2000
_RECURSION_BOUNDS = [(0.0, np.log(LONGEST_MEMORY)), (0.0, -np.log(LEAST_LONG_RUN_WEIGHT))]
_LOG_WEIGHT_BOUNDS = (-12.0, 12.0)
# Starting values: the memory 1 / (1 - b), and its weight a / (1 - b).
_MEMORIES, _MEMORY_WEIGHTS = (4, 15, 60, 250), (0.1, 0.35, 0.75)
_STEP, _MOST_ITERATIONS, _MOST_ROUNDS = 1e-6, 60, 4
# In standard errors, of each variable with the others held.
_TOLERANCE = 0.02
# The search for the parameters uses evenly spaced rows, whose Cholesky factors take about so many products.
_MOST_PRODUCTS, _ROW_PRODUCTS, _FEWEST_ROWS = 1.5e9, 1e5, 120


@dataclass(frozen=True, eq=False)
class Optimum:
    """A moving mixture at its long-run correlations, with its rows' log-likelihoods (n,)."""

    moving: MovingMixture
    log_likelihoods: Array
    converged: bool


class Solver:
    """Fits moving mixtures to a series, whose history has the normal scores (N, p)."""

    def __init__(self, series: Series, scores: Array, watch: Callable[[], None]) -> None:
        n, p = len(series.places), series.sample.dimension
        size = min(n, max(int(_MOST_PRODUCTS / (p**3 + _ROW_PRODUCTS)), _FEWEST_ROWS))
        rows = np.linspace(0, n - 1, size).round().astype(np.intp)
        self.series = replace(series if size == n else series.take(rows), is_rough=True)
        self._scores, self._watch = scores, watch

    def started(self, mixture: Mixture) -> MovingMixture:
        """A constant mixture, with the best of a grid of recursions for its t and Gaussian components."""
        grid = [set_moving(mixture, *each) for each in product(_MEMORIES, _MEMORY_WEIGHTS)]
        paths = grid[len(grid) // 2].paths(self._scores)

        def value(moving: MovingMixture) -> float:
            self._watch()
            own = {k: replace(paths[k], dcc=dcc) for k, dcc in moving.moving}
            return float(self.series.log_likelihood(moving, own).sum())

        return max(grid, key=value)

    def solve(self, start: MovingMixture) -> Optimum:
        """The nearest maximum. What stands in for gaps is held during a round, and renewed after it."""
        moving, converged = start, False
        if holds_shape(start.mixture):
            moving = replace(start, mixture=Mixture(tuple(map(_held, start.mixture.components))))
        for _ in range(_MOST_ROUNDS):
            problem = _Problem(self.series, moving, moving.paths(self._scores), self._watch)
            found, gain, converged = problem.maximised()
            moving = problem.at(found)
            if gain < 0.01 or (converged and not np.isnan(self._scores).any()):
                converged = True
                break
        if holds_shape(start.mixture):
            moving = replace(moving, mixture=start.mixture)
        return Optimum(moving, self.series.log_likelihood(moving, moving.paths(self._scores)), converged)


def holds_shape(mixture: Mixture) -> bool:
    """Whether only the recursions are fitted, and all else stays as in the constant fit.

    Factor loadings overfit the rows, so a df that is estimated again with them held forecasts worse.
    """
    return any(component.factors for component in mixture.components)


def _held(component: Component) -> Component:
    return replace(component, fixed=("weight", *component.copula.parameter_names))


def set_moving(mixture: Mixture, memory: float, weight: float) -> MovingMixture:
    """Each t and Gaussian component moves about its own correlation, with this memory and its weight."""
    copulas = (component.elliptical for component in mixture.components)
    a, b = weight / memory, 1 - 1 / memory
    return MovingMixture(
        mixture, tuple(Dcc(a, b, c.correlation, c.correlation, c.factors) if c else None for c in copulas)
    )


class _Term:
    """One component's variables, without its weight."""

    def __init__(self, component: Component, path: Path | None) -> None:
        copula, self._component, self._path = component.parametric, component, path
        is_free = np.ones(len(copula.coordinates), dtype=bool)
        for name in {*component.fixed, *(["correlation"] if path is not None else [])} - {"weight"}:
            is_free[copula.coordinates_of(name)] = False
        self._free = np.flatnonzero(is_free)
        self.start = copula.coordinates[self._free].tolist()
        self.bounds = np.transpose(copula.bounds())[self._free].tolist()
        if path is not None:
            self.start += [-np.log1p(-path.dcc.b), -np.log1p(-path.dcc.a / (1 - path.dcc.b))]
            self.bounds += _RECURSION_BOUNDS

    def at(self, variables: Array) -> tuple[Component, Path | None]:
        component, path = self._component, self._path
        if len(self._free):
            coordinates = component.parametric.coordinates.copy()
            coordinates[self._free] = variables[: len(self._free)]
            component = replace(component, copula=component.parametric.at(coordinates))
        if path is not None:
            b, weight = (-np.expm1(-variables[-2:])).tolist()
            path = replace(path, dcc=replace(path.dcc, a=weight * (1 - b), b=b))
        return component, path


class _Problem:
    """The log-likelihood in all variables: the free weights' logs, then each component's own."""

    def __init__(
        self, series: Series, start: MovingMixture, paths: dict[int, Path], watch: Callable[[], None]
    ) -> None:
        components, self._series, self._watch = start.mixture.components, series, watch
        self._terms = [_Term(component, paths.get(k)) for k, component in enumerate(components)]
        self._weights, free = (
            start.mixture.weights,
            [k for k, c in enumerate(components) if "weight" not in c.fixed],
        )
        self._free = free if len(free) > 1 else []
        logs = np.log(self._weights[self._free] / self._weights.max())
        self._bounds = np.array(
            [*[_LOG_WEIGHT_BOUNDS] * len(logs), *(b for t in self._terms for b in t.bounds)]
        )
        self._start = np.concatenate([logs, *(term.start for term in self._terms)]).clip(*self._bounds.T)
        sizes = accumulate((len(term.start) for term in self._terms), initial=len(logs))
        self._spans = [slice(*ends) for ends in pairwise(sizes)]

    def at(self, x: Array) -> MovingMixture:
        parts = [term.at(x[span]) for term, span in zip(self._terms, self._spans, strict=True)]
        components = (
            replace(c, weight=w) for (c, _), w in zip(parts, self._weights_at(x).tolist(), strict=True)
        )
        return MovingMixture(
            Mixture(tuple(components)), tuple(None if p is None else p.dcc for _, p in parts)
        )

    def maximised(self) -> tuple[Array, float, bool]:
        """The variables at the maximum, the gain in log-likelihood, and whether the solver converged."""
        first, scores = self._evaluated(self._start)
        scales = np.sqrt((scores * scores).sum(axis=1) + 1)

        def variables(y: Array) -> Array:
            return np.asarray((self._start + y / scales).clip(*self._bounds.T))

        def loss(y: Array) -> tuple[float, Array]:
            value, own = self._evaluated(variables(y)) if y.any() else (first, scores)
            return first - value, -own.sum(axis=1) / scales

        found = optimize.minimize(
            loss,
            np.zeros(len(scales)),
            jac=True,
            method="L-BFGS-B",
            bounds=(self._bounds - self._start[:, None]) * scales[:, None],
            options={"gtol": _TOLERANCE, "ftol": 1e-9, "maxiter": _MOST_ITERATIONS, "maxcor": 30},
        )
        return variables(found.x), -found.fun, bool(found.success)

    def _weights_at(self, x: Array) -> Array:
        weights = self._weights.copy()
        if self._free:
            weights[self._free] = special.softmax(x[: len(self._free)]) * self._weights[self._free].sum()
        return weights

    def _evaluated(self, x: Array) -> tuple[float, Array]:
        """The log-likelihood, and each row's gradient (v, n)."""
        self._watch()
        own = [self._of_term(k, x) for k in range(len(self._terms))]
        weights = self._weights_at(x)
        values, memberships = shares(np.log(weights)[:, None] + own)
        scores, free = np.empty((len(x), len(values))), memberships[self._free]
        scores[: len(free)] = free - np.outer(
            weights[self._free] / (weights[self._free].sum() or 1), free.sum(axis=0)
        )
        for k, span in enumerate(self._spans):
            for i in range(span.start, span.stop):
                step = _STEP if x[i] + _STEP < self._bounds[i, 1] else -_STEP
                moved = self._of_term(k, x + step * (np.arange(len(x)) == i))
                scores[i] = memberships[k] * (moved - own[k]) / step
        return float(values.sum()), scores

    def _of_term(self, k: int, x: Array) -> Array:
        return self._series.of_component(*self._terms[k].at(x[self._spans[k]]))
