"""The columns of flags that say which of a column's numbers were written as limits."""

from collections.abc import Mapping, Sequence

import numpy as np

from app.tables.input.context import Context, quoted
from app.tables.values.numbers import Numbers
from models.copula.data.source.limit_flags import LIMIT_SUFFIXES
from models.copula.data.source.table import Column
from models.copula.diagnostics import Code
from models.copula.errors import InputError

_SIGNS = {"left": "<", "right": ">"}


def with_limit_flags(
    columns: Sequence[Column], numbers: Mapping[str, Numbers], context: Context
) -> tuple[Column, ...]:
    """The columns, and after them those of flags, so that no column of the file changes its place."""
    flags, taken = [], {column.name for column in columns}
    for column in (column for column in columns if column.type == "number" and column.name in numbers):
        for side, is_limit in numbers[column.name].limits.items():
            if not (is_limit := is_limit & ~column.gaps).any():
                continue
            name, row = column.name + LIMIT_SUFFIXES[side], int(is_limit.argmax())
            if name in taken:
                raise InputError(
                    f"Column {quoted(column.name)} holds limits, whose flags need the name {quoted(name)}. "
                    "Rename the column that has it."
                )
            flags.append(Column(name, "number", np.where(column.gaps, np.nan, is_limit)))
            context.report(
                Code.CENSORED_CELLS,
                f"Column {quoted(column.name)} has a limit in place of a value in {is_limit.sum():,} of its "
                f"cells, first {_SIGNS[side]}{column.values[row]:g} in {context.place(row)}. They hold the "
                f"limit, and a new column of flags marks them as censored on the {side}.",
                [column.name],
                side=side,
                n_cells=is_limit.sum(),
                first_row=row + 1,
            )
    context.check_shape(len(columns[0].values), len(columns) + len(flags))
    return (*columns, *flags)
