"""Columns of flags that are tied by their name to a column with limits in it, such as <0.6."""

from models.copula.data.source.table import Column, Table

LIMIT_SUFFIXES = {"left": " below limit", "right": " above limit"}
"""By side: what the name of a column of flags adds to that of its values, for cells such as <0.6."""


def limit_flags(table: Table, name: str) -> dict[str, Column]:
    """By side, the columns of flags that are named after this one."""
    found = {side: table.by_name.get(name + suffix) for side, suffix in LIMIT_SUFFIXES.items()}
    return {side: flags for side, flags in found.items() if flags and flags.type == "number"}


def without_limit_flags(table: Table) -> list[Column]:
    """The columns that are not the flags of another."""
    flags = {flags for column in table.columns for flags in limit_flags(table, column.name).values()}
    return [column for column in table.columns if column not in flags]
