"""The Gaussian copula: no dependence in the far tails."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from scipy import special

from models.copula.arrays import Array, Json
from models.copula.families.base import Evaluation
from models.copula.families.elliptical import Elliptical, pairs, read_correlation, symmetric
from models.copula.numerics.points import Points
from models.copula.numerics.primitives import column_dots, inside_unit_interval


def _squared_length(points: Points) -> Array:
    return column_dots(points.normal_scores, points.normal_scores)


class Gaussian(Elliptical):
    family = "gaussian"
    parameter_names = ("correlation",)

    @classmethod
    def from_parameters(cls, dimension: int, parameters: Json) -> Self:
        return cls(read_correlation(dimension, parameters))

    @classmethod
    def start(cls, correlation: Array) -> Self:
        return cls(correlation)

    @property
    def coordinates(self) -> Array:
        return self.correlation[pairs(self.dimension)]

    def at(self, coordinates: Array) -> Self:
        return type(self)(symmetric(coordinates, self.dimension, 1.0))

    def bounds(self) -> tuple[Array, Array]:
        unbounded = np.full(len(self.coordinates), np.inf)
        return -unbounded, unbounded

    def log_density(self, points: Points) -> Array:
        return self.evaluate(points).log_density

    def evaluate(self, points: Points) -> Evaluation:
        white = self.whitener @ points.normal_scores
        log_density = (
            points.derived(_squared_length) - column_dots(white, white)
        ) / 2 - self.half_log_determinant
        return Evaluation(
            log_density, lambda weights: self.correlation_derivatives(self.whitener.T @ white, weights)
        )

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        return inside_unit_interval(special.ndtr(self.correlated_normals(n, rng)))

    def marginal(self, columns: Sequence[int]) -> Self:
        return type(self)(self.correlation[np.ix_(columns, columns)])
