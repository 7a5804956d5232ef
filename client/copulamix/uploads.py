"""Frames, arrays and paths as the files of an upload."""

import importlib
import io
import json
import os
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from copulamix.containers.conversion import as_table
from copulamix.frames import (
    Columns,
    column_of,
    columns_of,
    distinct_names,
    index_of,
    is_a,
    library_of,
    numbers_of,
)

# numpy refuses to read a .npy header, which holds the names, of over 10,000 bytes.
_LONGEST_HEADER = 9800


def as_uploaded(data: Any) -> Any:
    """A frame, where the data have an index: Series stand in one beside it."""
    data = as_table(data)
    if is_a(data, "pandas", "Series"):
        return data.to_frame("column_1" if data.name is None else data.name)
    indexes = (
        [column.index for column in data.values() if is_a(column, "pandas", "Series")]
        if isinstance(data, Mapping)
        else []
    )
    if not indexes:
        return data
    return importlib.import_module("pandas").DataFrame(_of_one_length(data), indexes[0])


def with_index_options(data: Any, options: Mapping[str, Any]) -> dict[str, Any]:
    """The reader's options, and those that type the levels of an index, unless the caller has."""
    typed = {name for option, names in options.items() if option.endswith("_columns") for name in names}
    of_index = index_of(data)[1] if library_of(data) == "pandas" else {}
    return dict(options) | {
        option: [*options.get(option, ()), *(name for name in names if name not in typed)]
        for option, names in of_index.items()
    }


def files_of(data: Any, stack: ExitStack) -> list[tuple[str, IO[bytes]]]:
    """Each with its name. Files on disk are streamed, and stay open as long as `stack`."""
    if isinstance(data, str | os.PathLike):
        data = [data]
    if isinstance(data, list | tuple) and data and all(isinstance(item, str | os.PathLike) for item in data):
        return [(path.name, stack.enter_context(path.expanduser().open("rb"))) for path in map(Path, data)]
    if library_of(data):
        return [("frame", _from_columns(columns_of(data)))]
    if isinstance(data, Mapping):
        return [("columns", _from_columns(_of_one_length(data)))]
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


def _of_one_length(data: Mapping[Any, Any]) -> Columns:
    columns = dict(zip(distinct_names(data), map(column_of, data.values()), strict=True))
    shapes = {values.shape for values in columns.values()}
    if len(shapes) != 1 or len(shapes.pop()) != 1:
        raise ValueError("A table needs columns, all of one length. Use NaN for a gap.")
    return columns


def _from_columns(columns: Columns) -> io.BytesIO:
    if not columns:
        raise ValueError("The frame has no columns. Give one with a column for each variable.")
    layout = [(name, values.dtype.str) for name, values in columns.items()]
    if len(repr(layout).encode()) <= _LONGEST_HEADER and all(columns):
        return as_npy(np.rec.fromarrays(list(columns.values()), dtype=layout))
    return io.BytesIO(json.dumps({name: _listed(values) for name, values in columns.items()}).encode())


def _listed(values: NDArray[Any]) -> list[Any]:
    if values.dtype.kind == "M":
        return np.where(np.isnat(values), "", values.astype("datetime64[s]").astype(str)).tolist()
    return values.tolist()
