"""A dataset's filtered history: each row's volatility, residual and place in its margin."""

from dataclasses import dataclass

import numpy as np

from models.copula import prices
from models.copula.arrays import Array
from models.copula.conditional.cost import check_cost
from models.copula.data.correlations import Correlations, mean_correlations, mean_over_pairs, rolling_seconds
from models.copula.data.other_datasets import other_step, series_options, steps_in_a_row
from models.copula.data.rolling import Forecasts
from models.copula.data.source.table import Table
from models.copula.diagnostics import Diagnostic
from models.copula.errors import InputError
from models.copula.model import Model
from models.copula.queries.validation.comparison import margins_by_name
from models.copula.time_axis import as_text

_MOST_CORRELATIONS = 2_000_000


@dataclass(frozen=True)
class Residuals:
    """n rows of a dataset, each from earlier rows alone.

    The arrays are (n, p), with NaN for what is unknown.
    """

    dates: list[str] | None
    rows: list[int]
    means: Array
    volatilities: Array
    residuals: Array
    u: Array
    warnings: list[Diagnostic]
    correlations: Array | None = None
    """(n, p, p), of a model whose correlations move, unless they are too many."""
    mean_correlations: Array | None = None
    """(n,): the mean of each row's correlations over all pairs."""


def residuals(model: Model, table: Table, start: str | None, end: str | None, seconds: float) -> Residuals:
    """Of every row from `start` to `end` that has a value."""
    if not model.has_state:
        raise InputError(
            "This model has no filter, so it has no residuals. Fit with filter, ar_order or dynamics. For a "
            "model without them, /rosenblatt transforms rows to independent uniforms."
        )
    series_options(model, start, end)
    forecasts = Forecasts.of(model, table, end)
    history, timeline = forecasts.history, forecasts.timeline
    if start and history.dates is None:
        raise InputError("start needs a date column, and the dataset has none; add one, or leave it out.")
    is_wanted = ~np.isnan(history.values).all(axis=1)
    if start and history.dates is not None:
        is_wanted &= history.dates >= np.datetime64(start)
    if not len(places := np.flatnonzero(is_wanted)):
        raise InputError("No row is left. Check start, end and the dataset's gaps.")
    row_seconds = len(model.columns) * prices.RESIDUAL_CELL + rolling_seconds(model, 1)
    check_cost(
        len(places) * row_seconds,
        seconds,
        f"Ask for at most {int(seconds / row_seconds)} rows, with start and end.",
    )

    means, volatilities, guessed = forecasts.at(places[:, None], list(range(len(model.columns))))
    z = (history.values[places] - means) / volatilities
    margins = margins_by_name(model).values()
    with np.errstate(over="ignore"):
        u = np.transpose([margin.cdf(np.nan_to_num(x)) for margin, x in zip(margins, z.T, strict=True)])
    correlations = averages = None
    if model.dynamics:
        rolled, p = Correlations.of(model, forecasts), len(model.columns)
        guessed += rolled.warnings(places)
        averages = mean_over_pairs(model, rolled.paths, places)
        if len(places) * p * p <= _MOST_CORRELATIONS:
            correlations = mean_correlations(model, rolled.paths, places, range(p))
    ratio = steps_in_a_row(model, timeline.calendar.rows_per_year, len(timeline.rows))
    return Residuals(
        None if history.dates is None else as_text(history.dates[places]),
        history.row_numbers[places].tolist(),
        means,
        volatilities,
        z,
        np.where(np.isnan(z), np.nan, u),
        [*timeline.warnings, *other_step(ratio), *guessed],
        correlations,
        averages,
    )
