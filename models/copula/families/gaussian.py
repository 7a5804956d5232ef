"""The Gaussian copula: no dependence in the far tails."""

from typing import Self

import numpy as np
from scipy import special

from models.copula import prices
from models.copula.arrays import Array, Json
from models.copula.families.base import Evaluation
from models.copula.families.costs import Costs, density_seconds, normal_costs
from models.copula.families.elliptical.conditional import ConditionalGaussian
from models.copula.families.elliptical.copula import Elliptical, read_dependence
from models.copula.numerics.points import Points
from models.copula.numerics.primitives import column_dots, inside_unit_interval

SEARCH_EFFORT = 4e3


def _squared_length(points: Points) -> Array:
    return column_dots(points.normal_scores, points.normal_scores)


class Gaussian(Elliptical):
    """log c(u) = (z'z - z' R^-1 z - log det R) / 2, for the normal scores z of u."""

    family = "gaussian"
    parameter_names = ("correlation",)

    @classmethod
    def from_parameters(cls, dimension: int, parameters: Json) -> Self:
        correlation, factors = read_dependence(dimension, parameters)
        return cls(correlation, factors=factors)

    @classmethod
    def start(cls, correlation: Array) -> Self:
        return cls(correlation)

    def log_density(self, points: Points) -> Array:
        return self.evaluate(points).log_density

    def evaluate(self, points: Points) -> Evaluation:
        white = self.whiten(points.normal_scores)
        log_density = (
            points.derived(_squared_length) - column_dots(white, white)
        ) / 2 - self.half_log_determinant
        return Evaluation(
            log_density,
            lambda weights: self.correlation_derivatives(self.whiten_back(white), weights),
            None
            if (factors := self.factors) is None
            else lambda weights: factors.gradient(self.whiten_back(white), weights),
        )

    def conditional(self) -> ConditionalGaussian:
        return ConditionalGaussian.of(self)

    @property
    def costs(self) -> Costs:
        p, density_row = self.dimension, density_seconds(self.dimension, prices.GAUSSIAN_LATENT)
        return normal_costs(
            p, 1, density_row, prices.NORMAL_INTERVAL_NODE, prices.NORMAL_ORTHANT_NODE, SEARCH_EFFORT
        )

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        return inside_unit_interval(special.ndtr(self.correlated_normals(n, rng)))
