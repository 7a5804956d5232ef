"""Values on the uniform scale or in the data's own units: checking them, and converting between the two."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from models.copula import prices
from models.copula.arrays import Array, Mask
from models.copula.conditional.mixture import Given
from models.copula.conditional.truncated import Truncation
from models.copula.errors import InputError, unknown_name
from models.copula.margins import Margin
from models.copula.margins.composite import Composite, support_of
from models.copula.model import Model
from models.copula.numerics.intervals import Intervals
from models.copula.numerics.points import Points
from models.copula.numerics.primitives import SMALLEST
from models.copula.wording import plural

Scale = Literal["uniform", "data"]

_ALL_GIVEN = "given fixes every column. Leave at least one free."


def margins_of(model: Model) -> tuple[Margin, ...]:
    """The margins in the data's units, or InputError. Those of a filtered model are the next period's."""
    if model.next_margins is None:
        raise InputError(
            "This model has no margins, so it cannot work in the data's units. Use the uniform scale, or "
            "import the model with `margins`."
        )
    return model.next_margins


def next_moments(model: Model) -> tuple[Array, Array]:
    """The filters' forecasts of the next period's means (p,) and variances (p,). Without filters, 0 and 1."""
    if not model.filters:
        return np.zeros(len(model.columns)), np.ones(len(model.columns))
    means, variances = np.transpose([(garch.next_mean, garch.next_variance) for garch in model.filters])
    return means, variances


def is_discrete(margin: Margin) -> bool:
    """Whether the margin has no continuous part: it is of counts, or of listed atoms alone."""
    return support_of(margin).whole or (isinstance(margin, Composite) and not margin.rest)


def conversion_seconds(model: Model, scale: Scale) -> float:
    """The nominal cost of converting one row."""
    return len(model.columns) * prices.MARGIN_CELL if scale == "data" else 0


def column_number(model: Model, name: str) -> int:
    """The index of a named column. Raises InputError, with the nearest name, if there is none."""
    if name not in model.columns:
        raise unknown_name("column", name, model.columns)
    return model.columns.index(name)


def check_rows(model: Model, rows: Array) -> None:
    """Raise InputError unless the rows (n, p) are finite and have the model's number of columns."""
    if rows.shape[1] != len(model.columns):
        raise InputError(
            f"This model has {len(model.columns)} columns, but a point has {rows.shape[1]} "
            f"{plural('value', rows.shape[1])}. Give one for each of the model's `columns`, in their order."
        )
    _refuse(model, rows, ~np.isfinite(rows), "Give a finite number.")


def snapped(model: Model, rows: Array, is_bound: bool = False) -> Array:
    """Rows (n, p) in the data's units, with any value within rounding error of an atom moved onto it."""
    check_rows(model, rows)
    return np.column_stack(
        [margin.snapped(x, is_bound) for margin, x in zip(margins_of(model), rows.T, strict=True)]
    )


def closed_points(model: Model, rows: Array, scale: Scale) -> Points:
    """Rows (n, p) as points of the cube, its boundary included."""
    check_rows(model, rows)
    if scale == "uniform":
        _refuse(
            model, rows, (rows < 0) | (rows > 1), "The uniform scale runs from 0 to 1; data units go in x."
        )
        return Points.from_rows(rows)
    pairs = list(zip(margins_of(model), np.ascontiguousarray(rows.T), strict=True))
    with np.errstate(over="ignore"):
        return Points(
            np.array([margin.cdf(x) for margin, x in pairs]), np.array([margin.sf(x) for margin, x in pairs])
        )


def inner_points(model: Model, rows: Array, scale: Scale, exempt: Mask | None = None) -> Points:
    """Rows (n, p) as points strictly inside the cube. The `exempt` rows (n,) become its centre."""
    points = closed_points(model, rows, scale)
    if exempt is not None:
        points = Points(np.where(exempt, 0.5, points.u), np.where(exempt, 0.5, points.complement))
    remedy = (
        "Give a value strictly between 0 and 1, and no smaller than 2.3e-308."
        if scale == "uniform"
        else "That is outside its margin's range, or so far in a tail that its probability rounds to 0. "
        "Check its units."
    )
    _refuse(model, rows, (points.tail < SMALLEST).T, remedy)
    return points


