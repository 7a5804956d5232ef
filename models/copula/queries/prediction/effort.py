"""How finely rows are integrated: as finely as the query limit allows for all of them."""

from typing import NamedTuple

import numpy as np

from models.copula import prices
from models.copula.arrays import Mask
from models.copula.conditional.cost import check_cost
from models.copula.queries.prediction.curves import FIRST_NODES, PASSES, STEPS_TO_A_QUANTILE
from models.copula.queries.prediction.terms import Regressions

_SHARE_OF_LIMIT = 0.8


class Effort(NamedTuple):
    draws: int
    """Inside a row that has intervals."""
    terms: int
    """The most that a row keeps."""
    nodes_per_pass: int


EFFORTS = [
    Effort(8192, 8192, 32),
    Effort(2048, 2048, 32),
    Effort(512, 512, 32),
    Effort(256, 256, 24),
    Effort(128, 128, 16),
    Effort(64, 96, 12),
    Effort(32, 64, 10),
    Effort(16, 32, 8),
]


class Workload(NamedTuple):
    """Distinct rows with something known and something unknown."""

    is_known: Mask  # (p, n)
    n_intervals: np.ndarray  # (n,)
    n_patterns: int
    nodes: np.ndarray
    """(p,): the steps of each column of few values, and otherwise 0."""
    n_levels: int

    def seconds(self, regressions: Regressions, effort: Effort) -> float:
        """The nominal cost at this effort."""
        parts, (p, _), known = regressions.parts, self.is_known.shape, self.is_known.sum(axis=0)
        n_terms, draws = sum(part.n_terms for part in parts), np.where(self.n_intervals, effort.draws, 1)
        of_point = prices.PREDICT_POINT_CELL * len(parts) * known + prices.DENSITY_ENTRY * len(parts) * p * p
        of_draws = draws @ (
            of_point + prices.PREDICT_DRAW_CELL * self.n_intervals + prices.PREDICT_WEIGHT * n_terms
        )
        adaptive = len(FIRST_NODES) + PASSES * effort.nodes_per_pass + STEPS_TO_A_QUANTILE * self.n_levels
        nodes, of_curves = (
            np.where(self.nodes, self.nodes, adaptive) @ ~self.is_known,
            (self.nodes == 0) @ (1.0 * ~self.is_known),
        )
        # A row's terms are shared among the components about as their weights are.
        of_term = regressions.weights @ [part.cdf_seconds for part in parts]
        of_cells = (
            nodes @ np.minimum(draws * n_terms, effort.terms) * of_term
            + prices.PREDICT_NODE * adaptive * of_curves.sum()
        )
        of_pattern = (
            prices.PREDICT_PATTERN * (len(parts) + self.n_intervals.mean())
            + prices.PREDICT_PATTERN_PART * n_terms
        )
        n_groups = sum(len(np.unique(known[~own])) for own in self.is_known)
        return float(of_draws + of_cells + self.n_patterns * of_pattern + prices.PREDICT_COLUMN * n_groups)

    def effort(self, regressions: Regressions, n_rows: int, limit: float) -> Effort:
        """The highest effort that the time limit allows.

        Raises InputError, with the number of the `n_rows` that would pass, if none does.
        """
        if (least := self.seconds(regressions, EFFORTS[-1])) > limit:
            # Fewer rows share the fixed costs, so each costs more.
            most = int(_SHARE_OF_LIMIT * n_rows * limit / least) or int(n_rows > 1)
            remedy = (
                f"Send at most {most} points at a time." if most else "Raise COPULAMIX_MAX_QUERY_SECONDS."
            )
            check_cost(least, limit, remedy, most)
        return next(
            (each for each in EFFORTS if self.seconds(regressions, each) < _SHARE_OF_LIMIT * limit),
            EFFORTS[-1],
        )
