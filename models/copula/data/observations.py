"""The rows that a fit sees."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from models.copula.arrays import Array, Mask
from models.copula.diagnostics import Diagnostic
from models.copula.filters.garch import Garch
from models.copula.margins import Margin
from models.copula.margins.frequency_table import FrequencyTable


@dataclass(frozen=True, eq=False)
class Observations:
    """Rows in time order: values (n, p) with NaN for a gap, positive weights (n,) and row numbers (n,)."""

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
    """(n, p). With filters, the values are the residuals (return - mean) / volatility."""

    def frequency_table(self, j: int) -> FrequencyTable:
        """Column j's distinct values, with the weights of their exact and censored observations."""
        return FrequencyTable.of(
            self.values[:, j], self.weights, None if self.sides is None else self.sides[:, j]
        )

    def marginal(self, columns: list[int]) -> "Observations":
        """The same rows in these columns, in this order."""
        return replace(
            self,
            columns=tuple(self.columns[j] for j in columns),
            filters=self.filters and tuple(self.filters[j] for j in columns),
            **self._parts(np.s_[:, columns], "values", "sides", "volatilities"),
        )

    def take(self, rows: Mask) -> "Observations":
        """The rows that a mask (n,) selects."""
        by_row = "values", "weights", "row_numbers", "sides", "dates", "volatilities"
        return replace(self, **self._parts(rows, *by_row))

    def snapped(self, margins: Sequence[Margin] | None) -> "Observations":
        """The rows, with values that differ from these margins' atoms only by representation on the atoms."""
        if not margins:
            return self
        values = self.values.copy(order="K")
        for j, margin in enumerate(margins):
            values[:, j] = margin.snapped(values[:, j])
        return replace(self, values=values)

    def standardised(self, filters: Sequence[Garch], volatilities: Array) -> "Observations":
        """The residuals (value - mu) / volatility, for p filters and their volatilities (n, p)."""
        values = (self.values - [garch.mu for garch in filters]) / volatilities
        return replace(self, values=values, filters=tuple(filters), volatilities=volatilities)

    def returns(self) -> Array:
        """The values (n, p) before any filter."""
        if self.filters is None or self.volatilities is None:
            return self.values
        return self.values * self.volatilities + [garch.mu for garch in self.filters]

    def _parts(self, index: Any, *names: str) -> dict[str, Any]:
        return {name: array[index] for name in names if (array := getattr(self, name)) is not None}
