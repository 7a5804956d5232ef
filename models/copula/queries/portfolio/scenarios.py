"""Importance sampling of a mixture under conditions, concentrated where a loss is large.

Each component maps a cube of uniforms to rows, so a proposal density q on that cube serves every family and
condition. A share of the points stays uniform (defensive sampling), which bounds the weights however poor q
is. With n_0 uniform and n_1 proposed points of a component of probability pi, a point x has the weight

    pi / (n_0 + n_1 q(x)),

times the truncated sampler's own weight where a column is bounded.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy import special

from models.copula import prices
from models.copula.arrays import Array, Indices
from models.copula.conditional.mixture import ConditionalMixture, Given
from models.copula.conditional.truncated import TruncatedSampler, Truncation
from models.copula.families.conditional import ConditionalCopula
from models.copula.mixture import Mixture
from models.copula.numerics.integration.importance import ImportanceProposal, shifted_sobol
from models.copula.numerics.primitives import inside_unit_interval

_PLAIN_SHARE = 0.25
_FEWEST = 8
_CDFS_IN_AN_INVERSION = 8


@dataclass(frozen=True)
class ComponentProposal:
    """One component's proposal on the cube, and its share of the large losses relative to its weight."""

    on_cube: ImportanceProposal
    prominence: float


Proposals = Mapping[Hashable, ComponentProposal]
"""By kind of component, so that a replicate can use those of the fit."""

_UNIFORM = ComponentProposal(ImportanceProposal(), 1.0)


@dataclass(frozen=True)
class Draws:
    u: Array  # (p, n)
    weights: Array
    points: Array  # (d, n), of the cube
    component: Indices


class Scenarios:
    """Draws from a mixture, given fixed and bounded columns, with importance weights."""

    def __init__(
        self, mixture: Mixture, given: Given, truncation: Truncation, seed: int, slopes: Array
    ) -> None:
        """`slopes` (p,) say how the loss grows with each column's normal score, or are all 0."""
        self._p, self._given = mixture.dimension, given
        self._free = np.setdiff1d(np.arange(self._p), list(given))
        self._conditional = ConditionalMixture.of(mixture, given)
        self._chances = self._priors = np.exp(self._conditional.log_weights[:, 0])
        self._sampler = cache(
            lambda k: self._conditional.components[k].sampler(
                self._free, self._conditional.reflect[k, self._free]
            )
        )
        self._draw: Callable[[int, Array], tuple[Array, Array]] = self._unbounded
        if truncation:
            bounded = TruncatedSampler(mixture, given, truncation, np.random.default_rng(seed))
            self._draw, self._chances = bounded.weighted, bounded.chances / bounded.chances.sum()
        self._householder_vectors = [
            None
            if truncation
            else _householder_vector(part, self._free, np.where(reflect, -slopes, slopes)[self._free])
            for part, reflect in zip(self._conditional.components, self._conditional.reflect, strict=True)
        ]
        self.kinds = kinds_of(mixture, [vector is None for vector in self._householder_vectors])

    def _unbounded(self, k: int, uniforms: Array) -> tuple[Array, Array]:
        if (vector := self._householder_vectors[k]) is not None:
            normals = special.ndtri(uniforms[:-1])
            normals -= 2 * np.outer(vector, vector @ normals)
            uniforms = np.vstack([inside_unit_interval(special.ndtr(normals)), uniforms[-1]])
        u = np.empty((self._p, uniforms.shape[1]))
        u[self._free] = self._sampler(k)(uniforms)
        u[list(self._given)] = np.reshape([level for level, _ in self._given.values()], (-1, 1))
        return u, np.ones(uniforms.shape[1])

    def draw(self, n: int, proposals: Proposals, rng: np.random.Generator) -> Draws:
        """About n weighted draws. The weights of every such batch have the same expected sum."""
        own = [proposals.get(kind, _UNIFORM) for kind in self.kinds]
        wanted = self._chances * [proposal.prominence for proposal in own]
        sizes = n * np.array([_PLAIN_SHARE * self._chances, (1 - _PLAIN_SHARE) * wanted / wanted.sum()])
        one = partial(self._of_component, rng=rng)
        parts = [
            one(k, proposal, *np.ceil(sizes[:, k]).astype(int))
            for k, proposal in enumerate(own)
            if wanted[k] > 0
        ]
        return Draws(*(np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)))

    def _of_component(
        self, k: int, proposal: ComponentProposal, plain: int, proposed: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, ...]:
        plain, proposed = (
            (max(plain, _FEWEST), proposed) if proposal.on_cube.masses else (plain + proposed, 0)
        )
        points = np.hstack([shifted_sobol(len(self._free) + 1, int(size), rng) for size in (plain, proposed)])
        proposal.on_cube.apply(points[:, plain:])
        u, weights = self._draw(k, points)
        weights = weights * self._priors[k] / (plain + proposed * proposal.on_cube.density(points))
        return inside_unit_interval(u), weights, points, np.full(len(weights), k)

    def probing_proposals(self) -> Proposals:
        """A start for the cross-entropy method that finds a loss which is 0 in all but the rarest draws."""
        return dict.fromkeys(
            self.kinds, ComponentProposal(ImportanceProposal.probing(len(self._free) + 1), 1.0)
        )

    def fitted_proposals(self, draws: Draws, importance: Array) -> Proposals:
        """The cross-entropy update: proposals fitted to the draws, weighted by weight * `importance` (n,)."""
        masses, proposals = draws.weights * importance, {}
        for k, kind in enumerate(self.kinds):
            own = draws.component == k
            prominence = masses[own].sum() / masses.sum() / max(self._chances[k], 1e-300)
            counted = own & (masses > 0)
            proposals[kind] = ComponentProposal(
                ImportanceProposal.fitted_to(draws.points[:, counted], masses[counted]), 0.1 + prominence
            )
        return proposals


