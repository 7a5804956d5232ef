"""The neighbours of a fitted mixture, most promising first.

Every proposal is built from the data alone, so it follows the columns when they are reordered or negated.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import cast

import numpy as np
from scipy import linalg

from models.copula.arrays import Array
from models.copula.families import PARAMETRIC
from models.copula.families.archimedean.copula import Archimedean
from models.copula.families.base import Reflection
from models.copula.families.elliptical.copula import Elliptical
from models.copula.families.elliptical.correlations import pair_form, symmetric
from models.copula.mixture import Component, Mixture
from models.copula.selection import guards
from models.copula.selection.search import Search, without
from models.copula.selection.starts import powered
from models.copula.solvers.likelihood import Likelihood
from models.copula.solvers.sample import Sample
from models.copula.structure import MOST_NEWTON_COLUMNS

Move = tuple[str, Mixture]

_TAUS = (0.1, 0.3, 0.5, 0.7, 0.9)
_TRIAL_WEIGHTS = np.array([0.02, 0.08, 0.3], dtype=np.float32)
_MOST_REMOVALS = 4


def reflections(sample: Sample) -> list[Reflection]:
    """The reflections to try: all of them for up to three columns.

    With more, those of the first principal component and of the fullest orthants, each with its opposite.
    """
    p = sample.dimension
    if p <= 3:
        return list(product((False, True), repeat=p))
    scores = sample.points.normal_scores
    # Rows far from the centre in every column are the ones that an Archimedean component would claim.
    orthants, labels = np.unique((scores < 0) ^ (scores[0] < 0), axis=1, return_inverse=True)
    fullness = np.bincount(labels.ravel(), sample.counts * np.abs(scores).min(axis=0))
    fullest = orthants.T[np.argsort(-fullness)[: 4 if p <= MOST_NEWTON_COLUMNS else 0]]
    masks = [np.linalg.eigh(sample.correlation)[1][:, -1] < 0, *fullest]
    return list(dict.fromkeys(tuple((mask ^ flip).tolist()) for mask in masks for flip in (False, True)))


class Moves:
    """Proposes the starting mixtures of a stepwise search, each with a name for the path."""

    def __init__(self, search: Search) -> None:
        self.search, self.sample = search, search.sample
        self.ellipticals = [name for name in search.families if issubclass(PARAMETRIC[name], Elliptical)]

    def widened(self, search: Search) -> "Moves":
        """The moves of a search on the same sample that has elliptical families as well."""
        moves = Moves(search)
        moves._pool = self._pool
        return moves

    @cached_property
    def _pool(self) -> list[tuple[list[Component], Array]]:
        """For each Archimedean family and reflection: some members, and their log-densities."""
        families = [PARAMETRIC[name] for name in self.search.families]
        archimedeans = [family for family in families if issubclass(family, Archimedean)]
        # Two reflections of a two-column Frank copula are the same distribution, and share a key.
        kinds = {}
        for family, reflect in product(archimedeans, reflections(self.sample)):
            copulas = [family.with_tau_near(self.sample.dimension, tau) for tau in _TAUS]
            members = [Component(1, copula, reflect).signed() for copula in copulas]
            kinds[_kind(members[0])] = members
        return [(members, self.sample.log_likelihoods(members)) for members in kinds.values()]

    def ranked_archimedeans(self, log_densities: Array | None) -> list[Component]:
        """The best member of each kind, by what it adds to a model with these log-densities, held fixed."""
        scored = []
        for members, own in self._pool:
            if log_densities is None:
                gains = (own @ self.sample.counts)[None]
            else:
                excess = np.exp(np.clip(own - log_densities, -50, 50), dtype=np.float32) - 1
                gains = np.log(1 + _TRIAL_WEIGHTS[:, None, None] * excess) @ self.sample.counts
            w, member = np.unravel_index(gains.argmax(), gains.shape)
            scored.append((gains.max(), replace(members[member], weight=max(float(_TRIAL_WEIGHTS[w]), 0.05))))
        return [component for _, component in sorted(scored, key=lambda pair: -pair[0])]

    def singles(self) -> Iterator[Move]:
        for component in self.ranked_archimedeans(None)[:4]:
            yield "alone", Mixture.normalised([component])
        for family in self.ellipticals:
            if self.sample.dimension <= MOST_NEWTON_COLUMNS and self.search.fits_alone(family):
                yield "alone", self.search.single(family, self.search.unreflected).mixture

    def additions(self, fitted: Likelihood) -> Iterator[Move]:
        mixture = fitted.mixture
        for component in self.ranked_archimedeans(fitted.log_densities)[:3]:
            yield f"add {name_of(component)}", with_component(mixture, component)
        allowed = self._allowed_ellipticals(mixture)
        if not allowed:
            return
        for correlation in self._where_it_fits_worst(fitted):
            yield (
                f"add {allowed[-1]}",
                with_component(mixture, self._elliptical(allowed[-1], correlation, 0.12)),
            )
        rows = fitted.evidence().rows
        for k in np.argsort(-mixture.weights)[:2]:
            component = mixture.components[k]
            if component.elliptical and rows[k] > 2 * guards.rows_needed(component):
                yield f"split {component.copula.family}", self._split(fitted, int(k), allowed)

    def removals_and_swaps(self, fitted: Likelihood) -> Iterator[Move]:
        mixture = fitted.mixture
        if len(mixture.components) == 1:
            return
        lightest_first = [int(k) for k in np.argsort(mixture.weights)]
        gains = fitted.evidence().gains
        for k in lightest_first[:_MOST_REMOVALS]:
            # A refit recovers much of the loss from a removal, but not nine tenths of it.
            if gains[k] < 5 * self.search.penalty(mixture.components[k].n_parameters + 1):
                yield f"remove {name_of(mixture.components[k])}", without(mixture, k)
        for place, k in enumerate(lightest_first):
            old, rest, new = mixture.components[k], without(mixture, k), []
            if old.elliptical and not _has_clear_tails(old, fitted):
                others = [name for name in self._allowed_ellipticals(rest) if name != old.copula.family]
                new = [self._as_family(name, old) for name in others]
            if not old.elliptical or place < 2:
                share = np.maximum(1 - fitted.memberships[k], 1e-300) / (1 - old.weight)
                rivals = self.ranked_archimedeans(fitted.log_densities + np.log(share))
                new += [rival for rival in rivals if _kind(rival) != _kind(old)][:1]
            for component in new:
                yield (
                    f"swap {name_of(old)} for {name_of(component)}",
                    with_component(rest, replace(component, weight=old.weight)),
                )

    def _allowed_ellipticals(self, mixture: Mixture) -> list[str]:
        counts = Counter(component.copula.family for component in mixture.components)
        return [name for name in self.ellipticals if counts[name] < PARAMETRIC[name].most_in_a_search]

    def _elliptical(self, family: str, correlation: Array, weight: float) -> Component:
        return Component.plain(weight, self._elliptical_copula(family, correlation))

    def _elliptical_copula(self, family: str, correlation: Array) -> Elliptical:
        return cast(Elliptical, PARAMETRIC[family].start(correlation))

    def _as_family(self, family: str, old: Component) -> Component:
        assert old.elliptical is not None
        copula = self._elliptical_copula(family, old.elliptical.correlation)
        return Component.plain(1, replace(copula, factors=old.factors))

    def _where_it_fits_worst(self, fitted: Likelihood) -> Iterator[Array]:
        """Starting correlations: that of the rows that the model finds least likely, then a stronger one."""
        unlikely = fitted.log_densities <= np.quantile(fitted.log_densities, 0.15)
        yield self.sample.weighted_correlation(self.sample.counts * unlikely, shrinkage=0.05)
        yield powered(self.sample.correlation, 2)

    def _split(self, fitted: Likelihood, k: int, allowed: list[str]) -> Mixture:
        """Two components in place of one, moved apart in the direction where that gains most."""
        old = fitted.mixture.components[k]
        assert old.elliptical is not None
        correlation, p = old.elliptical.correlation, self.sample.dimension
        fisher = pair_form(old.elliptical.precision, old.elliptical.precision)
        span = slice(fitted.spans[k].start, fitted.spans[k].start + len(fisher))
        curvature = fitted.derivatives().curvature[span, span]
        top = linalg.eigh(curvature, fisher, subset_by_index=[len(fisher) - 1] * 2)[1][:, 0]
        change = symmetric(top, p, 0.0)
        change *= 0.5 / np.abs(linalg.eigvalsh(change, correlation)).max()
        family = old.copula.family if old.copula.family in allowed else allowed[-1]
        # The new component gets the stronger dependence, since the sign of an eigenvector is arbitrary.
        loose, tight = sorted(
            [correlation + change, correlation - change], key=lambda r: -np.linalg.slogdet(r)[1]
        )
        halves = [
            self._elliptical(old.copula.family, loose, old.weight / 2),
            self._elliptical(family, tight, old.weight / 2),
        ]
        return Mixture.normalised(
            [*fitted.mixture.components[:k], *halves, *fitted.mixture.components[k + 1 :]]
        )


def _has_clear_tails(component: Component, fitted: Likelihood) -> bool:
    """Whether it is a t that no Gaussian can replace: 1 / df is some ten standard errors from 0."""
    df, p = (
        component.elliptical.degrees_of_freedom if component.elliptical else None,
        component.copula.dimension,
    )
    rows = component.weight * fitted.sample.effective_counts.sum()
    return df is not None and fitted.sample.intervals is None and rows * p * (p - 1) / 4 > 100 * df**2


def with_component(mixture: Mixture, new: Component) -> Mixture:
    """The mixture with one more component, which keeps its weight."""
    scaled = [
        replace(component, weight=component.weight * (1 - new.weight)) for component in mixture.components
    ]
    return Mixture.normalised([*scaled, new])


def _kind(component: Component) -> tuple[str, Reflection]:
    return component.copula.family, component.positive().reflect


def name_of(component: Component) -> str:
    """Its name in the search path and in messages, such as `reflected clayton`."""
    return ("reflected " if any(component.reflect) else "") + component.copula.family
