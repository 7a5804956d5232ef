"""Which values are only bounds, from the columns of flags that a request names or the reader made."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from models.copula.data.source.limit_flags import LIMIT_SUFFIXES, limit_flags
from models.copula.data.source.table import Column, Table, number_column
from models.copula.diagnostics import Code, Diagnostic
from models.copula.errors import InputError
from models.copula.margins.frequency_table import SIDES
from models.copula.options import FitOptions


def with_limits(table: Table, columns: list[Column], options: FitOptions) -> FitOptions:
    """The options, with each column censored by the flags that are named after it, if a fit can be."""
    found = {}
    for column in [] if options.is_of_series else columns:
        counts = {side: np.nansum(flags.values) for side, flags in limit_flags(table, column.name).items()}
        if any(counts.values()):
            side = max(counts, key=counts.__getitem__)
            found[column.name] = {side: column.name + LIMIT_SUFFIXES[side]}
    return replace(options, censored=found | (options.censored or {})) if found else options


def limits_as_exact(table: Table, columns: list[Column], options: FitOptions) -> Iterator[Diagnostic]:
    """A warning for each column in which some limits are fitted as if they had been measured."""
    # The events of a record have its diagnostics, and none of its flags.
    read = {
        name
        for each in map(Diagnostic.of, table.warnings)
        if each.code == Code.CENSORED_CELLS
        for name in each.columns
    }
    for name in (column.name for column in columns):
        flags = limit_flags(table, name)
        used = (options.censored or {}).get(name, {})
        is_unused = any(np.nansum(column.values) and side not in used for side, column in flags.items())
        if is_unused or (table.events and name in read and not flags):
            cause = (
                "a column can be censored on one side only"
                if used
                else "a transform, a filter, lags, dynamics and events allow no censoring"
            )
            message = (
                f"Some cells of {name!r} are limits, such as <0.6 or >100, and are fitted as exact values, "
                f"since {cause}. If they are many, leave the column out; the reader's option missing makes "
                "gaps of them."
            )
            yield Diagnostic(Code.LIMITS_AS_EXACT, message, [name])


def censoring_sides(table: Table, columns: list[Column], options: FitOptions) -> np.ndarray | None:
    """(rows of the table, p): 1 where a value is censored on the right, -1 on the left, and else 0."""
    if not options.censored:
        return None
    if options.transform != "none":
        raise InputError(
            "censored cannot be combined with a transform, since the change between two censored values is "
            "not known to lie on one side of any bound. Compute the changes and their flags first, or "
            "leave censored out."
        )
    sides = np.zeros((table.n_rows, len(columns)), dtype=np.int8)
    for name, entry in options.censored.items():
        column, ((side, flag_name),) = table.column(name), entry.items()
        if column not in columns:
            raise InputError(
                f"censored names {name!r}, which is not among the columns to fit; add it, or leave it out."
            )
        flags = number_column(table, flag_name).values
        if len(faulty := np.flatnonzero((flags != 0) & (flags != 1) & ~column.gaps)):
            found = "a gap" if np.isnan(flags[faulty[0]]) else f"{flags[faulty[0]]:g}"
            raise InputError(
                f"Column {flag_name!r} has {found} in row {faulty[0] + 1}; it must be 1 where {name!r} is "
                "censored, and 0 where it is not."
            )
        sides[:, columns.index(column)] = SIDES[side] * ((flags == 1) & ~column.gaps)
    return sides
