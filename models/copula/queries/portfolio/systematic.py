"""Each component's draws as two systematic variables and independent noise, and a proposal for those two.

The loss of many columns is nearly a function of what they share. Under a Gaussian or t copula that is the
normal score along which the loss grows, and the t's scale. Under an Archimedean copula it is the radius.

A concentrated column can make a large loss alone. So in some draws, the noise of one such column comes from
far in its tail.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import ndimage, special

from models.copula.arrays import Array, Indices, Mask
from models.copula.families.conditional import Sampler
from models.copula.mixture import Component
from models.copula.numerics import student_t
from models.copula.numerics.integration.importance import shifted_sobol
from models.copula.numerics.normal_mixture import LOG_ROOT_TWO_PI
from models.copula.numerics.primitives import inside_unit_interval
from models.copula.queries.basic.quantile_knots import REACH

_EDGES = special.ndtr(np.r_[-np.inf, np.arange(-6.5, 6.6, 0.2), np.inf])
_WIDTHS = np.diff(_EDGES)
_SHARE_OF_SINGLES, _NEAREST_SINGLE, _FARTHEST_SINGLE = 0.3, 1.5, 6.5
_SPREAD_OF_A_PILOT, _PLAIN_SHARE, _SMOOTHING = 2.2, 0.15, 1.2


@dataclass(frozen=True, eq=False)
class SystematicProposal:
    """A histogram on the unit square, and a component's share of the large losses relative to its weight."""

    masses: Array
    prominence: float = 1.0
    singles: Array | None = None
    """(p,): how often each column's own noise is drawn from far out, as a share of such draws."""

    @classmethod
    def pilot(cls) -> Self:
        """An overdispersed proposal for the pilot run, which reaches far into every tail."""
        masses = np.diff(special.ndtr(special.ndtri(_EDGES) / _SPREAD_OF_A_PILOT))
        return cls(np.outer(masses, masses))

    @classmethod
    def fitted_to(cls, points: Array, importance: Array) -> Self:
        """From points (2, n) of the pilot. The best density is the root mean square of their importance (n,).

        A share stays uniform, which bounds the weights.
        """
        cells = np.ravel_multi_index(tuple(np.searchsorted(_EDGES[1:-1], points)), (len(_WIDTHS),) * 2)
        squares, counts = (
            ndimage.gaussian_filter(
                np.bincount(cells, x, len(_WIDTHS) ** 2).reshape(len(_WIDTHS), -1), _SMOOTHING
            )
            for x in (importance**2, np.ones(len(cells)))
        )
        plain = np.outer(_WIDTHS, _WIDTHS)
        best = plain * np.sqrt(squares / (counts + 1e-6))
        total = float(best.sum())
        return cls(_PLAIN_SHARE * plain + (1 - _PLAIN_SHARE) * (best / total if total else plain), total)

    def applied(self, uniforms: Array) -> tuple[Array, Array]:
        """Points (2, n) by inversion, which keeps the balance of Sobol' points, and their weights (n,)."""
        size, by_first = len(_WIDTHS), self.masses.sum(axis=1)
        first = np.interp(uniforms[0], np.append(0, np.cumsum(by_first)), np.arange(size + 1))
        rows = first.astype(np.intp).clip(max=size - 1)
        # One increasing sequence holds the conditional distribution of every row.
        sums = np.append(0, np.cumsum(self.masses / by_first[:, None]))
        second = (np.interp(rows + uniforms[1], sums, np.arange(size**2 + 1)) - rows * size).clip(0, size)
        columns = second.astype(np.intp).clip(max=size - 1)
        points = np.interp([first, second], np.arange(size + 1), _EDGES).clip(1e-15, 1 - 1e-15)
        return points, _WIDTHS[rows] * _WIDTHS[columns] / self.masses[rows, columns]


@dataclass(frozen=True, eq=False)
class _FarNoise:
    """The `draws` in which the noise of one of the `columns` has one of these normal `scores`."""

    candidates: Indices
    chances: Array
    sides: Array
    draws: Indices
    columns: Indices
    scores: Array

    @classmethod
    def drawn(cls, singles: Array | None, slopes: Array, n: int, rng: np.random.Generator) -> Self:
        if singles is None:
            none = np.empty(0, np.intp)
            return cls(none, np.empty(0), np.empty(0), none, none, np.empty(0))
        candidates, sides, size = (
            np.flatnonzero(singles),
            np.where(slopes < 0, -1.0, 1.0),
            int(_SHARE_OF_SINGLES * n),
        )
        first, second = shifted_sobol(2, size, rng)
        columns = candidates[np.searchsorted(np.cumsum(singles[candidates])[:-1], first)]
        scores = sides[columns] * (_NEAREST_SINGLE + (_FARTHEST_SINGLE - _NEAREST_SINGLE) * second)
        chances = singles[candidates] * size / n
        return cls(candidates, chances, sides[candidates], n - size + rng.permutation(size), columns, scores)

    def weights(self, noise: Array) -> Array:
        """From the candidates' noise (k, n): the model's density over that of the mixture of proposals."""
        scores = self.sides[:, None] * noise
        is_far = (scores > _NEAREST_SINGLE - 1e-4) & (scores < _FARTHEST_SINGLE + 1e-4)
        ratios = (
            is_far
            * np.exp(np.minimum(scores**2 / 2, 50) + LOG_ROOT_TWO_PI)
            / (_FARTHEST_SINGLE - _NEAREST_SINGLE)
        )
        return 1 / (1 - self.chances.sum() + self.chances @ ratios)


