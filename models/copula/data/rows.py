"""The rows that a fit sees."""

from dataclasses import dataclass, replace

import numpy as np

from models.copula.arrays import Array
from models.copula.margins.tally import Tally


@dataclass(frozen=True, eq=False)
class Observations:
    """Rows in time order: values (n, p) with NaN for a gap, positive weights, and numbers in the table."""

    columns: tuple[str, ...]
    values: Array
    weights: Array
    row_numbers: np.ndarray
    warnings: tuple[str, ...]
    sides: np.ndarray | None = None
    """(n, p): 1 where a value is censored on the right, -1 on the left, and else 0."""

    def tally(self, j: int) -> Tally:
        return Tally.of(self.values[:, j], self.weights, None if self.sides is None else self.sides[:, j])

    def marginal(self, columns: list[int]) -> "Observations":
        names, sides = (
            tuple(self.columns[j] for j in columns),
            None if self.sides is None else self.sides[:, columns],
        )
        return replace(self, columns=names, values=self.values[:, columns], sides=sides)
