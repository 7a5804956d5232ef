"""The candidates, each fitted to the rows of one subsample."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from models.copula.families.gaussian_mixture.copula import GaussianMixture
from models.copula.families.student import Student
from models.copula.mixture import Component, Mixture
from models.copula.options import FitOptions
from models.copula.predictive.shrinkage import shrunk
from models.copula.selection import paper, polish, stepwise
from models.copula.selection.choose import searchable
from models.copula.selection.drawn_search import search_on
from models.copula.selection.factor_moves import FactorMoves
from models.copula.selection.search import Candidate, Search, best_of
from models.copula.solvers.gaussian_mixture_em import fit_gaussian_mixture
from models.copula.solvers.sample import Sample
from models.copula.structure import is_wide
from models.copula.work import Progress

T_COPULA, SHRUNK = "t copula", "shrunk t copula"
FLEXIBLE = "Gaussian mixture"
_PART_COUNTS = (2, 3, 5, 9, 16, 28)
_MANY_PARTS = (80, 256)
# A limit on rows times parts times features, which is the cost of one EM iteration.
_LARGEST_ROUND = 4e8
_MOST_COLUMNS_TO_SEARCH = 100

Named = Iterator[tuple[str, Mixture]]


def parametric(
    sample: Sample, n: int, options: FitOptions, progress: Progress, is_final: bool = False
) -> Named:
    """Yield the parametric candidates by name, each fitted to the sample.

    `n` is the size of the whole sample, so that every subsample gets the same candidates. Where draws stand
    in for intervals, only the fits that the model keeps, `is_final`, are polished on the intervals.
    """
    rng, p = np.random.default_rng(options.seed), sample.dimension
    some = searchable(sample.merged()[0], rng)

    def finished(search: Search, found: Candidate, is_open: bool = True) -> Mixture:
        """`is_open` lets another family take its place, if that is better on the intervals."""
        if not search.sample.is_drawn:
            return found.mixture
        found = search.settled(found)
        if is_open and not search.is_wide:
            found = best_of(polish.compared([found], search, some))
        return search.on(some).fit(found.mixture, "polish", warm=True).mixture if is_final else found.mixture

    if not is_wide(n, p):
        search = search_on(some, replace(options, criterion="bic" if n >= 1000 else "aicc"), progress)
        search.is_wide = False
        yield (
            T_COPULA,
            finished(search, search.judge(search.single("t", search.unreflected), "alone"), is_open=False),
        )
        if any(map(search.fits_alone, search.families)):
            yield "the paper's search", finished(search, paper.select(search)[-1])
        return
    search = search_on(some, replace(options, criterion="aicc", families=["t"]), progress)
    search.is_wide = True
    t = finished(search, best_of(FactorMoves(search).factor_models()), is_open=False)
    yield T_COPULA, t
    if isinstance(copula := t.components[0].copula, Student) and sample.intervals is None:
        yield SHRUNK, Mixture((Component.plain(1, shrunk(copula, sample, rng)),))
    if p <= _MOST_COLUMNS_TO_SEARCH or sample.intervals is not None:
        search = search_on(some, replace(options, criterion="aicc"), progress)
        search.is_wide = True
        if search.sample.is_drawn:  # it is repeated in every fold, and seldom gets much weight
            search.budget.limit /= 2
        yield "stepwise search", finished(search, stepwise.select_wide(search))


def part_counts(n: int, p: int) -> list[int]:
    """The numbers of parts to try. A part needs several rows for each column, and more if parts are many."""
    if p > _MOST_COLUMNS_TO_SEARCH / 2:
        return []
    affordable = _LARGEST_ROUND / (n * (p + 1) * (p + 2) / 2)
    few = [count for count in _PART_COUNTS if count <= max(min(n / (5 * (p + 1)), affordable), 2)]
    most = int(min(n / (20 * (p + 1)), affordable))
    return few + sorted({min(count, most) for count in _MANY_PARTS if most >= 2 * _PART_COUNTS[-1]})


def flexible_candidates(n: int, p: int) -> dict[str, int]:
    """The Gaussian mixtures that are tried on n rows of p columns: each one's name, and its parts."""
    return {f"{FLEXIBLE} of {n_parts}": n_parts for n_parts in part_counts(n, p)}


def gaussian_mixtures(sample: Sample, n: int, rng: np.random.Generator, progress: Progress) -> Named:
    for name, n_parts in flexible_candidates(n, sample.dimension).items():
        copula = gaussian_mixture(sample, n_parts, rng, progress)
        yield name, Mixture((Component.plain(1, copula),))


def gaussian_mixture(
    sample: Sample, n_parts: int, rng: np.random.Generator, progress: Progress
) -> GaussianMixture:
    progress(f"{FLEXIBLE} of {n_parts}", 0, None)
    return fit_gaussian_mixture(sample.points.normal_scores, n_parts, rng, sample.intervals)