def inner_intervals(model: Model, rows: Array, exempt: Mask | None = None) -> Intervals:
    """Rows (n, p) in the data's units as intervals (p, n): an atom x becomes (F(x-), F(x)].

    The `exempt` rows (n,) become the centre of the cube, as in inner_points.
    """
    check_rows(model, rows)
    pairs = list(zip(margins_of(model), np.ascontiguousarray(rows.T), strict=True))
    with np.errstate(over="ignore"):
        intervals = Intervals.stack([margin.interval(x) for margin, x in pairs])
        impossible = np.array([np.isneginf(margin.log_density(x)) for margin, x in pairs])
    if exempt is not None:
        intervals, impossible = intervals.map(lambda side: np.where(exempt, 0.5, side)), impossible & ~exempt
    remedy = "Its margin gives that value no probability. Check its units, and the margin's atoms."
    _refuse(
        model, rows, (impossible | (~intervals.is_interval & (intervals.lower.tail < SMALLEST))).T, remedy
    )
    return intervals


def to_data(model: Model, u: Array) -> Array:
    """Rows (n, p) of the open cube in the data's units."""
    with np.errstate(over="ignore"):
        columns = zip(margins_of(model), np.ascontiguousarray(u.T), strict=True)
        return np.column_stack([margin.quantile(column) for margin, column in columns])


def named_values(model: Model, field: str, values: Mapping[str, float], scale: Scale) -> Given:
    """Values by column name, as u and 1 - u by column number."""
    converted = {}
    for name, value in values.items():
        column = column_number(model, name)
        if scale == "data":
            margin = margins_of(model)[column]
            x = margin.snapped(np.array([value], dtype=float), is_bound=True)
            with np.errstate(over="ignore"):
                converted[column] = float(margin.cdf(x)[0]), float(margin.sf(x)[0])
        elif 0 <= value <= 1:
            converted[column] = value, 1 - value
        else:
            raise InputError(
                f"{field}: {name!r} is {value!r}, but the uniform scale runs from 0 to 1. "
                "For the data's units, set scale to data."
            )
    return converted


def condition(model: Model, values: Mapping[str, float], scale: Scale) -> Given:
    """The given values on the copula scale, checked to lie strictly inside their ranges."""
    given = named_values(model, "given", values, scale)
    for (name, value), tails in zip(values.items(), given.values(), strict=True):
        if min(tails) < SMALLEST:
            raise InputError(
                f"given: {name!r} is {value!r}, at or beyond an end of its range, where no conditional "
                "distribution exists. Give a value inside it."
            )
    if len(given) == len(model.columns):
        raise InputError(_ALL_GIVEN)
    return given


def conditions(model: Model, values: Mapping[str, float], scale: Scale) -> tuple[Given, Truncation]:
    """The given values on the copula scale: points, and for atoms the intervals (F(x-), F(x)]."""
    points, truncation = dict(values), {}
    for name, value in values.items() if scale == "data" else ():
        column = column_number(model, name)
        if (margin := margins_of(model)[column]).has_atoms:
            x = margin.snapped(np.array([value], dtype=float))
            with np.errstate(over="ignore"):
                interval, is_possible = margin.interval(x), margin.log_density(x) > -np.inf
            if interval.is_interval.item():
                truncation[column] = interval
                del points[name]
            elif not is_possible:
                raise InputError(
                    f"given: {name!r} is {value!r}, to which its margin gives no probability, so no "
                    "conditional distribution exists. Give one of its atoms or a value between its limits, "
                    "or a range with given_above and given_below. To condition on a count that is not in "
                    "the data, fit a parametric margin."
                )
    given = condition(model, points, scale)
    if len(values) == len(model.columns):
        raise InputError(_ALL_GIVEN)
    return given, truncation


def _refuse(model: Model, rows: Array, faulty: Mask, remedy: str) -> None:
    if faulty.any():
        row, column = np.unravel_index(faulty.argmax(), faulty.shape)
        raise InputError(
            f"In point {row + 1}, {model.columns[column]!r} is {float(rows[row, column])!r}. {remedy}"
        )
