"""Tail concentration: how often one column is in its tail when the other is."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special, stats

from app.report.evidence import Cloud, Evidence, Pair
from models.copula.arrays import Array

LEVELS = np.array([0.01, 0.015, 0.02, 0.03, 0.04, 0.05, 0.07, 0.1, 0.14, 0.19, 0.25, 0.32, 0.4, 0.5])
_FEWEST_ROWS = 5
# Nearer to zero than this, the sign of a correlation may be the draws' noise.
_OPPOSED = -0.02


@dataclass(frozen=True)
class Tail:
    """One corner of a pair, at each of LEVELS. NaN stands where too few rows are that far out."""

    model: Array
    limit: float
    data: Array
    low: Array
    high: Array


class Concentration:
    def __init__(self, evidence: Evidence) -> None:
        self._evidence, self._p = evidence, len(evidence.model.columns)
        self._model, _ = _shares(evidence.draws)
        unknown = np.full_like(self._model, np.nan), np.zeros_like(self._model)
        shares, self._in_tail = _shares(evidence.rows) if evidence.rows else unknown
        self._data = np.where(self._in_tail >= _FEWEST_ROWS, shares, np.nan)

    def is_opposed(self, pair: Pair) -> bool:
        """Whether one column tends to be low when the other is high, so that those corners matter."""
        return bool(self._evidence.draws.spearman[pair] < _OPPOSED)

    def tail(self, pair: Pair, upper: bool) -> Tail:
        """The corner in which the first column is high, if `upper`, or else low."""
        (i, j), second_upper = pair, upper != self.is_opposed(pair)
        corner = slice(None), i + self._p * upper, j + self._p * second_upper
        model, data, n = self._model[corner], self._data[corner], self._in_tail[corner].round().clip(1)
        low, high = np.where(np.isnan(data), np.nan, stats.binom.ppf([[0.025], [0.975]], n, model) / n)
        limit = sum(
            c.weight * c.copula.tail_dependence(i, j, upper != c.reflect[i], second_upper != c.reflect[j])
            for c in self._evidence.model.mixture.components
        )
        return Tail(model, limit, data, low, high)

    @cached_property
    def ranked_pairs(self) -> list[Pair]:
        """Worst fit first, over all four corners; with no data, strongest dependence first."""
        if self._evidence.rows is None:
            sizes = np.abs(self._evidence.draws.spearman)
        else:
            # The arcsine makes a share's variance the same whatever its size.
            gaps = np.arcsin(np.sqrt(np.nan_to_num(self._data))) - np.arcsin(np.sqrt(self._model))
            squares = np.where(np.isnan(self._data), 0, gaps**2 * self._in_tail)
            sizes = squares.reshape(-1, 2, self._p, 2, self._p).sum(axis=(0, 1, 3))
        return sorted(self._evidence.pairs, key=lambda pair: -sizes[pair])


def _shares(cloud: Cloud) -> tuple[Array, Array]:
    """Of the rows in one tail, the share in another too, and their number.

    Both are (levels, 2p, 2p), with the lower tails first.
    """
    depths = np.concatenate([cloud.scores, -cloud.scores], dtype=np.float32)
    seen = (~np.isnan(depths)).astype(np.float32)
    both, each = np.empty((2, len(LEVELS), len(depths), len(depths)))
    for level, bound in enumerate(special.ndtri(LEVELS)):
        flags = (depths < bound).astype(np.float32)
        both[level] = flags @ flags.T
        each[level] = np.diag(both[level])[:, None] if seen.all() else flags @ seen.T
    in_tail = (each + each.mT) / 2
    return both / np.maximum(in_tail, 1), in_tail
