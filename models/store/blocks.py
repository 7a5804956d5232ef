"""A table as blocks of rows, each a small .npz archive with no pickle in it.

Small blocks keep every statement short, and a preview reads only the first.
"""

import io
import json
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from models.copula.arrays import Json
from models.copula.data.source.table import Column, Table

_CELLS_PER_BLOCK = 250_000
_DTYPES = {"number": "<f8", "date": "<M8[s]", "text": "O"}


def encode(table: Table) -> Iterator[tuple[int, bytes]]:
    """Each block's first row and content."""
    height = max(1, _CELLS_PER_BLOCK // len(table.columns))
    for first in range(0, table.n_rows, height):
        numbers, dates, texts = (
            [column.values[first : first + height] for column in table.columns if column.type == kind]
            for kind in _DTYPES
        )
        buffer = io.BytesIO()
        np.savez(
            buffer,
            number=np.array(numbers, _DTYPES["number"]),
            date=np.array(dates, _DTYPES["date"]),
            text=np.frombuffer(json.dumps([values.tolist() for values in texts]).encode(), np.uint8),
        )
        yield first, buffer.getvalue()


def decode(described: Sequence[Json], n_rows: int, blocks: Iterable[tuple[int, bytes]]) -> Table:
    """The first `n_rows` rows, from the blocks that start among them."""
    columns = [Column(c["name"], c["type"], np.empty(n_rows, _DTYPES[c["type"]])) for c in described]
    for first, content in blocks:
        with np.load(io.BytesIO(content), allow_pickle=False) as archive:
            pieces = {
                "number": iter(archive["number"]),
                "date": iter(archive["date"]),
                "text": iter(json.loads(archive["text"].tobytes())),
            }
        for column in columns:
            piece = next(pieces[column.type])[: n_rows - first]
            column.values[first : first + len(piece)] = piece
    return Table(tuple(columns))
