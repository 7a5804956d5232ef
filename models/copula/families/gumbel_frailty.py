"""A quadrature rule for Gumbel's frailty, a positive stable distribution of index 1 / theta."""

import math

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from models.copula.arrays import Array
from models.copula.families.archimedean.frailties import Rule, trapezoid_step
from models.copula.numerics.primitives import log_sum_exp

_GAUSS_NODES, _GAUSS_WEIGHTS = legendre.leggauss(8)
_PANEL_EDGES = np.array([-30, -16, -8, -3.5, -1, 0.6, 1.9, 3.2])[:, None]
_LOG_ODDS = np.sinh(np.linspace(-2.7, 7.5, 400))


def stable_rule(theta: float, p: int, smallest: int, largest: int) -> Rule:
    """The trapezoid rule in a smooth transform of log V, with the arguments of Archimedean.frailty_rule.

    By Kanter's representation, V = (A(angle) / E)^(theta - 1) for an angle uniform on (0, pi), a standard
    exponential E and Zolotarev's function A. The last node carries the weight of the whole upper tail.
    """
    excess, alpha, step = theta - 1, 1 / theta, trapezoid_step(p)
    if excess < 1e-8:
        return np.zeros(1), np.zeros(1)
    least = math.log(excess * alpha) + math.log(alpha) / excess  # the minimum of log A
    # Near independence the density is a spike with a long tail, so the spacing grows from `fine` to `step`.
    fine = 1 / (1 / (0.35 * excess) + 1 / step)
    first = max(
        excess * (least - 3 - np.logaddexp(0, largest * alpha + math.log(excess * alpha))), -largest - 12
    )
    first = min(first, excess * (least - 3)) if excess < 1 else first
    turn = (excess * least - first) / fine + 4 * math.log(step / fine)
    last = max(math.log(2 * p + 30) - smallest, 4.0)
    k = np.arange(math.ceil(max(turn, 0) + 60 + (last - min(first, 0)) / step), dtype=float)
    y = first + fine * k + (step - fine) * 4 * (np.logaddexp(0, (k - turn) / 4) - np.logaddexp(0, -turn / 4))
    spacing = fine + (step - fine) * special.expit((k - turn) / 4)
    kept = np.searchsorted(y, last) + 1
    y, spacing = y[:kept], spacing[:kept]
    log_weights = np.log(spacing / excess) + _log_kanter_density(y / excess, theta, least)

    # Further out the integrand is constant, and the density's series sums over the nodes in closed form.
    m = np.arange(1, 30)
    terms = np.exp(special.gammaln(m * alpha + 1) - special.gammaln(m + 1) - (m - 1) * alpha * y[-1])
    rest = step / np.pi * (terms * np.sin(np.pi * m * excess * alpha) / np.expm1(m * alpha * step)).sum()
    return np.append(y, y[-1] + step), np.append(log_weights, math.log(rest) - alpha * y[-1])


def _log_kanter_density(x: Array, theta: float, least: float) -> Array:
    """The log-density of log V / (theta - 1) at x (nodes,), by Gauss-Legendre panels over the angle.

    The density is the mean over the angle of exp(g - e^g), for g = log A(angle) - x.
    """

    def log_rise(log_odds: Array) -> Array:
        return np.log(np.maximum(_log_zolotarev(log_odds, theta) - least, 1e-300))

    # For each x, panels of angles follow A exp(-x) through the range where it matters.
    table = np.maximum.accumulate(log_rise(_LOG_ODDS))
    wanted = np.log(np.logaddexp(0, x + _PANEL_EDGES - least) + 1e-300)
    edges = guess = np.interp(wanted, table, _LOG_ODDS)
    for _ in range(3):
        edges = edges + guess - np.interp(log_rise(edges), table, _LOG_ODDS)
    edges = np.maximum.accumulate(np.vstack([np.minimum(edges[1] - 14, edges[0]), edges[1] - 5, edges[1:]]))
    halves = np.diff(edges, axis=0)[:, None] / 2
    log_odds = edges[:-1, None] + halves * (1 + _GAUSS_NODES[:, None])
    gap = np.minimum(_log_zolotarev(log_odds, theta) - x, 600)
    log_jacobian = special.log_expit(log_odds) + special.log_expit(-log_odds)
    terms = np.log(halves * _GAUSS_WEIGHTS[:, None] + 1e-300) + log_jacobian + gap - np.exp(gap)
    return log_sum_exp(terms.reshape(-1, len(x)))


def _log_zolotarev(log_odds: Array, theta: float) -> Array:
    """log A(a) at the angle a = pi * expit(log_odds).

    A(a) = (sin(a / theta) / sin(a)^theta)^(1 / (theta - 1)) sin(a - a / theta).
    """
    angle, excess = np.pi * special.expit(log_odds), theta - 1
    nearer = special.log_expit(-np.abs(log_odds))
    log_sine = nearer + np.log(np.pi * np.sinc(np.exp(nearer)))
    return (np.log(np.sin(angle / theta)) - theta * log_sine) / excess + np.log(
        np.sin(angle * excess / theta)
    )
