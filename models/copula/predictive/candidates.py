"""The candidates, each fitted to the rows of one subsample."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from models.copula.mixture import Component, Mixture
from models.copula.options import FitOptions
from models.copula.predictive.gaussian_mixture_em import fit_gaussian_mixture
from models.copula.sample import Sample
from models.copula.selection import paper
from models.copula.selection.search import Search
from models.copula.work import Progress

PART_COUNTS = (2, 3, 5, 9, 16)
T_COPULA = "t"


def fit_candidates(
    sample: Sample, options: FitOptions, rng: np.random.Generator, progress: Progress
) -> Iterator[tuple[str, Mixture]]:
    search = Search(sample, replace(options, criterion="bic" if sample.n >= 750 else "aicc"), progress)
    yield T_COPULA, search.single("t", search.unreflected).mixture
    yield "paper", paper.select(search, search.unreflected)[-1].mixture
    scores = sample.points.normal_scores
    for n_parts in PART_COUNTS:
        progress(f"gaussian mixture of {n_parts}", 0, None)
        copula = fit_gaussian_mixture(scores, sample.counts, n_parts, rng)
        yield f"gaussian_mixture {n_parts}", Mixture((Component.plain(1, copula),))
