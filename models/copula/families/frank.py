"""Frank: psi(t) = -log(1 - z) / theta, for z = (1 - exp(-theta)) exp(-t). Dependence in the centre.

|psi^(d)(t)| = z A(z) / (theta (1 - z)^d), where A is the Eulerian polynomial of order d - 1.
In two dimensions theta may be negative: that is the copula of -theta with its second column reflected.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Self

import numpy as np
from scipy import special

from models.copula import fields
from models.copula.arrays import MAX_DIMENSION, Array, Json
from models.copula.errors import InputError
from models.copula.families.archimedean.copula import Archimedean, Derivatives
from models.copula.families.archimedean.frailties import Rule, trapezoid_step
from models.copula.families.base import Copula, Reflection
from models.copula.families.interval_rows import IntervalRows
from models.copula.numerics.points import Points, reflect_rows
from models.copula.numerics.primitives import (
    SMALLEST,
    column_dots,
    log1mexp,
    log1mexp_of_log,
    log_minus_log1mexp,
    log_sum_exp,
    shares,
)

SECOND_COLUMN = (False, True)
# Higher orders of the Eulerian polynomial are summed in logs, since its coefficients grow as a factorial.
_MOST_PLAIN_ORDER = 50


@cache
def _eulerian(order: int) -> Array:
    """The Eulerian numbers of this order, by A(n, k) = (k + 1) A(n - 1, k) + (n - k) A(n - 1, k - 1)."""
    row = np.ones(1)
    for n in range(2, order + 1):
        k = np.arange(n)
        row = (k + 1) * np.append(row, 0) + (n - k) * np.append(0, row)
    return row


@cache
def _log_eulerian() -> Array:
    """Row n - 1 has the logs of the Eulerian numbers of order n. The numbers overflow past order 170."""
    table = np.full((MAX_DIMENSION, MAX_DIMENSION), -np.inf)
    table[:, 0] = 0
    for n in range(2, MAX_DIMENSION + 1):
        k, previous = np.arange(1, n), table[n - 2]
        table[n - 1, 1:n] = np.logaddexp(np.log(k + 1) + previous[1:n], np.log(n - k) + previous[: n - 1])
    return table


def _log_terms(order: int, log_z: Array) -> Array:
    """The logs of the Eulerian polynomial's terms, along a new first axis."""
    return np.moveaxis(
        np.multiply.outer(np.maximum(log_z, -1e100), np.arange(order)) + _log_eulerian()[order - 1, :order],
        -1,
        0,
    )


def _polynomial(order: int, z: Array, log_z: Array | None) -> tuple[Array, Callable[[int], Array]]:
    """log A(z), and the moments of the power k among its terms. A high order needs log z."""
    if log_z is not None:
        log_value, share = shares(_log_terms(order, log_z))
        return log_value, lambda power: np.arange(float(order)) ** power @ share
    coefficients, k = _eulerian(order), np.arange(max(order, 1))[::-1]
    value = np.polyval(coefficients, z)
    return np.log(value), lambda power: np.polyval(k**power * coefficients, z) / value


def _lowest(points: Points) -> tuple[Array, Array, Array, Array]:
    """Each row's smallest u and its complement, each value minus the smallest, and their sum."""
    lowest = points.u.min(axis=0)
    offsets = points.u - lowest
    return lowest, points.complement.max(axis=0), offsets, offsets.sum(axis=0)


def _logarithmic_rule(theta: float, p: int) -> Rule:
    """A rule for the logarithmic frailty: P(V = k) = (1 - exp(-theta))^k / (k theta).

    A smooth partition of unity splits the sum over k in two. Small k are summed exactly. For large k the
    summand is smooth, so the sum equals its integral, which the trapezoid rule takes in log V.
    """
    log_rate, step = float(log_minus_log1mexp(theta)), min(trapezoid_step(p), 0.25)
    highest = math.log(2 * p + 30) - log_rate
    whole = np.log(np.arange(1, min(math.exp(min(highest, 5)) + p, 50)))
    y = np.arange(0.5, max(highest, 4.0) + step, step)
    handed_over = (np.append(-whole, y) + np.repeat([2.2, -2.2], [len(whole), len(y)])) / 0.3
    log_v = np.append(whole, y)
    log_spacing = np.append(-whole, np.full(len(y), math.log(step)))
    return log_v, log_spacing + special.log_ndtr(handed_over) - np.exp(log_v + log_rate) - math.log(theta)


