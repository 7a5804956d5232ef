"""From a table with dates to a table of its events."""

from collections.abc import Iterator

import numpy as np

from models.copula.arrays import Array, Indices
from models.copula.data.events import observed_time
from models.copula.data.events.annual_maxima import annual_maxima
from models.copula.data.events.over_threshold import over_threshold
from models.copula.data.events.record import Record
from models.copula.data.events.request import EventOptions
from models.copula.data.events.selected import too_few
from models.copula.data.source.columns import MIN_ROWS, series_columns
from models.copula.data.source.date_parts import dates_of
from models.copula.data.source.gap_codes import reader_diagnostics_for
from models.copula.data.source.long_tables import pivot_advice, series_labels
from models.copula.data.source.table import Column, Table, number_column
from models.copula.data.validation.margin_domain import LARGEST_VALUE
from models.copula.diagnostics import Code, Diagnostic, Finding, gathered
from models.copula.errors import InputError
from models.copula.event_sampling import EventSampling
from models.copula.time_axis import as_text
from models.copula.wording import listed, plural

_MOST_REPEATED = 0.02
_UNSEEN = (
    "For more than half of the events, {} has no value within window_days of the peak. If it is recorded at "
    "other times of the day, widen window_days; otherwise leave it out of others."
)


def events_of(table: Table, options: EventOptions) -> Table:
    """The events in time order: their date, the driver's peak, and the other series around it.

    Raises InputError if the table is not a regular record, or has too few events.
    """
    dates, date_parts = _dates(table)
    below, said = options.below or [], list[Diagnostic]()
    driver, others = number_column(table, options.column), _others(table, options, said)
    order = np.flatnonzero(~dates.gaps)
    order = order[np.argsort(dates.values[order], kind="stable")]
    record = Record.of(driver, dates, order, driver.name in below)
    said += reader_diagnostics_for(table, [driver, *others])
    said += (each.replaced(columns=[driver.name]) for each in _of_dates(table, date_parts))
    said += _checked(record, table, dates, order)

    found = (
        annual_maxima(record, options)
        if options.method == "annual_maxima"
        else over_threshold(record, options)
    )
    series = {driver.name: record.values[found.peaks]} | {
        each.name: Record.of(each, dates, order, each.name in below).largest_near(
            found.peaks, record, options.window_days
        )
        for each in others
    }
    of_sample = [*found.diagnostics, *observed_time.of_steps(record)]
    measures = {_unused(name, series, said): x for name, x in found.measures.items()}
    said += (each.replaced(columns=[driver.name, *measures]) for each in of_sample)
    said += gathered(
        Finding(Code.MANY_ROWS_DROPPED, _UNSEEN, n) for n, x in series.items() if np.isnan(x).mean() > 0.5
    )
    columns = (
        Column(_unused("date", series, said), "date", record.dates[found.peaks]),
        *(Column(name, "number", -x if name in below else x) for name, x in series.items()),
        *(Column(name, "number", x) for name, x in measures.items()),
    )
    sampling = EventSampling(
        options.method,
        driver.name,
        others=tuple(each.name for each in others),
        below=tuple(dict.fromkeys(below)),
        window_days=options.window_days,
        **found.sampling,
    )
    return Table(columns, (_summary(sampling, len(found.peaks)), *said), sampling)


def _dates(table: Table) -> tuple[Column, list[Column]]:
    if table.events:
        raise InputError("The rows of this dataset are events already; take events from the original record.")
    dates, parts = dates_of(table)
    if dates is None:
        raise InputError(
            "Events need a date column, or columns named year, month and day, and the dataset has neither. "
            "Add one, or name it in the reader's option date_columns."
        )
    return dates, parts


def _of_dates(table: Table, parts: list[Column]) -> list[Diagnostic]:
    return [each for each in reader_diagnostics_for(table, parts) if each.severity == "warning"]


def _others(table: Table, options: EventOptions, said: list[Diagnostic]) -> list[Column]:
    if options.others is None:
        others = [column for column in series_columns(table, said) if column.name != options.column]
    else:
        others = [number_column(table, name) for name in options.others]
    for name in options.below or ():
        if name != options.column and table.column(name) not in others:
            raise InputError(
                f"below names {name!r}, which is neither the series in column nor one of others; leave it "
                "out."
            )
    return others


def _checked(record: Record, table: Table, dates: Column, order: Indices) -> Iterator[Diagnostic]:
    """Warnings of missing and repeated dates. Raises InputError unless the record is one series."""
    name, is_repeat = record.name, record.waits == 0
    if (n := int((~is_repeat).sum())) < MIN_ROWS:
        raise too_few(f"{name!r} has values at", n, "date", "Choose another column.")
    if np.abs(record.values).max() > LARGEST_VALUE:
        raise InputError(
            f"{name!r} has values beyond {LARGEST_VALUE:g}. If they are a code for missing values, list it "
            "in the reader's option missing."
        )
    differs = is_repeat[:-1] & (np.diff(record.values) != 0)
    if differs.mean() > _MOST_REPEATED:
        labels = series_labels(table, dates, order)
        remedy = pivot_advice(labels) if labels else "Add the time of day, or keep one value for each date."
        raise InputError(f"{name!r} has several values for many dates, so it is not one record. {remedy}")
    if differs.any():
        repeated = as_text(np.unique(record.dates[:-1][differs]))
        message = (
            f"{name!r} has different values for one date, and the most extreme of them may be taken as a "
            f"peak. The dates are: {listed(repeated)}."
        )
        yield Diagnostic(Code.REPEATED_DATES, f"{message} Remove any that is wrong.", [name])
    if undated := int((dates.gaps & ~table.column(name).gaps).sum()):
        message = (
            f"{name!r} has a value without a valid date in {undated} {plural('row', undated)}, which cannot "
            "be part of any event. Correct the dates."
        )
        yield Diagnostic(Code.ROWS_LEFT_OUT, message, [name], rows=undated)


def _unused(name: str, taken: dict[str, Array], said: list[Diagnostic]) -> str:
    """The name of an added column, changed if a series has it."""
    found = name
    while found in taken:
        found = f"event_{found}"
    if found != name:
        said.append(
            Diagnostic(
                Code.RENAMED,
                f"A series is called {name!r}, so the column with each event's {name} is called {found!r}.",
                [found],
            )
        )
    return found


def _summary(sampling: EventSampling, n: int) -> Diagnostic:
    column, extremes = sampling.column, "minima" if sampling.is_of_minima else "maxima"
    if sampling.threshold is None:
        message = f"The rows are the annual {extremes} of {column!r} in {n} years."
    else:
        message = (
            f"The rows are {n} {sampling.method} of {column!r} "
            f"{'below' if sampling.is_of_minima else 'above'} {sampling.threshold:.10g} in "
            f"{sampling.years:.4g} years of record: {sampling.events_per_year:.4g} a year."
        )
    return Diagnostic(
        Code.EVENTS, message, [], years=sampling.years, events_per_year=sampling.events_per_year
    )
