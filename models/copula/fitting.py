"""From data to a model document."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from models.copula.arrays import Json
from models.copula.data.correlations import fitted_scores
from models.copula.data.observations import Observations
from models.copula.data.preparation import as_the_rows_ask, prepare
from models.copula.data.pseudo_observations import MarginalFit
from models.copula.data.source.table import Table, table_of
from models.copula.diagnostics import Code, Diagnostic, consolidated, gathered, to_fields
from models.copula.dynamics.search import DynamicSearch, Targeting
from models.copula.dynamics.series import after, series_of
from models.copula.filters.stale import stale_in_correlations
from models.copula.mixture import Mixture
from models.copula.moving_mixture import MovingMixture
from models.copula.numerics.primitives import plain_number
from models.copula.options import FitOptions
from models.copula.predictive.fit import PredictiveFit
from models.copula.selection.choose import choose
from models.copula.selection.criteria import criteria
from models.copula.selection.diagnostics import missed_dependence, not_converged, of_components
from models.copula.selection.effort import PERCENT
from models.copula.selection.rivals import rivals_warning
from models.copula.selection.search import Search
from models.copula.selection.worst_columns import poorly_fitted, unweighable
from models.copula.solvers.likelihood import Solution
from models.copula.solvers.sample import Sample
from models.copula.work import Progress, Work, run_here

_NOT_CHECKED = Diagnostic(
    Code.FIT_NOT_CHECKED,
    "The check for a poor fit assumes constant dependence, so it was not made. Judge the model on later "
    "rows, with /score and /backtest.",
)


def fit(data: Table | ArrayLike, *, run: Callable[[Work], Json] = run_here, **request: Any) -> Json:
    """The model document for a table, or for rows (n, p). `request` takes the fields of FitOptions."""
    options = FitOptions.from_request(request)
    return run(plan_fit(prepare(data if isinstance(data, Table) else table_of(data), options), options))


def plan_fit(observations: Observations, options: FitOptions) -> Work:
    """The work of the fit that `options.selection` asks for. Nothing is fitted until it is run."""
    options = as_the_rows_ask(options, observations)
    if options.selection == "predictive":
        return PredictiveFit(observations, options)
    return LikelihoodFit(observations, options)


class _Copula(NamedTuple):
    """The second stage of a fit. Only a copula that moves has `targeting`."""

    moving: MovingMixture
    log_likelihood: float
    converged: bool
    path: list[Json]
    warnings: list[Diagnostic]
    targeting: Targeting | None = None


class LikelihoodFit:
    """A two-stage fit: the margins, then the copula by maximum likelihood on the pseudo-observations.

    Each step depends on the last, so it has no parts to run in parallel.
    """

    n_parts = 0
    parts_per_chunk = 1

    def __init__(self, observations: Observations, options: FitOptions) -> None:
        self._observations, self._options = observations, options

    def part(self, number: int, progress: Progress) -> Any:
        raise IndexError(number)

    def finish(self, parts: Sequence[Any], progress: Progress) -> Json:
        began = time.perf_counter()
        progress("margins", 0, PERCENT)
        rows = self._observations
        data = MarginalFit(rows, self._options)
        if self._options.dynamics == "none":
            found = self._constant(data, *choose(data.sample, self._options, progress))
        else:
            found = self._moving(data, progress)
        n, mixture, log_likelihood = data.sample.n, found.moving.mixture, found.log_likelihood
        n_parameters = [entry for entry in found.path if entry["accepted"]][-1]["n_parameters"]
        warnings = [*found.warnings, *([] if found.converged else [not_converged(mixture, self._options)])]
        summary = {
            "n": plain_number(n),
            "log_likelihood": log_likelihood,
            "n_parameters": n_parameters,
            **criteria(log_likelihood, n_parameters, n),
            "joint": joint_criteria(log_likelihood, n_parameters, n, [*data.records, *_of_filters(rows)]),
            "margins": data.records,
            "converged": bool(found.converged),
            "seconds": time.perf_counter() - began,
            **to_fields(consolidated(warnings)),
            "request": self._options.to_request(),
            "path": found.path,
            **({"targeting": found.targeting} if found.targeting else {}),
        }
        return data.document(mixture, summary, found.moving.dynamics if found.targeting else None)

    def _constant(self, data: MarginalFit, solution: Solution, search: Search) -> _Copula:
        sample, order = data.sample, search.order(solution.mixture)
        mixture = Mixture(tuple(solution.mixture.components[k] for k in order))

        # The solvers interpolate t quantiles; what is reported is the stored model's own likelihood.
        # With intervals, keep the value by which the final candidates were compared on common nodes.
        log_likelihood = solution.log_likelihood
        if sample.intervals is None:
            log_likelihood = float(sample.counts @ sample.log_likelihood(mixture))
        warnings = [*data.warnings, *search.warnings]
        warnings += rivals_warning(
            self._observations.columns, data.margins, mixture, sample.correlation, search
        )
        warnings += of_components(mixture, solution.evidence.rows[order].tolist())
        warnings = self._with_poor_fit(warnings, sample, mixture, log_likelihood)
        return _Copula(MovingMixture(mixture, ()), log_likelihood, solution.converged, search.path, warnings)

    def _moving(self, data: MarginalFit, progress: Progress) -> _Copula:
        rows = self._observations
        scores = fitted_scores(data.margins, rows.filters, rows.followed)
        series = series_of(rows, data.rows, data.sample)
        search = DynamicSearch(data.sample, series, scores, self._options, progress)
        if (best := search.chosen()) is None:
            found = self._constant(data, *search.constant)
            rejected = [entry | {"accepted": False} for entry in search.path if "dynamics" in entry]
            return found._replace(path=[*found.path, *rejected], warnings=[*found.warnings, *search.warnings])
        warnings = [*data.warnings, *search.warnings, *of_components(best.moving.mixture, best.rows.tolist())]
        if not rows.filters:
            warnings += gathered(
                stale_in_correlations(rows.columns, rows.followed.values, rows.followed.dates)
            )
        if not self._options.components:
            warnings.append(_NOT_CHECKED)
        log_likelihood, converged = best.entry["log_likelihood"], best.optimum.converged
        return _Copula(
            after(best.moving, scores), log_likelihood, converged, search.path, warnings, best.targeting
        )

    def _with_poor_fit(
        self, said: list[Diagnostic], sample: Sample, mixture: Mixture, log_likelihood: float
    ) -> list[Diagnostic]:
        """What was said, and the checks for a poor fit that follow the search unless it has found one."""
        names, options = self._observations.columns, self._options
        is_searched = options.selection == "stepwise" and not options.components
        if is_searched and options.weights and _has(said, Code.WEIGHTS_UNLIKE_COUNTS):
            # Taken as a count, one heavy weight is a spike that no family has.
            return [*(each for each in said if each.code != Code.POOR_FIT), unweighable(options.weights)]
        missed: list[Diagnostic] = []
        if _has(said, Code.NEAR_INDEPENDENCE) and not _has(said, Code.POOR_FIT):
            missed += missed_dependence(names, sample, log_likelihood, options)
        if is_searched and not _has([*said, *missed], Code.POOR_FIT):
            return [*said, *poorly_fitted(names, sample, mixture, options.seed)]
        return [*said, *missed]


def _has(diagnostics: list[Diagnostic], code: Code) -> bool:
    return any(each.code == code for each in diagnostics)


def joint_criteria(
    log_likelihood: float | None, n_parameters: int | None, n: float, margins: Sequence[Json]
) -> Json | None:
    """The log-likelihood and criteria of copula and margins together; None if one has no likelihood."""
    if log_likelihood is None or n_parameters is None or not all("log_likelihood" in m for m in margins):
        return None
    total = log_likelihood + sum(margin["log_likelihood"] for margin in margins)
    k = n_parameters + sum(margin["n_parameters"] for margin in margins)
    return {"log_likelihood": total, "n_parameters": k, **criteria(total, k, n)}


def _of_filters(rows: Observations) -> Iterator[Json]:
    """The filters' parameter count and Jacobian term, -sum log(volatility).

    It turns the residuals' likelihood into that of the returns, which compares with an unfiltered fit's.
    """
    if rows.filters is not None and rows.volatilities is not None:
        yield {
            "log_likelihood": -float(np.log(rows.volatilities[~np.isnan(rows.values)]).sum()),
            "n_parameters": sum(garch.n_parameters for garch in rows.filters),
        }
