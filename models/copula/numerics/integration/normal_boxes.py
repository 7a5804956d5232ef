"""Normal and t box probabilities, by Genz's separation of variables with minimax tilting.

For a problem (lower, upper, slopes, tilt) from tilting.py, z_k is drawn from a normal of mean tilt_k and
variance 1, truncated to the interval that the earlier draws leave it. The probability is the mean of

    prod_k [Phi(r upper_k - s_k) - Phi(r lower_k - s_k)] exp(tilt_k^2 / 2 - tilt_k z_k)

over a lattice, where s = tilt + slopes @ z. For a normal, r is 1. For a t, r = sqrt(chi-square / df) is drawn
by importance sampling. Random shifts of the lattice give the error estimate.
"""

from collections.abc import Iterator

import numpy as np
from scipy import special

from models.copula import prices
from models.copula.arrays import Array, Indices
from models.copula.numerics.integration import lattice, tilting
from models.copula.numerics.integration.terms import Terms, batches, by_count
from models.copula.numerics.integration.tilting import Problems

_SHIFTS = 10
_STANDARD_ERRORS = 4.8  # Student's two-sided 99.9% point for ten shifts
# With more columns, solving the linear systems dominates the cost of tilting.
_MOST_COLUMNS_TILTED_CHEAPLY = 50
# Finding a t's radius as well multiplies the cost of tilting by this.
_TILTING_ROUNDS_OF_T = 8


def normal_terms(
    lower: Array, upper: Array, parts: tuple[Array, Array, Array], df: float | None, stream: int
) -> Iterator[Terms]:
    """The terms of the probabilities of boxes (m, n) under a mixture: one for each box and part.

    `parts` holds the weights (K,), means (K, m) and covariances (K, m, m).
    """
    for boxes, cells in by_count(np.isfinite(lower) | np.isfinite(upper)):
        sides = lower[cells, boxes[:, None]], upper[cells, boxes[:, None]]
        yield _LatticeTerms(boxes, cells, sides, parts, df, stream)


class _LatticeTerms:
    """Boxes that bound equally many columns. Each refinement takes a lattice four times as large."""

    def __init__(
        self,
        boxes: Indices,
        cells: Indices,
        sides: tuple[Array, Array],
        parts: tuple[Array, Array, Array],
        df: float | None,
        stream: int,
    ) -> None:
        self._cells, self._sides, self._df, self._stream = cells, sides, df, stream
        self._weights, self._means, self._covariances = parts
        m, n_terms = cells.shape[1], len(boxes) * len(self._weights)
        self._dimension = m - (df is None)  # the last column needs no draw, and a t's radius needs one
        self._exact = m == 1
        self._levels = np.zeros(n_terms, dtype=np.intp)
        self._problems: Problems | None = None
        self._level_seconds = np.r_[
            prices.LATTICE_CELL * _SHIFTS * (self._dimension + 1) * np.array(lattice.SIZES), np.inf
        ]
        preparation = prices.TILTING_COLUMN * m + prices.TILTING_ENTRY * m * m
        if m > _MOST_COLUMNS_TILTED_CHEAPLY:
            preparation += prices.TILTING_WIDE_PRODUCT * m**3
        if df is not None:
            preparation *= _TILTING_ROUNDS_OF_T
        self.tolerance = 1e-7 if self._dimension <= 3 else 1e-4
        self.boxes = np.repeat(boxes, len(self._weights))
        self.values: Array = np.zeros(n_terms)
        self.errors: Array = np.zeros(n_terms)
        self.seconds = np.full(
            n_terms, prices.EXACT_TERM if self._exact else preparation + self._level_seconds[0]
        )

    def refine(self, chosen: Indices) -> None:
        # Infinite bounds and empty intervals pass through as infinities, and end as weights of zero.
        with np.errstate(all="ignore"):
            if self._exact:
                self._one_column(chosen)
                return
            if self._problems is None:
                self._problems = self._prepare()
            levels = self._levels[chosen]
            for level in np.unique(levels):
                self._estimate(self._problems, chosen[levels == level], lattice.SIZES[level])
        self._levels[chosen] += 1
        self.seconds[chosen] = self._level_seconds[self._levels[chosen]]

    def _centred(self, terms: Indices) -> tuple[Array, Array, Array]:
        box, part = np.divmod(terms, len(self._weights))
        cells = self._cells[box]
        means = self._means[part[:, None], cells]
        covariance = self._covariances[part[:, None, None], cells[:, :, None], cells[:, None, :]]
        return self._sides[0][box] - means, self._sides[1][box] - means, covariance

    def _one_column(self, chosen: Indices) -> None:
        lower, upper, variance = (array.ravel() for array in self._centred(chosen))
        ends = np.stack([np.minimum(lower, -upper), np.minimum(upper, -lower)]) / np.sqrt(variance)
        low, high = special.ndtr(ends) if self._df is None else special.stdtr(self._df, ends)
        self.values[chosen] = self._weights[chosen % len(self._weights)] * (high - low)
        self.seconds[chosen] = np.inf

    def _prepare(self) -> Problems:
        terms = np.arange(len(self.boxes))
        prepared = [
            tilting.prepare(*self._centred(terms[batch]), self._df).arrays()
            for batch in batches(len(terms), self._cells.shape[1] ** 2)
        ]
        return Problems(*map(np.concatenate, zip(*prepared, strict=True)))

    def _estimate(self, problems: Problems, chosen: Indices, size: int) -> None:
        n_parts = len(self._weights)
        shifts = np.random.default_rng([self._stream, size]).random((self._dimension, n_parts * _SHIFTS))
        estimates = np.empty((len(chosen), _SHIFTS))
        runs = np.arange(estimates.size)
        for batch in batches(len(runs), size * self._dimension, cells=2**17):
            which, shift = np.divmod(runs[batch], _SHIFTS)
            terms = chosen[which]
            distinct, repeat = np.unique(terms % n_parts * _SHIFTS + shift, return_inverse=True)
            points, weights = lattice.shifted_points(size, shifts[:, distinct])
            values = np.exp(_log_integrand(problems.take(terms), points[:, repeat], self._df))
            estimates[which, shift] = (np.nan_to_num(values) * weights[repeat]).mean(axis=1)
        mean = estimates.mean(axis=1)
        # Relative, to avoid underflow.
        spread = np.nan_to_num((estimates / mean[:, None]).std(axis=1, ddof=1))
        self.values[chosen] = self._weights[chosen % n_parts] * mean
        self.errors[chosen] = self.values[chosen] * spread * _STANDARD_ERRORS / np.sqrt(_SHIFTS)


