"""The state of one reading, and the wording that its messages share."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.tables.input.options import ReadLimits, ReadOptions, TooLarge
from models.copula.diagnostics import Code, Diagnostic
from models.copula.wording import plural
from models.copula.wording import quoted as quoted

Mask = NDArray[np.bool_]
Indices = NDArray[np.int64]

_MAX_DATES_ACROSS = 50_000


@dataclass
class Context:
    """The options and limits of one reading, what it has found so far, and its diagnostics."""

    options: ReadOptions
    limits: ReadLimits
    warnings: list[Diagnostic] = field(default_factory=list)
    # None for formats that tell numbers from text themselves.
    separator: str | None = None
    # The file's line for each row of data, in formats that have lines.
    lines: Indices | None = None
    name: str | None = None
    n_tables: int = 1
    # Whether an empty column parts the others.
    has_spacer: bool = False
    # The names of the columns in all tables of the reading, which the options must choose from.
    seen_names: dict[str, None] = field(default_factory=dict)
    is_one_of_several: bool = False

    def check_shape(self, n_rows: int, n_columns: int) -> None:
        """Raises TooLarge by the shape in the file. The limit on columns holds only after any transpose."""
        if not self.options.transpose:
            return self.limits.check_shape(n_rows, n_columns)
        if n_columns > _MAX_DATES_ACROSS:
            raise TooLarge(
                f"The table has {n_columns:,} columns, and the limit for transpose is {_MAX_DATES_ACROSS:,}. "
                "Send it with one row for each date."
            )
        self.limits.check_cells(n_rows * max(n_columns, 1))

    def warn(self, message: str) -> None:
        """Adds a finished diagnostic. A plain text becomes an unclassified warning."""
        self.warnings.append(Diagnostic.of(message))

    def report(self, code: Code, message: str, columns: Iterable[str] = (), /, **facts: Any) -> None:
        """Adds a diagnostic. `columns` are all those of the table that it is about, by their full names."""
        self.warn(Diagnostic(code, message, columns, **facts))

    def report_skipped(self, message: str, kind: str, lines: Indices) -> None:
        """Notes that these lines of the file hold no data, but a `kind` of text such as comments."""
        self.report(Code.LINES_SKIPPED, message, kind=kind, first_line=lines[0], n_lines=len(lines))

    def changed_by(self, *options: str) -> str:
        """The sentence, after a space, that offers those of the options that the caller has not given."""
        unused = [name for name in options if getattr(self.options, name) is None]
        if len(unused) > 1:
            return f" The options {' and '.join(unused)} change that."
        return f" The option {unused[0]} changes that." if unused else ""

    def place(self, row: int) -> str:
        """Where a row of data, counted from 0, is for a person: "row 3 (line 6)"."""
        return f"row {row + 1}" + ("" if self.lines is None else f" (line {self.lines[row]})")


def listed(items: Sequence[str], total: int | None = None, shown: int = 5) -> str:
    """Such as "a, b and 3 more". `total` counts the items if only the first are given."""
    more = (len(items) if total is None else total) - min(len(items), shown)
    return ", ".join(items[:shown]) + (f" and {more:,} more" if more else "")


def listed_columns(names: Sequence[str]) -> str:
    """Such as "column 'a'" or "columns 'a', 'b'", cut short after five."""
    return f"{plural('column', len(names))} {listed([quoted(name) for name in names[:5]], len(names))}"


def listed_lines(lines: Sequence[int] | Indices) -> str:
    """Such as "line 4", "lines 1, 4" or "lines 2 to 9", from rising line numbers."""
    if len(lines) > 2 and lines[-1] - lines[0] == len(lines) - 1:
        return f"lines {lines[0]} to {lines[-1]}"
    return ("line " if len(lines) == 1 else "lines ") + listed([str(n) for n in lines[:5]], len(lines))
