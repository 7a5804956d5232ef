"""The days of a back-test: each position's move, the steps that it spans, and the forecast made before it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from models.copula.arrays import Array, Indices, Mask
from models.copula.data import other_datasets
from models.copula.data.correlations import Correlations
from models.copula.data.observations import Observations
from models.copula.data.rolling import Forecasts
from models.copula.data.row_selection import timeline_of
from models.copula.data.series.carried import previous_values
from models.copula.data.series.timeline import Timeline
from models.copula.data.series.transforms import steps_of
from models.copula.data.source import rounding_noise
from models.copula.data.source.chosen import Source
from models.copula.data.source.table import Table
from models.copula.data.validation.lead_lag import filled_gaps
from models.copula.diagnostics import Diagnostic
from models.copula.errors import InputError
from models.copula.filters.dcc import Path
from models.copula.model import Model

MOST_DAYS = 100_000
# Across a longer gap in one position, the others are tested without it.
_LONGEST_WAIT = 10
NO_DAYS = "No day is left to test. Check start, end and the dataset's gaps."


@dataclass(frozen=True, eq=False)
class Days:
    """n days. A loss can occur on any, so neither weights nor another column's gaps drop one."""

    rows: Observations
    """In all of the model's columns."""
    returns: Array
    """(n, m). This and the next three arrays have only the m columns that are held."""
    spans: np.ndarray
    means: Array
    volatilities: Array
    """For the first step of the span. Without filters, the means are 0 and the volatilities 1."""
    places: Indices
    """(n,): where the `paths` of any moving correlations stand before each day."""
    paths: dict[int, Path]
    warnings: list[Diagnostic]

    @classmethod
    def of(
        cls,
        model: Model,
        table: Table,
        held: list[int],
        start: str | None,
        end: str | None,
        among: range | None = None,
    ) -> Self:
        """On the model's own calendar, from `start` to `end`, and `among` these rows of the table.

        There may be none.
        """
        options = other_datasets.series_options(model, start, end)
        source = Source.of(table, options)
        timeline = timeline_of(table, source, other_datasets.known_by(model)._replace(keeps_still_rows=True))
        steps = steps_of(
            timeline, model.transform, None if model.transform == "none" else _priced(timeline, held)
        )
        is_day = timeline.is_from(start) & ~np.isnan(steps.moves[:, held]).all(axis=1)
        if among is not None:
            is_day &= (timeline.rows >= among.start) & (timeline.rows < among.stop)
        if is_day.sum() > MOST_DAYS:
            raise InputError(f"A back-test takes at most {MOST_DAYS:,} days; shorten it with start and end.")
        numbers, dates = timeline.rows[is_day] + 1, None if timeline.dates is None else timeline.dates[is_day]
        other_datasets.require_moderate(steps.moves[is_day], model.columns, numbers)
        values = rounding_noise.of_values(steps.moves[is_day], model.columns, options)[0]
        rows = Observations(model.columns, values, np.ones(len(values)), numbers, (), dates=dates)

        ratio = other_datasets.steps_in_a_row(model, timeline.calendar.rows_per_year, len(timeline.rows))
        spans = steps.spans[is_day][:, held] * max(round(ratio), 1)
        warnings = [*source.warnings, *timeline.warnings, *other_datasets.other_step(ratio)]
        if model.transform != "none" and (
            filled := filled_gaps([model.columns[j] for j in held], values[:, held])
        ):
            warnings.append(filled)
        returns = rows.snapped(None if model.filters else model.margins).values[:, held]
        means: Array = np.zeros(returns.shape)
        volatilities: Array = np.ones(returns.shape)
        before, paths = np.zeros(len(returns), dtype=np.intp), {}
        if model.has_state and len(returns):
            forecasts = Forecasts.of(model, table, end)
            places = forecasts.places(numbers)[:, None]
            if model.transform != "none":
                places = forecasts.places(timeline.rows[steps.starts[is_day][:, held]] + 1, is_after=True)
            means, volatilities, guessed = forecasts.at(places, held)
            warnings += guessed
            if model.dynamics and len(held) > 1:
                correlations = Correlations.of(model, forecasts)
                before = np.maximum.accumulate(np.where(np.isnan(returns), 0, places).max(axis=1))
                paths = correlations.paths
                warnings += correlations.warnings(before)
        return cls(rows, returns, spans, means, volatilities, before, paths, warnings)._with_forecasts()

    def _with_forecasts(self) -> Self:
        """Without a dataset's first days, which lack their lags."""
        is_known = np.asarray(~(np.isnan(self.means) & ~np.isnan(self.returns)).any(axis=1))
        arrays = {
            name: getattr(self, name)[is_known]
            for name in ("returns", "spans", "means", "volatilities", "places")
        }
        return replace(self, rows=self.rows.take(is_known), **arrays)


def _priced(timeline: Timeline, held: list[int]) -> Mask:
    """The rows (n,) at which the positions are valued: all but those in a short gap of one of them.

    So the loss after a holiday runs from the day before it, in every position alike. Where that would leave
    few days, each position keeps its own span instead.
    """
    seen, n = timeline.seen[:, held], len(timeline.rows)
    before, after = previous_values(seen), n - 1 - previous_values(seen[::-1])[::-1]
    is_closed = (before >= 0) & (after < n)
    waits = timeline.ordinals[np.minimum(after, n - 1)] - timeline.ordinals[before]
    is_waiting = (~seen & is_closed & (waits <= _LONGEST_WAIT)).any(axis=1)
    return np.asarray(~is_waiting | (is_waiting.sum() > 0.5 * n and len(held) > 2))
