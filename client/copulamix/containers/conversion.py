"""Lazy frames, Arrow tables, xarray's arrays and collections of Series, with their names and dates."""

import importlib
import importlib.util
from collections.abc import Collection, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np

from copulamix.containers.alignment import aligned
from copulamix.frames import column_of, distinct_names, is_a, library_of, name_of


def as_table(data: Any, columns: Collection[str] = ()) -> Any:
    """A frame or a dict of aligned columns, if the data have names. Anything else comes back as it is.

    `columns` are a model's, where the data are its points.
    """
    if is_a(data, "polars", "LazyFrame"):
        return data.collect()
    if is_a(data, "pyarrow", "Table", "RecordBatch"):
        return _from_arrow(data)
    if is_a(data, "xarray", "Dataset"):
        return _along_time(data).reset_coords(drop=True).to_dataframe()
    if is_a(data, "xarray", "DataArray"):
        return _from_data_array(_along_time(data), columns)
    if isinstance(data, Mapping):
        return aligned({name: _as_column(name, values) for name, values in data.items()})
    if isinstance(data, list | tuple) and data and all(map(_is_series, data)):
        return _from_series(data, columns)
    if (named := _from_records(data)) and (not columns or _hold(named, columns)):
        return named
    if not library_of(data) and not _is_series(data) and hasattr(data, "columns"):
        raise TypeError(
            f"The names and dates of a {type(data).__module__.partition('.')[0]} {type(data).__name__} "
            "cannot be read. Convert it to a pandas or polars DataFrame, or save it as Parquet and give "
            "the path."
        )
    return data


def _is_series(values: Any) -> bool:
    return is_a(values, "pandas", "Series") or is_a(values, "polars", "Series")


def _as_column(name: Any, values: Any) -> Any:
    if is_a(values, "xarray", "DataArray") and values.ndim == 1:
        return _along_time(values).to_series()
    if library_of(values) == "pandas" and values.shape[1] == 1:
        return values.iloc[:, 0]
    if isinstance(values, Mapping) or library_of(values):
        raise TypeError(
            f"Column {name!r} is a {type(values).__name__}, and not a column. Give a Series, an array or a "
            "list for each name; pandas.DataFrame(data) reads a dict of dicts."
        )
    return values


def _from_arrow(table: Any) -> Any:
    if table.schema.pandas_metadata and importlib.util.find_spec("pandas"):
        # Some of its columns are an index.
        return table.to_pandas()
    return dict(zip(distinct_names(table.column_names), map(column_of, table.columns), strict=True))


def _from_records(data: Any) -> dict[Any, Any]:
    """The columns of a record array, or of a list of named tuples or dicts. Empty for anything else."""
    if isinstance(data, np.ndarray) and data.dtype.names:
        return {name: data[name] for name in data.dtype.names}
    if (
        not isinstance(data, list | tuple)
        or not data
        or not (hasattr(data[0], "_asdict") or isinstance(data[0], Mapping))
    ):
        return {}
    rows = [row._asdict() if hasattr(row, "_asdict") else row for row in data]
    return {name: [row.get(name) for row in rows] for name in dict.fromkeys(chain.from_iterable(rows))}


def _along_time(data: Any) -> Any:
    """xarray may hold the times beside a dimension, and not as its index."""
    for name, values in data.coords.items():
        if values.ndim == 1 and values.dtype.kind == "M" and data[values.dims[0]].dtype.kind != "M":
            return data.swap_dims({values.dims[0]: name})
    return data


def _from_data_array(array: Any, columns: Collection[str]) -> Any:
    if array.ndim > 2:
        raise ValueError(f"The array has the dimensions {array.dims}. Select from it until two are left.")
    if array.ndim < 2:
        return array.to_series() if array.indexes else array.to_numpy()
    frame = array.to_pandas()
    if frame.columns.dtype.kind == "M" or (columns and _hold(frame.index, columns)):
        return frame.T
    # Points whose columns have no labels are in the model's order.
    return frame if array.dims[1] in array.indexes or not columns else array.to_numpy()


def _from_series(series: Sequence[Any], columns: Collection[str]) -> Any:
    """Each is a column, unless its index holds the columns' names, as that of a frame's row does."""
    names = [each.name for each in series]
    index = getattr(series[0], "index", None)
    is_dated = index is not None and column_of(index.to_series()).dtype.kind == "M"
    is_worded = index is not None and index.inferred_type == "string"
    are_named = all(isinstance(name, str) and name for name in names)
    if (is_worded and not are_named) or (columns and index is not None and _hold(index, columns)):
        return importlib.import_module("pandas").DataFrame(series)
    if is_dated or (are_named and not is_worded) or (columns and _hold(names, columns)):
        if len(set(names)) < len(names) or None in names:
            raise ValueError(
                "The Series need a name each, and no two the same. Give a dict of them, by name."
            )
        return aligned(dict(zip(names, series, strict=True)))
    if columns:
        return np.asarray(series)
    raise TypeError(
        "These Series may be columns or rows. Give pandas.concat(data, axis=1) if they are columns, and "
        "pandas.DataFrame(data) if they are rows."
    )


def _hold(labels: Any, columns: Collection[str]) -> bool:
    return set(columns) <= set(map(name_of, labels))
