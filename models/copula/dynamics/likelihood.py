"""The likelihood of rows in time order, each under its own period's correlations."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from models.copula.arrays import Array, Indices, Mask
from models.copula.families import student_grid
from models.copula.filters.dcc import Path
from models.copula.mixture import Component
from models.copula.moving_mixture import MovingMixture
from models.copula.numerics import student_t
from models.copula.numerics.primitives import log_sum_exp
from models.copula.solvers.sample import Sample


@dataclass(frozen=True, eq=False)
class Series:
    """n rows whose likelihood counts, and the rising `places` (n,) of each in the history of the paths.

    The sample's only intervals are gaps. With `is_rough`, t quantiles are interpolated, as for the solvers.
    """

    sample: Sample
    places: Indices
    is_rough: bool = False

    def take(self, rows: Indices) -> Self:
        """These rows, with their places."""
        return replace(self, sample=self.sample.take(rows), places=self.places[rows])

    def log_likelihood(self, moving: MovingMixture, paths: dict[int, Path]) -> Array:
        """Of each row (n,), where `paths` has one for each moving component."""
        return log_sum_exp(self.weighted_terms(moving, paths))

    def weighted_terms(self, moving: MovingMixture, paths: dict[int, Path]) -> Array:
        """log(weight * likelihood) of each component in each row: (K, n)."""
        terms = [self.of_component(c, paths.get(k)) for k, c in enumerate(moving.mixture.components)]
        return np.log(moving.mixture.weights)[:, None] + terms

    def of_component(self, component: Component, path: Path | None) -> Array:
        """The log-likelihoods (n,) under one component alone, which is constant if it has no path."""
        if path is None or component.elliptical is None:
            return self.sample.log_likelihoods([component])[0]
        df = component.elliptical.degrees_of_freedom
        x = self._quantiles(df) * self._seen
        distances, half_log_determinants = _distances(path, self.places, x.T, self._seen.T)
        if df is None:
            return ((x * x).sum(axis=0) - distances) / 2 - half_log_determinants
        sizes, margins = self._seen.sum(axis=0), np.log1p(x * x / df).sum(axis=0)
        rises = special.gammaln((df + np.arange(len(x) + 1)) / 2) - special.gammaln(df / 2)
        kernels = (df + 1) / 2 * margins - (df + sizes) / 2 * np.log1p(distances / df)
        return np.asarray(rises[sizes] - sizes * rises[1] - half_log_determinants + kernels)

    @cached_property
    def _seen(self) -> Mask:
        intervals = self.sample.intervals
        return np.ones(self.sample.points.u.shape, dtype=bool) if intervals is None else ~intervals.is_gap

    def _quantiles(self, df: float | None) -> Array:
        points = self.sample.points
        if df is None:
            return points.normal_scores
        if self.is_rough and df >= 1:
            return points.derived(student_grid.GridMap).odd(student_grid.on_grid(1 / df)[0][0])
        return np.clip(student_t.quantile(df, points), -1e100, 1e100)


def _distances(path: Path, places: Indices, x: Array, seen: Mask) -> Array:
    """x' R^-1 x and log(det R) / 2, among the columns that each row of x (n, p) has: (2, n).

    A row's vector borders its matrix, so that the Cholesky factor's last row is the whitened vector.
    """
    p, found, done = x.shape[1], np.empty((2, len(x))), 0
    for states in path.states(places):
        rows = slice(done, done := done + len(states))
        bordered = np.empty((len(states), p + 1, p + 1))
        bordered[:, :p, :p] = states
        if not (own := seen[rows]).all():
            bordered[:, :p, :p] = np.where(own[:, :, None] & own[:, None], states, np.eye(p))
        sizes = np.sqrt(np.einsum("kjj->kj", bordered)[:, :p])
        bordered[:, p, :p] = bordered[:, :p, p] = x[rows] * sizes
        bordered[:, p, p] = 1e300
        root = np.linalg.cholesky(bordered)
        found[0, rows] = np.einsum("kj,kj->k", root[:, p, :p], root[:, p, :p])
        found[1, rows] = np.log(np.einsum("kjj->kj", root)[:, :p] / sizes).sum(axis=1)
    return found
