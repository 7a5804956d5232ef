"""From residuals back to returns, period after period."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from models.copula.arrays import Array
from models.copula.filters.garch import Garch

# A cap on squared shocks: far beyond any real path, and it keeps an exploding one from becoming NaN.
_LARGEST = 1e280


def returns_of(
    filters: Sequence[Garch], residuals: Iterable[Array], first: Sequence[float]
) -> Iterator[Array]:
    """Each period's returns from its residuals (..., p), starting at the variances `first`. NaN is a gap.

    The lags start at the filters' last values.
    """
    mu, omega, alpha, gamma, beta = np.array([(f.mu, f.omega, f.alpha, f.gamma, f.beta) for f in filters]).T
    variances = np.array(first)
    order = max(len(f.ar) for f in filters)
    ar, last = (
        np.transpose([[*x, *[0.0] * (order - len(x))] for x in own])
        for own in ([f.ar for f in filters], [f.last_values for f in filters])
    )
    lags = list(last)
    for z in residuals:
        with np.errstate(over="ignore"):
            e = np.sqrt(variances) * z
            following = omega + (alpha + gamma * (e < 0)) * np.minimum(e * e, _LARGEST) + beta * variances
        variances = np.where(np.isnan(z), variances, following)
        mean = sum((coefficients * lag for coefficients, lag in zip(ar, lags, strict=True)), mu)
        if order:
            lags = [np.where(np.isnan(z), mean, mean + e), *lags[:-1]]
        yield mean + e


def horizon_totals(filters: Sequence[Garch], residuals: Iterable[Array]) -> Array:
    """The sum (n, p) of each path's returns over the periods that follow the fit.

    `residuals` gives each period's draws (n, p), through the model's own `margins`. One is held at a time.
    """
    return np.asarray(sum(returns_of(filters, residuals, [f.next_variance for f in filters])))