def _householder_vector(part: ConditionalCopula, free: Indices, slopes: Array) -> Array | None:
    """The Householder vector that aligns the direction of the loss with the sampler's first coordinate."""
    direction = part.loss_direction(free, slopes / np.abs(slopes).max()) if slopes.any() else None
    if direction is None:
        return None
    vector = direction / np.linalg.norm(direction)
    vector[0] += np.copysign(1, vector[0])
    return vector / np.linalg.norm(vector)


def kinds_of(mixture: Mixture, marks: list[bool]) -> list[Hashable]:
    """A key for each component, which the like component of a replicate has too."""
    seen: Counter[Hashable] = Counter()
    kinds: list[Hashable] = []
    for component, mark in zip(mixture.components, marks, strict=True):
        seen[kind := (component.copula.family, component.reflect, mark)] += 1
        kinds.append((kind, seen[kind]))
    return kinds


def drawing_seconds(mixture: Mixture, n_bounded: int) -> tuple[float, float]:
    """The nominal cost of each row, and of each batch."""
    p, each, fixed = mixture.dimension, 0.0, 0.0
    for component, part in zip(mixture.components, ConditionalMixture.of(mixture).components, strict=True):
        costs, inverted = component.copula.costs, 0
        if n_bounded:
            inverted = (p if costs.inverts_free_columns else n_bounded) - 1
        cell = (
            prices.DRAW_CELL + prices.PART_DRAW_CELL * part.n_parts + prices.DRAW_ENTRY * p + costs.draw_cell
        )
        inversion = inverted * (_CDFS_IN_AN_INVERSION * part.cdf_seconds + prices.INVERSION_UPDATE * inverted)
        each += component.weight * (prices.DRAW_ROW + p * cell + inversion)
        fixed += prices.DRAW_CALL + costs.draw_call + prices.PART_DRAW_CALL * part.n_parts
        fixed += prices.INVERSION_CALL * inverted + prices.DRAW_CHOLESKY_PRODUCT * p**3
    return each, fixed
