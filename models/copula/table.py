"""A dataset as it was understood: named, typed columns of equal length."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from models.copula.errors import unknown_name

ColumnType = Literal["number", "date", "text"]


@dataclass(frozen=True, eq=False)
class Column:
    """Values are finite float64, datetime64[s] or str objects; a gap is NaN, NaT or ''."""

    name: str
    type: ColumnType
    values: NDArray[Any]

    @property
    def gaps(self) -> NDArray[np.bool_]:
        return np.asarray(self.values == "" if self.type == "text" else np.isnan(self.values))


@dataclass(frozen=True, eq=False)
class Table:
    """At least one column, with distinct names, and rows in the order of the file."""

    columns: tuple[Column, ...]

    @property
    def n_rows(self) -> int:
        return len(self.columns[0].values)

    def column(self, name: str) -> Column:
        for column in self.columns:
            if column.name == name:
                return column
        raise unknown_name("column", name, (column.name for column in self.columns))
