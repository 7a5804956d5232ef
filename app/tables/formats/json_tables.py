"""JSON as rows, records or columns, and JSON Lines."""

import json
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain
from typing import Any, TextIO

import numpy as np

from app.tables.input.context import Context, listed, quoted
from app.tables.input.json_depth import DepthCheck
from app.tables.layout.columns import RawColumn, build_table
from app.tables.layout.extraction import table_from_grid
from app.tables.layout.grid import Block, Grid
from app.tables.values.cells import as_cells, spelled
from app.tables.values.names import clean_name
from models.copula.data.source.table import Table
from models.copula.diagnostics import Code
from models.copula.errors import InputError

_SPACES = re.compile(r"\s+")
_SHAPES = (
    'Send {"columns": [...], "rows": [[...], ...]}, a list of rows, a list of records, '
    "or an object with a list for each column."
)


def read_json(text: TextIO, context: Context) -> Table:
    """The table in one JSON value, or in one value to a line. Depth and size are checked before parsing."""
    document = _checked_text(text, context)
    try:
        values = _parse(document, context.options.format)
    except json.JSONDecodeError as error:
        raise InputError(
            f"The JSON is not valid at line {error.lineno}, column {error.colno}: {error.msg}. "
            "Mend it, or set the option format to text if the file is not JSON."
        ) from error
    except ValueError as error:
        raise InputError(f"The JSON cannot be read: {error}") from error
    del document
    return _from_list(values, context) if isinstance(values, list) else _from_object(values, context)


def _checked_text(text: TextIO, context: Context) -> str:
    depth = DepthCheck(context.limits.max_json_depth)
    pieces, n_commas = [], 0
    while piece := text.read(2**20):
        depth.feed(piece.encode())
        n_commas += piece.count(",")
        context.limits.check_cells(n_commas - context.limits.max_columns)
        pieces.append(piece)
    document = "".join(pieces)
    context.limits.check_cells(max(document.count("["), document.count("{")) // 2)
    return document


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        name = Counter(name for name, _ in pairs).most_common(1)[0][0]
        raise ValueError(f"an object has the key {quoted(name)} twice. Give each column its own name.")
    return fields


def _parse(document: str, format: str | None) -> Any:
    """One value, or the list of values that follow one another as in JSON Lines."""
    decoder = json.JSONDecoder(object_pairs_hook=_object)
    values: list[Any] = []
    position = 0
    while True:
        if spaces := _SPACES.match(document, position):
            position = spaces.end()
        if values and position == len(document):
            return values if len(values) > 1 or format == "jsonl" else values[0]
        if values and format == "json":
            raise json.JSONDecodeError("Extra data", document, position)
        value, position = decoder.raw_decode(document, position)
        values.append(value)


def _from_object(document: Any, context: Context) -> Table:
    if not isinstance(document, dict) or not document:
        raise InputError(f"The JSON is not a table. {_SHAPES}")
    if "columns" in document and ("rows" in document or "data" in document):
        return _from_columns_and_rows(document, context)
    values = list(document.values())
    lists = {key: value for key, value in document.items() if isinstance(value, list)}
    tables = [key for key, value in lists.items() if value and isinstance(value[0], dict | list)]
    if len(tables) == 1:
        context.report(
            Code.TABLE_CHOSEN, f"Read the table under the key {quoted(tables[0])}.", key=clean_name(tables[0])
        )
        return _from_list(lists[tables[0]], context)
    if len(lists) == len(document):
        for name, column in lists.items():
            if len(column) != len(values[0]):
                raise InputError(
                    f"Column {quoted(name)} has {len(column)} values and the first has {len(values[0])}. "
                    "Give every column the same length, with null for a gap."
                )
        return build_table(list(document), len(values[0]), lambda j: _raw(values[j]), context)
    if all(isinstance(value, dict) for value in values):
        return _from_labelled(document, context)
    raise InputError(
        f"The JSON is not a table: its keys are {listed([quoted(key) for key in document])}. {_SHAPES}"
    )


def _from_columns_and_rows(document: dict[str, Any], context: Context) -> Table:
    """Our own shape, and the "split" shape of pandas."""
    known = ("columns", "rows", "name") if "rows" in document else ("columns", "data", "index")
    for key in document.keys() - known:
        raise InputError(
            f"Unknown field {quoted(key)}. Send only {', '.join(known)}; options go in the query string."
        )
    columns, rows, index = document["columns"], document[known[1]], document.get("index")
    if not isinstance(columns, list) or not isinstance(rows, list):
        raise InputError(f"The fields columns and {known[1]} must be lists. {_SHAPES}")
    if not all(isinstance(name, str | int | float) for name in columns):
        raise InputError("The field columns must be a list of names.")
    if isinstance(document.get("name"), str):
        context.name = document["name"]
    names = [spelled(name) for name in columns]
    if isinstance(index, list) and len(index) == len(rows) and all(isinstance(row, list) for row in rows):
        return from_rows(
            ["", *names], [[label, *row] for label, row in zip(index, rows, strict=True)], context
        )
    return from_rows(names, rows, context)


def from_rows(names: Sequence[str], rows: Sequence[Any], context: Context) -> Table:
    """A table from rows of JSON values, each of which must have one value for each name."""
    for number, row in enumerate(rows, 1):
        if not isinstance(row, list | tuple):
            raise InputError(
                f"Row {number} is not a list. Give each row as a list with one value per column."
            )
        if len(row) != len(names):
            raise InputError(
                f"Row {number} has {len(row)} values for {len(names)} columns. "
                "Give each row one value per column, with null for a gap."
            )
    return build_table(names, len(rows), lambda j: _raw([row[j] for row in rows]), context)


def _from_labelled(document: dict[str, dict[str, Any]], context: Context) -> Table:
    """pandas' {column: {row: value}}, or {row: {column: value}}: a table has more rows than columns."""
    outer, inner = list(document), list(dict.fromkeys(chain.from_iterable(document.values())))
    values = list(document.values())
    if len(outer) > len(inner) and not all(label[:1].isdigit() for label in inner):
        context.report(
            Code.TRANSPOSED, "Read the outer keys of the JSON as rows and the inner keys as columns."
        )
        return build_table(
            ["", *inner],
            len(outer),
            lambda j: _raw([row.get(inner[j - 1]) for row in values] if j else outer),
            context,
        )
    return build_table(
        ["", *outer],
        len(inner),
        lambda j: _raw([values[j - 1].get(key) for key in inner] if j else inner),
        context,
    )


def _from_list(items: list[Any], context: Context) -> Table:
    shape = type(items[0]) if items else dict
    for number, item in enumerate(items, 1):
        if not isinstance(item, dict | list) or type(item) is not shape:
            raise InputError(f"Item {number} of the JSON is not a row or a record like the others. {_SHAPES}")
    if shape is dict:
        names = list(dict.fromkeys(chain.from_iterable(items)))
        return build_table(names, len(items), lambda j: _raw([item.get(names[j]) for item in items]), context)
    blocks = (
        Block.from_rows([list(map(spelled, row)) for row in rows], range(start + 1, start + 1 + len(rows)))
        for start in range(0, len(items), 10_000)
        for rows in [items[start : start + 10_000]]
    )
    return table_from_grid(Grid.from_blocks(blocks, context.limits), context)


def _raw(values: list[Any]) -> RawColumn:
    if set(map(type, values)) <= {float, int, type(None)}:
        with suppress(OverflowError):
            return np.array(values, dtype=np.float64)
    return as_cells(list(map(spelled, values)))
