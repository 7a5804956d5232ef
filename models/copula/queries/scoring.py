"""How well a model's copula describes other data."""

from dataclasses import dataclass, replace

import numpy as np

from models.copula.data.observations import select_rows
from models.copula.data.rows import Observations
from models.copula.data.table import Table
from models.copula.errors import InputError
from models.copula.laws.cost import DEFAULT_SECONDS, check_cost, density_seconds
from models.copula.model import Model
from models.copula.numerics.points import Points
from models.copula.numerics.primitives import SMALLEST, plain_number
from models.copula.queries import scales

# Dropping a row that a margin finds impossible would flatter the model, and one -inf would say nothing.
_EDGE = 1e-15


@dataclass(frozen=True)
class Score:
    n: int | float
    mean_log_density: float
    warnings: list[str]


def score(
    model: Model,
    table: Table,
    start: str | None = None,
    end: str | None = None,
    seconds: float = DEFAULT_SECONDS,
) -> Score:
    """Through the model's own transform and margins, and its weights column if the table has one."""
    options = replace(model.fit_options(), start=start, end=end)
    warnings = []
    if options.weights is not None and options.weights not in (column.name for column in table.columns):
        warnings.append(f"The dataset has no weights column {options.weights!r}, so each row counts once.")
        options = replace(options, weights=None)
    rows = select_rows(table, options)
    if not len(rows.values):
        raise InputError("No complete row is left to score. Check start, end and the dataset's gaps.")
    row_seconds = density_seconds(model.mixture) + scales.conversion_seconds(model, "data")
    remedy = (
        f"Score at most {int(seconds / row_seconds)} rows at a time, with start and end or a smaller dataset."
    )
    check_cost(len(rows.values) * row_seconds, seconds, remedy)

    points = _points(model, rows)
    beyond = points.tail < SMALLEST
    if beyond.any():
        faulty = rows.row_numbers[beyond.any(axis=0)]
        warnings.append(
            f"{len(faulty)} of {len(points)} rows, from row {faulty[0]}, have a value beyond the range of "
            f"the model's margins. Such a value was scored as if its tail probability were {_EDGE:g}."
        )
        points = Points(
            *(
                np.where(beyond, np.clip(side, _EDGE, 1 - _EDGE), side)
                for side in (points.u, points.complement)
            )
        )
    total = float(rows.weights.sum())
    mean = float(rows.weights @ model.mixture.log_density(points) / total)
    return Score(plain_number(total), mean, [*rows.warnings, *warnings])


def _points(model: Model, rows: Observations) -> Points:
    """Where a model has no margin, or a uniform one, data in other units are a mistake and not outliers."""
    families = (
        [margin.family for margin in model.margins] if model.margins else ["uniform"] * len(model.columns)
    )
    values = rows.values
    faulty = ~np.isfinite(values) | (((values < 0) | (values > 1)) & (np.array(families) == "uniform"))
    if faulty.any():
        row, column = np.argwhere(faulty)[0]
        raise InputError(
            f"Column {model.columns[column]!r} has {values[row, column]:g} in row {rows.row_numbers[row]}, "
            "which the model cannot place. Without a fitted margin, a column must lie between 0 and 1."
        )
    return scales.closed_points(model, values, "data" if model.margins else "uniform")
