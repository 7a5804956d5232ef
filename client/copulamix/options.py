"""The names of the options, for editors and type checkers. The service checks their values."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, Literal, TypedDict

Scale = Literal["uniform", "data"]
Kind = Literal["kendall", "and", "or"]
EventMethod = Literal["annual_maxima", "peaks", "runs"]
Repeats = Literal["refuse", "sum"]
ByColumn = Mapping[str, float]
Day = str | date | None


class ReadOptions(TypedDict, total=False):
    """Each replaces one guess about a file: see docs/reference/files.md."""

    name: str
    format: Literal["text", "workbook", "parquet", "npy", "json", "jsonl"]
    sheet: str | int
    table: int
    encoding: str
    separator: str
    decimal: Literal["point", "comma"]
    percent: Literal["fraction", "as_written"]
    date_order: Literal["dmy", "mdy", "ymd"]
    header_row: int
    first_row: int
    last_row: int
    comment: str
    row_names: bool
    missing: Sequence[str | float]
    text_columns: Sequence[str]
    date_columns: Sequence[str]
    number_columns: Sequence[str]
    pivot: str
    values: str
    transpose: bool
    side_by_side: bool
    by: str
    repeats: Repeats


class EventOptions(TypedDict, total=False):
    """Which events to take from a record: see docs/reference/events.md."""

    others: Sequence[str]
    window_days: float
    threshold: float
    events_per_year: float
    separation_days: float
    below: Sequence[str]
    year_starts: int
    completeness: float
    name: str


class Resampling(TypedDict, total=False):
    """How a bootstrap makes its replicates: see docs/reference/bootstrap.md."""

    seed: int
    block_length: int | None
    method: Literal["rows", "model"]
    reselect: bool


class BootstrapOptions(Resampling, total=False):
    replicates: int


class FitOptions(ReadOptions, total=False):
    """The fields of a fit, and those for reading its data: see docs/reference/fits.md."""

    columns: Sequence[str]
    transform: Literal["none", "log_returns", "differences"]
    filter: Literal["none", "garch", "gjr_garch"]
    frequency: Literal["none", "week", "month", "quarter", "year"]
    ar_order: int
    dynamics: Literal["none", "dcc"]
    start: Day
    end: Day
    margins: str | Mapping[str, str | Mapping[str, Any]]
    ties: Literal["auto", "average"]
    discrete: Sequence[str]
    censored: Mapping[str, Mapping[str, str]]
    gaps: Literal["drop", "use"]
    irregular_steps: Literal["drop", "keep"]
    selection: Literal["stepwise", "paper", "predictive"]
    criterion: Literal["aicc", "aic", "bic"]
    families: Sequence[str]
    components: Sequence[Mapping[str, Any]]
    solver: Literal["interior_point", "em"]
    weights: str
    bootstrap: BootstrapOptions
    seed: int
    tags: Mapping[str, str]


class BacktestOptions(TypedDict, total=False):
    """Of a back-test with refits: see docs/reference/backtests.md. `fit` has the fields of a fit."""

    fit: Mapping[str, Any]
    levels: Sequence[float]
    start: Day
    end: Day
    window: int | None
    refit_every: int
    name: str
    tags: Mapping[str, str]


class Conditions(TypedDict, total=False):
    """Columns that equal a value, exceed it, or are at or below it."""

    given: ByColumn
    given_above: ByColumn
    given_below: ByColumn
