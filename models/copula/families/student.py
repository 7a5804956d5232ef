"""The t copula: dependence in every tail, the more so the fewer its degrees of freedom."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from models.copula import fields, prices
from models.copula.arrays import Array, Json
from models.copula.families import student_grid
from models.copula.families.base import Evaluation
from models.copula.families.costs import Costs, density_seconds, normal_costs
from models.copula.families.elliptical.conditional import ConditionalStudent
from models.copula.families.elliptical.copula import Elliptical, read_dependence
from models.copula.families.elliptical.correlations import pairs
from models.copula.numerics import student_t
from models.copula.numerics.points import Points
from models.copula.numerics.primitives import column_dots, inside_unit_interval

FITTED_DF = (1.0, 1000.0)
_SEARCH_EFFORT = 1.2e4


@dataclass(frozen=True, eq=False)
class Student(Elliptical):
    """c(u) = f(x) / prod f_j(x_j), for the multivariate t density f, its margins f_j and t quantiles x.

    The solver's last coordinate is eta = 1/df, in which the likelihood is nearly quadratic.
    """

    df: float

    family = "t"
    parameter_names = ("df", "correlation")
    most_in_a_search = 2

    @classmethod
    def from_parameters(cls, dimension: int, parameters: Json) -> Self:
        correlation, factors = read_dependence(dimension, parameters)
        return cls(correlation, fields.number(parameters, "df", *student_t.VALID_DF), factors=factors)

    @classmethod
    def start(cls, correlation: Array) -> Self:
        return cls(correlation, 8.0)

    @property
    def coordinates(self) -> Array:
        return np.append(super().coordinates, 1 / self.df)

    def at(self, coordinates: Array) -> Self:
        return replace(super().at(coordinates[:-1]), df=float(1 / coordinates[-1]))

    def bounds(self) -> tuple[Array, Array]:
        lower, upper = super().bounds()
        return np.append(lower, 1 / FITTED_DF[1]), np.append(upper, 1 / FITTED_DF[0])

    @cached_property
    def _log_constant(self) -> float:
        # Ratios of gamma functions: differences of their logs cancel when df is large.
        joint, margin = (student_t.log_rise(self.df / 2, step) for step in (self.dimension / 2, 0.5))
        return float(joint - self.dimension * margin - self.half_log_determinant)

    def _log_constant_derivatives(self) -> tuple[float, float]:
        p, df = self.dimension, self.df
        halves, signs = np.array([df + p, df, df + 1]) / 2, np.array([1, p - 1, -p])
        slope, bend = signs @ special.psi(halves) / 2, signs @ special.zeta(2, halves) / 4
        return -(df**2) * slope, df**3 * (df * bend + 2 * slope)

    def log_density(self, points: Points) -> Array:
        df = self.df
        x = student_t.quantile(df, points)
        size = max(x.max(initial=0), -x.min(initial=0))
        if size < 1e100:
            white = self.whiten(x)
            joint, squares = np.log1p(column_dots(white, white) / df), x * x * (1 / df)
            # One log of a product is quicker, unless it overflows or df magnifies its rounding.
            is_safe = df < 100 and self.dimension * np.log1p(size * size / df) < 700
            margins = np.log((1 + squares).prod(axis=0)) if is_safe else np.log1p(squares).sum(axis=0)
        else:  # the squares would overflow, so each row is scaled by its largest value
            log_size = student_t.log_abs_quantile(df, points.tail)
            largest = np.maximum(log_size.max(axis=0), 0)
            white = self.whiten(np.copysign(np.exp(log_size - largest), x))
            with np.errstate(divide="ignore"):
                joint = np.logaddexp(0, np.log(column_dots(white, white) / df) + 2 * largest)
            margins = np.logaddexp(0, 2 * log_size - np.log(df)).sum(axis=0)
        return self._log_constant - (df + self.dimension) / 2 * joint + (df + 1) / 2 * margins

    def evaluate(self, points: Points) -> Evaluation:
        p, eta = self.dimension, 1 / self.df
        grid = points.derived(student_grid.GridMap)
        quantiles, margins = student_grid.on_grid(eta)
        white = self.whiten(grid.odd(quantiles[0]))
        q = column_dots(white, white)
        log_density = self._log_constant + student_grid.log_kernel(q, eta, p) - grid.even_sum(margins[0])

        def differentiate(weights: Array) -> tuple[Array, Array]:
            white_slope = self.whiten(grid.odd(quantiles[1]))
            y, y_slope = self.whiten_back(white), self.whiten_back(white_slope)
            q_slope = 2 * column_dots(white, white_slope)
            q_bend = 2 * (column_dots(white_slope, white_slope) + column_dots(y, grid.odd(quantiles[2])))
            first, second, pull, pull_slope = student_grid.log_kernel_derivatives(q, q_slope, q_bend, eta, p)
            constant_slope, constant_bend = self._log_constant_derivatives()
            first += constant_slope - grid.even_sum(margins[1])
            second += constant_bend - grid.even_sum(margins[2])

            scores, block = self.correlation_derivatives(y * np.sqrt(pull), weights, 2 * eta / (1 + p * eta))
            mixed = (y * (weights * pull_slope / 2) + y_slope * (weights * pull)) @ y.T
            curvature = np.empty((len(scores) + 1,) * 2)
            curvature[:-1, :-1] = block
            curvature[-1, :-1] = curvature[:-1, -1] = (mixed + mixed.T)[pairs(p)] + scores @ (
                weights * first
            ).astype(scores.dtype)
            curvature[-1, -1] = weights @ (second + first * first)
            return np.vstack([scores, first], dtype=scores.dtype), curvature

        def gradient(weights: Array) -> Array:
            assert self.factors is not None
            y = self.whiten_back(white)
            q_slope = 2 * column_dots(y, grid.odd(quantiles[1]))
            first, _, pull, _ = student_grid.log_kernel_derivatives(q, q_slope, 0 * q, eta, p)
            first += self._log_constant_derivatives()[0] - grid.even_sum(margins[1])
            y *= np.sqrt(pull)
            return np.append(self.factors.gradient(y, weights), weights @ first)

        return Evaluation(log_density, differentiate, gradient if self.factors else None)

    @property
    def degrees_of_freedom(self) -> float:
        return self.df

    def largest_leverage(self, points: Points) -> float:
        """The largest diagonal entry of the hat matrix of the rows' weighted factor scores."""
        if self.factors is None:
            return 0.0
        white = self.whiten(student_t.quantile(self.df, points))
        weights = (self.df + self.dimension) / (self.df + column_dots(white, white))
        scores = self.factors.loadings.T @ self.whiten_back(white) * np.sqrt(weights)
        return float((np.linalg.qr(scores.T)[0] ** 2).sum(axis=1).max())

    def conditional(self) -> ConditionalStudent:
        return ConditionalStudent.of(self, self.df)

    @property
    def costs(self) -> Costs:
        p, density_row = self.dimension, density_seconds(self.dimension, self.conditional().latent_seconds)
        costs = normal_costs(p, 1, density_row, prices.T_INTERVAL_NODE, prices.T_ORTHANT_NODE, _SEARCH_EFFORT)
        return replace(costs, draw_cell=prices.T_DRAW_CELL)

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        x = self.correlated_normals(n, rng) * np.sqrt(self.df / rng.chisquare(self.df, n))[:, None]
        return inside_unit_interval(student_t.cdf(self.df, x))

    def tail_dependence(self, i: int, j: int, upper_i: bool, upper_j: bool) -> float:
        rho = self.correlation[i, j] * (1 if upper_i == upper_j else -1)
        return float(2 * special.stdtr(self.df + 1, -np.sqrt((self.df + 1) * (1 - rho) / (1 + rho))))
