"""The candidates, each fitted to the rows of one subsample."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from models.copula.mixture import Component, Mixture
from models.copula.options import FitOptions
from models.copula.predictive.gaussian_mixture_em import fit_gaussian_mixture
from models.copula.selection import paper
from models.copula.selection.choose import affordable
from models.copula.selection.search import Search
from models.copula.solvers.sample import Sample
from models.copula.work import Progress

T_COPULA = "t copula"
FLEXIBLE = "Gaussian mixture"
_PART_COUNTS = (2, 3, 5, 9, 16, 28)

Named = Iterator[tuple[str, Mixture]]


def parametric(sample: Sample, n: int, options: FitOptions, progress: Progress) -> Named:
    """`n` is the size of the whole sample, so that every subsample gets the same candidates."""
    search = Search(
        affordable(sample.merged()[0], np.random.default_rng(options.seed)),
        replace(options, criterion="bic" if n >= 1000 else "aicc"),
        progress,
    )
    yield T_COPULA, search.single("t", search.unreflected).mixture
    if any(map(search.fits_alone, search.families)):
        yield "the paper's search", paper.select(search)[-1].mixture


def gaussian_mixtures(sample: Sample, n: int, rng: np.random.Generator, progress: Progress) -> Named:
    # A part needs several rows for each column before it can predict anything.
    most_parts = max(n / (5 * (sample.dimension + 1)), _PART_COUNTS[0])
    for n_parts in (count for count in _PART_COUNTS if count <= most_parts):
        name = f"{FLEXIBLE} of {n_parts}"
        progress(name, 0, None)
        copula = fit_gaussian_mixture(sample.points.normal_scores, n_parts, rng, sample.cells)
        yield name, Mixture((Component.plain(1, copula),))
