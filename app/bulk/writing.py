"""Rows of numbers as a response, a piece at a time. Every format holds the same doubles."""

import io
import itertools
import json
from collections.abc import AsyncIterator, Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import orjson
from fastapi import Response
from fastapi.responses import StreamingResponse

from app.bulk.formats import Format, csv_header
from models.copula.arrays import Array, Json
from models.copula.numerics.integration.terms import batches

# Encoding holds the interpreter's lock: a piece this size keeps other requests waiting a millisecond or two.
_PIECE_CELLS = 2**15
_HEADERS = {"scale": "Copulamix-Scale", "seed": "Copulamix-Seed", "as_of": "Copulamix-As-Of"}
# Proxies allow about 4 kB for all of the headers.
_LONGEST_MESSAGE, _LONGEST_HEADER = 500, 2500


@dataclass(frozen=True)
class Bulk:
    """An answer: small `fields`, and a table of n rows that CSV and .npy hold alone."""

    fields: Json
    columns: Sequence[str]
    n: int
    blocks: Iterable[Array]
    key: str | None
    """The JSON field of the rows. With None, each column is a field, and there is one block."""
    arrays: Mapping[str, Array] | None = None
    """The JSON fields, each (n, p) or (k, n, p), where they are arranged otherwise than the table."""

    @classmethod
    def of_rows(cls, fields: Json, key: str, columns: Sequence[str], rows: Array) -> "Bulk":
        """From rows (n, p), which JSON holds in the field `key`."""
        return cls(fields, columns, len(rows), [rows], key)

    @classmethod
    def of_columns(cls, fields: Json, columns: Mapping[str, Array]) -> "Bulk":
        """From named columns (n,), each of which is a field of its own in JSON."""
        rows = np.column_stack(list(columns.values()))
        return cls(fields, list(columns), len(rows), [rows], None)


def headers_for(fields: Json) -> dict[str, str]:
    """The response headers that carry an answer's small fields, for which CSV and .npy have no place."""
    headers = {header: str(fields[name]) for name, header in _HEADERS.items() if fields.get(name) is not None}
    if diagnostics := fields.get("diagnostics"):
        headers["Copulamix-Diagnostics"] = _as_header(diagnostics)
    return {"Vary": "Accept"} | headers


def _as_header(diagnostics: list[Json]) -> str:
    """JSON in ASCII, cut short if need be: first the facts go, and then the columns."""
    for listed in (diagnostics, [each | {"facts": {}} for each in diagnostics]):
        if len(text := json.dumps(listed)) <= _LONGEST_HEADER:
            return text
    messages = (
        each["message"].encode("ascii", "replace").decode()[:_LONGEST_MESSAGE] for each in diagnostics
    )
    return json.dumps(
        [
            each | {"facts": {}, "columns": [], "message": text}
            for each, text in zip(diagnostics, messages, strict=True)
        ]
    )


def respond(bulk: Bulk, form: Format, stream: Callable[[Iterator[bytes]], AsyncIterator[bytes]]) -> Response:
    """Blocks until the first rows exist, so that a refusal is still an error and not a broken stream."""
    pieces = {Format.JSON: _json, Format.CSV: _csv, Format.NPY: _npy}[form](bulk)
    if bulk.n * len(bulk.columns) <= _PIECE_CELLS:
        return Response(b"".join(pieces), headers=headers_for(bulk.fields), media_type=form)
    begun = list(itertools.islice(pieces, 2))
    return StreamingResponse(
        stream(itertools.chain(begun, pieces)), headers=headers_for(bulk.fields), media_type=form
    )


def _cut(blocks: Iterable[Array]) -> Iterator[Array]:
    for block in blocks:
        for rows in batches(len(block), block[0].size, _PIECE_CELLS) if len(block) else ():
            yield np.ascontiguousarray(block[rows], dtype="<f8")


def _items(piece: Array) -> bytes:
    """The shortest text that reads back as the same doubles, with null for an infinity."""
    return orjson.dumps(piece, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1]


def _json(bulk: Bulk) -> Iterator[bytes]:
    lists: dict[str, Iterable[Array]]
    if bulk.arrays is not None:
        lists = {name: [array] for name, array in bulk.arrays.items()}
    elif bulk.key is None:
        (rows,) = bulk.blocks
        lists = {name: [column] for name, column in zip(bulk.columns, rows.T, strict=True)}
    else:
        lists = {bulk.key: bulk.blocks}
    before = orjson.dumps(bulk.fields)[:-1]
    for key, blocks in lists.items():
        yield before + b',"' + key.encode() + b'":['
        for number, piece in enumerate(_cut(blocks)):
            yield b"," * (number > 0) + _items(piece)
        before = b"]"
    yield b"]}"


def _csv(bulk: Bulk) -> Iterator[bytes]:
    yield csv_header(bulk.columns).encode()
    for piece in _cut(bulk.blocks):
        yield _items(piece)[1:-1].replace(b"],[", b"\n").replace(b"null", b"") + b"\n"


def _npy(bulk: Bulk) -> Iterator[bytes]:
    header = io.BytesIO()
    description = {"descr": "<f8", "fortran_order": False, "shape": (bulk.n, len(bulk.columns))}
    np.lib.format.write_array_header_1_0(header, description)
    yield header.getvalue()
    for piece in _cut(bulk.blocks):
        yield piece.tobytes()
