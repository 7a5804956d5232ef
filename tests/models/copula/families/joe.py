"""Joe: psi(t) = 1 - (1 - exp(-t))^alpha, for alpha = 1 / theta. It does not ship: it proves the contract.

With x = 1 / (exp(t) - 1), |psi^(d)(t)| = (1 - exp(-t))^alpha (b_1 x + ... + b_d x^d). The frailty has the
Sibuya distribution: P(V = k) = alpha Gamma(k - alpha) / (Gamma(1 - alpha) k!), for k = 1, 2, ...
"""

import math

import numpy as np
from scipy import special

from models.copula.families.archimedean.copula import Archimedean
from models.copula.families.archimedean.frailties import trapezoid_step
from models.copula.numerics.points import Points
from models.copula.numerics.primitives import log1mexp_of_log, log_minus_log1mexp, log_sum_exp


def _log_coefficients(order, alpha):
    """log b_k. The first derivative has b_1 = alpha, and each next one k b_k + (k - 1 - alpha) b_(k-1)."""
    logs = np.log([alpha])
    for d in range(1, order):
        k = np.arange(1, d + 1)
        logs = np.logaddexp(np.r_[np.log(k) + logs, -np.inf], np.r_[-np.inf, np.log(k - alpha) + logs])
    return logs


def _log_sibuya(log_v, alpha):
    """log P(V = v), continued between the whole numbers. Far out it is a power of v, which may overflow."""
    near = np.minimum(log_v, 30)
    log_ratio = np.log(special.poch(np.exp(near) + 1, -1 - alpha)) - (1 + alpha) * (log_v - near)
    return math.log(alpha) - math.lgamma(1 - alpha) + log_ratio


def _log_gamma_draws(shape, n, rng):
    """A gamma draw of small shape underflows: draw shape + 1, and scale by U^(1/shape)."""
    return np.log(rng.standard_gamma(shape + 1, n)) - rng.standard_exponential(n) / shape


class Joe(Archimedean):
    family = "joe"
    valid_range = (1 + 1e-9, 1e4)
    fitted_range = (1.0001, 2000.0)

    @staticmethod
    def theta_near(tau):
        return (1 + tau) / (1 - tau)

    def log_inverse(self, points):
        # psi^-1(u) = -log(1 - (1 - u)^theta)
        return log_minus_log1mexp(self.theta * Points(points.complement, points.u).minus_log)

    def log_derivative(self, log_t, order):
        alpha, t, log_base = 1 / self.theta, np.exp(np.minimum(log_t, 600)), log1mexp_of_log(log_t)
        if order == 0:
            log_minus_log_base = np.where(t > 37, -t, np.log(np.maximum(-log_base, 1e-17)))
            return log1mexp_of_log(math.log(alpha) + log_minus_log_base)
        terms = np.multiply.outer(-t - log_base, np.arange(1, order + 1)) + _log_coefficients(order, alpha)
        return alpha * log_base + log_sum_exp(np.moveaxis(terms, -1, 0))

    def log_frailty(self, n, rng):
        # A Sibuya draw is a geometric one whose chance of success is Beta(alpha, 1 - alpha).
        alpha = 1 / self.theta
        log_odds = _log_gamma_draws(alpha, n, rng) - _log_gamma_draws(1 - alpha, n, rng)
        log_rate = np.where(log_odds < -37, log_odds, np.log(np.logaddexp(0, np.maximum(log_odds, -37))))
        log_count = np.log(rng.standard_exponential(n)) - log_rate
        return np.where(log_count > 37, log_count, np.log1p(np.floor(np.exp(np.minimum(log_count, 37)))))

    def frailty_rule(self, smallest, largest):
        # The sum over the first whole numbers hands over smoothly to the trapezoid rule in log V.
        alpha, step = 1 / self.theta, min(trapezoid_step(self.dimension), 0.25)
        whole = np.log(np.arange(1, 50))
        y = np.arange(0.5, max(math.log(2 * self.dimension + 30) - smallest, 20), step)
        of_sum = _log_sibuya(whole, alpha) + special.log_ndtr((2.2 - whole) / 0.3)
        of_integral = _log_sibuya(y, alpha) + y + math.log(step) + special.log_ndtr((y - 2.2) / 0.3)
        # Further out the integrand is constant and the weights are a geometric series, so one node serves.
        rest = of_integral[-1] - math.log(math.expm1(alpha * step))
        return np.r_[whole, y, y[-1] + step], np.r_[of_sum, of_integral, rest]

    def tail_dependence(self, i, j, upper_i, upper_j):
        return 2 - 2 ** (1 / self.theta) if upper_i and upper_j else 0.0
