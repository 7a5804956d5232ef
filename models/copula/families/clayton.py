"""Clayton: psi(t) = (1 + t)^(-1/theta). Dependence in the lower tail."""

import math

import numpy as np

from models.copula.arrays import Array
from models.copula.families.archimedean.copula import Archimedean, Derivatives
from models.copula.families.archimedean.frailties import Rule, trapezoid_step
from models.copula.numerics.points import Points
from models.copula.numerics.primitives import column_dots, log1mexp


def _depths(points: Points) -> tuple[Array, Array, Array]:
    """For -log u: each row's maximum (n,) and sum (n,), and each value minus that maximum (p, n)."""
    deepest = points.minus_log.max(axis=0)
    return deepest, points.minus_log.sum(axis=0), points.minus_log - deepest


def _gamma_rule(shape: float, p: int, largest: int) -> Rule:
    """The trapezoid rule in y = log(V / shape), for a gamma frailty of this shape.

    The density of y is shape^shape exp(shape y - shape e^y) / Gamma(shape). For a large shape its constant
    comes from Stirling's series.
    """
    step, least = trapezoid_step(shape + p), shape + 3
    # The nodes are centred on log(shape), so that a very large shape loses no digits.
    lowest = -np.logaddexp(0, largest) - math.sqrt(40 / least) - 20 / least
    highest = math.log1p(p / shape) + math.sqrt(40 / (shape + p))
    y = step * np.arange(math.floor(lowest / step), math.ceil(highest / step) + 1)
    if shape < 1000:
        log_height = shape * math.log(shape) - shape - math.lgamma(shape)
    else:
        log_height = math.log(shape / (2 * math.pi)) / 2 - 1 / (12 * shape)
    return y + math.log(shape), math.log(step) + log_height - shape * (np.expm1(y) - y)


class Clayton(Archimedean):
    """c(u) = prod_(k<p) (1 + k theta) prod u_j^(-theta - 1) (sum u_j^-theta - p + 1)^(-p - 1/theta)."""

    family = "clayton"
    valid_range = (1e-12, 1e4)
    fitted_range = (1e-4, 2000.0)

    @staticmethod
    def theta_near(tau: float) -> float:
        return 2 * tau / (1 - tau)

    def log_density_in_theta(self, points: Points) -> tuple[Array, Derivatives]:
        p, theta = self.dimension, self.theta
        deepest, depth_sum, offsets = points.derived(_depths)
        # 1 + t = sum(u^-theta) - (p - 1) overflows, so its largest power is factored out.
        powers = np.exp(theta * offsets)
        ones = (p - 1) * np.exp(-theta * deepest)
        total = powers.sum(axis=0) - ones
        if theta > 0.01:
            log_total = np.log(total)
        else:  # log_total is about to be divided by theta, and needs all its digits
            log_total = np.log1p(np.expm1(theta * points.minus_log).sum(axis=0)) - theta * deepest
        k = np.arange(1, p)
        excess = depth_sum - p * deepest
        exponent = p + 1 / theta
        log_density = np.log1p(k * theta).sum() + depth_sum - deepest + theta * excess - exponent * log_total

        def derivatives() -> tuple[Array, Array]:
            weighted = powers * offsets
            slope = (weighted.sum(axis=0) + ones * deepest) / total
            bend = (column_dots(weighted, offsets) - ones * deepest**2) / total - slope**2
            rates = k / (1 + k * theta)
            first = rates.sum() + excess + log_total / theta**2 - exponent * slope
            second = 2 * (slope - log_total / theta) / theta**2 - exponent * bend - rates @ rates
            return first, second

        return log_density, derivatives

    def log_inverse(self, points: Points) -> Array:
        log_power = self.theta * points.minus_log
        return log_power + log1mexp(log_power)

    def log_derivative(self, log_t: Array, order: int) -> Array:
        shape = 1 / self.theta
        return np.log(shape + np.arange(order)).sum() - (shape + order) * np.logaddexp(0, log_t)

    def log_frailty(self, n: int, rng: np.random.Generator) -> Array:
        # A gamma draw of small shape underflows: draw shape + 1, and scale by U^(1/shape).
        return np.log(rng.standard_gamma(1 / self.theta + 1, n)) - self.theta * rng.standard_exponential(n)

    def frailty_rule(self, smallest: int, largest: int) -> Rule:
        return _gamma_rule(1 / self.theta, self.dimension, largest)

    def tail_dependence(self, i: int, j: int, upper_i: bool, upper_j: bool) -> float:
        return 0.0 if upper_i or upper_j else 2 ** (-1 / self.theta)
