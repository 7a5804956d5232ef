"""Which values are only bounds, from the columns of flags that a request names."""

import numpy as np

from models.copula.data.source.table import Column, Table, number_column
from models.copula.errors import InputError
from models.copula.margins.frequency_table import SIDES
from models.copula.options import FitOptions


def censoring_sides(table: Table, columns: list[Column], options: FitOptions) -> np.ndarray | None:
    """(rows of the table, p): 1 where a value is censored on the right, -1 on the left, and else 0."""
    if not options.censored:
        return None
    if options.transform != "none":
        raise InputError(
            "censored cannot be combined with a transform, since a move between two bounds is no bound. "
            "Compute the moves and their flags first, or leave censored out."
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