def _log_integrand(problems: Problems, points: Array, df: float | None) -> Array:
    """The log importance weights (b, n) at points (dimension, b, n) of the unit cube."""
    (b, m), n = problems.lower.shape, points.shape[2]
    radius: Array = np.ones((b, 1))
    log_weight: Array = np.zeros((b, n))
    if df is not None:
        radius, log_weight = _draw_radius(problems.log_radius, points[0], df)
        points = points[1:]
    z = np.empty((b, m - 1, n))
    for k in range(m):
        tilt = problems.tilt[:, k, None]
        shift = tilt + (problems.slopes[:, k, None, :k] @ z[:, :k])[:, 0] if k else tilt
        upper = problems.upper[:, k, None] * radius - shift
        is_open = np.isneginf(problems.lower[:, k]).all()
        lower = None if is_open else problems.lower[:, k, None] * radius - shift
        if k == m - 1:
            break
        log_mass, draw = _draw_truncated(lower, upper, points[k])
        z[:, k] = draw + tilt
        log_weight += log_mass - tilt * (draw + tilt / 2)
    return log_weight + (special.log_ndtr(upper) if lower is None else tilting.log_mass(lower, upper))


def _draw_radius(centre: Array, u: Array, df: float) -> tuple[Array, Array]:
    """r = sqrt(chi-square / df), with log r from a logistic distribution, and its log importance weight."""
    half, spread = df / 2, tilting.radius_spread(df)
    log_u, log_complement = np.log(u), np.log1p(-u)
    y = np.maximum(centre[:, None] + spread * (log_u - log_complement), -700)
    constant = np.log(2 * spread) + half * np.log(half) - half - special.gammaln(half)
    return np.exp(y), constant + half * (2 * y - np.expm1(2 * y)) - log_u - log_complement


def _draw_truncated(lower: Array | None, upper: Array, u: Array) -> tuple[Array, Array]:
    """The log mass of a standard normal's interval, and its u-quantile there."""
    if lower is None and upper.min() > -30:  # nothing can underflow, and logs cost twice as much
        mass = special.ndtr(upper)
        return np.log(mass), special.ndtri(mass * u)
    if lower is None:
        log_mass = special.log_ndtr(upper)
        return log_mass, special.ndtri_exp(log_mass + np.log(u))
    mirrored = lower + upper > 0
    log_high = special.log_ndtr(np.minimum(upper, -lower))
    share = -np.expm1(special.log_ndtr(np.minimum(lower, -upper)) - log_high)
    draw = special.ndtri_exp(log_high + np.log1p(-share * np.where(mirrored, u, 1 - u)))
    return log_high + np.log(share), np.where(mirrored, -draw, draw)
