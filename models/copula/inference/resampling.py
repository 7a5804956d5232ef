"""Bootstrap data sets: rows resampled singly or in moving blocks, or simulated from the model."""

from functools import cached_property
from typing import Literal

import numpy as np

from models.copula.arrays import Array
from models.copula.data.observations import Observations
from models.copula.data.pseudo_observations import DistinctRows
from models.copula.errors import InputError
from models.copula.filters.garch import Garch
from models.copula.inference import filter_replicates
from models.copula.inference.recording import recorded
from models.copula.model import Model

Method = Literal["rows", "model"]

MAX_ROWS = 2_000_000


class Resampler:
    """Draws the data of each replicate: nonparametric for method `rows`, parametric for `model`."""

    def __init__(
        self, model: Model, observations: Observations, method: Method, block_length: int | None
    ) -> None:
        if method == "model" and not can_be_simulated(observations):
            raise InputError(
                "method 'model' simulates data sets of the same size as the real one, so it needs "
                f"whole-number weights and at most {MAX_ROWS:,} rows; use method 'rows'."
            )
        self._model, self._observations = model, observations
        self._method, self._block_length = method, block_length

    @cached_property
    def rows(self) -> DistinctRows:
        """The distinct rows of the observed data."""
        return DistinctRows.of(self._observations)

    def replicate(self, rng: np.random.Generator) -> tuple[DistinctRows, Array, tuple[Garch, ...] | None]:
        """One replicate's m distinct rows, their counts (m,), and its refitted filters."""
        if self._model.filters is None:
            return *self._unfiltered(rng), None
        if self._method == "model":
            residuals = rng.permutation(simulated(self._model, self.rows, rng, new_values=True).values)
        else:
            residuals = filter_replicates.resampled(self._observations, rng, self._block_length)
        observations, filters = filter_replicates.replicate(self._observations, residuals)
        rows = DistinctRows.of(observations)
        return rows, rows.counts, filters

    def _unfiltered(self, rng: np.random.Generator) -> tuple[DistinctRows, Array]:
        rows, weights = self.rows, self._observations.weights
        if self._method == "model":
            rows = DistinctRows.of(simulated(self._model, rows, rng, new_values=True))
            return rows, rows.counts
        if self._block_length is None:
            return rows, rng.multinomial(round(weights.sum()), rows.counts / rows.counts.sum()).astype(float)
        drawn = moving_block_counts(weights, self._block_length, rng)
        return rows, np.bincount(rows.row_of, drawn).astype(float)


def can_be_simulated(observations: Observations) -> bool:
    """Whether the weights are whole counts, and few enough to simulate a row for each."""
    weights = observations.weights
    return bool((weights == np.round(weights)).all() and weights.sum() <= MAX_ROWS)


def simulated(
    model: Model, like: DistinctRows, rng: np.random.Generator, new_values: bool = False
) -> Observations:
    """A sample from the model, with the ties, censoring and gaps of the rows `like`.

    An empirical margin reuses the observed values, so that it does not vary between samples. With
    `new_values` it is sampled through its quantile function instead.
    """
    n = int(like.counts.sum())
    values = model.mixture.sample(n, rng)
    # In the order of the distinct rows, so that the order of the data cannot matter.
    seen = np.repeat(like.seen, like.counts.astype(int), axis=0)
    sides = np.zeros(values.shape, dtype=np.int8)
    for j, (margin, rows) in enumerate(zip(model.margins or (), seen.T, strict=True)):
        frequencies = like.frequency_table(j)
        if new_values and margin.family == "empirical" and not frequencies.side:
            values[rows, j] = margin.quantile(values[rows, j])
        else:
            values[rows, j], sides[rows, j] = recorded(margin, frequencies, values[rows, j], rng)
    values[~seen] = np.nan
    return Observations(model.columns, values, np.ones(n), np.arange(n), (), sides if sides.any() else None)


def moving_block_counts(weights: Array, length: int, rng: np.random.Generator) -> Array:
    """The moving-block bootstrap: how often each row is drawn, in the shape of `weights`.

    A row of weight w fills w places in a series of n = sum(weights) places. ceil(n / length) blocks start at
    uniformly drawn places, and the last is shortened so that n places are drawn in all.
    """
    edges = np.append(0, np.cumsum(weights))
    n = round(edges[-1])
    starts = rng.integers(0, n - length + 1, size=-(-n // length))
    ends = starts + length
    ends[-1] -= len(starts) * length - n

    def length_before(marks: np.ndarray) -> Array:
        """For each edge, the sum of its distances past the marks."""
        marks = np.sort(marks).astype(float)
        passed = np.searchsorted(marks, edges)
        return passed * edges - np.append(0, np.cumsum(marks))[passed]

    counts = np.diff(length_before(starts) - length_before(ends))
    return np.where(counts > 1e-6 * weights, counts, 0)
