"""The Sobol draws of a back-test's held columns, which all of its days share."""

from collections.abc import Iterator
from itertools import chain, repeat

import numpy as np
from scipy import special

from models.copula import prices
from models.copula.arrays import Array
from models.copula.mixture import Mixture
from models.copula.model import Model
from models.copula.moving_mixture import with_correlation
from models.copula.numerics import student_t
from models.copula.numerics.points import Points
from models.copula.numerics.primitives import inside_unit_interval
from models.copula.queries.basic.sampling import sample_blocks
from models.copula.queries.validation.backtest_days import Days

# A move over more steps is a sum of this many, stretched by the square root of time.
_MOST_SUMMED = 5
# A margin is tabulated at the middles of so many equal cells of x / (_BEND + |x|), for t or normal values x.
_CELLS, _BEND = 2**13, 3


class Sums:
    """Draws (m, n) of m columns, summed over steps. A longer span holds the steps of every shorter one."""

    def __init__(self, draws: Array) -> None:
        self._sums, self._rng = [draws], np.random.default_rng(0)

    def over(self, span: int, j: int) -> Array:
        """Column j's draws (n,) for this span."""
        while len(self._sums) < min(span, _MOST_SUMMED):
            first = self._sums[0]
            self._sums.append(self._sums[-1] + first.take(self._rng.permutation(first.shape[1]), axis=1))
        if span <= _MOST_SUMMED:
            return np.asarray(self._sums[span - 1][j])
        own, ratio = self._sums[-1][j], span / _MOST_SUMMED
        return np.asarray(np.sqrt(ratio) * own + (ratio - np.sqrt(ratio)) * own.mean())


def daily_sums(part: Model, held: list[int], days: Days, n: int) -> Iterator[Sums]:
    """For each day, n draws through the margins. The held columns come first in the model `part`."""
    if not days.paths:
        return repeat(Sums(_through_margins(part, _sobol(part.mixture, n)[:, : len(held)])))
    ends = np.append(0, np.round(np.cumsum(part.mixture.weights) * n)).astype(int)
    draws, moving = np.empty((len(held), n), dtype=np.float32), []
    for k, component in enumerate(part.mixture.components):
        if not (own := draws[:, ends[k] : ends[k + 1]]).size:
            continue
        if k in days.paths:
            correlations = chain.from_iterable(days.paths[k].correlations(days.places, held))
            moving.append((own, _Moving(part, k, own.shape[1]), correlations))
        else:
            own[:] = _through_margins(part, _sobol(Mixture.normalised([component]), own.shape[1]))

    def of_next_day() -> Sums:
        for own, source, correlations in moving:
            source.write(next(correlations), own)
        return Sums(draws)

    return (of_next_day() for _ in days.places)


def moving_seconds(m: int, n: int) -> float:
    """The nominal cost of giving n draws of m columns one day's correlations."""
    return n * m * (prices.BACKTEST_MOVING_CELL + prices.BACKTEST_MOVING_ENTRY * m)


class _Moving:
    """The spherical draws of a model's k-th component, and tables from them to its margins."""

    def __init__(self, model: Model, k: int, n: int) -> None:
        component = with_correlation(model.mixture.components[k], np.eye(len(model.columns)))
        assert component.elliptical is not None
        points, df = (
            Points.from_rows(_sobol(Mixture.normalised([component]), n)),
            component.elliptical.degrees_of_freedom,
        )
        white = points.normal_scores if df is None else student_t.quantile(df, points)
        self._white = white.clip(-1e6, 1e6).astype(np.float32)
        middles = (np.arange(_CELLS) + 0.5) * 2 / _CELLS - 1
        x = _BEND * middles / (1 - np.abs(middles))
        u = inside_unit_interval(
            (special.ndtr(x) if df is None else special.stdtr(df, x)).clip(1e-12, 1 - 1e-12)
        )
        self._tables = _through_margins(model, np.repeat(u[:, None], len(white), axis=1)).astype(np.float32)

    def write(self, correlation: Array, draws: Array) -> None:
        """Fill `draws` (m, n) with those of this correlation (m, m)."""
        rows = np.linalg.cholesky(correlation).astype(np.float32) @ self._white
        for x, table, own in zip(rows, self._tables, draws, strict=True):
            x /= np.abs(x) + _BEND
            x += 1
            x *= _CELLS / 2
            table.take(x.astype(np.intp), mode="clip", out=own)


def _sobol(mixture: Mixture, n: int) -> Array:
    return np.vstack(list(sample_blocks(mixture, n, 0, method="sobol")))


def _through_margins(model: Model, u: Array) -> Array:
    return np.array([margin.quantile(x) for margin, x in zip(model.margins or (), u.T, strict=False)])
