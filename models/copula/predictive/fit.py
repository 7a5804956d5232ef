"""A predictive fit as a piece of work: one part for each subsample, then the stacking."""

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from models.copula.arrays import Array, Json
from models.copula.mixture import Mixture
from models.copula.model import Model
from models.copula.numerics import log_sum_exp
from models.copula.observations import Observations
from models.copula.options import FitOptions
from models.copula.predictive import stacking
from models.copula.predictive.candidates import T_COPULA, fit_candidates
from models.copula.predictive.ties import TiedRows
from models.copula.pseudo_observations import MarginalFit
from models.copula.sample import Sample
from models.copula.selection.choose import LARGEST_SEARCH
from models.copula.selection.search import plain_number
from models.copula.work import Progress

FOLDS = 4
REPEATS = 2


class PredictiveFit:
    n_parts = FOLDS * REPEATS
    parts_per_chunk = 1

    def __init__(self, observations: Observations, options: FitOptions) -> None:
        self._observations, self._options = observations, options

    @cached_property
    def _data(self) -> MarginalFit:
        return MarginalFit(self._observations, self._options)

    @cached_property
    def _rows(self) -> TiedRows:
        return TiedRows(self._data, LARGEST_SEARCH, np.random.default_rng([self._options.seed, 0]))

    @cached_property
    def _sample(self) -> Sample:
        """The rows on which the candidates are judged."""
        return self._rows.untied(np.random.default_rng([self._options.seed, 3]))

    def _folds(self, repeat: int) -> np.ndarray:
        return np.random.default_rng([self._options.seed, 1, repeat]).permutation(len(self._sample)) % FOLDS

    def part(self, number: int, progress: Progress) -> Json:
        began = time.perf_counter()
        repeat, fold = divmod(number, FOLDS)
        held = self._folds(repeat) == fold
        rng = np.random.default_rng([self._options.seed, 2, number])
        unseen = self._sample.points.take(held)
        candidates = {
            name: {"components": mixture.to_document(), "held_out": mixture.log_density(unseen).tolist()}
            for name, mixture in fit_candidates(
                self._rows.untied(rng).take(~held), self._options, rng, progress
            )
        }
        return {"candidates": candidates, "seconds": time.perf_counter() - began}

    def _held_out(self, parts: Sequence[Json], name: str) -> Array:
        """Each row's log-density under the average of the fits that did not see it."""
        by_repeat = np.empty((REPEATS, len(self._sample)))
        for number, part in enumerate(parts):
            repeat, fold = divmod(number, FOLDS)
            by_repeat[repeat, self._folds(repeat) == fold] = part["candidates"][name]["held_out"]
        return log_sum_exp(by_repeat) - np.log(REPEATS)

    def finish(self, parts: Sequence[Json], progress: Progress) -> Json:
        began = time.perf_counter()
        progress("stacking", 0, None)
        sample, names = self._sample, sorted(parts[0]["candidates"])
        held_out = np.array([self._held_out(parts, name) for name in names])
        weights = stacking.pruned_weights(held_out, sample.counts)
        mixture = Mixture.normalised(
            replace(component, weight=weight * component.weight)
            for name, weight in zip(names, weights, strict=True)
            if weight > 0
            for part in parts
            for component in Mixture.from_document(
                sample.dimension, part["candidates"][name]["components"]
            ).components
        )
        ours = stacking.cross_validated(held_out, sample.counts, self._folds(REPEATS))
        shares, lead = sample.counts / sample.n, ours - held_out[names.index(T_COPULA)]
        fit = {
            "n": plain_number(self._data.sample.n),
            **dict.fromkeys(("log_likelihood", "n_parameters", "aicc", "aic", "bic")),
            "converged": True,
            "seconds": time.perf_counter() - began + sum(part["seconds"] for part in parts),
            "warnings": [*self._data.warnings],
            "request": self._options.to_request(),
            "path": [],
            "held_out": {
                "mean_log_density": float(shares @ ours),
                "t_copula_mean_log_density": float(shares @ (ours - lead)),
                "se_of_difference": float(np.sqrt(shares @ (lead - shares @ lead) ** 2 / sample.n)),
            },
        }
        return Model(
            self._observations.columns, mixture, self._options.transform, self._data.margins, fit
        ).to_document()
