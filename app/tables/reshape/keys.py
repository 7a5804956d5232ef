"""What tells the rows of a pivot or a join apart: the dates, or any other column."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from app.tables.input.context import Context, Indices, listed_columns, quoted
from app.tables.values.cells import as_text
from models.copula.arrays import Array
from models.copula.data.source.date_parts import dates_of
from models.copula.data.source.limit_flags import limit_flags
from models.copula.data.source.long_tables import PERIOD_COUNT
from models.copula.data.source.table import Column, Table
from models.copula.diagnostics import Code
from models.copula.errors import InputError

# A simulation has a loss in at least this share of its years.
_LEAST_SHARE_OF_PERIODS = 0.01


@dataclass(frozen=True)
class Key:
    """A value for each row, and the table's columns that it was made of."""

    column: Column
    parts: Sequence[Column]

    @property
    def noun(self) -> str:
        """What messages call one of its values."""
        return "date" if self.column.type == "date" else "key"


def key_of(table: Table, context: Context) -> Key | None:
    """The column that the option by names, or else the dates, if there are any."""
    if context.options.by:
        column = table.column(context.options.by)
        if column.type == "number" and (np.abs(column.values) >= 2**53).any():
            raise InputError(
                f"The keys in column {quoted(column.name)} are too long to be told apart as numbers. "
                "Upload the table again, with that column in the option text_columns."
            )
        return Key(column, [column])
    dates, parts = dates_of(table)
    if context.options.repeats == "sum" and [part.type for part in parts] == ["number"]:
        # As numbers, the years without a row can be filled in.
        return Key(parts[0], parts)
    return None if dates is None else Key(dates, parts)


def written_key(value: Any) -> str:
    """For a message: a date in ISO form, without the time if that is midnight."""
    if isinstance(value, np.datetime64):
        return str(value).removesuffix("T00:00:00")
    return quoted(value) if isinstance(value, str) else f"{value:.15g}"


def key_column(key: Key, name: str, distinct: np.ndarray) -> Column:
    """The result's first column.

    Numbers become text, so that they are never fitted, unless they are years.
    """
    column = Column(name, key.column.type, distinct)
    return column if dates_of(Table((column,)))[0] else as_text(column)


def all_keys(key: Key, distinct: np.ndarray, context: Context) -> np.ndarray:
    """Under repeats=sum, a simulated year that has no row had no loss, and is a row of the result too."""
    is_counted = key.column.type == "number" and PERIOD_COUNT.fullmatch(key.column.name)
    if context.options.repeats != "sum" or not is_counted or (distinct % 1).any():
        return distinct
    first = min(distinct[0], 1) if distinct[0] < distinct[-1] / 10 else distinct[0]
    if not _LEAST_SHARE_OF_PERIODS <= len(distinct) / (distinct[-1] - first + 1) < 1:
        return distinct
    every = np.arange(first, distinct[-1] + 1)
    context.report(
        Code.KEYED,
        f"{len(every) - len(distinct):,} values of {quoted(key.column.name)} between {first:.0f} and "
        f"{distinct[-1]:.0f} have no row, and were added with zeros. If the simulation ran on past "
        f"{distinct[-1]:.0f}, add a row with a 0 for its last year.",
        kind="filled",
        n_rows=len(every) - len(distinct),
    )
    return every


def summed(table: Table, column: Column, rows: Indices, places: Indices, n_rows: int) -> Array:
    """The sums (n_rows,) of the column's `rows` at their `places`. A sum with a gap in it is a gap."""
    if limit_flags(table, column.name):
        raise InputError(
            f"Column {quoted(column.name)} holds limits, such as <0.6, which cannot be summed. "
            "Write numbers in their place, or leave repeats out."
        )
    sums = np.bincount(places, weights=column.values[rows], minlength=n_rows)
    return np.where(np.isinf(sums), np.nan, sums)


def report_sums(key: Key, names: list[str], context: Context) -> None:
    """Notes that the result's columns hold sums."""
    context.report(
        Code.KEYED,
        f"Summed the rows that share a value of {quoted(key.column.name)} in {listed_columns(names)}. "
        f"A column is 0 where only others have that {key.noun}.",
        names,
        kind="sums",
    )


def of_one_type(keys: Sequence[Key]) -> list[Key]:
    """One table may hold as numbers what another holds as text."""
    if len({key.column.type for key in keys}) == 1:
        return list(keys)
    return [replace(key, column=as_text(key.column)) for key in keys]
