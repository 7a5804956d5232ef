"""Points from a request. Nothing is guessed or skipped, since each answer belongs to the row in its place."""

import csv
import io
import itertools
import math
import re
from collections.abc import Iterator, Sequence
from tokenize import TokenError
from typing import Any

import numpy as np
import orjson
import pyarrow as pa
from pyarrow import csv as arrow_csv

from app.bulk.formats import spreadsheet_text
from app.tables import TooLarge
from models.copula.arrays import MAX_DIMENSION, Array, Json
from models.copula.errors import InputError

# The JSON parser holds the interpreter's lock throughout, so it gets a long list a piece at a time.
_PIECE_BYTES = 2**18
_MATRIX_START = re.compile(rb'"([ux])"\s*:\s*\[(?=\s*\[)')
_MATRIX_END = re.compile(rb"\]\s*\]")
_BETWEEN_ROWS = re.compile(rb"\]\s*,(?=\s*\[)")
_LONGEST_HEADER = 2**20
_MOST_CSV_COLUMNS = 2000


def check_count(n: int, limit: int) -> None:
    if n > limit:
        raise TooLarge(
            f"The limit is {limit} points in a request (COPULAMIX_MAX_POINTS). Send them in batches."
        )
    if n == 0:
        raise InputError("There are no points. Give at least one.")


def from_query(field: str, values: Sequence[str]) -> list[list[float]]:
    """Each value is a point, unless none has a comma: then together they are one."""
    texts = (
        [value.split(",") for value in values] if any("," in value for value in values) else [list(values)]
    )
    try:
        points = [[float(text) for text in point] for point in texts]
    except ValueError:
        culprit = next(text for point in texts for text in point if not _is_number(text))
        raise InputError(
            f"{field}: {culprit[:40]!r} is not a number. Write a point as {field}=0.2,0.7."
        ) from None
    _check_lengths(field, points, len(points[0]), 0)
    return points


def from_json(body: bytes, limit: int, has_gaps: bool = False) -> Json:
    """The body's fields, with u and x as arrays (n, p). With `has_gaps`, null is taken as NaN."""
    start = _MATRIX_START.search(body) if len(body) > _PIECE_BYTES else None
    end = _MATRIX_END.search(body, start.end()) if start else None
    rest = body[: start.end()] + body[end.end() - 1 :] if start and end else body
    if len(rest) > _PIECE_BYTES:
        raise InputError('This JSON is not a list of points. Send {"u": [[0.2, 0.7], ...]}.')
    fields = _parse(rest)
    if not isinstance(fields, dict):
        raise InputError('The body must be a JSON object, such as {"u": [[0.2, 0.7]]}.')
    for field in ("u", "x"):
        rows = fields.get(field)
        if start and end and start[1].decode() == field and rows == []:
            fields[field] = _matrix(field, _pieces(body, start.end(), end.start() + 1), limit, has_gaps)
        elif rows is not None:
            is_one_point = isinstance(rows, list) and rows and not isinstance(rows[0], list)
            fields[field] = _matrix(field, iter([[rows] if is_one_point else rows]), limit, has_gaps)
    return fields


def from_csv(body: bytes, columns: Sequence[str], limit: int) -> Array:
    """With a header, the model's columns are picked by name; without one, taken in order."""
    body = body.removeprefix(b"\xef\xbb\xbf").lstrip(b"\r\n")
    check_count(len(body) and max(1, body.count(b"\n", 0, len(body.rstrip()))), limit)
    try:
        first = next(csv.reader(io.StringIO(body[:_LONGEST_HEADER].decode(errors="replace"), newline="")))
    except csv.Error as error:
        raise InputError(
            f"The CSV's first line cannot be read: {error}. Send comma-separated numbers."
        ) from None
    if len(first) > _MOST_CSV_COLUMNS:
        raise InputError(f"The CSV has more than {_MOST_CSV_COLUMNS} columns. Write one point on each line.")
    names = [f"f{j}" for j in range(len(first))]
    picked = _columns_by_name(first, columns)
    kept = names if picked is None else [names[j] for j in picked]
    try:
        table = arrow_csv.read_csv(
            io.BytesIO(body + b"\n"),
            arrow_csv.ReadOptions(
                column_names=names, skip_rows_after_names=int(picked is not None), use_threads=False
            ),
            arrow_csv.ParseOptions(newlines_in_values=True),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(kept, pa.float64()), include_columns=kept),
        )
    except (pa.ArrowException, UnicodeError) as error:
        raise InputError(
            f"The CSV cannot be read: {str(error)[:200]}. Send comma-separated numbers."
        ) from None
    check_count(table.num_rows, limit)
    return np.column_stack([column.to_numpy() for column in table.columns])


