"""Many simulated paths, each with correlations that follow its own draws.

A draw from the next period's mixture is an innovation that any later period can use. A t or Gaussian draw is
whitened, and then given the path's own correlation. So importance weights of the draws hold for the paths.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import linalg, special

from models.copula import prices
from models.copula.arrays import Array, Indices
from models.copula.filters.dcc import LARGEST_SCORE, Dcc
from models.copula.mixture import Mixture
from models.copula.moving_mixture import MovingMixture
from models.copula.numerics import student_t
from models.copula.numerics.points import Points
from models.copula.numerics.primitives import inside_unit_interval

# With more, a matrix and its Cholesky factor for each path cost more than each path's list of past draws.
_MOST_COLUMNS_WITH_MATRICES = 20


class _Matrices:
    """Each of n paths keeps its state Q."""

    def __init__(self, component: "_Component", n: int, periods: int) -> None:
        self._dcc = component.dcc
        self._states = np.repeat(self._dcc.state[None], n, axis=0)

    def coloured(self, white: Array, paths: Indices, rng: np.random.Generator) -> Array:
        """Spherical draws (p, k), given the correlations of these k paths."""
        states = self._states[paths]
        x = np.einsum("kij,jk->ik", np.linalg.cholesky(states), white)
        return np.asarray(x / np.sqrt(np.einsum("kjj->jk", states)))

    def follow(self, scores: Array) -> None:
        dcc, z = self._dcc, np.ascontiguousarray(scores.T)
        self._states *= dcc.b
        self._states += dcc.pull(1) * dcc.long_run
        self._states += (dcc.a * z)[:, :, None] * z[:, None]


class _Lists:
    """Each path keeps its draws z. With Q[0] = T T' and S = T diag(sizes) T', its state after t periods is

        T diag(b^t + pull(t) sizes) T' + sum_i a b^(t - 1 - i) z[i] z[i]',

    and a normal vector with that covariance is a sum of independent ones, one for each term.
    """

    def __init__(self, component: "_Component", n: int, periods: int) -> None:
        self._component, self._t = component, 0
        self._past = np.empty((n, periods, len(component.root)), dtype=np.float32)
        self._variances = np.repeat(component.dcc.state.diagonal()[:, None], n, axis=1)

    def coloured(self, white: Array, paths: Indices, rng: np.random.Generator) -> Array:
        """Spherical draws (p, k), given the correlations of these k paths."""
        (sizes, _), dcc, df, t = self._component.axes, self._component.dcc, self._component.df, self._t
        x = self._component.root @ (np.sqrt(dcc.b**t + dcc.pull(t) * sizes)[:, None] * white)
        normals = np.zeros((len(self._past), 1, t), dtype=np.float32)
        normals[paths, 0] = rng.standard_normal((len(paths), t)) * np.sqrt(
            dcc.a * dcc.b ** np.arange(t)[::-1]
        )
        # The terms of a t draw share its scale, which is drawn given the first.
        squares = (white * white).sum(axis=0)
        scales = 1 if df is None else np.sqrt((df + squares) / rng.chisquare(df + len(white), len(paths)))
        x += scales * (normals @ self._past[:, :t])[paths, 0].T
        return np.asarray(x / np.sqrt(self._variances[:, paths]))

    def follow(self, scores: Array) -> None:
        dcc = self._component.dcc
        self._past[:, self._t], self._t = scores.T, self._t + 1
        self._variances = dcc.pull(1) + dcc.a * scores * scores + dcc.b * self._variances


class _Component:
    """A moving component, with a `root` (p, p) of its next state."""

    def __init__(self, dcc: Dcc, df: float | None) -> None:
        self.dcc, self.df, self.is_narrow = dcc, df, len(dcc.state) <= _MOST_COLUMNS_WITH_MATRICES
        self.root = np.linalg.cholesky(dcc.state) if self.is_narrow else dcc.state @ self.axes[1]
        self.whitener = np.linalg.inv(self.root) * np.sqrt(dcc.state.diagonal())

    @cached_property
    def axes(self) -> tuple[Array, Array]:
        """The generalised eigenvalues (p,) and vectors (p, p) of the long-run correlation."""
        return linalg.eigh(self.dcc.long_run, self.dcc.state)


class MovingPaths:
    """Simulates a moving mixture's periods, from draws of its next period."""

    def __init__(self, moving: MovingMixture) -> None:
        copulas = [component.elliptical for component in moving.mixture.components]
        self._components = {
            k: _Component(dcc, c.degrees_of_freedom) for k, dcc in moving.moving if (c := copulas[k])
        }

    def innovations(self, u: Array, components: Indices) -> Array:
        """Of draws (p, n) from these components (n,): spherical for moving ones, and else normal scores."""
        found = special.ndtri(u)
        for k, component in self._components.items():
            own = np.flatnonzero(components == k)
            x = found[:, own]
            if component.df is not None:
                x = student_t.quantile(component.df, Points(u[:, own], 1 - u[:, own])).clip(-1e100, 1e100)
            found[:, own] = component.whitener @ x
        return found

    def start(self, n: int, periods: int, rng: np.random.Generator) -> Callable[[Array, Indices], Array]:
        """A function from each period's innovations (p, n) and their components (n,) to its uniforms."""
        states = {
            k: (_Matrices if c.is_narrow else _Lists)(c, n, periods) for k, c in self._components.items()
        }

        def next_period(innovations: Array, components: Indices) -> Array:
            scores = innovations.copy()
            for k, state in states.items():
                if len(own := np.flatnonzero(components == k)):
                    x, df = state.coloured(innovations[:, own], own, rng), self._components[k].df
                    scores[:, own] = x if df is None else student_t.normal_scores(df, x)
            for state in states.values():
                state.follow(scores.clip(-LARGEST_SCORE, LARGEST_SCORE))
            return inside_unit_interval(special.ndtr(scores))

        return next_period


