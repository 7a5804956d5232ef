"""Gumbel: psi(t) = exp(-t^(1/theta)). Dependence in the upper tail.

With x = t^(1/theta), |psi^(d)(t)| = psi(t) (theta t)^-d (b_1 x + ... + b_d x^d). Each b_k is a polynomial
in theta - 1 with no negative coefficient, so nothing cancels, as it does in the usual Stirling-number form.
"""

from functools import cache, lru_cache

import numpy as np
from scipy import special

from models.copula.arrays import Array
from models.copula.families.archimedean.copula import Archimedean, Derivatives
from models.copula.families.archimedean.frailties import Rule
from models.copula.families.gumbel_frailty import stable_rule
from models.copula.numerics.points import Points
from models.copula.numerics.primitives import column_dots, log_sum_exp, shares

# Higher orders take a recurrence in logs: the expansion in theta - 1 costs the cube of the order.
_MOST_EXPANDED_ORDER = 50


@cache
def _log_expansion(order: int) -> Array:
    """[m, k - 1] is the log of the coefficient of (theta - 1)^m in b_k."""
    table = np.zeros((order, order))
    table[0, 0] = 1
    k = np.arange(1, order + 1)
    for d in range(1, order):  # b_k <- b_(k-1) + (d - k + d (theta - 1)) b_k
        previous, table = table, (d - k) * table
        table[:, 1:] += previous[:, :-1]
        table[1:] += d * previous[:-1]
    with np.errstate(divide="ignore"):
        return np.log(table)


@lru_cache(maxsize=8)
def _log_triangle(size: int, theta: float) -> Array:
    """Row d - 1 has log b_k of order d, by the same recurrence. The expansion overflows past order 170."""
    table = np.full((size, size), -np.inf)
    table[0, 0] = 0
    with np.errstate(divide="ignore"):
        for d in range(1, size):
            table[d, :d] = np.log(np.arange(d - 1, -1, -1) + d * (theta - 1)) + table[d - 1, :d]
            table[d, 1 : d + 1] = np.logaddexp(table[d, 1 : d + 1], table[d - 1, :d])
    return table


@lru_cache(maxsize=256)
def _log_coefficients(order: int, theta: float) -> Array:
    """log b_k, for k = 1..order."""
    if order > _MOST_EXPANDED_ORDER:
        return _log_triangle(-(-order // 128) * 128, theta)[order - 1, :order].copy()
    return log_sum_exp(_log_expansion(order) + special.xlogy(np.arange(order), theta - 1)[:, None])


def _coefficient_rates(order: int, theta: float) -> tuple[Array, Array]:
    """b_k' / b_k and b_k'' / b_k in theta, each (order,). High orders use central differences."""
    m = np.arange(order)
    excess = theta - 1
    if order > _MOST_EXPANDED_ORDER:
        step = 1e-3 * excess
        below, here, above = (_log_coefficients(order, theta + move) for move in (-step, 0, step))
        rate = (above - below) / (2 * step)
        return rate, (above - 2 * here + below) / step**2 + rate**2
    share = shares(_log_expansion(order) + (m * np.log(excess))[:, None])[1]
    return m @ share / excess, m * (m - 1) @ share / excess**2


def _polynomial(order: int, theta: float, x: Array, log_x: Array) -> tuple[Array, Array]:
    """log(b_1 x + ... + b_d x^d), and each term's share of the sum."""
    log_coefficients = _log_coefficients(order, theta)[:, None]
    if order > 12 or theta < 1.0001:  # the terms could overflow, or all underflow
        return shares(log_coefficients + np.arange(1, order + 1)[:, None] * log_x)
    terms = np.ones((order, len(x)))
    for k in range(1, order):
        np.multiply(terms[k - 1], x, out=terms[k])
    terms *= np.exp(log_coefficients)
    total = terms.sum(axis=0)
    terms *= 1 / total
    return log_x + np.log(total), terms


def _log_depths(points: Points) -> tuple[Array, Array, Array, Array]:
    """For log(-log u): each row's maximum, each value minus it, and their sum. Then the sum of -log u."""
    logs = np.log(points.minus_log)
    largest = logs.max(axis=0)
    logs -= largest
    return largest, logs, logs.sum(axis=0), points.minus_log.sum(axis=0)


class Gumbel(Archimedean):
    """Its frailty has the positive stable distribution of index 1 / theta."""

    family = "gumbel"
    valid_range = (1.0, 1e4)
    fitted_range = (1.0001, 1000.0)

    @staticmethod
    def theta_near(tau: float) -> float:
        return 1 / (1 - tau)

    def log_density_in_theta(self, points: Points) -> tuple[Array, Derivatives]:
        p, theta = self.dimension, self.theta
        largest, offsets, offset_sum, depth_sum = points.derived(_log_depths)
        # t = sum((-log u)^theta) overflows, so its largest power is factored out.
        powers = np.exp(theta * offsets)
        total = powers.sum(axis=0)
        log_total = np.log(total)
        log_x = largest + log_total / theta
        x = np.exp(log_x)
        log_polynomial, share = _polynomial(p, theta, x, log_x)
        log_density = depth_sum - x + log_polynomial + (theta - 1) * offset_sum - p * (largest + log_total)

        def derivatives() -> tuple[Array, Array]:
            weighted = powers * offsets
            slope = weighted.sum(axis=0) / total
            bend = column_dots(weighted, offsets) / total - slope**2
            log_x_slope = (slope - log_total / theta) / theta
            log_x_bend = (bend - 2 * log_x_slope) / theta
            k = np.arange(1.0, p + 1)
            b1, b2 = _coefficient_rates(p, theta)
            mean_k, mean_kk, mean_b1, mean_kb1, mean_b2 = np.array([k, k * k, b1, k * b1, b2]) @ share
            polynomial_slope = mean_b1 + mean_k * log_x_slope
            first = polynomial_slope - x * log_x_slope + offset_sum - p * slope
            second = (
                mean_b2
                + log_x_slope * (2 * mean_kb1 + (mean_kk - x) * log_x_slope)
                + (mean_k - x) * log_x_bend
                - polynomial_slope**2
                - p * bend
            )
            return first, second

        return log_density, derivatives

    def log_inverse(self, points: Points) -> Array:
        return self.theta * np.log(points.minus_log)

    def log_derivative(self, log_t: Array, order: int) -> Array:
        log_x = log_t / self.theta
        if order == 0:
            return -np.exp(log_x)
        terms = np.multiply.outer(log_x, np.arange(1, order + 1)) + _log_coefficients(order, self.theta)
        return log_sum_exp(np.moveaxis(terms, -1, 0)) - np.exp(log_x) - order * (log_t + np.log(self.theta))

    def log_frailty(self, n: int, rng: np.random.Generator) -> Array:
        if self.theta == 1:
            return np.zeros(n)
        # Kanter's representation: V = (A(angle) / E)^(theta - 1), with Zolotarev's function A.
        theta, angle = self.theta, np.pi * (1 - rng.random(n))
        rest = np.sin(angle * (theta - 1) / theta) / rng.standard_exponential(n)
        return np.log(np.sin(angle / theta)) - theta * np.log(np.sin(angle)) + (theta - 1) * np.log(rest)

    def frailty_rule(self, smallest: int, largest: int) -> Rule:
        return stable_rule(self.theta, self.dimension, smallest, largest)

    def tail_dependence(self, i: int, j: int, upper_i: bool, upper_j: bool) -> float:
        return 2 - 2 ** (1 / self.theta) if upper_i and upper_j else 0.0
