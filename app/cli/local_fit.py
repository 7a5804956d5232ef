"""A fit in this process, from a file to a table and more files."""

import json
import sys
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from functools import partial
from pathlib import Path

from app.cli import terminal
from app.cli.fit_flags import fit_request
from app.cli.local_files import STANDARD_STREAM, check_outputs, names_of, read
from app.report.evidence import Evidence
from app.report.style import default_style
from app.report.summary import Summary
from app.tables.input.context import listed
from models.copula.arrays import Json
from models.copula.data.preparation import prepare
from models.copula.errors import InputError
from models.copula.fitting import fit
from models.copula.inference.bootstrap import Bootstrap, check_request
from models.copula.model import Model
from models.copula.options import FitOptions


@dataclass(frozen=True)
class Outputs:
    model: Path | None
    report: Path | None
    plot: Path | None

    def check(self, source: Path, *more: Path) -> None:
        """Before the fit, so that a slip does not waste it."""
        if STANDARD_STREAM in (self.report, self.plot):
            raise InputError("Only --output can go to standard output; give --report and --plot a file.")
        check_outputs(list(map(str, (source, *more))), astuple(self))


def fit_file(file: str, flags: Json, outputs: Outputs, quiet: bool, more_files: Sequence[str] = ()) -> None:
    files = [file, *more_files]
    outputs.check(*map(Path, files))
    with terminal.Watcher(quiet) as watcher:
        watcher.show("Reading")
        reading = read(files, flags)
        request = fit_request(flags, [column.name for column in reading.table.columns])
        options, bootstrap = FitOptions.from_request(request), request.get("bootstrap")
        rows = prepare(reading.table, options)
        if bootstrap:
            check_request(bootstrap["replicates"], bootstrap["block_length"], round(rows.weights.sum()))

        model = Model.from_document(fit(reading.table, run=partial(watcher.run, "Fitting"), **request))
        if bootstrap:
            # If the bootstrap fails or is interrupted, the fit is not lost.
            if outputs.model not in (None, STANDARD_STREAM):
                _write_model(model, request, outputs.model)
            model = replace(model, bootstrap=watcher.run("Bootstrap", Bootstrap(model, rows, **bootstrap)))
        _write_model(model, request, outputs.model)

        summary = Summary(model)
        if outputs.report or outputs.plot:
            watcher.show("Drawing")
            name = listed([Path(path).name for path in names_of(files) if path])
            with default_style():
                _draw(Evidence.gather(model, rows), name, reading.warnings, outputs)

    if not quiet:
        terminal.print_summary(summary, to_stderr=outputs.model == STANDARD_STREAM)
    warnings, notes = summary.messages(reading.warnings)
    if not quiet:
        terminal.print_notes("Note", notes)
    terminal.print_notes("Warning", warnings)
    if not quiet:
        terminal.print_notes("Wrote", [str(p) for p in astuple(outputs) if p not in (None, STANDARD_STREAM)])


def _write_model(model: Model, request: Json, path: Path | None) -> None:
    labels = {field: request[field] for field in ("name", "tags") if field in request}
    text = json.dumps(model.to_document() | labels, allow_nan=False) + "\n"
    if path == STANDARD_STREAM:
        sys.stdout.write(text)
    elif path:
        path.write_text(text, encoding="utf-8")


def _draw(evidence: Evidence, name: str, reading_warnings: Sequence[str], outputs: Outputs) -> None:
    # Loading matplotlib takes longer than a small fit.
    from app.report.page import report_html
    from app.report.pairs import pairs_png

    if outputs.report:
        outputs.report.write_text(report_html(evidence, name, reading_warnings), encoding="utf-8")
    if outputs.plot:
        outputs.plot.write_bytes(pairs_png(evidence, range(len(evidence.model.columns))))
