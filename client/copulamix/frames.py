"""Frames and their columns, to and from numpy. No library is imported unless the caller has done so."""

import importlib
import re
from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Columns = dict[str, NDArray[Any]]
Library = Literal["pandas", "polars"] | None

_LIBRARIES: tuple[Library, ...] = ("pandas", "polars")
_DATE_PARTS = ("date", "year", "month", "day")
_DATE_WORD = re.compile(
    r"(?i:(^|[\W_])(date|year|yr|month|day|time|datetime|timestamp)($|[\W_]))|[a-z](Date|Year)$"
)
# Years, 202401, 20240131, and seconds or less since 1970.
_DATE_RANGES = ((1000, 2200), (1800_01, 2200_12), (1800_01_01, 2200_12_31), (1e8, 1e19))
# The service takes a first column of this name for labels, or for dates if it holds any.
_UNNAMED_INDEX = "Unnamed: 0"
_DAY = np.timedelta64(1, "D")


def is_a(data: object, package: str, *classes: str) -> bool:
    """Whether it is an instance of one of the package's classes, which need not be imported to tell."""
    return any(
        kind.__module__.partition(".")[0] == package and kind.__name__ in classes
        for kind in type(data).__mro__
    )


def library_of(data: object) -> Library:
    """The library whose frame this is, or None."""
    return next((name for name in _LIBRARIES if is_a(data, str(name), "DataFrame")), None)


def name_of(label: Any) -> str:
    """The name that the service knows a column by, whose label may be a number or have several levels."""
    return " ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def columns_of(frame: Any) -> Columns:
    """A frame's columns as numbers, dates or texts, after the levels of its index that `index_of` keeps."""
    if library_of(frame) == "polars":
        return {series.name: column_of(series) for series in frame.get_columns()}
    columns = {name: column_of(frame.iloc[:, j]) for j, name in enumerate(distinct_names(frame.columns))}
    return index_of(frame)[0] | columns


def index_of(frame: Any) -> tuple[Columns, dict[str, list[str]]]:
    """The levels of a pandas index that date or key the rows, and the reader's options for their types."""
    levels: Columns = {}
    options: dict[str, list[str]] = {}
    for level, label in enumerate(frame.index.names):
        written = frame.index.get_level_values(level).to_series()
        values, name = column_of(written), name_of(label)
        if label is None:
            name = "date" if values.dtype.kind == "M" else _UNNAMED_INDEX
        if name in map(name_of, frame.columns):
            continue
        if (
            not _are_numbers(values)
            or name.lower() in _DATE_PARTS
            or (label is None and frame.index.nlevels == 1 and _run_as_dates(values))
        ):
            levels[name] = values
        elif _DATE_WORD.search(name) and _may_be_dates(values):
            levels[name] = values
            options.setdefault("date_columns", []).append(name)
        elif _DATE_WORD.search(name) or (label is not None and frame.index.nlevels > 1):
            levels[name] = _pandas_texts(written)
            options.setdefault("text_columns", []).append(name)
    return levels, options


def column_of(values: Any) -> NDArray[Any]:
    """A Series, array or list as numbers, dates or texts. Durations become days."""
    if is_a(values, "pandas", "Series"):
        return _from_pandas(values)
    if is_a(values, "polars", "Series"):
        return _from_polars(values)
    if is_a(values, "pyarrow", "Array", "ChunkedArray"):
        return _from_arrow(values)
    array = np.asarray(values)
    if array.dtype.kind in "biuf":
        return array.astype(str) if _are_long(array) else numbers_of(values)
    if array.dtype.kind == "O" and _are_durations(array):
        return np.array([np.nan if each is None else each / timedelta(days=1) for each in array])
    if array.dtype.kind == "m":
        return np.asarray(array / _DAY)
    return array if array.dtype.kind == "M" or array.ndim != 1 else texts_of(values)


def points_of(points: Any, columns: Sequence[str]) -> Array:
    """Rows in the model's order. A frame's columns, or a mapping's, are picked by name."""
    if library_of(points) or hasattr(points, "items"):
        given = columns_of(points) if library_of(points) else dict(points.items())
        given = {name_of(label).strip(): values for label, values in given.items()}
        if missing := [name for name in columns if name not in given]:
            raise ValueError(
                f"The points have no column {missing[0]!r}. Use the model's names, or an array in its order."
            )
        points = np.column_stack([numbers_of(given[name]) for name in columns])
    rows = np.atleast_2d(numbers_of(points))
    if rows.ndim != 2 or rows.shape[1] != len(columns):
        raise ValueError(f"The points have shape {rows.shape}. Give rows of {len(columns)} values.")
    return rows


def numbers_of(values: Any) -> Array:
    """What a masked array hides is a gap, and durations are days."""
    if isinstance(values, np.ma.MaskedArray):
        return np.ma.filled(values.astype(float), np.nan)
    array = np.asarray(values)
    return np.asarray(array / _DAY if array.dtype.kind == "m" else values, dtype=float)


