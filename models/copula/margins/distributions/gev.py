"""The generalised extreme-value margin. A positive shape is a heavy upper tail (scipy's c is minus it)."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from scipy import special

from models.copula import fields
from models.copula.arrays import Array, Json
from models.copula.margins.base import Margin, mid_ranks, quartile_range
from models.copula.margins.newton import maximise

# Bounds on (shift, log scale, shape) from the start. Below a shape of -1 the likelihood is unbounded.
_LOWER, _UPPER = np.array([-np.inf, -7, -0.9]), np.array([np.inf, np.inf, 3.0])


@dataclass(frozen=True, eq=False)
class ExtremeValue(Margin):
    """F(x) = exp(-(1 + shape y)^(-1 / shape)), where y = (x - loc) / scale."""

    loc: float
    scale: float
    shape: float

    family = "gev"
    fitted_ranges: ClassVar = {"shape": (_LOWER[2], _UPPER[2])}
    prior: ClassVar = {"shape": 0.2}

    @classmethod
    def from_parameters(cls, parameters: Json) -> Self:
        fields.number(parameters, "shape", -10, 10)
        return super().from_parameters(parameters)

    @classmethod
    def start(cls, values: Array, counts: Array) -> Self:
        """A Gumbel distribution, whose support is the whole line, wide enough for the extremes."""
        low, loc, high = np.interp([0.25, np.exp(-1), 0.75], mid_ranks(counts), values)
        scale = max((high - low) / 1.57, (loc - values[0]) / 5, (values[-1] - loc) / 100)
        return cls(float(loc), float(scale), 0.0)

    @classmethod
    def fit(cls, values: Array, counts: Array) -> Self:
        start = cls.start(values, counts)
        loc, scale = start.loc, start.scale
        standard, shares = (values - loc) / scale, counts / counts.sum()
        # The lower bound on the scale follows the interquartile range, which an outlier cannot widen.
        lower = _LOWER + np.array([0, min(np.log(quartile_range(values, counts) / 1.57 / scale), 0), 0])
        shift, log_scale, shape = maximise(
            lambda x: _likelihood(x, standard, shares), np.zeros(3), lower, _UPPER
        )
        return cls(float(loc + scale * shift), float(scale * np.exp(log_scale)), float(shape))

    @property
    def tail_indices(self) -> tuple[float, float]:
        return np.inf, 1 / self.shape if self.shape > 0 else np.inf

    def _reduced(self, x: Array) -> Array:
        """-log(-log cdf); infinite outside the support."""
        return log_growth((x - self.loc) / self.scale, self.shape)

    def _minus_log_cdf(self, x: Array) -> Array:
        return np.exp(np.minimum(-self._reduced(x), 300))

    def cdf(self, x: Array) -> Array:
        return np.exp(-self._minus_log_cdf(x))

    def sf(self, x: Array) -> Array:
        return -np.expm1(-self._minus_log_cdf(x))

    def quantile(self, u: Array) -> Array:
        reduced = -np.log(-np.log(u))
        return self.loc + self.scale * reduced * special.exprel(self.shape * reduced)

    def log_density(self, x: Array) -> Array:
        reduced = self._reduced(x)
        inside = np.isfinite(reduced)
        log_density = -(1 + self.shape) * np.where(inside, reduced, 0) - self._minus_log_cdf(x)
        return np.where(inside, log_density - np.log(self.scale), -np.inf)


def log_growth(y: Array, shape: float) -> Array:
    """log(1 + shape y) / shape, or y at a shape of 0. It is infinite at and beyond the endpoint."""
    with np.errstate(divide="ignore"):
        return np.log1p(np.maximum(shape * y, -1)) / shape if shape else y


def _likelihood(x: Array, values: Array, shares: Array) -> tuple[float, Array, Array]:
    """The mean log-likelihood, its gradient, and the scores' outer product for minus the Hessian (BHHH)."""
    shift, log_scale, shape = x
    margin = ExtremeValue(shift, np.exp(log_scale), shape)
    value = float(shares @ margin.log_density(values))
    if value < -1e30:
        return -np.inf, np.zeros(3), np.eye(3)
    y, reduced = (values - shift) / margin.scale, margin._reduced(values)
    pull, slope = 1 + shape - np.exp(-reduced), 1 / (1 + shape * y)
    reduced_in_shape = (y * slope - reduced) / shape if abs(shape) > 1e-7 else -y * y / 2
    scores = np.array([pull * slope / margin.scale, pull * slope * y - 1, -reduced - pull * reduced_in_shape])
    return value, scores @ shares, (scores * shares) @ scores.T
