"""Taking events in this process, from files to CSV."""

import csv
import io
import sys
from collections.abc import Sequence
from pathlib import Path

from app.bulk.formats import csv_header
from app.cli import terminal
from app.cli.fit_flags import events_options
from app.cli.local_files import STANDARD_STREAM, check_outputs, read
from models.copula.arrays import Json
from models.copula.data.events.extraction import events_of
from models.copula.data.source.table import Table
from models.copula.diagnostics import Diagnostic


def write_events(files: Sequence[str], flags: Json, output: Path | None, quiet: bool) -> None:
    check_outputs(files, [output])
    reading = read(files, flags)
    table = events_of(reading.table, events_options(flags, [c.name for c in reading.table.columns]))
    if output is None or output == STANDARD_STREAM:
        sys.stdout.write(_csv(table))
    else:
        output.write_text(_csv(table), encoding="utf-8")
    said = [Diagnostic.of(each) for each in dict.fromkeys([*reading.warnings, *table.warnings])]
    if not quiet:
        terminal.print_notes("Note", (each for each in said if each.severity == "note"))
    terminal.print_notes("Warning", (each for each in said if each.severity == "warning"))
    if not quiet and table.events and table.events.threshold is not None:
        rate = f"{table.events.events_per_year:.4g}"
        reminder = (
            f"A CSV file does not hold the rate, so give events_per_year={rate} in queries of its model."
        )
        terminal.print_notes("Note", [reminder])


def _csv(table: Table) -> str:
    text = io.StringIO(csv_header([column.name for column in table.columns]))
    text.seek(0, io.SEEK_END)
    rows = zip(*(column.plain_values() for column in table.columns), strict=True)
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()
