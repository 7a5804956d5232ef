"""Queries on any Archimedean copula, through its generator psi alone.

The latent coordinate is log s, with s = psi^-1(u). Given d columns whose s sum to t, the free columns
have the joint survival function psi^(d)(t + sum s) / psi^(d)(t).
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from models.copula import prices
from models.copula.arrays import Array, Indices, Mask
from models.copula.families.archimedean.boxes import GeneratorTerms, lowest_relevant
from models.copula.families.conditional import Sampler, latent_sides
from models.copula.numerics.integration.curves import NEGLIGIBLE, LogCurve
from models.copula.numerics.integration.terms import Terms, by_count
from models.copula.numerics.intervals import Intervals
from models.copula.numerics.points import Points

if TYPE_CHECKING:
    from models.copula.families.archimedean.copula import Archimedean

_LADDER_LOG_ODDS = np.linspace(-700, 700, 701)[None]
_GAUSS_NODES = (1 + np.array([[-1.0], [1.0]]) / np.sqrt(3)) / 2


@dataclass(frozen=True, eq=False)
class ConditionalArchimedean:
    """A ConditionalCopula whose state is the number d of fixed columns, and log t (n,)."""

    copula: "Archimedean"
    n_given: int = 0
    log_t: Array = field(default_factory=lambda: np.full(1, -np.inf))
    log_scale: Array = field(default_factory=lambda: np.zeros(1))  # log |psi^(d)(t)|

    n_parts = 1
    samples_each_row = False

    @property
    def latent_seconds(self) -> float:
        return prices.ARCHIMEDEAN_LATENT

    @property
    def cdf_seconds(self) -> float:
        return prices.ARCHIMEDEAN_CDF + prices.ARCHIMEDEAN_CDF_PER_GIVEN * self.n_given

    def latent(self, columns: Indices, points: Points) -> Array:
        return self.copula.log_inverse(points)

    def given(self, column: int, x: Array) -> "ConditionalArchimedean":
        log_t, order = np.logaddexp(self.log_t, x), self.n_given + 1
        return replace(self, n_given=order, log_t=log_t, log_scale=self.copula.log_derivative(log_t, order))

    def take(self, rows: Indices) -> "ConditionalArchimedean":
        return replace(self, log_t=self.log_t[rows], log_scale=self.log_scale[rows])

    def log_density(self, column: int, x: Array) -> Array:
        return self.log_derivative(x, 1) - self.copula.log_derivative(x, 1)

    def cdf(self, columns: Indices, x: Array, upper: Mask) -> Array:
        log_cdf = np.minimum(self.log_derivative(x, 0), 0)
        tails = np.where(upper, -np.expm1(log_cdf), np.exp(log_cdf))
        small = upper & (log_cdf > -1e-5)
        if small.any():
            tails[small] = self.take(np.nonzero(small)[1])._small_upper_tail(x[small], tails[small])
        return tails

    def sampler(self, columns: Indices, upper: Mask) -> Sampler:
        """The radial representation: s = R D, for D uniform on the simplex of m columns.

        R has a density proportional to r^(m - 1) |psi^(d + m)(t + r)|, and is drawn by numerical inversion.
        """
        m, ladder = len(columns), self._ladder()
        likely = int(np.count_nonzero(self.log_derivative(ladder, 0) > -NEGLIGIBLE))
        highest = float(ladder[min(likely, len(ladder) - 1)] + np.log(m))
        edges = np.array([lowest_relevant(self.log_derivative, ladder, highest), highest])
        log_radius = LogCurve(lambda y: m * y + self.log_derivative(y, m), edges).quantile_function()

        def sample(uniforms: Array) -> Array:
            spacings = -np.log(uniforms[1:])
            log_u = self.copula.log_derivative(
                log_radius(uniforms[0]) + np.log(spacings / spacings.sum(axis=0)), 0
            )
            return np.where(upper[:, None], -np.expm1(log_u), np.exp(log_u))

        return sample

    def loss_direction(self, columns: Indices, slopes: Array) -> None:
        return None

    def terms(self, columns: Indices, boxes: Intervals, stream: int) -> Iterator[Terms]:
        far, near = latent_sides(self, columns, boxes, at_zero=np.inf, at_one=-np.inf)
        log_corners = np.logaddexp.reduce(near, axis=0)
        with np.errstate(divide="ignore"):
            log_widths = far + np.log(-np.expm1(np.minimum(near - far, 0)))
        for group, cells in by_count(np.isfinite(far)):
            yield GeneratorTerms(
                partial(self._from_corners, log_corners[group]),
                self._ladder,
                group,
                log_widths[cells, group[:, None]],
                rounding=1e-15 * (4 + abs(float(self.log_scale[0]))),
                cell_seconds=self.cdf_seconds,
            )

    def log_derivative(self, log_s: Array, order: int) -> Array:
        """log |psi^(d + order)(t + s) / psi^(d)(t)|."""
        return (
            self.copula.log_derivative(np.logaddexp(self.log_t, log_s), self.n_given + order) - self.log_scale
        )

    def _from_corners(self, log_corners: Array, chosen: Indices, log_s: Array, order: int) -> Array:
        return self.log_derivative(np.logaddexp(log_corners[chosen], log_s), order)

    def _ladder(self) -> Array:
        """An increasing grid of log s that covers every u that a double can tell from 0 and 1."""
        points = Points(special.expit(-_LADDER_LOG_ODDS), special.expit(_LADDER_LOG_ODDS))
        rungs = self.copula.log_inverse(points)[0]
        return np.r_[rungs[0] - NEGLIGIBLE * (rungs[1] - rungs[0]), rungs]

    def _small_upper_tail(self, log_s: Array, by_subtraction: Array) -> Array:
        """An upper tail so small that 1 - cdf has cancelled, as the integral of the density from 0 to s.

        The two-point Gauss-Legendre rule is used where it agrees with 1 - cdf to within rounding.
        """
        integral = np.exp(log_s + self.log_derivative(log_s + np.log(_GAUSS_NODES), 1)).mean(axis=0)
        agree = np.abs(integral - by_subtraction) < 1e-14 * (1 + np.abs(self.log_scale))
        return np.where(agree, integral, by_subtraction)
