"""What the pictures are made of: some of the fitted rows, and many draws from the model.

Both are bounded in size, so a report costs about the same whatever the data and the model.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special, stats

from app.report.limits import MOST_COLUMNS_SHOWN
from models.copula.arrays import Array
from models.copula.data.observations import History, Observations
from models.copula.data.pseudo_observations import EDGE, DistinctRows
from models.copula.data.series.filtering import through
from models.copula.inference.recording import recorded
from models.copula.margins.fitting.estimation import recorded_intervals
from models.copula.margins.frequency_table import FrequencyTable
from models.copula.model import Model
from models.copula.numerics.points import Points
from models.copula.numerics.primitives import inside_unit_interval
from models.copula.solvers.sample import Sample

MAX_ROWS = 20_000
_SHOWN_OF_WIDE = 12
_MAX_DRAWS, _MIN_DRAWS, _DRAWN_CELLS = 200_000, 60_000, 1_200_000

Pair = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Cloud:
    """Normal scores (p, n) in random order, so that the first few are a fair sample. A gap is NaN."""

    scores: Array

    def __len__(self) -> int:
        return self.scores.shape[1]

    @cached_property
    def spearman(self) -> Array:
        """Of each pair, over the rows that have both."""
        u = self._ranks()
        seen, u = 1.0 - np.isnan(u), np.nan_to_num(u - np.nanmean(u, axis=1, keepdims=True))
        n, sums = np.maximum(seen @ seen.T, 1), u @ seen.T
        sizes = np.sqrt(np.maximum(u**2 @ seen.T - sums**2 / n, 1e-100))
        return (u @ u.T - sums * sums.T / n) / (sizes * sizes.T)

    def _ranks(self) -> Array:
        return special.ndtr(self.scores)


@dataclass(frozen=True, eq=False)
class Rows(Cloud):
    values: Array
    """The same rows in the data's units, (p, n)."""
    total: float
    """How many rows the fit had."""
    frequency_tables: tuple[FrequencyTable, ...] = ()
    is_spread: tuple[bool, ...] = ()
    """The columns whose intervals are shown as random points within them."""

    @classmethod
    def of(cls, model: Model, observations: Observations) -> Self:
        assert model.margins is not None
        chosen = _chosen(observations.weights)
        values, sides = observations.values[chosen], observations.sides
        distinct = DistinctRows(values, np.ones(len(values)), None if sides is None else sides[chosen])
        try:
            sample = distinct.sample(model.margins).take(distinct.row_of)
        except ArithmeticError:  # The chosen rows missed the few in which a column varies.
            u = np.array(
                [margin.cdf(x) for margin, x in zip(model.margins, np.nan_to_num(values.T), strict=True)]
            )
            sample = Sample.from_rows(u.T.clip(EDGE, 1 - EDGE))
        points, is_spread = sample.points, np.zeros(len(model.columns), dtype=bool)
        if (intervals := sample.intervals) is not None:
            points = intervals.inside(np.random.default_rng(2).random(points.u.shape))
            is_spread[:] = (intervals.is_interval & ~intervals.is_gap).any(axis=1)
        scores = np.where(np.isnan(values.T), np.nan, points.normal_scores)
        frequency_tables = tuple(distinct.frequency_table(j) for j in range(len(model.columns)))
        return cls(
            scores, values.T, float(observations.weights.sum()), frequency_tables, tuple(is_spread.tolist())
        )

    def _ranks(self) -> Array:
        return stats.rankdata(self.scores, axis=1, nan_policy="omit")

    def ordered(self, j: int) -> Array:
        """One column's order statistics. With censoring, Kaplan and Meier's; NaN where unknown."""
        frequencies = self.frequency_tables[j]
        shares = (np.arange(round(frequencies.n)) + 0.5) / frequencies.n
        places = np.searchsorted(
            np.append(frequencies.intervals.lower.u[0], frequencies.intervals.upper.u), shares
        )
        return np.concatenate([[np.nan], frequencies.values, [np.nan]])[places]

    def spread_alike(self, model: Model, u: Array) -> Array:
        """Draws (n, p) with only as much detail as the data have, so that the two can be compared."""
        rng = np.random.default_rng(3)
        for j, margin in enumerate(model.margins or ()):
            if self.is_spread[j]:
                drawn = recorded_intervals(margin, *recorded(margin, self.frequency_tables[j], u[:, j], rng))
                u[:, j] = np.where(drawn.is_interval, drawn.inside(rng.random(len(u))).u, u[:, j])
        return inside_unit_interval(u)


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a report's pictures compare: draws of the model, and its fitted rows if they are at hand."""

    model: Model
    draws: Cloud
    rows: Rows | None
    whole: Model | None = None
    """The model of all columns, if `model` is that of some."""
    residuals: Observations | None = None
    """Of a filtered model: all rows, in time order."""
    history: History | None = None
    """What the correlations of `whole` follow, if they move."""

    @classmethod
    def gather(cls, model: Model, observations: Observations | None, columns: Sequence[int] = ()) -> Self:
        """Of a wide model only some columns are shown: these, or else the first.

        Rows from many periods are compared with the long-run correlations, and not with the next period's.
        """
        if model.dynamics:
            constant = replace(model, mixture=model.moving_mixture.long_run(), dynamics=None)
            found = cls.gather(constant, observations, columns)
            return replace(found, whole=model, history=observations.followed if observations else None)
        if len(model.columns) > MOST_COLUMNS_SHOWN:
            shown = list(columns or range(_SHOWN_OF_WIDE))
            some = cls.gather(model.marginal(shown), observations.marginal(shown) if observations else None)
            return replace(some, whole=model)
        if model.filters and observations and not observations.filters:
            observations = through(model.filters, observations).with_enough_values("use")
        n = int(np.clip(_DRAWN_CELLS // len(model.columns), _MIN_DRAWS, _MAX_DRAWS))
        draws, rows = (
            model.mixture.sample(n, np.random.default_rng(0)),
            Rows.of(model, observations) if observations else None,
        )
        return cls(
            model,
            Cloud(Points.from_rows(rows.spread_alike(model, draws) if rows else draws).normal_scores),
            rows,
            residuals=observations if model.filters else None,
        )

    @property
    def pairs(self) -> list[Pair]:
        p = len(self.model.columns)
        return [(i, j) for i in range(p) for j in range(i + 1, p)]


def _chosen(weights: Array) -> np.ndarray:
    """Row numbers, each as often as its weight says, or a random part of that list if it is too long."""
    rng, ends = np.random.default_rng(1), np.cumsum(weights)
    n = max(round(ends[-1]), 2)
    places = rng.choice(n, min(n, MAX_ROWS), replace=False)
    return np.searchsorted(ends, (places + 0.5) * ends[-1] / n)
