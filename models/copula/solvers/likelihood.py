"""The mixture's log-likelihood, with its exact first and second derivatives.

The variables are the K weights, then each component's coordinates in turn.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from models.copula.arrays import Array, Indices
from models.copula.conditional.likelihood import evaluate
from models.copula.families.base import Evaluation
from models.copula.mixture import Component, Mixture
from models.copula.numerics.primitives import shares
from models.copula.solvers.sample import Sample
from models.copula.structure import MOST_NEWTON_COLUMNS, count_parameters

# Past this many blocks, intermediate values would take gigabytes, so they are used at once and freed.
_KEPT_BLOCKS = 12
KEPT_CELLS = 5_000_000
# It leaves each parameter within about 0.06 standard errors of its optimum.
_LEAST_TOLERANCE_PER_PARAMETER, _ON_FINAL_NODES = 0.004, 0.01


def spans(mixture: Mixture) -> list[slice]:
    """Where each component's coordinates lie among the variables."""
    sizes = (len(component.parametric.coordinates) for component in mixture.components)
    return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=len(mixture.components)))]


def has_no_hessian(mixture: Mixture) -> bool:
    """Whether it has too many variables for second derivatives."""
    return mixture.dimension > MOST_NEWTON_COLUMNS or any(
        component.factors for component in mixture.components
    )


def attainable(tolerance: float, sample: Sample, mixture: Mixture) -> float:
    """The tolerance, raised where the likelihood is an estimate: its own error would swamp a finer one."""
    if not (sample.is_simulated or sample.is_drawn):
        return tolerance
    each = _LEAST_TOLERANCE_PER_PARAMETER * (_ON_FINAL_NODES if sample.is_final else 1)
    return max(tolerance, each * count_parameters(mixture))


def _is_well_conditioned(component: Component) -> bool:
    """The Hessian's condition number is the square of the correlation's."""
    return component.elliptical is None or component.elliptical.precision.max() < 100


class Derivatives(NamedTuple):
    """The gradient and Hessian of the log-likelihood.

    The Hessian is curvature - outer, where outer sums the outer products of the rows' gradients. Both are
    empty if has_no_hessian(mixture), and the gradient then omits unstructured correlation matrices too.
    """

    gradient: Array
    outer: Array
    curvature: Array


class Evidence(NamedTuple):
    """For each component (K,): the distinct rows that it explains, and the log-likelihood lost without it."""

    rows: Array
    gains: Array


class Likelihood:
    """A mixture evaluated on a sample: `value`, `log_densities` (n,) and posterior `memberships` (K, n).

    `rough` allows the derivatives, but never the value, to be computed in single precision.
    """

    def __init__(self, sample: Sample, mixture: Mixture, rough: bool = False) -> None:
        self.dtype: type[np.floating] = (
            np.float32 if rough and all(map(_is_well_conditioned, mixture.components)) else np.float64
        )
        self.sample = sample
        self.mixture = mixture
        self.log_densities = np.empty(len(sample))
        self.memberships = np.empty((len(mixture.components), len(sample)))
        self._pending: list[tuple[slice | Indices, list[Evaluation]]] = []
        log_weights = np.log(mixture.weights)[:, None]
        for rows, block in sample.blocks:
            evaluations = [evaluate(component, block) for component in mixture.components]
            terms = log_weights + [evaluation.log_density for evaluation in evaluations]
            self.log_densities[rows], self.memberships[:, rows] = shares(terms)
            self._pending.append((rows, evaluations))
            if len(sample.blocks) > _KEPT_BLOCKS or len(sample) * sample.dimension > KEPT_CELLS:
                self.derivatives()
                block.forget()
        self.value = float(sample.counts @ self.log_densities)

    def evidence(self) -> Evidence:
        """The support for each component. Its gain is measured by removing it, with no refit of the rest."""
        distinct = self.sample.effective_counts
        others = (1 - self.memberships + 1e-16) / (1 - self.mixture.weights[:, None] + 1e-16)
        return Evidence(self.memberships @ distinct, -np.log(others) @ distinct)

    @cached_property
    def spans(self) -> list[slice]:
        """Where each component's coordinates lie among the variables."""
        return spans(self.mixture)

    @cached_property
    def _sums(self) -> Derivatives:
        size = self.spans[-1].stop
        side = 0 if has_no_hessian(self.mixture) else size
        return Derivatives(np.zeros(size), np.zeros((side, side)), np.zeros((side, side)))

    def derivatives(self) -> Derivatives:
        """The gradient (v,) and the Hessian's two terms (v, v) in the v variables, computed on first use."""
        while self._pending:
            self._add_block(*self._pending.pop())
        return self._sums

    def _add_block(self, rows: slice | Indices, evaluations: list[Evaluation]) -> None:
        gradient, outer, curvature = self._sums
        weights, memberships = self.mixture.weights, self.memberships[:, rows]
        if not outer.size:
            counts = memberships * self.sample.counts[rows]
            gradient[: len(weights)] += counts.sum(axis=1) / weights
            for (_, differentiate, own_gradient), own, span in zip(
                evaluations, counts, self.spans, strict=True
            ):
                if own_gradient or span.stop == span.start + 1:
                    gradient[span] += own_gradient(own) if own_gradient else differentiate(own)[0] @ own
            return
        root = np.sqrt(self.sample.counts[rows]).astype(self.dtype)
        # Products of minute shares would be subnormal numbers, which some processors handle very slowly.
        rooted_shares = (memberships * (memberships > 1e-15 * weights[:, None])).astype(self.dtype) * root
        row_gradients = np.empty((len(gradient), len(root)), self.dtype)
        row_gradients[: len(weights)] = rooted_shares / weights[:, None].astype(self.dtype)
        for evaluation, share, span in zip(evaluations, rooted_shares, self.spans, strict=True):
            scores, block = evaluation.differentiate(share * root)
            np.multiply(scores, share, out=row_gradients[span])
            curvature[span, span] += block
        gradient += row_gradients @ root
        outer += row_gradients @ row_gradients.T
        for k, span in enumerate(self.spans):
            curvature[k, span] = curvature[span, k] = gradient[span] / weights[k]


Watch = Callable[[Likelihood, int], bool]
"""A callback that gets each iterate and its number, and stops the solver by returning True."""


def never_stop(likelihood: Likelihood, iteration: int) -> bool:
    """The default callback, which lets the solver run to the end."""
    return False


@dataclass(frozen=True, eq=False)
class Solution:
    """Where a solver stopped. `converged` says whether that is a local maximum to its tolerance."""

    mixture: Mixture
    log_likelihood: float
    evidence: Evidence
    converged: bool
    iterations: int

    @classmethod
    def at(cls, likelihood: Likelihood, converged: bool, iterations: int) -> "Solution":
        """The solution whose mixture is that of this likelihood."""
        return cls(likelihood.mixture, likelihood.value, likelihood.evidence(), converged, iterations)
