"""The rows that a fit sees."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from models.copula.arrays import Array, Indices, Mask
from models.copula.diagnostics import Diagnostic
from models.copula.event_sampling import EventSampling
from models.copula.filters.garch import Garch
from models.copula.fit_fields import Gaps
from models.copula.margins import Margin
from models.copula.margins.frequency_table import FrequencyTable
from models.copula.time_axis import TimeAxis


@dataclass(frozen=True, eq=False)
class History:
    """Every value (N, p) that the filters follow, whether or not its row is fitted. NaN is a gap.

    A move over k steps is divided by the root of k.
    """

    values: Array
    row_numbers: np.ndarray
    """(N,). A row that only marks a break in the dates has the number of the row after it."""
    dates: np.ndarray | None = None
    longest_runs: Array | None = None
    """(p,): the most unchanged prices in a row that were not taken for a halt."""
    several: Mask | None = None
    """(N, p): the moves over several steps, which moving correlations take for gaps."""

    def marginal(self, columns: list[int]) -> "History":
        """The history of these columns, in this order."""
        longest = None if self.longest_runs is None else self.longest_runs[columns]
        several = None if self.several is None else self.several[:, columns]
        return replace(self, values=self.values[:, columns], longest_runs=longest, several=several)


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
    means: Array | None = None
    time: TimeAxis | None = None
    history: History | None = None
    """Only for a model with a state. Without it, filters follow the rows themselves."""
    places: Indices | None = None
    """(n,): each row's place in the history."""
    events: EventSampling | None = None
    censored: dict[str, dict[str, str]] | None = None
    """The flags that the sides were read from, as in a request."""

    @property
    def followed(self) -> History:
        """The history over which the filters run: the rows themselves, unless there is a longer one."""
        return self.history or History(self.returns(), self.row_numbers, self.dates)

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
            history=self.history and self.history.marginal(columns),
            **self._parts(np.s_[:, columns], "values", "sides", "volatilities", "means"),
        )

    def take(self, rows: Mask) -> "Observations":
        """The rows that a mask (n,) selects."""
        by_row = "values", "weights", "row_numbers", "sides", "dates", "volatilities", "means", "places"
        return replace(self, **self._parts(rows, *by_row))

    def snapped(self, margins: Sequence[Margin] | None) -> "Observations":
        """The rows, with values within floating-point error of these margins' atoms moved onto them."""
        if not margins:
            return self
        values = self.values.copy(order="K")
        for j, margin in enumerate(margins):
            values[:, j] = margin.snapped(values[:, j])
        return replace(self, values=values)

    def standardised(self, filters: Sequence[Garch], volatilities: Array, means: Array) -> "Observations":
        """The residuals (value - mean) / volatility, for p filters and their forecasts (n, p)."""
        values = (self.values - means) / volatilities
        return replace(self, values=values, filters=tuple(filters), volatilities=volatilities, means=means)

    def with_enough_values(self, gaps: Gaps) -> "Observations":
        """The rows that have every value, or under `use` any."""
        seen = ~np.isnan(self.values)
        is_kept = np.asarray(seen.any(axis=1) if gaps == "use" else seen.all(axis=1))
        return self if is_kept.all() else self.take(is_kept)

    def returns(self) -> Array:
        """The values (n, p) before any filter."""
        if self.means is None or self.volatilities is None:
            return self.values
        return self.values * self.volatilities + self.means

    def _parts(self, index: Any, *names: str) -> dict[str, Any]:
        return {name: array[index] for name in names if (array := getattr(self, name)) is not None}
