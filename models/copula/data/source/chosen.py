"""The columns of a table that a fit reads, with its rows in time order."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from models.copula.arrays import Array, Indices, Mask
from models.copula.data.source.censoring import limits_as_exact, with_limits
from models.copula.data.source.columns import chosen_columns, date_column, weights_column
from models.copula.data.source.table import Column, Table
from models.copula.diagnostics import Diagnostic
from models.copula.options import FitOptions


@dataclass(frozen=True, eq=False)
class Source:
    """The columns to fit, the weights and the dates, and the warnings about their choice.

    `options` are the request's, with the censoring that the table itself flags.
    """

    columns: list[Column]
    weights: Column | None
    dates: Column | None
    options: FitOptions
    warnings: list[Diagnostic]

    @classmethod
    def of(cls, table: Table, options: FitOptions) -> Self:
        """Raises InputError if the table lacks what the options name."""
        warnings: list[Diagnostic] = []
        columns = chosen_columns(table, options, warnings)
        options = with_limits(table, columns, options)
        warnings += limits_as_exact(table, columns, options)
        weights = None if options.weights is None else weights_column(table, options.weights)
        return cls(columns, weights, date_column(table, options, warnings), options, warnings)

    @property
    def names(self) -> list[str]:
        """Of the columns to fit."""
        return [column.name for column in self.columns]

    @property
    def counts(self) -> Array:
        """The weight of each of the table's rows."""
        return self.weights.values if self.weights else np.ones(len(self.columns[0].values))

    @property
    def auxiliary(self) -> list[Column]:
        """The weights and dates that a row must have, although they are not fitted."""
        dates = self.dates if self.options.needs_dates else None
        return [column for column in (self.weights, dates) if column]

    def in_time_order(self) -> tuple[Indices, np.ndarray | None]:
        """The table's rows (n,) up to `end`, and their dates, if every row that could be fitted has one."""
        is_usable = ~_any_gap(self.auxiliary, len(self.counts))
        if self.dates is None:
            return np.flatnonzero(is_usable), None
        if self.dates.gaps[is_usable].any():
            could_be_fitted = is_usable & ~_any_gap(
                self.columns * (self.options.gaps == "drop"), len(is_usable)
            )
            if self.dates.gaps[could_be_fitted].any():
                return np.flatnonzero(is_usable), None
            is_usable &= ~self.dates.gaps
        if self.options.end:
            is_usable &= self.dates.values < np.datetime64(self.options.end) + 1
        rows = np.flatnonzero(is_usable)
        rows = rows[np.argsort(self.dates.values[rows], kind="stable")]
        return rows, self.dates.values[rows]


def _any_gap(columns: list[Column], n_rows: int) -> Mask:
    return np.logical_or.reduce([np.zeros(n_rows, dtype=bool), *(column.gaps for column in columns)])
