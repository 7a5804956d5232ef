"""Frames, arrays and paths as the files of an upload."""

import io
import json
import os
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from copulamix.frames import Columns, columns_of, library_of, numbers_of, texts_of

# numpy refuses to read a .npy header, which holds the names, of over 10,000 bytes.
_LONGEST_HEADER = 9800


def files_of(data: Any, stack: ExitStack) -> list[tuple[str, IO[bytes]]]:
    """Each with its name. Files on disk are streamed, and stay open as long as `stack`."""
    if isinstance(data, str | os.PathLike):
        data = [data]
    if isinstance(data, list | tuple) and data and all(isinstance(item, str | os.PathLike) for item in data):
        return [(path.name, stack.enter_context(path.expanduser().open("rb"))) for path in map(Path, data)]
    if library_of(data):
        return [("frame", _from_columns(columns_of(data)))]
    if isinstance(data, Mapping):
        return [("columns", _from_columns({str(name): _column(values) for name, values in data.items()}))]
    if isinstance(data, np.ndarray) and data.dtype.names:
        return files_of({name: data[name] for name in data.dtype.names}, stack)
    try:
        return [("array", as_npy(numbers_of(data)))]
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"This {type(data).__name__} is no table ({error}). Give a pandas or polars DataFrame, "
            "a dict of columns, rows of numbers, a path or a list of paths."
        ) from None


def as_npy(array: NDArray[Any]) -> io.BytesIO:
    file = io.BytesIO()
    # Only the third version has names beyond Latin-1.
    np.lib.format.write_array(file, array, (3, 0) if array.dtype.names else None, allow_pickle=False)
    return file


def _column(values: Any) -> NDArray[Any]:
    kind = np.asarray(values).dtype.kind
    return numbers_of(values) if kind in "biuf" else np.asarray(values) if kind == "M" else texts_of(values)


def _from_columns(columns: Columns) -> io.BytesIO:
    if len({values.shape for values in columns.values()}) != 1:
        raise ValueError("A table needs columns, all of one length. Use NaN for a gap.")
    layout = [(name, values.dtype.str) for name, values in columns.items()]
    if len(repr(layout).encode()) <= _LONGEST_HEADER and all(columns):
        return as_npy(np.rec.fromarrays(list(columns.values()), dtype=layout))
    return io.BytesIO(json.dumps({name: _listed(values) for name, values in columns.items()}).encode())


def _listed(values: NDArray[Any]) -> list[Any]:
    if values.dtype.kind == "M":
        return np.where(np.isnat(values), "", values.astype("datetime64[s]").astype(str)).tolist()
    return values.tolist()
