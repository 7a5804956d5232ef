"""What the Gaussian and t copulas share: a correlation matrix R, and derivatives in its entries."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import lapack

from models.copula import fields
from models.copula.arrays import Array, Json
from models.copula.errors import InputError
from models.copula.families.base import Evaluation, Parametric
from models.copula.families.elliptical.correlations import pair_form, pair_products, pairs, symmetric
from models.copula.families.elliptical.likelihood import Layout, evaluate
from models.copula.families.elliptical.regression import EllipticalRegression
from models.copula.families.interval_rows import IntervalRows
from models.copula.numerics.angles import angles_from_correlation
from models.copula.numerics.factors import LEAST_UNIQUENESS, Factors

# This bound keeps each uniqueness at about 1e-6 or more, in line with EIGENVALUE_FLOOR.
_LARGEST_FREE_LOADING = 1e3
# A pair of columns may have a correlation of 0.999999, well past the 0.9999 of pegged currencies.
EIGENVALUE_FLOOR = 1e-6
# With more columns, a document gives a factor correlation by its loadings alone, which keeps it small.
MOST_COLUMNS_WRITTEN_OUT = 50


def read_correlation(dimension: int, parameters: Json) -> Array:
    """The correlation matrix (p, p) of a component of a model document, or InputError."""
    correlation = fields.array(parameters, "correlation", (dimension, dimension))
    if np.abs(np.diag(correlation) - 1).max() > 1e-12:
        raise InputError("correlation must have ones on its diagonal; scale a covariance matrix first.")
    fields.require_positive_definite("correlation", correlation)
    return correlation


def read_dependence(dimension: int, parameters: Json) -> tuple[Array, Factors | None]:
    """A component's correlation matrix (p, p), and its factors if it is given by loadings."""
    if "loadings" not in parameters:
        if "factors" in parameters:
            raise InputError("factors needs loadings: for each column, a list of that many numbers.")
        return read_correlation(dimension, parameters), None
    factors = Factors(fields.array(parameters, "loadings", (dimension, None)))
    if (
        factors.count > dimension
        or np.abs(factors.loadings).max() > 1
        or factors.uniqueness.min() < LEAST_UNIQUENESS
    ):
        raise InputError(
            f"loadings may have {dimension} factors at most, and each row's squares must sum to less than 1."
        )
    if parameters.get("factors", factors.count) != factors.count:
        raise InputError(
            f"factors must be {factors.count}, the number of columns of loadings, or be left out."
        )
    correlation = factors.correlation()
    if (
        "correlation" in parameters
        and np.abs(read_correlation(dimension, parameters) - correlation).max() > 1e-9
    ):
        raise InputError(
            "correlation is not the one that loadings give; leave out the one that you did not change."
        )
    return correlation, factors


