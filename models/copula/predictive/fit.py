"""A predictive fit as a piece of work: one part for each subsample, then the stacking."""

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from models.copula.arrays import Array, Json
from models.copula.data.pseudo_observations import MarginalFit
from models.copula.data.rows import Observations
from models.copula.mixture import Mixture
from models.copula.model import Model
from models.copula.numerics.primitives import log_sum_exp, plain_number
from models.copula.options import FitOptions
from models.copula.predictive import candidates, stacking
from models.copula.predictive.ties import TiedRows
from models.copula.selection.choose import LARGEST_SEARCH
from models.copula.solvers.sample import Sample
from models.copula.work import Progress

FOLDS = 4
# Gaussian mixtures gain from many starts. The parametric candidates join the first repeat only.
REPEATS = 3

PREDICTIVE_NOTE = (
    "This model is an average of many fits, weighted to predict unseen rows. Information criteria and "
    "standard errors mean nothing for it, and its components are not meant to be read one by one. "
    "Judge it by its held-out log-density: higher is better."
)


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
        seen, (unseen, kinds) = self._rows.untied(rng).take(~held), self._sample.take(held).merged()
        fitted = [] if repeat else list(candidates.parametric(seen, len(held), self._options, progress))
        fitted += candidates.gaussian_mixtures(seen, len(held), rng, progress)
        members = [
            {
                "name": name,
                "components": mixture.to_document(),
                "held_out": unseen.log_likelihood(mixture)[kinds].tolist(),
            }
            for name, mixture in fitted
        ]
        return {"members": members, "seconds": time.perf_counter() - began}

    def _held_out(self, members: list[Json]) -> Array:
        """Each row's log-density under the average of those members of a candidate that did not see it."""
        by_repeat = np.empty((len(members) // FOLDS, len(self._sample)))
        for number, member in enumerate(members):
            repeat, fold = divmod(number, FOLDS)
            by_repeat[repeat, self._folds(repeat) == fold] = member["held_out"]
        return log_sum_exp(by_repeat) - np.log(len(by_repeat))

    def finish(self, parts: Sequence[Json], progress: Progress) -> Json:
        began = time.perf_counter()
        progress("stacking", 0, None)
        sample = self._sample
        members: dict[str, list[Json]] = {}
        for part in parts:
            for member in part["members"]:
                members.setdefault(member["name"], []).append(member)
        # With very few rows, a search can be possible in some folds only.
        members = {name: group for name, group in members.items() if len(group) % FOLDS == 0}
        held_out = np.array([self._held_out(group) for group in members.values()])
        flexible = np.array([name.startswith(candidates.FLEXIBLE) for name in members])
        weights = stacking.chosen_weights(held_out, flexible)
        mixture = Mixture.normalised(
            replace(component, weight=weight * component.weight / len(group))
            for group, weight in zip(members.values(), weights, strict=True)
            if weight > 0
            for member in group
            for component in Mixture.from_document(sample.dimension, member["components"]).components
        )
        ours = stacking.cross_validated(held_out, flexible, self._folds(REPEATS))
        t_copula = held_out[list(members).index(candidates.T_COPULA)]
        fit = {
            "n": plain_number(self._data.sample.n),
            **dict.fromkeys(("log_likelihood", "n_parameters", "aicc", "aic", "bic")),
            "converged": True,
            "seconds": time.perf_counter() - began + sum(part["seconds"] for part in parts),
            "warnings": [*self._data.warnings, PREDICTIVE_NOTE],
            "request": self._options.to_request(),
            "path": [],
            "held_out": {
                "mean_log_density": float(ours.mean()),
                "t_copula_mean_log_density": float(t_copula.mean()),
                "se_of_difference": float((ours - t_copula).std(ddof=1) / np.sqrt(len(ours))),
                "candidates": [
                    {"name": name, "weight": float(weight), "mean_log_density": float(values.mean())}
                    for name, weight, values in zip(members, weights, held_out, strict=True)
                ],
            },
        }
        return Model(
            self._observations.columns, mixture, self._options.transform, self._data.margins, fit
        ).to_document()
