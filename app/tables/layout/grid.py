"""The rows of a text file or a sheet, before it is known which of them are data."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
import pyarrow as pa

from app.tables.input.context import Indices, Mask
from app.tables.input.options import ReadLimits
from app.tables.values.cells import Cells, as_cells, lengths


@dataclass(frozen=True)
class Block:
    """Some rows: their cells end to end, how many each row has, and its line in the file."""

    cells: Cells
    counts: Indices
    lines: Indices

    @classmethod
    def from_rows(cls, rows: Sequence[Sequence[str]], lines: Iterable[int]) -> "Block":
        """From each row's texts, which are trimmed, and each row's line in the file."""
        counts = np.fromiter(map(len, rows), np.int64)
        return cls(as_cells(list(chain.from_iterable(rows))), counts, np.fromiter(lines, np.int64))


@dataclass(frozen=True)
class Grid:
    """Rows of any length. Choosing rows copies no text."""

    # The first cell is an empty one, which stands in for those that a short row lacks.
    cells: Cells
    starts: Indices
    counts: Indices
    # How far each row's last filled cell reaches.
    reaches: Indices
    lines: Indices
    # The lines of the rows that were left out for being empty.
    empty_lines: Indices

    @classmethod
    def from_blocks(cls, blocks: Iterable[Block], limits: ReadLimits) -> "Grid":
        """Joins the blocks and sets empty rows aside. The limit on cells is checked as they arrive."""
        # A bytearray grows in place, where joining the blocks would hold the text twice.
        text, offsets = bytearray(), bytearray(16)
        n_cells = 0
        rows = [np.zeros((4, 0), dtype=np.int64)]
        empty = [np.zeros(0, dtype=np.int64)]
        for block in blocks:
            sizes = lengths(block.cells)
            ends = np.cumsum(block.counts)
            starts = ends - block.counts
            last_filled = np.maximum.accumulate(np.r_[0, np.where(sizes, np.arange(1, len(sizes) + 1), 0)])
            reaches = np.maximum(last_filled[ends] - starts, 0)
            rows.append(np.stack([starts + n_cells + 1, block.counts, reaches, block.lines])[:, reaches > 0])
            empty.append(block.lines[reaches == 0])
            n_cells += len(sizes)
            limits.check_cells(max(n_cells, int(block.lines.max(initial=0))))
            offsets += (len(text) + np.cumsum(sizes)).tobytes()
            if sizes.any():
                text += block.cells.buffers()[2][: sizes.sum()]
        cells = Cells.from_buffers(n_cells + 1, pa.py_buffer(offsets), pa.py_buffer(text))
        starts, counts, reaches, lines = np.concatenate(rows, axis=1)
        return cls(cells, starts, counts, reaches, lines, np.concatenate(empty))

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, rows: slice | Mask | Indices) -> "Grid":
        return replace(
            self,
            starts=self.starts[rows],
            counts=self.counts[rows],
            reaches=self.reaches[rows],
            lines=self.lines[rows],
        )

    def row(self, index: int) -> list[str]:
        """The row's cells up to its last filled one."""
        return list(self.cells.slice(self.starts[index], self.reaches[index]).to_pylist())

    def column(self, index: int) -> Cells:
        """Each row's cell at this position, shape (rows,), which is empty where a row is too short."""
        return self.cells.take(np.where(index < self.counts, self.starts + index, 0))

    def rectangle(self, width: int) -> Cells:
        """The first `width` cells of each row, row after row."""
        across = np.arange(width)
        return self.cells.take(
            np.where(across < self.counts[:, None], self.starts[:, None] + across, 0).ravel()
        )