def table(library: Library, rows: Array, columns: Sequence[str], index: Any = None) -> Any:
    """A frame of that library, or else the array."""
    if library == "pandas":
        return importlib.import_module(library).DataFrame(rows, index, list(columns))
    return record_table(library, dict(zip(columns, rows.T, strict=True))) if library else rows


def record_table(library: Library, columns: Mapping[str, Any]) -> Any:
    """For columns of several types: a frame of that library, or else a dict of arrays."""
    return importlib.import_module(library).DataFrame(columns) if library else dict(columns)


def texts_of(values: Any) -> NDArray[np.str_]:
    return np.array(["" if value is None else str(value) for value in values], dtype=str)


def distinct_names(labels: Any) -> list[str]:
    """The names for a table's labels. Raises ValueError if two are the same."""
    names = [name_of(label) for label in labels]
    if len(set(names)) < len(names):
        raise ValueError(f"The frame has several columns named {max(names, key=names.count)!r}. Rename them.")
    return names


def _from_pandas(series: Any) -> NDArray[Any]:
    if hasattr(series.dtype, "pyarrow_dtype"):
        return _from_arrow(series.array.__arrow_array__())
    if str(series.dtype).startswith("period"):
        series = series.dt.to_timestamp()
    if series.dtype.kind in "iu" and _are_long(series.dropna().to_numpy()):
        return _pandas_texts(series)
    if series.dtype.kind in "biuf":
        return series.to_numpy(dtype=float, na_value=np.nan)
    if series.dtype.kind not in "Mm":
        return column_of(series.astype(object).where(series.notna(), None).to_numpy())
    if getattr(series.dtype, "tz", None):
        return _without_zone(series.dt.tz_localize(None).to_numpy(), series.dt.tz_convert(None).to_numpy())
    return column_of(series.to_numpy())


def _pandas_texts(series: Any) -> NDArray[np.str_]:
    return texts_of(series.convert_dtypes().astype(object).where(series.notna(), None))


def _from_polars(series: Any) -> NDArray[Any]:
    if series.dtype.is_integer() and _are_long(series.drop_nulls().to_numpy()):
        return texts_of(series)
    if series.dtype.is_numeric() or series.dtype.to_python() is bool:
        return series.cast(float).to_numpy()
    if getattr(series.dtype, "time_zone", None):
        return _without_zone(series.dt.replace_time_zone(None).to_numpy(), series.to_numpy())
    values = series.to_numpy()
    return column_of(values) if values.dtype.kind in "Mm" else texts_of(series)


def _from_arrow(column: Any) -> NDArray[Any]:
    types, compute = (importlib.import_module(f"pyarrow.{name}") for name in ("types", "compute"))
    kind = column.type
    if types.is_timestamp(kind) and kind.tz:
        return _without_zone(np.asarray(compute.local_timestamp(column)), np.asarray(column))
    if types.is_timestamp(kind) or types.is_date(kind) or types.is_duration(kind):
        return column_of(np.asarray(column))
    if types.is_integer(kind) and _are_long(np.asarray(column.drop_null())):
        return texts_of(column.to_pylist())
    if types.is_integer(kind) or types.is_floating(kind) or types.is_boolean(kind):
        return np.asarray(column.cast("float64", safe=False))
    return texts_of(column.to_pylist())


def _without_zone(local: NDArray[Any], utc: NDArray[Any]) -> NDArray[Any]:
    """Local midnights are days, and must not slip into the day before."""
    return local if (np.isnat(local) | (local == local.astype("datetime64[D]"))).all() else utc


def _are_numbers(values: NDArray[Any]) -> bool:
    if values.dtype.kind != "U":
        return values.dtype.kind == "f"
    return 2 * np.char.isdigit(values).sum() >= len(values)


def _are_durations(objects: NDArray[Any]) -> bool:
    return isinstance(next((each for each in objects.flat if each is not None), None), timedelta)


def _may_be_dates(values: NDArray[Any]) -> bool:
    if values.dtype.kind != "f":
        return bool(np.char.isdigit(values).all()) and _may_be_dates(values.astype(float))
    return any(((low <= values) & (values <= high)).all() for low, high in _DATE_RANGES)


def _run_as_dates(values: NDArray[Any]) -> bool:
    """Of an index without a name: numbers such as 20240131, or years that fall, as row numbers do not."""
    if values.dtype.kind != "f" or not _may_be_dates(values) or len(values) < 2:
        return False
    return bool(1800_01_01 <= values[0] <= 2200_12_31 or (values[0] <= 2200 and (np.diff(values) < 0).all()))


def _are_long(values: NDArray[Any]) -> bool:
    """Whole numbers that a double would round go as their digits, since they may be keys."""
    return values.dtype.kind in "iu" and bool((np.abs(values) >= 2**53).any())
