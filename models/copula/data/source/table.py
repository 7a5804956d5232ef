"""A dataset as it was understood: named, typed columns of equal length."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from models.copula.diagnostics import Diagnostic
from models.copula.errors import InputError, unknown_name
from models.copula.event_sampling import EventSampling

ColumnType = Literal["number", "date", "text"]


@dataclass(frozen=True, eq=False)
class Column:
    """Values are finite float64, datetime64[s] or str objects; a gap is NaN, NaT or ''."""

    name: str
    type: ColumnType
    values: NDArray[Any]

    @property
    def gaps(self) -> NDArray[np.bool_]:
        """Which values are missing: (n,)."""
        return np.asarray(self.values == "" if self.type == "text" else np.isnan(self.values))

    def plain_values(self) -> list[Any]:
        """As JSON holds them: dates as text, and None for a gap."""
        values, gaps = self.values, self.gaps
        if self.type == "date":
            days = values.astype("datetime64[D]")
            values = np.datetime_as_string(days if (gaps | (days == values)).all() else values)
        shown = values.astype(object)
        shown[gaps] = None
        return list(shown)


@dataclass(frozen=True, eq=False)
class Table:
    """At least one column, with distinct names, and rows in the order of the file."""

    columns: tuple[Column, ...]
    warnings: tuple[Diagnostic, ...] = ()
    """What was guessed in reading it."""
    events: EventSampling | None = None
    """If its rows are the events of a longer record."""

    @property
    def n_rows(self) -> int:
        """The length of every column."""
        return len(self.columns[0].values)

    @cached_property
    def by_name(self) -> dict[str, Column]:
        """The columns, by their names."""
        return {column.name: column for column in self.columns}

    def column(self, name: str) -> Column:
        """The column of this name. Raises InputError, with the nearest name, if there is none."""
        if name not in self.by_name:
            raise unknown_name("column", name, self.by_name)
        return self.by_name[name]


def number_column(table: Table, name: str) -> Column:
    """The column of this name, which must hold numbers."""
    column = table.column(name)
    if column.type != "number":
        raise InputError(f"Column {name!r} holds {column.type} values; choose a number column.")
    return column


def table_of(rows: ArrayLike = (), /, **named: ArrayLike) -> Table:
    """From rows (n, p), whose columns are called x1, x2, ..., and from further columns by name."""
    columns = {f"x{j}": values for j, values in enumerate(np.transpose(rows), 1)} | named
    shapes = {np.shape(values) for values in columns.values()}
    if len(shapes) != 1 or len(shapes.pop()) != 1:
        raise InputError("Give rows of shape (n, p), or columns by name that are all equally long.")
    return Table(tuple(_column_of(name, np.asanyarray(values)) for name, values in columns.items()))


def _column_of(name: str, values: NDArray[Any]) -> Column:
    if values.dtype.kind == "M":
        return Column(name, "date", values.astype("datetime64[s]"))
    try:
        return Column(name, "number", np.ma.filled(values.astype(float), np.nan))
    except (TypeError, ValueError):
        raise InputError(f"Column {name!r} holds neither numbers nor numpy dates; convert it.") from None
