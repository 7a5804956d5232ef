"""pandas Series that belong together by their index, and not by their position."""

import importlib
from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np

from copulamix.frames import column_of, is_a


def aligned(columns: Mapping[Any, Any]) -> dict[Any, Any]:
    """With all Series on one index, which has every label that any of them has."""
    series = {name: column for name, column in columns.items() if is_a(column, "pandas", "Series")}
    indexes = [column.index for column in series.values()]
    if all(index.equals(indexes[0]) for index in indexes):
        return dict(columns)
    if bare := [name for name, column in columns.items() if name not in series and np.ndim(column)]:
        raise ValueError(
            f"The Series have different indexes, and column {bare[0]!r} has none to align it by. "
            "Make it a Series too."
        )
    in_utc = _are_in_utc(indexes)
    series = {name: column.set_axis(_comparable(column.index, in_utc)) for name, column in series.items()}
    for name, column in series.items():
        if not column.index.is_unique:
            raise ValueError(
                f"The Series have different indexes, and that of {name!r} repeats "
                f"{column.index[column.index.duplicated()][0]}, so they cannot be aligned. Remove the "
                "repeats."
            )
    _check_overlap(series)
    index = reduce(_union, (column.index for column in series.values()))
    return {name: series[name].reindex(index) if name in series else columns[name] for name in columns}


def _are_in_utc(indexes: list[Any]) -> bool:
    """Whether times with a zone must meet in UTC, since some are not local midnights."""
    levels = [index.get_level_values(k) for index in indexes for k in range(index.nlevels)]
    times = [level for level in levels if level.dtype.kind == "M"]
    zoned = [level.to_series().dt.tz is not None for level in times]
    local = (level.to_series().dt.tz_localize(None).dropna() for level in times)
    if not any(zoned) or all((each == each.dt.normalize()).all() for each in local):
        return False
    if not all(zoned):
        raise ValueError(
            "Some of the Series' times have a time zone, and others have none. Give all one, with "
            "tz_localize."
        )
    return True


def _comparable(index: Any, in_utc: bool) -> Any:
    """Days are the same days in every time zone, and whether they are periods, dates or timestamps."""
    pandas = importlib.import_module("pandas")
    if index.nlevels > 1:
        return pandas.MultiIndex.from_arrays(
            [_comparable(index.get_level_values(k), in_utc) for k in range(index.nlevels)]
        )
    if index.inferred_type == "date":
        index = pandas.to_datetime(index)
    times = index.to_series()
    values = column_of(times.dt.tz_convert(None) if in_utc and index.dtype.kind == "M" else times)
    return pandas.DatetimeIndex(values, name=index.name) if values.dtype.kind == "M" else index


def _check_overlap(series: Mapping[Any, Any]) -> None:
    first = next(iter(series.values())).index
    for name, column in series.items():
        others = (other.index for other in series.values() if other is not column)
        if column.index.names != first.names and first.nlevels + column.index.nlevels > 2:
            raise ValueError(
                f"The index of {name!r} has other levels than the first Series'. Give all the same."
            )
        if not any(len(column.index.intersection(other)) for other in others):
            raise ValueError(
                f"The index of {name!r}, which starts at {next(iter(column.index), 'nothing')}, shares no "
                "label with the other Series'. Give them the same kind of dates and time of day, or pass "
                "arrays (series.to_numpy()) to pair them by position."
            )


def _union(first: Any, second: Any) -> Any:
    """The first's order is kept where it can be, since answers come row by row."""
    return first if second.isin(first).all() else first.union(second)
