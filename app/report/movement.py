"""A model's moving correlations over its fitted rows."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from models.copula.arrays import Array, Indices
from models.copula.data.correlations import fitted_scores, mean_correlations, mean_over_pairs
from models.copula.data.observations import Observations
from models.copula.model import Model

_MOST_POINTS, _MOST_COLUMNS = 500, 12


@dataclass(frozen=True, eq=False)
class Movement:
    """At n evenly spaced `places` in the history, of which the last is the next period."""

    places: Indices
    dates: np.ndarray | None
    """Of every row of the history."""
    correlations: Array
    """(n, m, m), among the first m columns."""
    means: Array
    """(n,): over all pairs of all columns."""

    @classmethod
    def of(cls, model: Model, observations: Observations) -> Self:
        history = observations.followed
        scores = fitted_scores(model.margins, model.filters, history)
        paths = {k: dcc.path(scores, dcc.long_run) for k, dcc in model.moving_mixture.moving}
        places = np.unique(np.linspace(0, len(scores), _MOST_POINTS).round().astype(np.intp))
        shown = range(min(len(model.columns), _MOST_COLUMNS))
        return cls(
            places,
            history.dates,
            mean_correlations(model, paths, places, shown),
            mean_over_pairs(model, paths, places),
        )
