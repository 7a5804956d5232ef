"""Returns that do not cover the same hours: markets that close apart, filled gaps, and a slower column."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from models.copula.arrays import Array, Mask
from models.copula.data.observations import Observations
from models.copula.data.series.frequency import coarser_columns
from models.copula.data.series.timeline import mixed_frequency
from models.copula.data.validation.serial import is_one_series, normal_scores
from models.copula.diagnostics import Code, Diagnostic
from models.copula.options import FitOptions
from models.copula.wording import listed, named

_CHANCE = 5e-4
# A smaller lagged correlation changes the risk over a horizon by less than 5%.
_LEAST_CORRELATION = 0.15
_LEAST_CATCHING_UP = 0.4
_FEWEST_ROWS, _FEWEST_UNCHANGED, _MOST_ROWS = 100, 15, 5000
_FEWEST_ROWS_IN_A_YEAR = 200


def found_in(rows: Observations, options: FitOptions) -> Iterator[Diagnostic]:
    """At most one warning, for dated returns that are daily or finer."""
    rate = rows.time.rows_per_year if rows.time else None
    if not is_one_series(rows) or len(rows.values) < _FEWEST_ROWS or rows.dates is None or not rate:
        return
    returns = rows.returns()[-_MOST_ROWS:]
    if options.transform != "none":
        is_coarser, frequency = coarser_columns(
            rows.dates[-_MOST_ROWS:], np.abs(returns) > 0, must_be_regular=True
        )
        if is_coarser.any():
            yield mixed_frequency(np.compress(is_coarser, rows.columns).tolist(), frequency)
            return
    if rate < _FEWEST_ROWS_IN_A_YEAR or not (options.transform != "none" or _are_returns(returns)):
        return
    if filled := filled_gaps(rows.columns, returns):
        yield filled
    elif len(pairs := np.argwhere(_leads(normal_scores(rows.values[-_MOST_ROWS:])))):
        names = [(rows.columns[i], rows.columns[j]) for i, j in pairs]
        remedy = "Set" if options.transform != "none" else "Fit the prices with a transform, and set"
        yield Diagnostic(
            Code.ASYNCHRONOUS,
            f"Some columns follow others one row later: {listed(f'{b!r} follows {a!r}' for a, b in names)}. "
            "That is usual where markets close at different hours. It hides part of their dependence, so "
            f"the risk over several periods is misstated. {remedy} frequency to 'week'.",
            [name for pair in names for name in pair],
        )


def _are_returns(values: Array) -> bool:
    """Whether every column has both signs, and little memory."""
    scores = normal_scores(values)
    has_both_signs = np.minimum((values < 0).mean(axis=0), (values > 0).mean(axis=0)) > 0.25
    return bool((has_both_signs & ((scores[1:] * scores[:-1]).mean(axis=0) < 0.3)).all())


def _leads(scores: Array) -> Mask:
    """[i, j]: whether column i moves column j a row later, given j's own last move.

    The test is of the partial correlation, with an error that allows for clusters of volatility.
    """
    before, n, p = scores[:-1], *scores[1:].shape
    sizes = np.maximum((before**2).sum(axis=0), 1e-12)
    news = scores[1:] - before * (before * scores[1:]).sum(axis=0) / sizes
    together = before.T @ before / np.sqrt(np.outer(sizes, sizes))
    scale = np.sqrt(np.outer(sizes, (news**2).sum(axis=0))) + 1e-12
    plain, apart = before.T @ news / scale, np.sqrt(np.maximum(1 - together**2, 1e-9))
    errors = np.maximum(np.sqrt((before**2).T @ news**2) / scale, 1 / np.sqrt(n))
    is_clear = np.abs(plain) / apart > -special.ndtri(_CHANCE / (2 * p * p)) * errors
    return np.asarray(is_clear & (np.abs(plain) > _LEAST_CORRELATION) & ~np.eye(p, dtype=bool))


def filled_gaps(names: tuple[str, ...] | list[str], returns: Array) -> Diagnostic | None:
    """A warning for columns that, after an unchanged price, catch up with what their closest peer did."""
    is_unchanged = returns[:-1] == 0
    if len(returns.T) < 2 or not len(
        suspects := np.flatnonzero(is_unchanged.sum(axis=0) >= _FEWEST_UNCHANGED)
    ):
        return None
    scores, found = normal_scores(returns), []
    for j in suspects:
        closeness = scores.T @ scores[:, j]
        closeness[j] = 0
        peer, days = np.abs(closeness).argmax(), np.flatnonzero(is_unchanged[:, j])
        missed, next_move = np.sign(closeness[peer]) * scores[days, peer], scores[days + 1, j]
        correlation = missed @ next_move / (np.sqrt((missed @ missed) * (next_move @ next_move)) or 1)
        bar = -special.ndtri(_CHANCE / len(names)) / np.sqrt(len(days) - 3)
        if correlation > max(_LEAST_CATCHING_UP, np.tanh(bar)):
            found.append(names[j])
    if not found:
        return None
    return Diagnostic(
        Code.FILLED_GAPS,
        f"Unchanged prices of {named(found)} seem to stand in for missing ones, since the next return "
        "catches up with the other columns. That weakens the estimated dependence, and makes a hedge appear "
        "to fail on those days. Leave such cells empty, or set frequency to 'week'.",
        found,
    )
