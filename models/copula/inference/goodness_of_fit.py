"""Goodness of fit: a Cramer-von Mises statistic on the Rosenblatt transform, with a parametric bootstrap.

If the model is right, the transformed rows are independent uniforms. The statistic is n times the integrated
squared distance between their empirical distribution and independence (S_n^(B) of Genest, Remillard and
Beaudoin, 2009). Each replicate draws from the model, takes on the data's ties, censoring and gaps,
and is fitted afresh. An observation that is an interval is spread uniformly over its image under the
transform, which avoids the noise of randomising it.

The p-value is (1 + #{S_b >= S}) / (1 + B), over the B replicates that could be fitted.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from models.copula import prices
from models.copula.arrays import Array, Json
from models.copula.data.observations import Observations
from models.copula.data.pseudo_observations import DistinctRows
from models.copula.diagnostics import to_fields
from models.copula.errors import InputError
from models.copula.inference.bootstrap import has_intervals, refit, refits_per_second
from models.copula.inference.resampling import MAX_ROWS, can_be_simulated, simulated
from models.copula.mixture import Mixture
from models.copula.model import Model
from models.copula.predictive.fit import PredictiveFit
from models.copula.queries.basic import caveats
from models.copula.queries.basic.rosenblatt import rosenblatt
from models.copula.queries.basic.rosenblatt_at_atoms import conditional_intervals
from models.copula.solvers.sample import SEARCH_WORK, Sample
from models.copula.structure import as_fitted
from models.copula.work import Progress, run_here

# The statistic's cost is quadratic in the rows, so larger data are subsampled to this size.
_STATISTIC_ROWS = 4000
# Quadrature nodes for each row. Few suffice, since all compared statistics share the integration error.
_FEWEST_NODES, _REPORTED_NODES, _REPORTED_NODES_OF_FEW_ROWS, _FEW_ROWS = 7, 19, 152, 500
# With more, hardly a row lies below another in every column, and the statistic is constant.
_MOST_COLUMNS = 50


def cramer_von_mises(uniforms: Array, counts: Array, half_widths: Array | None = None) -> float:
    """The Cramer-von Mises distance from independence.

    For m rows e (m, p) with counts c (m,):

        S = n / 3^p - 2^(1 - p) sum_i c_i prod_j (1 - e_ij^2)
            + (1 / n) sum_i sum_k c_i c_k prod_j (1 - max(e_ij, e_kj)),    n = sum_i c_i

    With `half_widths` (m, p), each row is uniform on a box around it, and each factor is replaced by its
    expectation.
    """
    n, p = counts.sum(), uniforms.shape[1]
    room, halves = 1 - uniforms.T, np.zeros_like(uniforms.T) if half_widths is None else half_widths.T
    pair_sum = 0.0
    for start in range(0, len(counts), 64):
        block, later = slice(start, start + 64), slice(start, None)
        shared = np.ones((len(counts[block]), len(counts[later])))
        for column, half in zip(room, halves, strict=True):
            smaller = np.minimum(column[block, None], column[later])
            if half.any():
                smaller -= _overlap(
                    np.abs(column[block, None] - column[later]), half[block, None], half[later]
                )
            shared *= smaller
        # By symmetry, a pair (i, k) with k beyond the block also counts for (k, i).
        sums = counts[block] @ shared * counts[later]
        pair_sum += 2 * sums.sum() - sums[:64].sum()
    squares = uniforms**2 + halves.T**2 / 3
    return float(n / 3**p - counts @ (1 - squares).prod(axis=1) / 2 ** (p - 1) + pair_sum / n)


def _overlap(distance: Array, first: Array, second: Array) -> Array:
    """min(E X, E Y) - E min(X, Y), for independent uniforms with these half-widths and this distance."""
    first, second = first + 1e-7, second + 1e-7
    outer, inner = np.maximum(first + second - distance, 0), np.maximum(np.abs(first - second) - distance, 0)
    return (outer * outer * outer - inner * inner * inner) / (24 * first * second)


class GoodnessOfFit:
    """The test as Work: each part is one replicate's statistic, and the result has the p-value."""

    def __init__(self, model: Model, observations: Observations, replicates: int, seed: int) -> None:
        fittable = model.mixture.is_parametric
        if model.margins is None or model.fit is None or not (fittable or model.is_predictive):
            raise InputError("This model was not fitted to data, so there is no fit to test; fit one first.")
        if model.dynamics:
            raise InputError(
                "The test assumes one copula for all rows, but this model's copula moves over time. "
                "Judge it on later rows, with /score and /backtest."
            )
        if len(model.columns) > _MOST_COLUMNS:
            raise InputError(
                f"The test has no power among {len(model.columns)} columns; fit and test {_MOST_COLUMNS} or "
                "fewer, or compare models on unseen rows with /score."
            )
        if not can_be_simulated(observations):
            raise InputError(
                "The test simulates data sets of the same size as the real one, so it needs whole-number "
                f"weights and at most {MAX_ROWS:,} rows. Fit to a subset with such weights to test it."
            )
        self._model, self._margins, self._observations, self._seed = model, model.margins, observations, seed
        self._n, self._specs = int(observations.weights.sum()), model.specifications()
        self.n_parts = replicates
        self.parts_per_chunk = 1
        if not model.is_predictive:
            statistic_seconds = (
                prices.STATISTIC_PAIR_CELL * model.mixture.dimension * min(self._n, _STATISTIC_ROWS) ** 2
            )
            seconds = (
                1 / refits_per_second(model.mixture, self._n, has_intervals(model, observations))
                + statistic_seconds
            )
            self.parts_per_chunk = int(np.clip(1 / seconds, 1, 25))

    @cached_property
    def _rows(self) -> DistinctRows:
        return DistinctRows.of(self._observations)

    def _statistic(
        self, mixture: Mixture, sample: Sample, rng: np.random.Generator, is_reported: bool = False
    ) -> float:
        if (sample.n if sample.intervals is None else len(sample)) > _STATISTIC_ROWS:
            sample = sample.thinned(_STATISTIC_ROWS, rng)
        if sample.intervals is None:
            return cramer_von_mises(rosenblatt(mixture, sample.points), sample.counts)
        nodes = _REPORTED_NODES if len(sample) > _FEW_ROWS else _REPORTED_NODES_OF_FEW_ROWS
        if sample.is_simulated and not is_reported:
            nodes = int(
                np.clip(SEARCH_WORK / (self._rows.counts.size * sample.dimension), _FEWEST_NODES, nodes)
            )
        starts, stops = conditional_intervals(mixture, sample.intervals, nodes)
        return cramer_von_mises((starts + stops) / 2, sample.counts, np.abs(stops - starts) / 2)

    def _refitted(self, drawn: Observations, sample: Sample, progress: Progress) -> Mixture | None:
        if (self._model.fit or {}).get("n_parameters") == 0:
            return self._model.mixture
        if not self._model.is_predictive:
            solution = refit(
                sample, as_fitted(self._model.mixture, self._model.fit or {}), progress, is_rough=True
            )
            return None if solution is None else solution.mixture
        # An average over subsamples has no parameters to start from, so the whole fit is repeated.
        margins: Json = {
            name: spec.to_request() for name, spec in zip(drawn.columns, self._specs, strict=True)
        }
        work = PredictiveFit(drawn, replace(self._model.fit_options(), margins=margins))
        return Model.from_document(run_here(work, progress)).mixture

    def part(self, number: int, progress: Progress) -> float | None:
        """One replicate's statistic, or None if its fit failed."""
        rng = np.random.default_rng([self._seed, 1, number])
        drawn = simulated(self._model, self._rows, rng)
        rows = DistinctRows.of(drawn)
        try:
            _, sample = rows.refitted(self._margins, rows.counts, self._specs)
            mixture = self._refitted(drawn, sample, progress)
        except (ArithmeticError, np.linalg.LinAlgError, InputError):
            return None
        return None if mixture is None else self._statistic(mixture, sample, rng)

    def finish(self, parts: Sequence[float | None], progress: Progress) -> Json:
        done = np.array([part for part in parts if part is not None])
        if not len(done):
            raise InputError(f"All {len(parts)} replicates failed; use more rows, or a simpler structure.")
        mixture, sample, seed = self._model.mixture, self._rows.sample(self._margins), [self._seed, 0]
        statistic = compared = self._statistic(mixture, sample, np.random.default_rng(seed), is_reported=True)
        if sample.is_simulated:
            compared = self._statistic(mixture, sample, np.random.default_rng(seed))
        warnings = caveats.from_fit(self._model, caveats.OF_SINGLE_ROWS, self._model.columns)
        return (to_fields(warnings) if warnings else {}) | {
            "statistic": statistic,
            "p_value": float((1 + (done >= compared).sum()) / (1 + len(done))),
            "replicates": len(parts),
            "failed": len(parts) - len(done),
        }
