"""Engle's recursion by a plain loop, which shares no code with the service: to simulate, and to score."""

import numpy as np
from scipy import optimize, special, stats


def equal_correlations(p, rho):
    return rho + (1 - rho) * np.eye(p)


def scaled(q):
    return q / np.sqrt(np.outer(q.diagonal(), q.diagonal()))


def moving_scores(n, p=2, seed=0, a=0.04, b=0.93, df=8, rho=0.5):
    """Normal scores (n, p) under a t copula, and the correlations (n + 1, p, p) before each and after all."""
    rng, long_run = np.random.default_rng(seed), equal_correlations(p, rho)
    white = rng.standard_normal((n, p)) * np.sqrt(df / rng.chisquare(df, (n, 1)))
    q, scores, correlations = long_run, [], [long_run]
    for e in white:
        z = special.ndtri(special.stdtr(df, np.linalg.cholesky(correlations[-1]) @ e))
        q = (1 - a - b) * long_run + a * np.outer(z, z) + b * q
        scores.append(z)
        correlations.append(scaled(q))
    return np.array(scores), np.array(correlations)


def correlations_by_loop(scores, a, b, long_run, first=None):
    """Before each row (n, p), and after the last. A gap's part of z z' is its conditional expectation."""
    q, found = long_run if first is None else first, []
    for z in scores:
        found.append(r := scaled(q))
        seen, covariance = ~np.isnan(z), 0
        if not seen.all():
            slopes = r[:, seen] @ np.linalg.inv(r[np.ix_(seen, seen)])
            z, covariance = slopes @ z[seen], r - slopes @ r[seen]
        q = (1 - a - b) * long_run + a * (np.outer(z, z) + covariance) + b * q
    return np.array([*found, scaled(q)])


def t_log_densities(scores, correlations, df):
    """Of complete rows (n, p), each under its own correlation."""
    x, p = stats.t.ppf(special.ndtr(scores), df), scores.shape[1]
    distances = (x * np.linalg.solve(correlations, x[..., None])[..., 0]).sum(axis=1)
    constant = special.gammaln((df + p) / 2) - special.gammaln(df / 2) - p / 2 * np.log(df * np.pi)
    joint = constant - np.linalg.slogdet(correlations)[1] / 2 - (df + p) / 2 * np.log1p(distances / df)
    return joint - stats.t.logpdf(x, df).sum(axis=1)


def plain_dcc(scores, n_fitted):
    """a, b and df of a t copula by Nelder and Mead on the first rows, and each row's log-density."""
    long_run = np.corrcoef(scores[:n_fitted].T)

    def densities(rows, a, b, df):
        return t_log_densities(rows, correlations_by_loop(rows, a, b, long_run)[:-1], df)

    def loss(x):
        return -densities(scores[:n_fitted], *x).sum() if min(x) > 0 and x[0] + x[1] < 1 else np.inf

    found = optimize.minimize(
        loss, [0.02, 0.93, 10], method="Nelder-Mead", options={"xatol": 0.01, "fatol": 0.002}
    )
    return found.x, densities(scores, *found.x)
