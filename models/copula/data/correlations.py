"""A model's moving correlations, rolled over its own rows or another dataset."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from models.copula import prices
from models.copula.arrays import Array, Indices, Mask
from models.copula.data.fingerprint import share_found
from models.copula.data.observations import History
from models.copula.data.pseudo_observations import EDGE
from models.copula.data.rolling import NOTABLE_WEIGHT, Forecasts, missed_steps
from models.copula.diagnostics import Code, Diagnostic
from models.copula.filters.dcc import LARGEST_SCORE, Dcc, Path
from models.copula.filters.garch import Garch
from models.copula.margins import Margin
from models.copula.margins.distributions.elementary import Uniform
from models.copula.model import Model

# Two runs of the recursion over the same rows may differ by this much, through rounding and through gaps that
# a shorter dataset does not show.
_SLACK = 0.02

_GUESSED = (
    "The dataset neither begins with the fitted rows nor follows straight on from them, so the dynamic "
    "correlations start from a guess, which affects {} rows. Include earlier rows in the dataset as a "
    "warm-up, and set start to the first date that should be evaluated."
)
_CONTRADICTED = (
    "The dataset's rows up to the model's last date do not reproduce its stored correlations, so the data "
    "or the model document have changed. The correlations computed from the dataset were used, which "
    "affects {} later rows. To use the stored ones, begin the dataset at the model's as_of date."
)
_UNDATED = (
    "Without dates in both the model and the dataset, the rows were taken to follow straight on from the "
    "fitted ones. If they do not, the correlations of the first {} rows are wrong; give both datasets a "
    "date column."
)


def scores_of(margins: Sequence[Margin] | None, residuals: Array, several: Mask | None = None) -> Array:
    """The normal scores (n, p) that the recursions follow. Gaps, and moves over `several` steps, are NaN."""
    scores = np.full(residuals.shape, np.nan)
    is_seen = ~np.isnan(residuals) & (True if several is None else ~several)
    for j, margin in enumerate(margins or [Uniform()] * residuals.shape[1]):
        with np.errstate(over="ignore"):
            intervals = margin.observed_interval(margin.snapped(residuals[is_seen[:, j], j]))
        scores[is_seen[:, j], j] = intervals.inside().clipped(EDGE).normal_scores
    return scores


def fitted_scores(
    margins: Sequence[Margin] | None, filters: Sequence[Garch] | None, history: History
) -> Array:
    """The normal scores (N, p) of the history to which these margins and filters were fitted."""
    residuals = history.values.copy()
    for garch, column in zip(filters or (), residuals.T, strict=False):
        shocks = garch.shocks(column)
        column[:] = shocks / np.sqrt(garch.variances_after(shocks, garch.first_variance)[:-1])
    return scores_of(margins, residuals, history.several)


@dataclass(frozen=True, eq=False)
class Correlations:
    """The path of each moving component, by its index, over a dataset's history."""

    paths: dict[int, Path]
    _guessed: range = range(0)
    """The places in the history at which a guessed start still has weight."""
    _cause: str = _GUESSED

    @classmethod
    def of(cls, model: Model, forecasts: Forecasts) -> Self:
        """Run the model's recursions over the dataset. Each state depends only on earlier rows."""
        history, moving = forecasts.history, dict(model.moving_mixture.moving)
        scores = scores_of(model.margins, forecasts.residuals, history.several)
        slowest = max(dcc.b * (dcc.a > 0) for dcc in moving.values())
        guessed = int(np.log(NOTABLE_WEIGHT) / np.log(slowest)) + 1 if slowest else 0
        if history.dates is None or model.as_of is None or not len(scores):
            if share_found((model.fit or {}).get("fingerprint"), history.values):
                return cls(model.moving_mixture.paths(scores))
            return cls(
                {k: dcc.path(scores, dcc.state) for k, dcc in moving.items()}, range(guessed), _UNDATED
            )
        n_seen = int(np.searchsorted(history.dates, np.datetime64(model.as_of), side="right"))
        if not n_seen:
            missed = missed_steps(model, model.as_of, history.dates[0], forecasts.timeline)
            paths = {k: dcc.path(scores, dcc.faded(missed)) for k, dcc in moving.items()}
            return cls(paths, range(guessed if missed else 0))
        has_last_row = history.dates[n_seen - 1] == np.datetime64(model.as_of)
        paths = {
            k: _handed_over(dcc, scores, n_seen) if has_last_row else dcc.path(scores, dcc.long_run)
            for k, dcc in moving.items()
        }
        is_handed_over = all(path.then is not None for path in paths.values())
        if has_last_row and not is_handed_over and n_seen >= guessed:
            return cls(paths, range(n_seen, n_seen + guessed), _CONTRADICTED)
        # The fit, too, started from the long-run correlation.
        if model.time and history.dates[0] <= np.datetime64(model.time.first):
            return cls(paths)
        return cls(paths, range(min(guessed, n_seen) if is_handed_over else guessed))

    def warnings(self, places: Indices) -> Iterator[Diagnostic]:
        """A warning if a guessed start affects the states at these places in the history."""
        if felt := int(np.count_nonzero((places >= self._guessed.start) & (places < self._guessed.stop))):
            yield Diagnostic(Code.CORRELATION_GUESSED, self._cause.format(felt), rows=felt)


def _handed_over(dcc: Dcc, scores: Array, n_seen: int) -> Path:
    """From the long-run correlation, and after the model's last row from its stored state.

    If the two differ there by more than the start can explain, these are other data, which keep their own.
    """
    earlier = dcc.path(scores[:n_seen], dcc.long_run)
    if np.abs(earlier.last - dcc.state).max() > _SLACK + LARGEST_SCORE * dcc.b**n_seen:
        return dcc.path(scores, dcc.long_run)
    return replace(earlier, then=dcc.path(scores[n_seen:], dcc.state))


def mean_correlations(model: Model, paths: dict[int, Path], places: Indices, columns: Sequence[int]) -> Array:
    """The moving components' correlations (n, m, m) among m columns, averaged by their weights."""
    weights = {k: model.mixture.weights[k] for k in paths}
    total = sum(weights[k] * np.concatenate(list(paths[k].correlations(places, columns))) for k in paths)
    return np.asarray(total / sum(weights.values()))


def mean_over_pairs(model: Model, paths: dict[int, Path], places: Indices) -> Array:
    """As `mean_correlations`, but also averaged over all pairs of columns: (n,)."""
    p, weights = len(model.columns), model.mixture.weights[list(paths)]
    sums = [
        np.concatenate([s.sum(axis=(1, 2)) for s in path.correlations(places)]) for path in paths.values()
    ]
    return np.asarray((weights @ sums / weights.sum() - p) / (p * (p - 1)))


def rolling_seconds(model: Model, n_rows: int) -> float:
    """The nominal cost of the states of so many rows, and of their Cholesky factors."""
    p, n_moving = len(model.columns), len(list(model.moving_mixture.moving))
    return n_moving * n_rows * (prices.STATE_ROW + prices.STATE_ENTRY * p**2 + prices.STATE_PRODUCT * p**3)
