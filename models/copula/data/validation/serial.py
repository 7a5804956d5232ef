"""Serial dependence and trends in dated rows, and the block length that allows for the former.

The tests are on normal scores, so the margins do not matter. Their levels are shared among the columns, and
with that of lead_lag.py they sum to 1% for a table.
"""

from collections.abc import Iterator

import numpy as np
from scipy import special, stats

from models.copula.arrays import Array
from models.copula.data.observations import Observations
from models.copula.diagnostics import Code, Diagnostic, Finding, gathered
from models.copula.options import FitOptions

_OF_TREND, _OF_LAGS = 0.006, np.array([0.002, 0.00025, 0.00025, 0.00025, 0.00025])
# A smaller autocorrelation changes a standard error, or the risk over a horizon, by less than 10%.
_LEAST_CORRELATION = 0.1
_LEAST_WITH_TIME = 0.15
_FEWEST_ROWS, _MOST_ROWS, _MOST_BATCHES = 15, 50_000, 100
_FEWEST_FOR_BOTH_SIGNS = 100
_MOST_REPEATED = 0.05

_TREND = (
    "The values of {} drift over time, and the model describes their average over the record, so return "
    "levels and return periods do not hold for today. Fit a recent period, or adjust the values to today's "
    "level first."
)
_DEPENDENT = (
    "Successive rows of {} are correlated, and the model takes them as independent. That makes the risk "
    "over several periods and the goodness-of-fit test unreliable, and return periods count every row of a "
    "cluster as a separate event. "
)
# In a template, braces are doubled.
_TAKE_EVENTS = "For return periods, fit one row for each event, as POST /datasets/{{id}}/events gives."
_OF_CLUSTERS = "If one event was split into several, take the events again with a longer separation_days."
_OF_YEARS = "Return periods remain long-run averages."
_IN_BLOCKS = "Confidence intervals need a block bootstrap, which is the default. "


def normal_scores(values: Array) -> Array:
    """Each column (n, p) as standardised normal scores of its ranks, with 0 for a gap."""
    scores = np.zeros(values.shape)
    for j, column in enumerate(values.T):
        seen = ~np.isnan(column)
        if seen.sum() > 1:
            own = special.ndtri(stats.rankdata(column[seen]) / (seen.sum() + 1))
            scores[seen, j] = (own - own.mean()) / (own.std() or 1)
    return scores


def centred_ranks(x: Array) -> Array:
    """The mid-ranks of values (n,), less their mean."""
    return np.asarray(stats.rankdata(x) - (len(x) + 1) / 2)


def is_one_series(rows: Observations) -> bool:
    """Whether the rows are dated and in a known order.

    Those that share dates are events or stacked series.
    """
    return (
        rows.dates is not None
        and len(rows.dates) >= _FEWEST_ROWS
        and np.mean(np.diff(rows.dates) == 0) <= _MOST_REPEATED
    )


def found_in(rows: Observations, options: FitOptions) -> list[Diagnostic]:
    """The warnings `trend` and `serial_dependence`, for columns that are not known to be price levels."""
    if rows.dates is None or len(rows.dates) < _FEWEST_ROWS or rows.dates[0] == rows.dates[-1]:
        return []
    remedy = f"To forecast the next periods, set ar_order to 1 or more. {_TAKE_EVENTS}"
    if rows.events:
        remedy = _OF_YEARS if rows.events.threshold is None else _OF_CLUSTERS
    elif options.ar_order:
        remedy = "Raise ar_order, or remove any seasonality first."
    elif options.weights or options.censored or options.discrete:
        remedy = _TAKE_EVENTS
    of_intervals = _IN_BLOCKS if options.dynamics == "none" else "Confidence intervals are too narrow. "
    return gathered([*_trends(rows), *_dependent(rows, _DEPENDENT + of_intervals + remedy)], rows.warnings)


def _trends(rows: Observations) -> Iterator[Finding]:
    assert rows.dates is not None
    stride = len(rows.values) // _MOST_ROWS + 1
    values, times = rows.values[::stride], (rows.dates[::stride] - rows.dates[0]).astype(float)
    for name, column, scores in zip(rows.columns, values.T, normal_scores(values).T, strict=True):
        seen = ~np.isnan(column)
        if seen.sum() >= _FEWEST_ROWS and np.ptp(times[seen]) and scores.any():
            correlation = np.corrcoef(times[seen], scores[seen])[0, 1]
            if abs(correlation) > _LEAST_WITH_TIME and trend_p(times[seen], scores[seen]) < _OF_TREND / len(
                values.T
            ):
                detail = "rising" if correlation > 0 else "falling"
                yield Finding(Code.TREND, _TREND, name, detail, {"correlation": correlation})


