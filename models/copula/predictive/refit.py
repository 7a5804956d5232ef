"""A predictive model fitted again to similar rows, from its own parameters.

Each candidate keeps its stacking weight and its structure. As in the fit, each describes all of the rows
alone.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from models.copula.arrays import Array, Json
from models.copula.families.gaussian_mixture.copula import GaussianMixture
from models.copula.families.student import Student
from models.copula.mixture import Component, Mixture
from models.copula.predictive.candidates import FLEXIBLE, SHRUNK
from models.copula.predictive.shrinkage import shrunk
from models.copula.predictive.ties import untied
from models.copula.solvers import solver_for
from models.copula.solvers.drawn_sample import DrawnSample, DrawPool
from models.copula.solvers.gaussian_mixture_em import refit_gaussian_mixture
from models.copula.solvers.likelihood import Likelihood
from models.copula.solvers.sample import Sample
from models.copula.work import Progress

# In log-likelihood, where a standard error is 0.5.
_TOLERANCE = 0.02
_MOST_STEPS, _DRAWS_OF_A_ROW, _MOST_ROWS = 15, 4, 100_000


def refitted(
    mixture: Mixture, fit: Json, sample: Sample, ties: Array, rng: np.random.Generator, progress: Progress
) -> Mixture:
    """`ties` (p, n) says how many rows of the data share each value of the sample."""
    components = []
    for name, own in _candidates(mixture, fit):
        progress("refit", 0, None)
        first, weight = own[0].copula, sum(component.weight for component in own)
        if isinstance(first, GaussianMixture):
            found = [Component.plain(1, _gaussian_mixture(first, sample, ties, rng))]
        elif name == SHRUNK and isinstance(first, Student):
            found = [Component.plain(1, shrunk(first, sample, rng))]
        else:
            found = list(_parametric(Mixture.normalised(own), sample, rng, progress).components)
        components += [replace(c, weight=weight * c.weight) for c in found if c.weight > 0]
    return Mixture.normalised(components)


def _candidates(mixture: Mixture, fit: Json) -> Iterator[tuple[str, list[Component]]]:
    """The pooled Gaussian mixture, then each other candidate's components, which add up to its weight."""
    left = [c for c in mixture.components if not isinstance(c.copula, GaussianMixture)]
    yield from ((FLEXIBLE, [c]) for c in mixture.components if c not in left)
    # The document lists the parametric candidates first, and its components follow their order.
    for entry in (fit.get("held_out") or {}).get("candidates") or ():
        if entry["weight"] and left:
            count = int(np.searchsorted(np.cumsum([c.weight for c in left]), entry["weight"] - 1e-9)) + 1
            yield entry["name"], left[:count]
            left = left[count:]
    if left:
        yield "", left


def _gaussian_mixture(
    start: GaussianMixture, sample: Sample, ties: Array, rng: np.random.Generator
) -> GaussianMixture:
    rows = np.repeat(np.arange(len(sample)), sample.thinned_counts(_MOST_ROWS, rng))
    singles = untied(sample.take(rows), ties[:, rows], sample.n, rng)
    found = refit_gaussian_mixture(start, singles.points.normal_scores, rng, singles.intervals)
    # Six decimals are far below the sampling error, and many replicates are stored.
    return GaussianMixture(found.proportions, found.means.round(6), found.covariances.round(7))


def _parametric(start: Mixture, sample: Sample, rng: np.random.Generator, progress: Progress) -> Mixture:
    """The last iterate serves even short of convergence, since nobody reads its parameters."""

    def watch(likelihood: Likelihood, iteration: int) -> bool:
        progress("refit", iteration, None)
        return iteration >= _MOST_STEPS

    if sample.is_simulated:
        pool = DrawPool(sample, rng)
        sample = DrawnSample(pool.sample, pool.picked(start, _DRAWS_OF_A_ROW))
    return solver_for(start)(sample, start, _TOLERANCE, warm=True, watch=watch).mixture
