"""Goodness of fit: a Cramer-von Mises statistic on the Rosenblatt transform, with a parametric bootstrap.

If the model is right, the transformed rows are independent uniforms. The statistic is n times the integrated
squared distance between their empirical distribution and independence (S_n^(B) of Genest, Remillard and
Beaudoin, 2009). Each replicate draws from the model, takes on the data's ties, and is fitted afresh.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from models.copula.arrays import Array, Json
from models.copula.data.pseudo_observations import DistinctRows
from models.copula.data.rows import Observations
from models.copula.errors import InputError
from models.copula.families import Parametric
from models.copula.inference.bootstrap import refit, refits_per_second
from models.copula.margins.empirical import Empirical
from models.copula.mixture import Mixture
from models.copula.model import Model
from models.copula.predictive.fit import PredictiveFit
from models.copula.queries.rosenblatt import rosenblatt
from models.copula.solvers.sample import Sample
from models.copula.work import Progress, run_here

MAX_ROWS = 2_000_000
# The statistic costs the square of its rows, so on more it is taken over a subsample of this size.
_STATISTIC_ROWS = 4000


def cramer_von_mises(uniforms: Array, counts: Array) -> float:
    n, p = counts.sum(), uniforms.shape[1]
    room = 1 - uniforms.T
    pair_sum = 0.0
    for start in range(0, len(counts), 64):
        block, later = slice(start, start + 64), slice(start, None)
        shared = np.ones((len(counts[block]), len(counts[later])))
        for column in room:
            shared *= np.minimum(column[block, None], column[later])
        # Pairs beyond the block stand for their mirror images too.
        sums = counts[block] @ shared * counts[later]
        pair_sum += 2 * sums.sum() - sums[:64].sum()
    return float(n / 3**p - counts @ (1 - uniforms**2).prod(axis=1) / 2 ** (p - 1) + pair_sum / n)


class GoodnessOfFit:
    def __init__(self, model: Model, observations: Observations, replicates: int, seed: int) -> None:
        fittable = all(isinstance(component.copula, Parametric) for component in model.mixture.components)
        if model.margins is None or model.fit is None or not (fittable or model.is_predictive):
            raise InputError("This model was not fitted to data, so there is no fit to test; fit one first.")
        weights = observations.weights
        if (weights != np.round(weights)).any() or weights.sum() > MAX_ROWS:
            raise InputError(
                f"The test draws a data set like the real one, so it needs whole-number weights and at most "
                f"{MAX_ROWS:,} rows; fit to a subset to test it."
            )
        self._model, self._margins, self._observations, self._seed = model, model.margins, observations, seed
        self._n = int(weights.sum())
        self.n_parts = replicates
        self.parts_per_chunk = 1
        if not model.is_predictive:
            statistic_seconds = 3e-9 * model.mixture.dimension * min(self._n, _STATISTIC_ROWS) ** 2
            seconds = 1 / refits_per_second(model.mixture, self._n) + statistic_seconds
            self.parts_per_chunk = int(np.clip(1 / seconds, 1, 25))

    @cached_property
    def _rows(self) -> DistinctRows:
        return DistinctRows(self._observations.values, self._observations.weights)

    def _statistic(self, mixture: Mixture, sample: Sample, rng: np.random.Generator) -> float:
        if sample.n > _STATISTIC_ROWS:
            sample = sample.thinned(_STATISTIC_ROWS, rng)
        return cramer_von_mises(rosenblatt(mixture, sample.points), sample.counts)

    def _simulated_values(self, rng: np.random.Generator) -> Array:
        """An empirical margin gives back the observed values, ties and all, in the order of the draws."""
        values = self._model.mixture.sample(self._n, rng)
        for j, margin in enumerate(self._margins):
            if isinstance(margin, Empirical):
                levels, counts = self._rows.column(j)
                values[np.argsort(values[:, j]), j] = np.repeat(levels, counts.astype(int))
            else:
                values[:, j] = margin.quantile(values[:, j])
        return values

    def _refitted(self, values: Array, sample: Sample, progress: Progress) -> Mixture | None:
        if not self._model.is_predictive:
            solution = refit(sample, self._model.mixture, progress)
            return None if solution is None else solution.mixture
        # An average over subsamples has no parameters to start from, so the whole fit is repeated.
        columns = self._model.columns
        observations = Observations(columns, values, np.ones(self._n), np.arange(self._n), ())
        margins = {name: margin.family for name, margin in zip(columns, self._margins, strict=True)}
        work = PredictiveFit(observations, replace(self._model.fit_options(), margins=margins))
        return Model.from_document(run_here(work, progress)).mixture

    def part(self, number: int, progress: Progress) -> float | None:
        """One replicate's statistic, or None if its fit failed."""
        rng = np.random.default_rng([self._seed, 1, number])
        values = self._simulated_values(rng)
        rows = DistinctRows(values, np.ones(self._n))
        try:
            sample = rows.sample(self._margins, rows.counts)
            mixture = self._refitted(values, sample, progress)
        except (ArithmeticError, np.linalg.LinAlgError):
            return None
        return None if mixture is None else self._statistic(mixture, sample, rng)

    def finish(self, parts: Sequence[float | None], progress: Progress) -> Json:
        done = np.array([part for part in parts if part is not None])
        if not len(done):
            raise InputError(f"All {len(parts)} replicates failed; use more rows, or a simpler structure.")
        rng = np.random.default_rng([self._seed, 0])
        statistic = self._statistic(self._model.mixture, self._rows.sample(self._margins), rng)
        return {
            "statistic": statistic,
            "p_value": float((1 + (done >= statistic).sum()) / (1 + len(done))),
            "replicates": len(parts),
            "failed": len(parts) - len(done),
        }
