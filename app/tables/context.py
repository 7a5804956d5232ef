"""The state of one reading, and the wording that its messages share."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from app.tables.options import ReadLimits, ReadOptions

Mask = NDArray[np.bool_]
Indices = NDArray[np.int64]


@dataclass
class Context:
    options: ReadOptions
    limits: ReadLimits
    warnings: list[str] = field(default_factory=list)
    # None for formats that tell numbers from text themselves.
    separator: str | None = None
    # The file's line for each row of data, in formats that have lines.
    lines: Indices | None = None
    name: str | None = None

    def warn(self, message: str) -> None:
        self.warnings.append(message)

    def place(self, row: int) -> str:
        return f"row {row + 1}" + ("" if self.lines is None else f" (line {self.lines[row]})")


def quoted(text: str) -> str:
    """Users' text, short and with control characters escaped."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(items: Sequence[str], total: int | None = None, shown: int = 5) -> str:
    more = (len(items) if total is None else total) - min(len(items), shown)
    return ", ".join(items[:shown]) + (f" and {more:,} more" if more else "")


def listed_lines(lines: Sequence[int] | Indices) -> str:
    if len(lines) > 2 and lines[-1] - lines[0] == len(lines) - 1:
        return f"lines {lines[0]} to {lines[-1]}"
    return ("line " if len(lines) == 1 else "lines ") + listed([str(n) for n in lines[:5]], len(lines))