class Frank(Archimedean):
    """Its frailty has the logarithmic distribution."""

    family = "frank"
    valid_range = (1e-12, 1e4)
    fitted_range = (1e-4, 4000.0)
    scale = 4.0

    @staticmethod
    def theta_near(tau: float) -> float:
        return tau * (9 - 5 * tau) / (1 - tau)

    @classmethod
    def from_parameters(cls, dimension: int, parameters: Json) -> Self:
        nearest_zero, highest = cls.valid_range
        theta = fields.number(parameters, "theta", -highest, highest)
        if theta < 0 and dimension > 2:
            raise InputError(
                f"theta is {theta:g}, but a Frank copula can be negative in two dimensions only; "
                "give a positive theta, and use reflect for the columns that move the other way."
            )
        if abs(theta) < nearest_zero:
            raise InputError(f"theta is {theta:g}; give at least {nearest_zero:g}, which is independence.")
        return cls(dimension, theta)

    @classmethod
    def start(cls, correlation: Array) -> Self:
        if len(correlation) == 2 and correlation[0, 1] < 0:
            return cls(2, -super().start(np.abs(correlation)).theta)
        return super().start(correlation)

    def at(self, coordinates: Array) -> Self:
        # The formulas are 0/0 at independence, which a fit in two dimensions may cross.
        theta = super().at(coordinates).theta
        return type(self)(self.dimension, math.copysign(max(abs(theta), self.fitted_range[0]), theta))

    def bounds(self) -> tuple[Array, Array]:
        lowest, highest = super().bounds()
        return (-highest if self.dimension == 2 else lowest), highest

    def log_density_in_theta(self, points: Points) -> tuple[Array, Derivatives]:
        if self.theta < 0:
            return self._mirrored(points)
        p, theta = self.dimension, self.theta
        lowest, room, offsets, offset_sum = points.derived(_lowest)
        # 1 - z cancels and underflows. It is built up from positive terms, in units of exp(-theta * lowest).
        unit = np.exp(-theta * lowest)
        decays = np.exp(-theta * offsets)
        last_decay = np.exp(-theta * room)
        span = -math.expm1(-theta)
        gap = last_decay
        for term in (decays - last_decay) * (1 / span):
            gap = gap + term * (1 - unit * gap)
        log_z = None
        if p <= 12:
            z = np.maximum(1 - unit * gap, 0)
        elif p <= _MOST_PLAIN_ORDER:  # A's coefficients grow as 2^p, so a small z needs all its digits
            z = span * (np.expm1(-theta * points.u) / -span).prod(axis=0)
        else:
            log_z = math.log(span) + np.log(np.maximum(np.expm1(-theta * points.u) / -span, SMALLEST)).sum(
                axis=0
            )
            z = np.exp(log_z)
        log_polynomial, moment = _polynomial(p - 1, z, log_z)
        log_density = (p - 1) * math.log(theta / span) - theta * offset_sum + log_polynomial - p * np.log(gap)

        def derivatives() -> tuple[Array, Array]:
            # By the chain rule through h = -log z, whose derivatives are also in multiples of `unit`.
            ratios = points.u / -np.expm1(-theta * points.u)
            weighted = ratios * decays
            h_slope = (p - 1) / span * last_decay - weighted.sum(axis=0)
            h_bend = column_dots(weighted, ratios) - (p - 1) / span**2 * last_decay
            mean_k = moment(1)
            variance_k = moment(2) - mean_k**2
            rate = mean_k * unit + p * z / gap
            odds = math.exp(-theta) / span
            first = (p - 1) * (1 / theta - odds) - offset_sum - p * lowest - rate * h_slope
            second = (variance_k * unit**2 + p * z / gap**2) * h_slope**2 - rate * h_bend
            return first, second + (p - 1) * (odds / span - 1 / theta**2)

        return log_density, derivatives

    def _mirrored(self, points: Points) -> tuple[Array, Derivatives]:
        log_density, mirrored = Frank(2, -self.theta).log_density_in_theta(points.reflected(SECOND_COLUMN))

        def derivatives() -> tuple[Array, Array]:
            first, second = mirrored()
            return -first, second

        return log_density, derivatives

    def log_inverse(self, points: Points) -> Array:
        # psi^-1(u) = -log(r), r = expm1(-theta u) / expm1(-theta). Near r = 1, it is computed from 1 - r.
        theta = self.theta
        log_r = log1mexp(theta * points.u) - log1mexp(theta)
        log_rest = log1mexp(theta * points.complement) - theta * points.u - log1mexp(theta)
        return np.where(
            log_r < -0.5, np.log(np.maximum(-log_r, 0.5)), log_minus_log1mexp(np.maximum(-log_rest, 0.5))
        )

    def log_derivative(self, log_t: Array, order: int) -> Array:
        log_h = np.logaddexp(log_t, log_minus_log1mexp(self.theta))
        h = np.exp(log_h)
        log_gap = log1mexp_of_log(log_h)
        if order == 0:
            return np.where(h > 37, -h, np.log(np.maximum(-log_gap, 1e-17))) - math.log(self.theta)
        if order > _MOST_PLAIN_ORDER:
            return log_sum_exp(_log_terms(order - 1, -h)) - math.log(self.theta) - h - order * log_gap
        return np.log(np.polyval(_eulerian(order - 1), np.exp(-h)) / self.theta) - h - order * log_gap

    def log_frailty(self, n: int, rng: np.random.Generator) -> Array:
        # Kemp's method: a logarithmic draw is a geometric one with a random ratio. It can exceed 1e308.
        log_count = np.log(rng.standard_exponential(n)) - log_minus_log1mexp(self.theta * (1 - rng.random(n)))
        return np.where(log_count > 37, log_count, np.log1p(np.floor(np.exp(np.minimum(log_count, 37)))))

    def frailty_rule(self, smallest: int, largest: int) -> Rule:
        return _logarithmic_rule(self.theta, self.dimension)

    def tail_dependence(self, i: int, j: int, upper_i: bool, upper_j: bool) -> float:
        return 0.0

    def interval_log_likelihood(self, rows: IntervalRows) -> Array:
        if self.theta < 0:
            return Frank(2, -self.theta).interval_log_likelihood(rows.reflected(SECOND_COLUMN))
        return super().interval_log_likelihood(rows)

    def positive(self, reflect: Reflection) -> tuple[Copula, Reflection]:
        return (Frank(2, -self.theta), (reflect[0], not reflect[1])) if self.theta < 0 else (self, reflect)

    def signed(self, reflect: Reflection) -> tuple[Copula, Reflection]:
        if self.dimension > 2:
            return self, reflect
        return Frank(2, self.theta * (-1) ** sum(reflect)), (False, False)

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        if self.theta > 0:
            return super().sample(n, rng)
        return reflect_rows(Frank(2, -self.theta).sample(n, rng), SECOND_COLUMN)

    def marginal(self, columns: Sequence[int]) -> Self:
        return type(self)(len(columns), self.theta if len(columns) == 2 else abs(self.theta))