@dataclass(frozen=True, eq=False)
class Elliptical(Parametric):
    """The solver's first coordinates are the correlations below the diagonal, or the free loadings."""

    correlation: Array
    factors: Factors | None = field(default=None, kw_only=True)

    optional_fields = ("factors", "loadings")

    def __post_init__(self) -> None:
        object.__setattr__(self, "dimension", len(self.correlation))

    @property
    def degrees_of_freedom(self) -> float | None:
        """Of a t copula, and None for a Gaussian one."""
        return None

    @property
    def format_version(self) -> int:
        return 1 if self.factors is None else 2

    @property
    def is_degenerate(self) -> bool:
        if self.factors and self.factors.uniqueness.min() >= 3 * EIGENVALUE_FLOOR:
            return False
        return bool(np.linalg.eigvalsh(self.correlation)[0] < 3 * EIGENVALUE_FLOOR)

    def evaluate_intervals(self, rows: IntervalRows) -> Evaluation:
        return evaluate(self, rows.derived(Layout))

    def regression(self) -> EllipticalRegression:
        return EllipticalRegression(self)

    def with_factors(self, factors: Factors) -> Self:
        """The same copula with the correlation matrix that these factors give."""
        return replace(self, correlation=factors.correlation(), factors=factors)

    def parameters(self) -> Json:
        if self.factors is None:
            return super().parameters()
        names = [
            name
            for name in self.parameter_names
            if name != "correlation" or self.dimension <= MOST_COLUMNS_WRITTEN_OUT
        ]
        own = {name: np.asarray(getattr(self, name)).tolist() for name in names}
        return own | {"factors": self.factors.count, "loadings": self.factors.loadings.tolist()}

    @property
    def coordinates(self) -> Array:
        return self.correlation[pairs(self.dimension)] if self.factors is None else self.factors.free.ravel()

    @property
    def _size(self) -> int:
        return (
            self.dimension * (self.dimension - 1) // 2 if self.factors is None else self.factors.loadings.size
        )

    @property
    def n_parameters(self) -> int:
        own = self._size if self.factors is None else self.factors.n_parameters
        return own + len(self.parameter_names) - 1

    def coordinates_of(self, name: str) -> slice:
        return slice(0, self._size) if name == "correlation" else slice(self._size, self._size + 1)

    def at(self, coordinates: Array) -> Self:
        if self.factors is None:
            return replace(self, correlation=symmetric(coordinates, self.dimension, 1.0))
        return self.with_factors(Factors.at(coordinates.reshape(self.dimension, -1)))

    def bounds(self) -> tuple[Array, Array]:
        reach = np.full(self._size, np.inf if self.factors is None else _LARGEST_FREE_LOADING)
        return -reach, reach

    def marginal(self, columns: Sequence[int]) -> Self:
        factors = self.factors and Factors(self.factors.loadings[list(columns)])
        return replace(self, correlation=self.correlation[np.ix_(columns, columns)], factors=factors)

    def whiten(self, x: Array) -> Array:
        """W x for x (p, n), where W'W = R^-1."""
        return self.whitener @ x if self.factors is None else self.factors.whiten(x)

    def whiten_back(self, white: Array) -> Array:
        """R^-1 x, shape (p, n), from whiten(x)."""
        return self.whitener.T @ white if self.factors is None else self.factors.whiten_back(white)

    @property
    def angles(self) -> Array:
        """The correlation in the paper's hyperspherical angles."""
        return angles_from_correlation(self.correlation)

    @cached_property
    def factor(self) -> Array:
        """The lower Cholesky factor L (p, p) of R."""
        return np.linalg.cholesky(self.correlation)

    @cached_property
    def whitener(self) -> Array:
        """L^-1, shape (p, p)."""
        return lapack.dtrtri(self.factor, lower=True)[0]

    @cached_property
    def precision(self) -> Array:
        """R^-1, shape (p, p)."""
        return self.whitener.T @ self.whitener

    @cached_property
    def half_log_determinant(self) -> float:
        """log(det R) / 2."""
        return (
            self.factors.half_log_determinant if self.factors else float(np.log(self.factor.diagonal()).sum())
        )

    def correlated_normals(self, n: int, rng: np.random.Generator) -> Array:
        """Draws (n, p) of the normal distribution with mean 0 and covariance R."""
        own = rng.standard_normal((n, self.dimension))
        if self.factors is None:
            return own @ self.factor.T
        return (
            own * np.sqrt(self.factors.uniqueness)
            + rng.standard_normal((n, self.factors.count)) @ self.factors.loadings.T
        )

    def correlation_derivatives(self, y: Array, weights: Array, kurtosis: float = 0.0) -> tuple[Array, Array]:
        """Scores (pairs, n) and curvature (pairs, pairs), as in Evaluation, from y (p, n) and weights (n,).

        A row's score in R_ij is y_i y_j - (R^-1)_ij. A t copula adds `kurtosis` times the outer product of
        the y_i y_j to each row's Hessian.
        """
        precision = self.precision
        centre = precision[pairs(self.dimension)]
        total = weights.sum()
        y = y.astype(weights.dtype, copy=False)
        scatter = (y * weights) @ y.T
        scores = pair_products(y)
        scores -= centre.astype(y.dtype)[:, None]
        rooted = scores * np.sqrt(weights)
        curvature = (1 + kurtosis) * (rooted @ rooted.T) + pair_form(
            precision, total * precision - 2 * scatter
        )
        if kurtosis:
            cross = np.outer(scatter[pairs(self.dimension)] - total / 2 * centre, centre)
            curvature += kurtosis * (cross + cross.T)
        return scores, curvature
