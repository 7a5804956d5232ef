"""Fitting a GARCH filter by maximum likelihood, with t innovations of variance 1.

The returns are standardised first, so that their units do not matter. The optimiser (SLSQP) works in
coordinates that turn every constraint into a bound: mu, log omega, persistence, share, tilt and 1 / df, where

    persistence = alpha + gamma / 2 + beta
    share = (alpha + gamma / 2) / persistence
    tilt = (gamma / 2) / (alpha + gamma / 2)
"""

from dataclasses import replace

import numpy as np
from scipy import optimize, special

from models.copula.arrays import Array
from models.copula.filters.garch import Garch, accumulated

_DF = (2.05, 500.0)
# The recursion starts from a backcast: the mean of the first squared deviations, with these weights.
_OPENING = 0.94 ** np.arange(75)
# Starting values of (persistence, share). One extreme return can give the likelihood a peak near each.
_STARTS = ((0.995, 0.02), (0.9, 0.1), (0.4, 0.5))
# The largest projected gradient of the mean log-likelihood that counts as a maximum.
_FLAT = 2e-3


def estimate(family: str, returns: Array) -> tuple[Garch, bool]:
    """The filter of returns (n,) without gaps, and whether the search reached a maximum."""
    centre = float(np.median(returns))
    spread = 1.3 * float(np.abs(returns - centre).mean())
    standard, tilt = (returns - centre) / spread, float(family == "gjr_garch")
    lower, upper = np.array([(-5, 5), (-20, 5), (0, 1), (0, 1), (-tilt, tilt), (1 / _DF[1], 1 / _DF[0])]).T
    climbs = [
        optimize.minimize(
            _cost,
            [0, np.log(1 - persistence), persistence, share, 0, 1 / 7],
            args=(standard, _backcast(standard)),
            jac=True,
            method="SLSQP",
            bounds=optimize.Bounds(lower, upper),
            options={"ftol": 1e-11, "maxiter": 200},
        )
        for persistence, share in _STARTS
    ]
    x = np.clip(min(climbs, key=lambda climb: climb.fun).x, lower, upper)
    cost, slope = _cost(x, standard, _backcast(standard))
    mu, omega, alpha, gamma, beta, df = _parameters(x)
    found = Garch(family, centre + spread * mu, spread**2 * omega, alpha, gamma, beta, 1, 1, 1, df=df)
    found = replace(found, log_likelihood=-len(returns) * float(cost + np.log(spread)))
    return with_state_of(found, returns), bool(np.abs(np.clip(x - slope, lower, upper) - x).max() < _FLAT)


def with_state_of(garch: Garch, returns: Array) -> Garch:
    """The same filter, with its variances run over these returns (n,) without gaps."""
    variances = garch.variances(returns, garch.omega + garch.persistence * _backcast(returns))
    return replace(
        garch,
        next_variance=float(variances[-1]),
        first_variance=float(variances[0]),
        mean_variance=float(variances[:-1].mean()),
        first_value=float(returns[0]),
    )


def _backcast(returns: Array) -> float:
    first = returns[: len(_OPENING)] - returns.mean()
    return float(np.average(first**2, weights=_OPENING[: len(first)]))


def _parameters(x: Array) -> tuple[float, float, float, float, float, float]:
    mu, log_omega, persistence, share, tilt, inverse_df = x.tolist()
    news = persistence * share
    return (
        mu,
        float(np.exp(log_omega)),
        news * (1 - tilt),
        2 * news * tilt,
        persistence - news,
        1 / inverse_df,
    )


def _cost(x: Array, returns: Array, opening: float) -> tuple[float, Array]:
    """Minus the mean log-likelihood, and its gradient."""
    (mu, omega, alpha, gamma, beta, df), (persistence, share, tilt) = _parameters(x), x[2:5]
    e, n = returns - mu, len(returns)
    squares, falls = e * e, e[:-1] < 0
    responses = alpha + gamma * falls
    h = accumulated(np.append(omega + persistence * opening, omega + responses * squares[:-1]), beta)
    room = (df - 2) * h + squares
    log_h, log_room, pull = np.log(h).mean(), np.log(room).mean(), (df + 1) / room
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
    return -float(value), -np.array(gradient)
