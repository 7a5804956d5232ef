"""A predictive fit, divided into one part for each cross-validation fold, followed by stacking."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from models.copula.arrays import Array, Json, Mask
from models.copula.data.observations import Observations
from models.copula.data.pseudo_observations import MarginalFit
from models.copula.diagnostics import Code, Diagnostic, to_fields
from models.copula.families.gaussian_mixture.copula import MAX_PARTS, GaussianMixture
from models.copula.mixture import Component, Mixture
from models.copula.numerics.primitives import log_sum_exp, plain_number
from models.copula.options import FitOptions
from models.copula.predictive import candidates, stacking
from models.copula.predictive.pooling import pooled
from models.copula.predictive.ties import TiedRows
from models.copula.selection.choose import LARGEST_SEARCH
from models.copula.solvers.likelihood import KEPT_CELLS
from models.copula.solvers.sample import Sample
from models.copula.work import Progress

FOLDS = 4
# Gaussian mixtures gain from many starts. The parametric candidates join the first repeat only.
REPEATS = 3
_MOST_ROWS, _MOST_INTERVAL_CELLS = 100_000, 120_000
# The pooled Gaussian mixture may keep this many parts, or one for every so many rows if that is more.
_USUAL_PARTS, _ROWS_PER_PART = 256, 40

PREDICTIVE_NOTE = Diagnostic(
    Code.PREDICTIVE_MODEL,
    "This model is an average of many fits, weighted to predict unseen rows. Information criteria and "
    "standard errors mean nothing for it, and its components are not meant to be read one by one. "
    "Judge it by its held-out log-density: higher is better. A bootstrap gives its answers intervals.",
)


class PredictiveFit:
    """Fits candidates by repeated cross-validation, and stacks them into one model."""

    n_parts = FOLDS * REPEATS
    parts_per_chunk = 1

    def __init__(self, observations: Observations, options: FitOptions) -> None:
        self._observations, self._options = observations, options

    @cached_property
    def _data(self) -> MarginalFit:
        return MarginalFit(self._observations, self._options)

    @property
    def _most_rows(self) -> int:
        sample = self._data.sample
        cells = 4 * KEPT_CELLS if sample.intervals is None else _MOST_INTERVAL_CELLS
        return min(_MOST_ROWS, cells // sample.dimension)

    @property
    def _repeats(self) -> int:
        """The number of repeats: one if the rows are many, or if no Gaussian mixture is tried."""
        return REPEATS if self._part_counts and len(self._sample) <= LARGEST_SEARCH else 1

    @cached_property
    def _part_counts(self) -> dict[str, int]:
        """The number of parts of each Gaussian-mixture candidate, by its name."""
        return candidates.flexible_candidates(len(self._sample), self._sample.dimension)

    @cached_property
    def _rows(self) -> TiedRows:
        return TiedRows(self._data, self._most_rows, np.random.default_rng([self._options.seed, 0]))

    @cached_property
    def _sample(self) -> Sample:
        """The rows on which the candidates are judged."""
        return self._rows.untied(np.random.default_rng([self._options.seed, 3]))

    def _folds(self, repeat: int) -> np.ndarray:
        return np.random.default_rng([self._options.seed, 1, repeat]).permutation(len(self._sample)) % FOLDS

    def part(self, number: int, progress: Progress) -> Json:
        """Fit the candidates without one fold of one repeat, and score them on that fold."""
        began = time.perf_counter()
        repeat, fold = divmod(number, FOLDS)
        members: list[Json] = []
        if repeat < self._repeats:
            members = list(self._members(self._folds(repeat) == fold, number, progress))
        return {"members": members, "rows": len(self._sample), "seconds": time.perf_counter() - began}

    def _members(self, held: Mask, number: int, progress: Progress) -> Iterator[Json]:
        rng = np.random.default_rng([self._options.seed, 2, number])
        seen, (unseen, kinds) = self._rows.untied(rng).take(~held), self._sample.take(held).merged()
        # These are fitted again to all rows if they are chosen, so only their scores are kept.
        for name, mixture in (
            candidates.parametric(seen, len(held), self._options, progress) if number < FOLDS else ()
        ):
            yield {"name": name, "held_out": unseen.log_likelihood(mixture)[kinds].tolist()}
        means = []
        for name, mixture in candidates.gaussian_mixtures(seen, len(held), rng, progress):
            values = unseen.log_likelihood(mixture)[kinds]
            yield {"name": name, "components": mixture.to_document(), "held_out": values.tolist()}
            means.append(values.mean())
            # With many rows the scores are precise, and larger mixtures are expensive.
            if self._repeats == 1 and len(means) > 2 and means[-1] < max(means[:-1]) + 0.002:
                break

    def _final(
        self, members: dict[str, list[Json]], weights: dict[str, float], progress: Progress
    ) -> Mixture:
        p, n = self._sample.dimension, len(self._sample)
        flexible, rng = [], np.random.default_rng([self._options.seed, 4])
        for name in (name for name in members if weights[name] and name in self._part_counts):
            copulas = [
                GaussianMixture.from_parameters(p, member["components"][0]) for member in members[name]
            ]
            if self._repeats == 1:  # the rows limit the number of parts, so a refit to all rows is worthwhile
                n_parts = self._part_counts[name]
                copulas = [
                    candidates.gaussian_mixture(self._rows.untied(rng), n_parts, rng, progress)
                    for _ in copulas
                ]
            flexible += [(weights[name] / len(copulas), copula) for copula in copulas]
        components = []
        if flexible:
            shares, pool = zip(*flexible, strict=True)
            most_parts = int(np.clip(n // _ROWS_PER_PART, _USUAL_PARTS, MAX_PARTS))
            components.append(Component.plain(sum(shares), pooled(shares, pool, most_parts, rng)))
        wanted = {name for name in members if weights[name] and name not in self._part_counts}
        refits = candidates.parametric(self._sample, n, self._options, progress, is_final=True)
        while wanted:
            name, mixture = next(refits)
            components += [
                replace(c, weight=weights[name] * c.weight) for c in mixture.components if name in wanted
            ]
            wanted.discard(name)
        return Mixture.normalised(components)

    def _held_out(self, members: list[Json]) -> Array:
        """Each row's log-density under the average of those members of a candidate that did not see it."""
        by_repeat = np.empty((len(members) // FOLDS, len(self._sample)))
        for number, member in enumerate(members):
            repeat, fold = divmod(number, FOLDS)
            by_repeat[repeat, self._folds(repeat) == fold] = member["held_out"]
        return log_sum_exp(by_repeat) - np.log(len(by_repeat))

    def finish(self, parts: Sequence[Json], progress: Progress) -> Json:
        """The model document, from the parts' results: the candidates under their stacking weights."""
        began = time.perf_counter()
        progress = _held_at(self.n_parts, progress)
        progress("stacking", 0, None)
        sample = self._sample
        members: dict[str, list[Json]] = {}
        # A job that an earlier release began has parts that were judged on other rows.
        parts = [
            part if part.get("rows") == len(sample) else self.part(k, progress)
            for k, part in enumerate(parts)
        ]
        for part in parts:
            for member in part["members"]:
                members.setdefault(member["name"], []).append(member)
        # A search can be possible, or a size worth trying, in some folds only.
        members = {
            name: group
            for name, group in members.items()
            if len(group) == FOLDS * (self._repeats if name in self._part_counts else 1)
        }
        held_out = np.array([self._held_out(group) for group in members.values()])
        flexible = np.array([name in self._part_counts for name in members])
        weights = stacking.chosen_weights(held_out, flexible)
        mixture = self._final(members, dict(zip(members, weights.tolist(), strict=True)), progress)
        ours = stacking.cross_validated(held_out, flexible, self._folds(REPEATS))
        t_copula = held_out[list(members).index(candidates.T_COPULA)]
        fit = {
            "n": plain_number(self._data.sample.n),
            **dict.fromkeys(("log_likelihood", "n_parameters", "aicc", "aic", "bic", "joint")),
            "margins": self._data.records,
            "converged": True,
            "seconds": time.perf_counter() - began + sum(part["seconds"] for part in parts),
            **to_fields([*self._data.warnings, PREDICTIVE_NOTE]),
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
        return self._data.document(mixture, fit)


def _held_at(n_parts: int, progress: Progress) -> Progress:
    """Passes on the stage alone, so that the bar stays where the finished parts left it."""
    return lambda stage, done, total: progress(stage, n_parts, n_parts)
