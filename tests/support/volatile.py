"""Returns whose volatility clusters, made by the textbook recursion."""

import numpy as np
from scipy import signal

from models.copula.data.source.table import table_of

TRUTH = {"mu": 3e-4, "omega": 3e-6, "alpha": 0.06, "gamma": 0.08, "beta": 0.88}
T_COPULA = [{"family": "t"}]


def variances_by_loop(garch, returns, first):
    found = [first]
    for x in returns:
        e = x - garch["mu"]
        news = (garch["alpha"] + (garch["gamma"] if e < 0 else 0)) * e**2
        found.append(garch["omega"] + news + garch["beta"] * found[-1])
    return np.array(found)


def clustered(n, p=2, seed=0, truth=TRUTH):
    """Rows (n, p), with t residuals of 7 degrees of freedom whose correlations are 0.5."""
    rng = np.random.default_rng(seed)
    z = (rng.normal(size=(n, p)) + rng.normal(size=(n, 1))) * np.sqrt(2.5 / rng.chisquare(7, (n, 1)))
    rows, variances = np.empty((n, p)), [1e-4] * p
    for t in range(n):
        rows[t] = truth["mu"] + np.sqrt(variances) * z[t]
        variances = [variances_by_loop(truth, [x], h)[1] for x, h in zip(rows[t], variances, strict=True)]
    return rows


def weekdays(n):
    return np.busday_offset("2010-01-04", np.arange(n))


def dated(rows, part=slice(None)):
    return table_of(rows[part], date=weekdays(len(rows))[part])


def prices_of(returns):
    return 100 * np.exp(np.cumsum(returns, axis=0))


def autoregressive(shocks, *coefficients):
    """Rows (n, p) whose columns each follow these lags, from their shocks."""
    return signal.lfilter([1], [1, *np.negative(coefficients)], shocks, axis=0)


def days(n, start="2001-01-01"):
    return np.datetime64(start) + np.arange(n)
