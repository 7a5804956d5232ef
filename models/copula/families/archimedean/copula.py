"""What follows from a generator psi, for C(u) = psi(psi^-1(u_1) + ... + psi^-1(u_p))."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from models.copula import fields, prices
from models.copula.arrays import Array, Json
from models.copula.families.archimedean.conditional import ConditionalArchimedean
from models.copula.families.archimedean.frailties import Rule
from models.copula.families.archimedean.likelihood import log_likelihood
from models.copula.families.archimedean.regression import ArchimedeanRegression
from models.copula.families.base import Evaluation, Parametric
from models.copula.families.costs import Costs, density_seconds
from models.copula.families.interval_rows import IntervalRows
from models.copula.numerics.points import Points
from models.copula.numerics.primitives import inside_unit_interval, log_sum_exp

Derivatives = Callable[[], tuple[Array, Array]]

_RELATIVE_STEP = 3e-4
_SEARCH_EFFORT = 1e3


@dataclass(frozen=True)
class Archimedean(Parametric):
    """A one-parameter family with a completely monotone generator.

    A subclass sets `family`, `valid_range` and `fitted_range`, and defines the abstract methods. The density,
    sampler, conditional distributions, interval likelihood and costs follow from those.

    The solver's coordinate is asinh(theta / scale): linear near independence, logarithmic far from it.
    """

    dimension: int
    theta: float

    parameter_names = ("theta",)
    valid_range: ClassVar[tuple[float, float]]
    """The values of theta that a model document may hold."""
    fitted_range: ClassVar[tuple[float, float]]
    """The values that a fit may reach: from near independence to a Kendall's tau of 0.999."""
    scale: ClassVar[float] = 1.0

    @staticmethod
    @abstractmethod
    def theta_near(tau: float) -> float:
        """A parameter with roughly this Kendall's tau, for 0 < tau < 1."""

    @abstractmethod
    def log_inverse(self, points: Points) -> Array:
        """log psi^-1(u) at points (m, n), shape (m, n)."""

    @abstractmethod
    def log_derivative(self, log_t: Array, order: int) -> Array:
        """log |psi^(order)(t)|, in the shape of log_t. Order 0 is psi itself, and must accept t = 0."""

    @abstractmethod
    def log_frailty(self, n: int, rng: np.random.Generator) -> Array:
        """The logs (n,) of draws of the frailty V, whose Laplace transform is psi."""

    @abstractmethod
    def frailty_rule(self, smallest: int, largest: int) -> Rule:
        """A quadrature rule for expectations over the frailty V, with a relative error of about 1e-6.

        The integrand is V^d exp(-V t) times three or more factors 1 - exp(-V w). `smallest` and `largest`
        bound log w, and log t unless t = 0. The integrand is smooth in log V, where the trapezoid rule
        converges geometrically.
        """

    @abstractmethod
    def tail_dependence(self, i: int, j: int, upper_i: bool, upper_j: bool) -> float:
        """As in Copula, but with no default: most generators have dependence in one tail."""

    def log_density_in_theta(self, points: Points) -> tuple[Array, Derivatives]:
        """The log-density, and on demand its first and second derivatives in theta, each (n,).

        c(u) = psi^(p)(s_1 + ... + s_p) / prod psi'(s_j), for s_j = psi^-1(u_j). The derivatives are central
        differences. A family may override this with closed forms, which make its fits quicker.
        """

        def log_density(copula: Archimedean) -> Array:
            log_s = copula.log_inverse(points)
            joint = copula.log_derivative(log_sum_exp(log_s), copula.dimension)
            return joint - copula.log_derivative(log_s, 1).sum(axis=0)

        return self._with_central_differences(log_density)

    def _with_central_differences(self, f: Callable[["Archimedean"], Array]) -> tuple[Array, Derivatives]:
        """f' = (f(theta + h) - f(theta - h)) / 2h, and f'' = (f(theta + h) - 2 f + f(theta - h)) / h^2."""
        theta, here = self.theta, f(self)

        def derivatives() -> tuple[Array, Array]:
            step = min(_RELATIVE_STEP * np.hypot(theta, self.scale), (abs(theta) - self.valid_range[0]) / 2)
            below, above = (f(replace(self, theta=theta + move)) for move in (-step, step))
            return (above - below) / (2 * step), (above - 2 * here + below) / step**2

        return here, derivatives

    @classmethod
    def from_parameters(cls, dimension: int, parameters: Json) -> Self:
        return cls(dimension, fields.number(parameters, "theta", *cls.valid_range))

    @classmethod
    def with_tau_near(cls, dimension: int, tau: float) -> Self:
        """The member with roughly this Kendall's tau, which is first clipped to 0.02 to 0.99."""
        return cls(dimension, cls.theta_near(min(max(tau, 0.02), 0.99)))

    @classmethod
    def start(cls, correlation: Array) -> Self:
        p = len(correlation)
        return cls.with_tau_near(p, 2 / np.pi * np.arcsin((correlation.sum() - p) / (p * (p - 1))))

    @property
    def coordinates(self) -> Array:
        return np.arcsinh([self.theta / self.scale])

    def at(self, coordinates: Array) -> Self:
        return type(self)(self.dimension, float(self.scale * np.sinh(coordinates[0])))

    def bounds(self) -> tuple[Array, Array]:
        lowest, highest = np.arcsinh(np.array(self.fitted_range) / self.scale)
        return np.array([lowest]), np.array([highest])

    def log_density(self, points: Points) -> Array:
        return self.log_density_in_theta(points)[0]

    def evaluate(self, points: Points) -> Evaluation:
        return self.in_coordinates(*self.log_density_in_theta(points))

    def interval_log_likelihood(self, rows: IntervalRows) -> Array:
        return log_likelihood(self, rows)

    def evaluate_intervals(self, rows: IntervalRows) -> Evaluation:
        return self.in_coordinates(
            *self._with_central_differences(lambda copula: copula.interval_log_likelihood(rows))
        )

    def conditional(self) -> ConditionalArchimedean:
        return ConditionalArchimedean(self)

    def regression(self) -> ArchimedeanRegression:
        return ArchimedeanRegression(self)

    @property
    def costs(self) -> Costs:
        return Costs(
            density_row=density_seconds(self.dimension, prices.ARCHIMEDEAN_LATENT),
            interval_call=prices.ARCHIMEDEAN_INTERVAL_CALL,
            interval_row=prices.FRAILTY_ROW + prices.FRAILTY_ROW_PER_THETA * abs(self.theta),
            search_effort=_SEARCH_EFFORT,
            probability_call=prices.ARCHIMEDEAN_PROBABILITY_CALL,
            orthant_call=prices.ARCHIMEDEAN_ORTHANT_CALL,
            orthant_cell=prices.ARCHIMEDEAN_ORTHANT_CELL,
            draw_call=prices.ARCHIMEDEAN_DRAW_CALL,
            sampler_table=prices.RADIUS_TABLE,
            inverts_free_columns=True,
        )

    def in_coordinates(self, log_density: Array, derivatives: Derivatives) -> Evaluation:
        """The chain rule, from derivatives in theta to those in the solver's coordinate."""

        def differentiate(weights: Array) -> tuple[Array, Array]:
            first, second = derivatives()
            jacobian = np.hypot(self.theta, self.scale)
            curvature = jacobian**2 * (weights @ (second + first * first)) + self.theta * (weights @ first)
            return (jacobian * first)[None], np.array([[curvature]])

        return Evaluation(log_density, differentiate)

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        # The Marshall-Olkin algorithm: U_j = psi(E_j / V), for independent standard exponential E_j.
        log_t = np.log(rng.standard_exponential((n, self.dimension))) - self.log_frailty(n, rng)[:, None]
        return inside_unit_interval(np.exp(self.log_derivative(log_t, 0)))

    def marginal(self, columns: Sequence[int]) -> Self:
        return type(self)(len(columns), self.theta)
