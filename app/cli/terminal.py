"""What `copulamix fit` shows: progress on standard error, then the model as tables."""

from collections.abc import Iterable, Sequence
from itertools import chain, repeat
from typing import Self

from rich import box, progress
from rich.console import Console
from rich.table import Table

from app.report import wording
from app.report.summary import Described, Summary
from models.copula.arrays import Json
from models.copula.predictive.fit import PREDICTIVE_NOTE
from models.copula.work import Work, ignore_progress

_MOST_COLUMNS_IN_A_MATRIX = 8
_MOST_MARGIN_ROWS = 40


class Watcher:
    """A live line on a terminal; elsewhere, one line for each phase."""

    def __init__(self, quiet: bool) -> None:
        self._console = _console(to_stderr=True, quiet=quiet)
        self._bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.fields[detail]}", markup=False),
            console=self._console,
            transient=True,
            redirect_stdout=False,
            disable=not self._console.is_terminal,
        )

    def __enter__(self) -> Self:
        if not self._bar.disable:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._bar.disable:
            self._bar.stop()

    def show(self, phase: str, total: int | None = None) -> progress.TaskID:
        for task in self._bar.task_ids:
            self._bar.remove_task(task)
        return self._bar.add_task(phase, total=total, detail="")

    def run(self, phase: str, work: Work) -> Json:
        if self._bar.disable:
            self._console.print(f"{phase}...")
        task, parts = self.show(phase, work.n_parts or None), []
        for number in range(work.n_parts):
            self._bar.update(task, completed=number, detail=f"{number} of {work.n_parts}")
            parts.append(work.part(number, ignore_progress))
        return work.finish(
            parts,
            lambda stage, done, total: self._bar.update(task, completed=done, total=total, detail=stage),
        )


def print_summary(summary: Summary, to_stderr: bool) -> None:
    console = _console(to_stderr)
    console.print(summary.title, style="bold")
    console.print(_printable(", ".join(summary.model.columns)))
    console.print(_printable(summary.method), soft_wrap=True)
    console.print(_table([], summary.facts.items()))
    if summary.is_predictive:
        candidates = [
            (entry["name"], wording.fixed(entry["mean_log_density"], 3), wording.fixed(entry["weight"], 3))
            for entry in summary.candidates
        ]
        if candidates:
            console.print(_table(["Candidate", "Held-out log-density", "Weight"], candidates))
        families = [(name, str(count), wording.fixed(weight, 3)) for name, count, weight in summary.families]
        console.print(_table(["Family", "Components", "Weight"], families))
        console.print(f"{PREDICTIVE_NOTE} {summary.bootstrap_note}".strip())
        return
    console.print(_estimates(summary))
    for component in summary.components:
        _print_correlations(console, component, summary.model.columns)
    if 0 < len(of_margins := summary.margin_estimates) <= _MOST_MARGIN_ROWS:
        rows = [(column, e.name, e.value, e.se, e.interval) for column, e in of_margins]
        console.print(
            _table(["Margin", "Parameter", "Estimate", "Std. error", "95% interval"], rows, n_text=2)
        )
    if summary.structures:
        shares = [(structure, wording.fixed(share, 2)) for structure, share in summary.structures]
        console.print(_table(["Structure", "Share of replicates won"], shares))
    if summary.bootstrap:
        console.print(summary.bootstrap_note)


def print_notes(heading: str, notes: Iterable[str]) -> None:
    for note in notes:
        _console(to_stderr=True).print(f"{heading}: {_printable(note)}", soft_wrap=True)


def _estimates(summary: Summary) -> Table:
    headings = ["Component", "Parameter", "Estimate"]
    if summary.bootstrap:
        headings += ["Std. error", "95% interval"]
    rows = [
        (title, estimate.name, estimate.value, estimate.se, estimate.interval)[: len(headings)]
        for c in summary.components
        for title, estimate in zip(
            chain([f"{c.number}. {c.family}", c.reflection], repeat("")), c.estimates, strict=False
        )
    ]
    return _table(headings, rows, n_text=2)


def _print_correlations(console: Console, component: Described, columns: Sequence[str]) -> None:
    if component.correlation is None:
        return
    title = f"Correlations of {component.number}. {component.family}"
    lower = [row[:i] for i, row in enumerate(component.correlation)]
    if len(columns) > _MOST_COLUMNS_IN_A_MATRIX:
        low, high = (wording.correlation(end(value for row in lower for value in row)) for end in (min, max))
        console.print(f"{title}: from {low} to {high}. --report and --output hold them all.")
        return
    errors, rows = component.correlation_spread.get("se"), []
    for i in range(1, len(columns)):
        rows.append([wording.shortened(columns[i], 14), *map(wording.correlation, lower[i])])
        if errors:
            rows.append(["", *(f"({wording.fixed(se, 3)})" for se in errors[i][:i])])
    console.print(title + (" (standard errors)" if errors else ""))
    console.print(_table(["", *(wording.shortened(name, 7) for name in columns[:-1])], rows))


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]], n_text: int = 1) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_header=bool(headings), collapse_padding=True, pad_edge=False)
    for place, heading in enumerate(headings or ["", ""]):
        table.add_column(_printable(heading), justify="left" if place < n_text else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(_printable, row))
    return table


def _console(to_stderr: bool, quiet: bool = False) -> Console:
    return Console(stderr=to_stderr, quiet=quiet, markup=False, emoji=False, highlight=False)


def _printable(text: str) -> str:
    """A column's name must not be able to send the terminal a command."""
    return "".join(letter if letter.isprintable() else " " for letter in text)
