"""Another dataset, read on a fitted model's calendar."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from models.copula.data.observations import History
from models.copula.data.row_selection import history_of, timeline_of
from models.copula.data.series.calendar import Calendar
from models.copula.data.series.timeline import Known, Timeline
from models.copula.data.series.transforms import steps_of
from models.copula.data.source.chosen import Source
from models.copula.data.source.table import Table
from models.copula.data.validation.margin_domain import LARGEST_VALUE
from models.copula.diagnostics import Code, Diagnostic
from models.copula.errors import InputError
from models.copula.model import Model
from models.copula.options import FitOptions

# Time steps differ if their ratio exceeds this. It is above 1.45, the ratio of calendar days to trading days.
_OTHER_STEP = 1.8
_FEWEST_ROWS = 10


def known_by(model: Model) -> Known:
    """What the model knows of its calendar and of its columns' unchanged prices."""
    longest = [garch.longest_unchanged for garch in model.filters or ()]
    is_known = longest and None not in longest
    return Known(model.time.weekdays if model.time else None, np.array(longest) if is_known else None)


def series_options(model: Model, start: str | None = None, end: str | None = None) -> FitOptions:
    """The options of the model's fit that decide its columns' values through time, for another period."""
    own = model.fit_options()
    names = "gaps", "irregular_steps", "filter", "frequency", "ar_order", "dynamics"
    of_series = {name: getattr(own, name) for name in names}
    return FitOptions(own.columns, own.transform, start, end, **of_series)


def history_in(model: Model, table: Table, end: str | None = None) -> tuple[History, Timeline]:
    """What the model's state follows in the table, up to `end`, and the timeline that it comes from."""
    options = series_options(model, end=end)
    timeline = timeline_of(table, source := Source.of(table, options), known_by(model))
    history = history_of(steps_of(timeline, model.transform), timeline.is_from(None), options)[0]
    require_moderate(history.values, model.columns, history.row_numbers)
    return history, replace(timeline, warnings=(*source.warnings, *timeline.warnings))


def require_moderate(values: np.ndarray, names: tuple[str, ...], row_numbers: np.ndarray) -> None:
    """Raise InputError for a value (n, p) too large to be a return."""
    for i, j in np.argwhere(np.abs(values) > LARGEST_VALUE)[:1]:
        raise InputError(
            f"Column {names[j]!r} has {values[i, j]:g} in row {row_numbers[i]}, which is too large for a "
            "return; correct the value."
        )


def calendar_of(model: Model, timeline: Timeline) -> Calendar:
    """The model's calendar, or the dataset's where the model has none."""
    return (
        Calendar(model.time.rows_per_year) if model.time and model.time.rows_per_year else timeline.calendar
    )


def steps_in_a_row(model: Model, rows_per_year: float | None, n_rows: int) -> float:
    """How many of the model's steps one step of a dataset is. It is 1 unless they clearly differ."""
    if not (model.time and model.time.rows_per_year and rows_per_year and n_rows >= _FEWEST_ROWS):
        return 1.0
    ratio = model.time.rows_per_year / rows_per_year
    is_of_moves = model.transform != "none" or model.has_state
    return ratio if is_of_moves and not 1 / _OTHER_STEP < ratio < _OTHER_STEP else 1.0


def other_step(ratio: float) -> Iterator[Diagnostic]:
    """A warning unless the ratio from `steps_in_a_row` is 1."""
    if ratio != 1:
        size = f"{ratio:.2g} times as long as" if ratio > 1 else f"1/{1 / ratio:.2g} of"
        yield Diagnostic(
            Code.OTHER_STEP,
            f"The dataset's steps are {size} those that the model was fitted to, so its returns are on a "
            "different scale. Use rows at the model's own time step, or fit both with the same frequency.",
            ratio=ratio,
        )