def from_npy(body: bytes, limit: int) -> Array:
    file = io.BytesIO(body)
    try:
        is_first_version = np.lib.format.read_magic(file) == (1, 0)
        read_header = (
            np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
        )
        shape, by_column, dtype = read_header(file)
    except (ValueError, TypeError, SyntaxError, TokenError, RecursionError):
        raise InputError("The body is not a .npy file. Write it with numpy.save.") from None
    if (
        dtype.kind not in "fiu"
        or len(shape) not in (1, 2)
        or min(shape) < 0
        or not 0 < shape[-1] <= MAX_DIMENSION
    ):
        raise InputError(
            f"The .npy array has shape {shape} and type {dtype}. Save numbers of shape (points, columns)."
        )
    check_count(shape[0] if len(shape) == 2 else 1, limit)
    if math.prod(shape) * dtype.itemsize != len(body) - file.tell():
        raise InputError(f"The .npy file's length does not fit its shape {shape}. Send one whole array.")
    values = np.frombuffer(body, dtype, offset=file.tell()).reshape(shape, order="F" if by_column else "C")
    return np.atleast_2d(values).astype(float)


def _columns_by_name(first: list[str], columns: Sequence[str]) -> list[int] | None:
    """Where each of the model's columns is, or None if the first line is a point."""
    spellings = [{name, name.strip(), spreadsheet_text(name)} for name in columns]
    places = [
        [j for j, cell in enumerate(first) if cell in names]
        or [j for j, cell in enumerate(first) if cell.strip() in names]
        for names in spellings
    ]
    if all(len(found) == 1 for found in places):
        return [found[0] for found in places]
    if len(first) <= MAX_DIMENSION and all(_is_number(cell) or not cell for cell in first):
        return None
    missing = next(name for name, found in zip(columns, places, strict=True) if len(found) != 1)
    raise InputError(
        f"The CSV's first line is neither a point nor a header that names the column {missing!r} once. "
        "Separate values with commas, and give the model's column names or no header."
    )


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def _parse(text: bytes) -> Any:
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError as error:
        near = text[max(0, error.pos - 20) : error.pos + 20].decode(errors="replace")
        raise InputError(f"The body is not valid JSON near {near!r}: {error.msg}.") from None


def _pieces(body: bytes, start: int, stop: int) -> Iterator[Any]:
    while start < stop:
        cut = _BETWEEN_ROWS.search(body, start + _PIECE_BYTES, stop)
        end = cut.start() + 1 if cut else stop
        if end - start > 2 * _PIECE_BYTES:
            raise InputError(f"A point is far too long. No model has more than {MAX_DIMENSION} columns.")
        yield _parse(b"[" + body[start:end] + b"]")
        start = cut.end() if cut else stop


def _matrix(field: str, pieces: Iterator[Any], limit: int, has_gaps: bool) -> Array:
    blocks: list[Array] = []
    n, allowed = 0, {int, float, type(None)} if has_gaps else {int, float}
    for rows in pieces:
        if not isinstance(rows, list) or not set(map(type, rows)) <= {list}:
            raise InputError(f"{field} must be a list of points, such as [[0.2, 0.7]].")
        check_count(n + len(rows), limit)
        _check_lengths(field, rows, blocks[0].shape[1] if blocks else len(rows[0]), n)
        if not set(map(type, itertools.chain.from_iterable(rows))) <= allowed:
            row = next(i for i, point in enumerate(rows) if not set(map(type, point)) <= allowed)
            raise InputError(
                f"{field}: point {n + row + 1} holds something other than a number. Give numbers only."
            )
        blocks.append(np.array(rows, dtype=float))
        n += len(rows)
    return np.concatenate(blocks)


def _check_lengths(field: str, rows: list[list[Any]], length: int, n_before: int) -> None:
    if set(map(len, rows)) != {length}:
        row = next(i for i, point in enumerate(rows) if len(point) != length)
        raise InputError(
            f"{field}: point {n_before + row + 1} has length {len(rows[row])}, and the first has {length}. "
            "Give every point one value for each column."
        )
