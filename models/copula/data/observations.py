"""The rows that a fit sees."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from models.copula.arrays import Array, Mask
from models.copula.diagnostics import Diagnostic
from models.copula.filters.garch import Garch
from models.copula.margins.frequency_table import FrequencyTable


@dataclass(frozen=True, eq=False)
class Observations:
    """Rows in time order: values (n, p) with NaN for a gap, positive weights, and numbers in the table."""

    columns: tuple[str, ...]
    values: Array
    weights: Array
    row_numbers: np.ndarray
    warnings: tuple[Diagnostic, ...]
    sides: np.ndarray | None = None
    """(n, p): 1 where a value is censored on the right, -1 on the left, and else 0."""
    dates: np.ndarray | None = None
    """(n,), if every row has one."""
    filters: tuple[Garch, ...] | None = None
    volatilities: Array | None = None
    """With filters, the values are residuals: returns less their mean, over these (n, p)."""

    def frequency_table(self, j: int) -> FrequencyTable:
        return FrequencyTable.of(
            self.values[:, j], self.weights, None if self.sides is None else self.sides[:, j]
        )

    def marginal(self, columns: list[int]) -> "Observations":
        return replace(
            self,
            columns=tuple(self.columns[j] for j in columns),
            filters=self.filters and tuple(self.filters[j] for j in columns),
            **self._parts(np.s_[:, columns], "values", "sides", "volatilities"),
        )

    def take(self, rows: Mask) -> "Observations":
        by_row = "values", "weights", "row_numbers", "sides", "dates", "volatilities"
        return replace(self, **self._parts(rows, *by_row))

    def standardised(self, filters: Sequence[Garch], volatilities: Array) -> "Observations":
        values = (self.values - [garch.mu for garch in filters]) / volatilities
        return replace(self, values=values, filters=tuple(filters), volatilities=volatilities)

    def returns(self) -> Array:
        """The values before any filter."""
        if self.filters is None or self.volatilities is None:
            return self.values
        return self.values * self.volatilities + [garch.mu for garch in self.filters]

    def _parts(self, index: Any, *names: str) -> dict[str, Any]:
        return {name: array[index] for name in names if (array := getattr(self, name)) is not None}
