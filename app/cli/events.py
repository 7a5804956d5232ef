"""`copulamix events`: its flags. app.cli.local_events does the work."""

from pathlib import Path
from typing import Annotated, Any

import typer

from app.cli.fit import OUT, Texts, Whole, flag, given_flags, with_reading_flags
from app.cli.startup import refusing_bad_input
from models.loading import loading_for_good

EVENTS = "The events"
Number = float | None


@with_reading_flags
def events(
    context: typer.Context,
    files: Annotated[
        list[str],
        typer.Argument(help="A record with dates; - for standard input. Several are joined by date."),
    ],
    method: Annotated[str, flag(EVENTS, "annual_maxima, peaks or runs.", "NAME")],
    column: Annotated[str, flag(EVENTS, "The series whose extremes define the events.", "COLUMN")],
    others: Annotated[Texts, flag(EVENTS, "By default, every other series.", "A,B")] = None,
    window_days: Annotated[
        Number, flag(EVENTS, "The others give their extreme this near the peak.", "DAYS")
    ] = None,
    threshold: Annotated[Number, flag(EVENTS, "Values above it are exceedances.", "VALUE")] = None,
    events_per_year: Annotated[
        Number, flag(EVENTS, "Take the threshold that gives this rate.", "RATE")
    ] = None,
    separation_days: Annotated[
        Number, flag(EVENTS, "Exceedances further apart are different events.", "DAYS")
    ] = None,
    below: Annotated[Texts, flag(EVENTS, "Columns whose low values are the danger.", "A,B")] = None,
    year_starts: Annotated[Whole, flag(EVENTS, "1 (default), or 10 for a water year.", "MONTH")] = None,
    completeness: Annotated[
        Number, flag(EVENTS, "The share of a year that must be observed: 0.9.", "SHARE")
    ] = None,
    output: Annotated[
        Path | None, flag(OUT, "The CSV file; by default standard output.", "FILE", "--output", "-o")
    ] = None,
    quiet: Annotated[bool, flag(OUT, "Print only warnings and errors.", None, "--quiet", "-q")] = False,
    **reading: Any,
) -> None:
    """Write a record's annual maxima, peaks over a threshold or runs as CSV, with no server."""
    with loading_for_good():
        from app.cli.local_events import write_events

    with refusing_bad_input(files[0]):
        write_events(files, given_flags(context), output, quiet)