def trend_p(times: Array, scores: Array) -> float:
    """The p-value of the slope of batch means, allowing for any clear correlation between them."""
    m = len(scores) if len(scores) <= _MOST_BATCHES else _MOST_BATCHES // 2
    t, y = (np.array([part.mean() for part in np.array_split(x, m)]) for x in (times, scores))
    t, y = t - t.mean(), y - y.mean()
    slope = t @ y / (t @ t)
    rest = y - slope * t
    if not rest @ rest:
        return 0.0
    # Taking out the slope lowers the correlation by about (2 + 4 rho) / m.
    rho = rest[1:] @ rest[:-1] / (rest @ rest)
    rho = min(rho + (2 + 4 * rho) / m, 0.95) if rho > 1.5 / np.sqrt(m) else 0
    effective = m * (1 - rho) / (1 + rho)
    statistic = slope * np.sqrt(t @ t * (m - 2) / (rest @ rest) * effective / m)
    return float(2 * stats.t.sf(abs(statistic), max(effective - 2, 1)))


def _detrended_scores(rows: Observations) -> Array:
    values = rows.values[-_MOST_ROWS:]
    scores, seen = normal_scores(values), ~np.isnan(values)
    t = np.where(seen, np.arange(len(values))[:, None], 0.0)
    t = np.where(seen, t - t.sum(axis=0) / np.maximum(seen.sum(axis=0), 1), 0)
    return np.asarray(scores - t * (t * scores).sum(axis=0) / np.maximum((t * t).sum(axis=0), 1))


def _autocorrelations(scores: Array, n_lags: int) -> tuple[Array, Array]:
    """At lags from 1: the correlations (n_lags, p), and their standard errors if there are none.

    The errors allow for clusters of volatility.
    """
    squares, seen, found = scores**2, scores != 0, []
    variances = np.maximum(squares.sum(axis=0) / np.maximum(seen.sum(axis=0), 1), 1e-12)
    for lag in range(1, n_lags + 1):
        pairs = np.maximum((seen[lag:] & seen[:-lag]).sum(axis=0), 1)
        spread = np.maximum((squares[lag:] * squares[:-lag]).sum(axis=0) / variances**2, pairs)
        found.append(
            [(scores[lag:] * scores[:-lag]).sum(axis=0) / variances / pairs, np.sqrt(spread) / pairs]
        )
    correlations, errors = np.swapaxes(found, 0, 1)
    return correlations, errors


def _dependent(rows: Observations, template: str) -> Iterator[Finding]:
    if not is_one_series(rows):
        return
    scores = _detrended_scores(rows)
    correlations, errors = _autocorrelations(scores, len(_OF_LAGS))
    # A mean and a slope were taken out, which lowers each correlation by about 2 / n.
    sizes = correlations + 2 / len(scores)
    # Negative autocorrelation only makes answers conservative, so a short series gets a one-sided test.
    sizes = np.abs(sizes) if len(scores) >= _FEWEST_FOR_BOTH_SIGNS else sizes
    bars = -special.ndtri(_OF_LAGS / 2 / len(rows.columns))[:, None] * errors
    is_clear = (sizes > bars) & (sizes > _LEAST_CORRELATION)
    for j in np.flatnonzero(is_clear.any(axis=0)):
        lag = int(is_clear[:, j].argmax())
        facts = {"lag": lag + 1, "correlation": correlations[lag, j]}
        yield Finding(
            Code.SERIAL_DEPENDENCE,
            template,
            rows.columns[j],
            f"{correlations[lag, j]:.2f} at lag {lag + 1}",
            facts,
        )


def block_length(rows: Observations) -> int | None:
    """The rows in a block of the moving-block bootstrap, or None where single rows will do.

    It is the length that estimates the variance of a mean best if the correlation at lag k is rho^k:
    (1.5 n)^(1/3) (2 rho / (1 - rho^2))^(2/3). rho is the slowest decay that any column's correlations show.
    """
    if not any(True for _ in _dependent(rows, "")):
        return None
    scores, n = _detrended_scores(rows), len(rows.values)
    correlations, errors = _autocorrelations(scores, int(np.clip(len(scores) // 50, len(_OF_LAGS), 30)))
    # Bartlett's formula: the correlations at shorter lags widen the error of each.
    errors = errors * np.sqrt(1 + 2 * (np.cumsum(correlations**2, axis=0) - correlations**2))
    sizes = np.abs(correlations) * (np.abs(correlations) > 3 * errors)
    lags = np.arange(1, len(sizes) + 1)[:, None]
    rho = np.clip((sizes ** (1 / lags)).max(), np.abs(correlations[0]).max(), 0.995)
    length = np.clip((1.5 * n) ** (1 / 3) * (2 * rho / (1 - rho**2)) ** (2 / 3), 2, n / 6)
    return max(round(length * rows.weights.mean()), 1)