class SystematicSampler:
    """Draws one component's columns in a coordinate of its own, from -`reach` to `reach`."""

    def __init__(self, component: Component, slopes: Array) -> None:
        """`slopes` (p,) say how the loss grows with each column."""
        self._component, self._copula = component, component.elliptical
        self._signs = np.where(component.reflect, -1, 1)
        self._slopes = (
            self._signs * slopes / (np.abs(slopes).max() or 1) if slopes.any() else np.ones(len(slopes))
        )
        self.df = self._copula.degrees_of_freedom if self._copula else None

    @cached_property
    def reach(self) -> float:
        """An elliptical coordinate is sign(x) log(1 + |x|), for the normal or t variable x.

        Others are log-odds.
        """
        if self._copula is None:
            return REACH
        tail = special.expit(np.array([-REACH]))
        log_size = (
            student_t.log_abs_quantile(self.df, tail)[0] if self.df else np.log(-special.ndtri(tail[0]))
        )
        return float(np.logaddexp(0, log_size))

    def log_odds(self, coordinates: Array) -> Array:
        """Of the uniforms that these coordinates stand for."""
        if self._copula is None:
            return coordinates
        x = -np.expm1(np.abs(coordinates))
        return np.sign(coordinates) * -special.logit(
            special.stdtr(self.df, x) if self.df else special.ndtr(x)
        )

    def columns(
        self, points: Array, singles: Array | None, rng: np.random.Generator
    ) -> tuple[Iterable[Array], Array]:
        """Each column's coordinates (n,) given the systematic points (2, n), and the weights (n,)."""
        p, n = len(self._signs), points.shape[1]
        far = _FarNoise.drawn(singles, self._slopes, n, rng)
        if self._copula is None:
            uniforms = inside_unit_interval(rng.random((p, n)))
            uniforms[far.columns, far.draws] = special.ndtr(far.scores)
            u = inside_unit_interval(self._sampler(np.vstack([points[:1], uniforms])))
            return np.log(u / (1 - u)), far.weights(special.ndtri(uniforms[far.candidates]))
        normals, noise = self._normals(special.ndtri(points[0]), far, rng)
        return self._coordinates(normals, points), far.weights(noise)

    def _coordinates(self, normals: np.ndarray, points: Array) -> Iterator[Array]:
        if self.df:
            radii = np.sqrt(special.gammaincinv(self.df / 2, points[1]) / (self.df / 2))
            scales = 1 / np.maximum(radii, 1e-300)
        for sign, x in zip(self._signs, normals, strict=True):
            sizes = np.abs(x) * scales if self.df else np.abs(x)
            yield np.copysign(np.log(sizes + 1), x if sign > 0 else -x)

    @cached_property
    def _sampler(self) -> Sampler:
        reflect = np.array(self._component.reflect)
        return self._component.copula.conditional().sampler(np.arange(len(reflect)), reflect)

    def _normals(self, scores: Array, far: _FarNoise, rng: np.random.Generator) -> tuple[np.ndarray, Array]:
        """Normals (p, n) whose score along the loss is given (n,), and the candidates' noise (k, n).

        A column's noise is its standardised residual given that score. Single precision is enough.
        """
        assert self._copula is not None
        factors, single = self._copula.factors, np.float32
        normals = rng.standard_normal((len(self._signs), len(scores)), single)
        if factors:
            normals *= np.sqrt(factors.uniqueness)[:, None].astype(single)
            normals += factors.loadings.astype(single) @ rng.standard_normal(
                (factors.count, len(scores)), single
            )
        else:
            normals = self._copula.factor.astype(single) @ normals
        covariances = self._copula.correlation @ self._slopes
        size = np.sqrt(self._slopes @ covariances)
        moves = scores.astype(single) - (self._slopes / size).astype(single) @ normals
        shared = covariances / size
        normals += np.outer(shared.astype(single), moves)
        deviations = np.sqrt(np.maximum(1 - shared**2, 1e-6))
        j, own = far.columns, far.draws
        steps = (far.scores - (normals[j, own] - shared[j] * scores[own]) / deviations[j]) / deviations[j]
        normals[:, own] += (self._copula.correlation[j].T - np.outer(shared, shared[j])) * steps
        k = far.candidates
        return normals, (normals[k] - np.outer(shared[k], scores)) / deviations[k, None]

    def has_own_noise(self) -> Mask:
        """Which columns (p,) have idiosyncratic variance beside the systematic score."""
        if self._copula is None:
            return np.ones(len(self._signs), dtype=bool)
        covariances = self._copula.correlation @ self._slopes
        return np.asarray(covariances**2 < 0.99 * (self._slopes @ covariances))
