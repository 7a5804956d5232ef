"""What single cells look like, for finding the separator, the header and the footer."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from app.tables.input.context import Indices, Mask
from app.tables.layout.grid import Grid
from app.tables.values.cells import Cells, lengths, matches, spells_gap, subset
from app.tables.values.dates import looks_like_date
from app.tables.values.limits import LIMIT
from app.tables.values.numbers import PLAIN, parse_numbers

_SAMPLE_SIZE = 200


class Kind(IntEnum):
    """What a cell looks like. NUMBER and all after it count as values."""

    GAP = 0
    WORD = 1
    NUMBER = 2
    # A number with a unit. Above plain numbers it is a name, such as 10Y or 95%.
    MEASURE = 3
    DATE = 4
    # Such as <0.6. It is a value in a column that has others like it, and otherwise a name.
    LIMIT = 5


def kinds_of(cells: Cells, missing: list[str]) -> Indices:
    """The Kind of each cell, shape (n,). `missing` adds spellings of a gap."""
    numbers = parse_numbers(cells, any_unit=True)
    kinds = np.select([numbers.with_unit, ~np.isnan(numbers.values)], [Kind.MEASURE, Kind.NUMBER], Kind.WORD)
    kinds[(kinds == Kind.WORD) & spells_gap(cells, missing)] = Kind.GAP
    if (words := kinds == Kind.WORD).any():
        kinds[words] = np.where(matches(subset(cells, words), LIMIT), Kind.LIMIT, Kind.WORD)
    others = (kinds == Kind.WORD) | (kinds == Kind.MEASURE)
    others[others] = looks_like_date(subset(cells, others))
    kinds[others] = Kind.DATE
    return kinds


@dataclass(frozen=True)
class Profile:
    """The kind of each column in the body of a table."""

    columns: Indices
    missing: list[str]
    has_limits: bool = False

    @classmethod
    def of(cls, rows: Grid, width: int, missing: list[str]) -> "Profile":
        """The commonest kind in each of the first `width` columns, past the rows that may be a header."""
        kinds = kinds_of(rows.rectangle(width), missing).reshape(-1, width)
        kinds = kinds[(kinds >= Kind.NUMBER).any(axis=1)]
        # The first row may be a header of bands, unless it has numbers too.
        among_numbers = kinds[
            0 if (kinds[:1] == Kind.NUMBER).any() else 1 :, (kinds == Kind.NUMBER).any(axis=0)
        ]
        has_limits = bool((among_numbers == Kind.LIMIT).any())
        kinds = kinds[len(kinds) // 3 :]
        counts = np.array([(kinds == kind).sum(axis=0) for kind in Kind], dtype=float)
        # Without numbers beside them they are labels, such as age groups.
        counts[np.where(counts[Kind.NUMBER] > 0, Kind.NUMBER, Kind.WORD), np.arange(width)] += counts[
            Kind.LIMIT
        ]
        counts[Kind.LIMIT] = 0
        counts[Kind.GAP] = 0.25
        counts[Kind.WORD] -= 0.5
        return cls(counts.argmax(axis=0), missing, has_limits)

    def compare(self, rows: Grid) -> tuple[Mask, Mask]:
        """Which cells, shape (rows, width), are values like their column's, and which are not."""
        kinds = kinds_of(rows.rectangle(len(self.columns)), self.missing).reshape(-1, len(self.columns))
        kinds[kinds == Kind.LIMIT] = Kind.NUMBER if self.has_limits else Kind.WORD
        fits = (kinds == self.columns) | ((kinds == Kind.NUMBER) & (self.columns == Kind.MEASURE))
        judged = (self.columns >= Kind.NUMBER) & (kinds != Kind.GAP)
        return judged & fits, judged & ~fits


def sample_of(cells: Cells) -> Cells:
    """Cells that are not gaps, from all over the column."""
    filled = np.flatnonzero(lengths(cells))
    sample = cells.take(filled[:: len(filled) // _SAMPLE_SIZE + 1])
    return subset(sample, ~spells_gap(sample))


def mostly_dates(cells: Cells) -> bool:
    """Whether at least half of a sample of the column's filled cells are written as dates."""
    sample = sample_of(cells)
    others = subset(sample, ~matches(sample, PLAIN))
    return len(others) > 0 and 2 * int(looks_like_date(others).sum()) >= len(sample)
