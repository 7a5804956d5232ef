"""A fit's rows as a series, and a fitted recursion's state after them."""

import numpy as np

from models.copula.arrays import Array
from models.copula.data.observations import Observations
from models.copula.data.pseudo_observations import DistinctRows
from models.copula.dynamics.likelihood import Series
from models.copula.moving_mixture import MovingMixture
from models.copula.solvers.sample import Sample


def series_of(observations: Observations, rows: DistinctRows, sample: Sample) -> Series:
    """The observations in time order, from their distinct rows and the sample of those."""
    in_order = sample.take(rows.row_of)
    places = np.arange(len(in_order)) if observations.places is None else observations.places
    return Series(Sample(in_order.points, np.ones(len(in_order)), in_order.intervals), places)


def after(moving: MovingMixture, scores: Array) -> MovingMixture:
    """In the period after a history of normal scores (N, p), which starts at the long-run correlations."""
    return moving.at({k: path.last for k, path in moving.paths(scores).items()})
