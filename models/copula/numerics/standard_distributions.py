"""The standard normal and t distributions through normal scores, fast enough for a solver's inner loop."""

from functools import lru_cache

import numpy as np
from scipy import special

from models.copula.arrays import Array
from models.copula.numerics import student_t
from models.copula.numerics.normal_mixture import LOG_ROOT_TWO_PI
from models.copula.numerics.primitives import CubicTable

FAR = 1e100
"""Stands for infinity: its square is finite, and its density times itself is 0."""

_STEP = 1 / 16
_REACH = 9.0


class StandardNormal:
    """The standard normal distribution, with the interface of StandardT."""

    def score(self, x: Array) -> Array:
        """The normal score of x, which is x."""
        return x

    def at_score(self, z: Array) -> Array:
        """The value whose normal score is z, which is z."""
        return z

    def density(self, x: Array) -> Array:
        """phi(x), elementwise."""
        return np.exp(-0.5 * x * x - LOG_ROOT_TWO_PI)


class StandardT:
    """Student's t distribution, converted to and from normal scores by interpolation.

    w = sqrt(df log(1 + x^2 / df)) is close to the normal score z, so tables of their ratio can be coarse.
    They are accurate to about 1e-7, and keep their last value beyond a tail probability of 1e-19.
    """

    def __init__(self, df: float) -> None:
        self._df = df
        step = _STEP * min(1, np.sqrt(df))
        self._reach = min(_REACH, 20 * np.sqrt(df))
        nodes = np.abs(CubicTable.nodes(self._reach, step))
        self._to_score = CubicTable(-special.ndtri(special.stdtr(df, -self._unbent(nodes))) / nodes, step)
        log_x = student_t.log_abs_quantile(df, special.ndtr(-nodes))
        self._from_score = CubicTable(np.sqrt(df * np.logaddexp(0, 2 * log_x - np.log(df))) / nodes, step)
        self._log_height = float(student_t.log_density(df, np.zeros(1))[0])

    def _unbent(self, w: Array) -> Array:
        return np.sqrt(self._df * np.expm1(np.minimum(w * w * (1 / self._df), 460)))

    def score(self, x: Array) -> Array:
        """The normal score Phi^-1(F(x)), elementwise."""
        w = np.sqrt(self._df * np.log1p(x * x * (1 / self._df)))
        return np.copysign(w * self._to_score(np.minimum(w, self._reach)), x)

    def at_score(self, z: Array) -> Array:
        """The quantile F^-1(Phi(z)), elementwise."""
        size = np.abs(z)
        return np.copysign(self._unbent(size * self._from_score(np.minimum(size, self._reach))), z)

    def density(self, x: Array) -> Array:
        """The t density at x, elementwise."""
        return np.exp(self._log_height - (self._df + 1) / 2 * np.log1p(x * x * (1 / self._df)))


@lru_cache(maxsize=256)
def standard_distribution(df: float | None) -> StandardNormal | StandardT:
    """Student's t with these degrees of freedom, or the standard normal if df is None."""
    return StandardNormal() if df is None else StandardT(df)
