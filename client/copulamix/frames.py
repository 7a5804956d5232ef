"""pandas and polars frames, to and from numpy. Neither library is imported unless the caller has done so."""

import importlib
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Columns = dict[str, NDArray[Any]]
Library = Literal["pandas", "polars"] | None

_LIBRARIES: tuple[Library, ...] = ("pandas", "polars")
_DATE_PARTS = ("date", "year", "month", "day")
# The service takes a first column of this name for labels, or for dates if it holds any.
_UNNAMED_INDEX = "Unnamed: 0"


def library_of(data: object) -> Library:
    """The library whose frame this is, or None."""
    bases = {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(data).__mro__}
    return next((name for name in _LIBRARIES if (name, "DataFrame") in bases), None)


def columns_of(frame: Any) -> Columns:
    """A frame's columns as numbers, dates or texts, after any index that may hold dates."""
    if library_of(frame) == "polars":
        return {series.name: _from_polars(series) for series in frame.get_columns()}
    columns = {name: _from_pandas(frame.iloc[:, j]) for j, name in enumerate(_names(frame))}
    index: Columns = {}
    for level, name in enumerate(frame.index.names):
        values = _from_pandas(frame.index.get_level_values(level).to_series())
        # Any other numbers are labels, and must not be fitted.
        if str(name).lower() in _DATE_PARTS or not _are_numbers(values):
            unnamed = "date" if values.dtype.kind == "M" else _UNNAMED_INDEX
            index[unnamed if name is None else str(name)] = values
    return index | columns


def points_of(points: Any, columns: Sequence[str]) -> Array:
    """Rows in the model's order. A frame's columns, or a mapping's, are picked by name."""
    if library_of(points) or hasattr(points, "items"):
        given = columns_of(points) if library_of(points) else dict(points.items())
        given = {str(name).strip(): values for name, values in given.items()}
        if missing := [name for name in columns if name not in given]:
            raise ValueError(
                f"The points have no column {missing[0]!r}. Use the model's names, or an array in its order."
            )
        points = np.column_stack([given[name] for name in columns])
    rows = np.atleast_2d(numbers_of(points))
    if rows.ndim != 2 or rows.shape[1] != len(columns):
        raise ValueError(f"The points have shape {rows.shape}. Give rows of {len(columns)} values.")
    return rows


def numbers_of(values: Any) -> Array:
    """What a masked array hides is a gap."""
    if isinstance(values, np.ma.MaskedArray):
        return np.ma.filled(values.astype(float), np.nan)
    return np.asarray(values, dtype=float)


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


def _names(frame: Any) -> list[str]:
    names = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame.columns]
    if len(set(names)) < len(names):
        raise ValueError(f"The frame has several columns named {max(names, key=names.count)!r}. Rename them.")
    return names


def _from_pandas(series: Any) -> NDArray[Any]:
    if str(series.dtype).startswith("period"):
        series = series.dt.to_timestamp()
    if series.dtype.kind in "biuf":
        return series.to_numpy(dtype=float, na_value=np.nan)
    if series.dtype.kind != "M":
        return texts_of(series.astype(object).where(series.notna(), None))
    if getattr(series.dtype, "tz", None):
        return _without_zone(series.dt.tz_localize(None).to_numpy(), series.dt.tz_convert(None).to_numpy())
    return series.to_numpy(dtype="datetime64[s]", na_value=np.datetime64("NaT", "s"))


def _from_polars(series: Any) -> NDArray[Any]:
    if series.dtype.is_numeric() or series.dtype.to_python() is bool:
        return series.cast(float).to_numpy()
    if getattr(series.dtype, "time_zone", None):
        return _without_zone(series.dt.replace_time_zone(None).to_numpy(), series.to_numpy())
    values = series.to_numpy()
    return values if values.dtype.kind == "M" else texts_of(series)


def _without_zone(local: NDArray[Any], utc: NDArray[Any]) -> NDArray[Any]:
    """Local midnights are days, and must not slip into the day before."""
    return local if (np.isnat(local) | (local == local.astype("datetime64[D]"))).all() else utc


def _are_numbers(values: NDArray[Any]) -> bool:
    if values.dtype.kind != "U":
        return values.dtype.kind == "f"
    return 2 * np.char.isdigit(values).sum() >= len(values)