def simulated_history(moving: MovingMixture, n: int, rng: np.random.Generator) -> Array:
    """One path of n periods on the uniform scale (n, p), which starts at the long-run correlations."""
    mixture, recursions = moving.mixture, dict(moving.moving)
    labels = rng.choice(len(mixture.components), size=n, p=mixture.weights)
    scores, dfs = rng.standard_normal((n, mixture.dimension)), {}
    for k, component in enumerate(mixture.components):
        own = np.flatnonzero(labels == k)
        if k not in recursions:
            scores[own] = special.ndtri(Mixture.normalised([component]).sample(len(own), rng))
        elif component.elliptical and (df := component.elliptical.degrees_of_freedom):
            scores[own] *= np.sqrt(df / rng.chisquare(df, (len(own), 1)))
            dfs[k] = df
    states = {k: dcc.long_run for k, dcc in recursions.items()}
    for z, label in zip(scores, labels.tolist(), strict=True):
        if label in states:
            z[:] = np.linalg.cholesky(states[label]) @ z / np.sqrt(states[label].diagonal())
        if label in dfs:
            z[:] = np.copysign(special.ndtri(special.stdtr(dfs[label], -np.abs(z))), z)
        clipped = z.clip(-LARGEST_SCORE, LARGEST_SCORE)[None]
        states = {k: dcc.after(states[k], 1, dcc.a**0.5 * clipped) for k, dcc in recursions.items()}
    return inside_unit_interval(special.ndtr(scores))


def period_seconds(p: int, periods: int, n_moving: int) -> tuple[float, float]:
    """The nominal cost of one period of one path, and of one period of a batch."""
    of_state = prices.STATE_ENTRY * p * p
    if p > _MOST_COLUMNS_WITH_MATRICES:
        of_state = prices.DRAW_ENTRY * p * p + periods * (prices.PAST_DRAW + prices.PAST_DRAW_CELL * p)
    return prices.MOVING_PERIOD_CELL * p + n_moving * of_state, prices.MOVING_PERIOD_CALL * (n_moving + p / 6)
