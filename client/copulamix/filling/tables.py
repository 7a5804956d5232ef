"""Reading a frame's columns as numbers, and writing into a copy without changing its types."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from copulamix.containers.conversion import as_table
from copulamix.frames import Array, column_of, library_of, name_of, numbers_of

_MICROSECONDS_A_DAY = 86_400e6


def by_name(data: Any, columns: Sequence[str]) -> Any:
    """A frame or a dict of aligned columns, and rows in the model's order as a dict of columns."""
    data = as_table(data, columns)
    if hasattr(data, "iloc") and not library_of(data):
        raise ValueError("A Series is neither a row nor a table here. Give a frame, such as frame.iloc[[0]].")
    if library_of(data) or hasattr(data, "items"):
        return data
    rows = np.atleast_2d(numbers_of(data))
    if rows.ndim != 2 or rows.shape[1] != len(columns):
        raise ValueError(f"The rows have shape {rows.shape}. Give rows of {len(columns)} values.")
    return dict(zip(columns, rows.T, strict=True))


def labels_of(table: Any) -> dict[str, Any]:
    """By the name that the service would give it, each column's own label."""
    labels = list(table.columns if library_of(table) else table.keys())
    found = {name_of(label).strip(): label for label in labels}
    if len(found) < len(labels):
        raise ValueError("Several columns have the same name. Rename them.")
    return found


def rows_of(table: Any, columns: Sequence[str], unknown: Sequence[str] = ()) -> Array:
    """The model's columns (n, p), with NaN for gaps and for the `unknown` ones, which the table may lack."""
    labels = labels_of(table)
    if missing := [name for name in columns if name not in labels and name not in unknown]:
        raise ValueError(f"There is no column {missing[0]!r}. Add it, with gaps where it is unknown.")
    known = {name: _numbers(name, table[labels[name]]) for name in columns if name not in unknown}
    n = len(table) if library_of(table) else max(map(len, known.values()), default=1)
    return np.column_stack([np.broadcast_to(known.get(name, np.nan), n) for name in columns])


def _numbers(name: str, values: Any) -> Array:
    """Text and categories count if they spell numbers."""
    column = np.atleast_1d(column_of(values))
    try:
        if column.dtype.kind == "M":
            raise TypeError
        return (
            np.where(column == "", "nan", column).astype(float)
            if column.dtype.kind == "U"
            else numbers_of(column)
        )
    except (TypeError, ValueError):
        raise ValueError(f"Column {name!r} holds something other than numbers and gaps.") from None


def _categories(values: Any) -> list[Any]:
    """Those that the column's type lists, if it does."""
    listed = getattr(getattr(values, "dtype", None), "categories", ())
    return list(listed) if hasattr(listed, "to_list") else []


def is_whole(values: Any) -> bool:
    """Whether the column's type holds only whole numbers or categories."""
    dtype = getattr(values, "dtype", None)
    if hasattr(dtype, "is_integer"):
        return values.dtype.is_integer() or str(dtype) == "Boolean" or bool(_categories(values))
    return getattr(dtype, "kind", "f") in "iub" or bool(_categories(values))


def _is_duration(values: Any) -> bool:
    return (hasattr(values, "iloc") and values.dtype.kind == "m") or str(
        getattr(values, "dtype", "")
    ).startswith("Duration")


def with_columns(table: Any, columns: Mapping[Any, Any]) -> Any:
    """A copy with these columns replaced or added."""
    if library_of(table) == "polars":
        return table.with_columns(**columns)
    copy = table.copy() if library_of(table) else dict(table.items())
    for label, values in columns.items():
        copy[label] = values
    return copy


def filled(name: str, values: Any, gaps: Any, numbers: Array) -> Any:
    """A copy of the column, of the same type, with `numbers` at the rows that the mask `gaps` marks."""
    new: Any = np.round(numbers) if is_whole(values) else numbers
    if _is_duration(values):
        new = np.round(numbers * _MICROSECONDS_A_DAY).astype("timedelta64[us]")
    elif categories := _categories(values):
        codes = np.array(categories, dtype=float)
        new = [categories[k] for k in np.abs(numbers[:, None] - codes).argmin(axis=1)]
    elif str(getattr(values, "dtype", "")).lower().startswith("uint") and new.min() < 0:
        raise ValueError(f"Column {name!r} is unsigned, and a prediction is negative. Give it a signed type.")
    if hasattr(values, "iloc"):
        copy = values.copy()
        copy.iloc[np.flatnonzero(gaps)] = type(values)(new).astype(values.dtype).array
        return copy
    if hasattr(values, "cast"):
        copy = values.cast(float) if str(values.dtype) == "Null" else values.clone()
        return copy.scatter(np.flatnonzero(gaps), type(values)(new).cast(copy.dtype))
    copy = np.array(numbers_of(values), ndmin=1)
    copy[gaps] = numbers
    return copy.astype(values.dtype if isinstance(values, np.ndarray) and values.dtype.kind != "m" else float)
