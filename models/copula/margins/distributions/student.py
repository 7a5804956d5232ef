"""Student's t margin, with location, scale and df by maximum likelihood."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from scipy import special

from models.copula import fields
from models.copula.arrays import Array, Json
from models.copula.margins.base import Margin, mid_ranks
from models.copula.margins.newton import maximise
from models.copula.numerics import student_t
from models.copula.numerics.points import Points

# Bounds on (shift, log scale, 1/df) from the start. With many ties, the scale would shrink to 0.
_LOWER, _UPPER = np.array([-np.inf, -7, 1e-3]), np.array([np.inf, np.inf, 2.0])


@dataclass(frozen=True, eq=False)
class StudentMargin(Margin):
    """X = loc + scale T, where T has Student's t distribution with df degrees of freedom."""

    loc: float
    scale: float
    df: float

    family = "t"
    positive_parameters = ("scale", "df")
    fitted_ranges: ClassVar = {"df": (1 / _UPPER[2], 1 / _LOWER[2])}

    @classmethod
    def from_parameters(cls, parameters: Json) -> Self:
        fields.number(parameters, "df", *student_t.VALID_DF)
        return super().from_parameters(parameters)

    @classmethod
    def fit(cls, values: Array, counts: Array) -> Self:
        low, median, high = np.interp([0.25, 0.5, 0.75], mid_ranks(counts), values)
        return cls(float(median), float(high - low) / 1.45, 5.0).refit(values, counts)

    def refit(self, values: Array, counts: Array) -> Self:
        standard, shares = (values - self.loc) / self.scale, counts / counts.sum()
        start = np.array([0, 0, 1 / self.df])
        shift, log_scale, eta = maximise(lambda x: _likelihood(x, standard, shares), start, _LOWER, _UPPER)
        return type(self)(
            float(self.loc + self.scale * shift), float(self.scale * np.exp(log_scale)), float(1 / eta)
        )

    @property
    def tail_indices(self) -> tuple[float, float]:
        return self.df, self.df

    def pseudo_observations(self, values: Array, counts: Array) -> tuple[Array, Array]:
        tail = student_t.cdf(self.df, -np.abs(values - self.loc) / self.scale)
        below = values < self.loc
        return np.where(below, tail, 1 - tail), np.where(below, 1 - tail, tail)

    def cdf(self, x: Array) -> Array:
        return student_t.cdf(self.df, (x - self.loc) / self.scale)

    def sf(self, x: Array) -> Array:
        return student_t.cdf(self.df, (self.loc - x) / self.scale)

    def quantile(self, u: Array) -> Array:
        standard = student_t.quantile(self.df, Points.from_rows(np.reshape(u, (-1, 1))))
        return self.loc + self.scale * standard.reshape(np.shape(u))

    def log_density(self, x: Array) -> Array:
        return student_t.log_density(self.df, (x - self.loc) / self.scale) - np.log(self.scale)


def _likelihood(x: Array, values: Array, shares: Array) -> tuple[float, Array, Array]:
    shift, log_scale, eta = x
    scale, df = np.exp(log_scale), 1 / eta
    y = (values - shift) / scale
    inverse = 1 / (df + y * y)
    # With v = df / (df + y^2), every derivative is a combination of these few means.
    log_v = shares @ np.log(df * inverse)
    v, yv = df * (shares @ inverse), shares @ (y * inverse)
    squared = shares * inverse * inverse
    vv, yvv = df * df * squared.sum(), df * (squared @ y)
    halves = np.array([df + 1, df]) / 2
    digamma, trigamma = special.psi(halves), special.zeta(2, halves)

    value = np.log(special.poch(df / 2, 0.5)) - np.log(df) / 2 - log_scale + (df + 1) / 2 * log_v
    df_slope = (digamma[0] - digamma[1] + log_v + 1 - (1 + eta) * v) / 2
    df_bend = (trigamma[0] - trigamma[1]) / 4 + (1 - v - (1 + eta) * (v - vv) + eta * v) * eta / 2
    shift_shift = (1 + eta) * (v - 2 * vv) / scale**2
    shift_scale = -2 * (df + 1) * yvv / scale
    shift_eta = -(df**2) * (yv - (1 + eta) * yvv) / scale
    scale_scale = -2 * (df + 1) * (v - vv)
    scale_eta = -(df**2) * (1 - v - (1 + eta) * (v - vv))
    eta_eta = df**3 * (df * df_bend + 2 * df_slope)
    gradient = np.array([(df + 1) * yv / scale, (df + 1) * (1 - v) - 1, -(df**2) * df_slope])
    hessian = np.array(
        [
            [shift_shift, shift_scale, shift_eta],
            [shift_scale, scale_scale, scale_eta],
            [shift_eta, scale_eta, eta_eta],
        ]
    )
    return value, gradient, -hessian
