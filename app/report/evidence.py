"""What the pictures are made of: some of the fitted rows, and many draws from the model.

Both are bounded in size, so a report costs about the same whatever the data and the model.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special, stats

from models.copula.arrays import Array
from models.copula.data.pseudo_observations import EDGE, DistinctRows
from models.copula.data.rows import Observations
from models.copula.model import Model
from models.copula.numerics.points import Points

MAX_ROWS = 20_000
_MAX_DRAWS, _MIN_DRAWS, _DRAWN_CELLS = 200_000, 60_000, 1_200_000

Pair = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Cloud:
    """Normal scores (p, n) in random order, so that the first few are a fair sample."""

    scores: Array

    def __len__(self) -> int:
        return self.scores.shape[1]

    @cached_property
    def spearman(self) -> Array:
        u = self._ranks()
        u -= u.mean(axis=1, keepdims=True)
        products = u @ u.T
        sizes = np.sqrt(np.diag(products)) + 1e-300
        return products / np.outer(sizes, sizes)

    def _ranks(self) -> Array:
        return special.ndtr(self.scores)


@dataclass(frozen=True, eq=False)
class Rows(Cloud):
    values: Array
    """The same rows in the data's units, (p, n)."""
    total: float
    """How many rows the fit had."""

    @classmethod
    def of(cls, model: Model, observations: Observations) -> Self:
        assert model.margins is not None
        values = observations.values[_chosen(observations.weights)]
        try:
            distinct = DistinctRows(values, np.ones(len(values)))
            scores = distinct.sample(model.margins).points.normal_scores[:, distinct.row_of]
        except ArithmeticError:  # The chosen rows missed the few in which a column varies.
            u = np.array([margin.cdf(x) for margin, x in zip(model.margins, values.T, strict=True)])
            scores = special.ndtri(u.clip(EDGE, 1 - EDGE))
        return cls(scores, values.T, float(observations.weights.sum()))

    def _ranks(self) -> Array:
        return stats.rankdata(self.values, axis=1)


@dataclass(frozen=True, eq=False)
class Evidence:
    model: Model
    draws: Cloud
    rows: Rows | None

    @classmethod
    def gather(cls, model: Model, observations: Observations | None) -> Self:
        n = int(np.clip(_DRAWN_CELLS // len(model.columns), _MIN_DRAWS, _MAX_DRAWS))
        draws = Points.from_rows(model.mixture.sample(n, np.random.default_rng(0)))
        return cls(model, Cloud(draws.normal_scores), Rows.of(model, observations) if observations else None)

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
