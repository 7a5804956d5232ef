"""Fitting a GARCH filter by maximum likelihood, with t innovations of variance 1.

The returns are standardised first, so that their units do not matter. The optimiser (SLSQP) works in
coordinates that turn every constraint into a bound: mu, log omega, persistence, share, tilt and 1 / df, where

    persistence = alpha + gamma / 2 + beta
    share = (alpha + gamma / 2) / persistence
    tilt = (gamma / 2) / (alpha + gamma / 2)

Autoregressive coefficients follow those. Rows that lack a lag do not count. With a constant variance the
mean is fitted by least squares.
"""

from dataclasses import replace

import numpy as np
from scipy import optimize, special

from models.copula.arrays import Array
from models.copula.filters.garch import CONSTANT, Garch, accumulated, lags_of

_DF = (2.05, 500.0)
# The recursion starts from a backcast: the mean of the first squared deviations, with these weights.
_OPENING = 0.94 ** np.arange(75)
# Starting values of (persistence, share). One extreme return can give the likelihood a peak near each.
_STARTS = ((0.995, 0.02), (0.9, 0.1), (0.4, 0.5))
# The largest projected gradient of the mean log-likelihood that counts as a maximum.
_FLAT = 2e-3


def estimate(family: str, returns: Array, ar_order: int = 0) -> tuple[Garch, bool]:
    """The filter of returns (n,), in which NaN is a gap, and whether the search reached a maximum."""
    centre = float(np.nanmedian(returns))
    spread = 1.3 * float(np.nanmean(np.abs(returns - centre)))
    standard = (returns - centre) / spread
    lags = lags_of(standard, ar_order)[:-1]
    is_usable = ~np.isnan(standard + lags.sum(axis=1))
    standard, lags, start = standard[is_usable], lags[is_usable], np.zeros(1)
    shocks = standard
    if ar_order or family == CONSTANT:
        terms = np.column_stack([np.ones(len(lags)), lags])
        start = np.linalg.lstsq(terms, standard)[0]
        shocks = standard - terms @ start
    if family == CONSTANT:
        variance = max(float(np.mean(shocks**2)), 1e-24)
        cost, has_converged = (np.log(2 * np.pi * variance) + 1) / 2, True
        found = Garch(family, start[0], variance, 0.0, 0.0, 0.0, 1, 1, 1, ar=tuple(start[1:].tolist()))
    else:
        found, cost, has_converged = _most_likely(family, standard, lags, start, shocks)
    found = replace(
        found,
        mu=float(centre * (1 - sum(found.ar)) + spread * found.mu),
        omega=spread**2 * found.omega,
        log_likelihood=-len(standard) * float(cost + np.log(spread)),
    )
    return with_state_of(found, returns), has_converged


def _most_likely(
    family: str, returns: Array, lags: Array, start: Array, shocks: Array
) -> tuple[Garch, float, bool]:
    """The filter of standardised returns, its cost, and whether that is least.

    The mean starts at `start`, under which the returns have these shocks.
    """
    tilt, order = float(family == "gjr_garch"), lags.shape[1]
    bounds = [
        (-5, 5),
        (-20, 5),
        (0, 1),
        (0, 1),
        (-tilt, tilt),
        (1 / _DF[1], 1 / _DF[0]),
        *[(-10, 10)] * order,
    ]
    (lower, upper), data = np.array(bounds).T, (returns, _backcast(shocks), lags if order else None)
    # Strong lags leave shocks that are far smaller than the returns.
    size = 2 * np.log(max(1.3 * np.abs(shocks).mean(), 1e-3)) if order else 0
    climbs = [
        optimize.minimize(
            _cost,
            np.clip(
                [start[0], size + np.log(1 - persistence), persistence, share, 0, 1 / 7, *start[1:]],
                lower,
                upper,
            ),
            args=data,
            jac=True,
            method="SLSQP",
            bounds=optimize.Bounds(lower, upper),
            options={"ftol": 1e-11, "maxiter": 200},
        )
        for persistence, share in _STARTS
    ]
    x = np.clip(min(climbs, key=lambda climb: climb.fun).x, lower, upper)
    cost, slope = _cost(x, *data)
    mu, omega, alpha, gamma, beta, df = _parameters(x)
    found = Garch(family, mu, omega, alpha, gamma, beta, 1, 1, 1, df=df, ar=tuple(x[6:].tolist()))
    return found, cost, bool(np.abs(np.clip(x - slope, lower, upper) - x).max() < _FLAT)


def with_state_of(garch: Garch, returns: Array) -> Garch:
    """The same filter, with its state run over these returns (n,), in which NaN is a gap."""
    shocks = garch.shocks(returns)
    shocks = shocks[~np.isnan(shocks)]
    variances = garch.variances_after(shocks, garch.omega + garch.persistence * _backcast(shocks))
    return replace(
        garch.ending_on(returns),
        next_variance=float(variances[-1]),
        first_variance=float(variances[0]),
        mean_variance=float(variances[:-1].mean()),
        first_value=float(returns[~np.isnan(returns)][0]),
    )


def _backcast(returns: Array) -> float:
    first = returns[: len(_OPENING)] - returns.mean()
    return float(np.average(first**2, weights=_OPENING[: len(first)]))


def _parameters(x: Array) -> tuple[float, float, float, float, float, float]:
    mu, log_omega, persistence, share, tilt, inverse_df = x[:6].tolist()
    news = persistence * share
    return (
        mu,
        float(np.exp(log_omega)),
        news * (1 - tilt),
        2 * news * tilt,
        persistence - news,
        1 / inverse_df,
    )


def _cost(x: Array, returns: Array, opening: float, lags: Array | None = None) -> tuple[float, Array]:
    """Minus the mean log-likelihood, and its gradient."""
    (mu, omega, alpha, gamma, beta, df), (persistence, share, tilt) = _parameters(x), x[2:5]
    e, n = returns - mu, len(returns)
    if lags is not None:
        e = e - lags @ x[6:]
    squares, falls = e * e, e[:-1] < 0
    responses = alpha + gamma * falls if gamma else alpha
    h = accumulated(np.concatenate(([omega + persistence * opening], omega + responses * squares[:-1])), beta)
    room = (df - 2) * h + squares
    log_h, log_room, pull = np.log(h).sum() / n, np.log(room).sum() / n, (df + 1) / room
    constant = np.log(special.poch(df / 2, 0.5)) + (df * np.log(df - 2) - np.log(np.pi)) / 2
    value = constant + (df * log_h - (df + 1) * log_room) / 2

    # Adjoint method: the recursion run backwards gives the effect of each term on all later rows.
    effects = accumulated(((pull * squares - 1) / (2 * n * h))[::-1], beta)[::-1]
    later = effects[1:]
    by_alpha, by_gamma, by_beta = later @ squares[:-1], later @ (falls * squares[:-1]), later @ h[:-1]
    by_news = by_alpha * (1 - tilt) + 2 * tilt * by_gamma
    by_df = special.psi((df + 1) / 2) - special.psi(df / 2) + np.log(df - 2) + df / (df - 2)
    gradient = [
        pull @ e / n - 2 * later @ (responses * e[:-1]),
        omega * effects.sum(),
        effects[0] * opening + share * by_news + (1 - share) * by_beta,
        persistence * (by_news - by_beta),
        persistence * share * (2 * by_gamma - by_alpha),
        -(df**2) * (by_df + log_h - log_room - pull @ h / n) / 2,
    ]
    if lags is not None:
        gradient += list((pull * e) @ lags / n - 2 * (later * responses * e[:-1]) @ lags[:-1])
    return -float(value), -np.array(gradient)
