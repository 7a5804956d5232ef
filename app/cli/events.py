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
        typer.Argument(help="A dated time series; - for standard input. Several files are joined by date."),
    ],
    method: Annotated[
        str,
        flag(
            EVENTS, "annual_maxima; peaks over a threshold; or runs, which adds duration and volume.", "NAME"
        ),
    ],
    column: Annotated[str, flag(EVENTS, "The series whose extremes define the events.", "COLUMN")],
    others: Annotated[
        Texts, flag(EVENTS, "The series to record with each event. By default, every other series.", "A,B")
    ] = None,
    window_days: Annotated[
        Number,
        flag(
            EVENTS,
            "Each other series gives its extreme within this many days of the peak; 0 by default.",
            "DAYS",
        ),
    ] = None,
    threshold: Annotated[
        Number, flag(EVENTS, "For peaks and runs: values above it are exceedances.", "VALUE")
    ] = None,
    events_per_year: Annotated[
        Number,
        flag(
            EVENTS,
            "In place of --threshold: choose the one that gives about this many events a year.",
            "RATE",
        ),
    ] = None,
    separation_days: Annotated[
        Number,
        flag(
            EVENTS,
            "Exceedances more than this many days apart are different events. By default one day or "
            "one time step, whichever is longer.",
            "DAYS",
        ),
    ] = None,
    below: Annotated[
        Texts, flag(EVENTS, "Columns whose extremes are their low values, as in a drought.", "A,B")
    ] = None,
    year_starts: Annotated[
        Whole, flag(EVENTS, "The month in which a year starts: 1 (default), or 10 for a water year.", "MONTH")
    ] = None,
    completeness: Annotated[
        Number,
        flag(
            EVENTS, "The fraction of a year that must be observed to give a maximum; 0.9 by default.", "SHARE"
        ),
    ] = None,
    output: Annotated[
        Path | None, flag(OUT, "The CSV file; by default standard output.", "FILE", "--output", "-o")
    ] = None,
    quiet: Annotated[bool, flag(OUT, "Print only warnings and errors.", None, "--quiet", "-q")] = False,
    **reading: Any,
) -> None:
    """Extract annual maxima, peaks over a threshold or runs from a time series as CSV, with no server."""
    with loading_for_good():
        from app.cli.local_events import write_events

    with refusing_bad_input(files[0]):
        write_events(files, given_flags(context), output, quiet)
