"""Reads one file or several into one table."""

import io
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

from app.tables.formats.detection import binary_format
from app.tables.formats.json_tables import from_rows
from app.tables.gathering import Gathering, shaped, short_names
from app.tables.input.context import Context, listed_columns, quoted
from app.tables.input.options import ReadLimits, ReadOptions, Repeats
from app.tables.input.packing import GZIP, ZIP, first_bytes
from app.tables.reshape.joining import LeastSize, Part, join_by_date
from models.copula.data.source.gap_codes import gap_code_warnings
from models.copula.data.source.table import Table
from models.copula.diagnostics import Code, Diagnostic
from models.copula.errors import unknown_name

Source = bytes | Path | BinaryIO

MAX_WARNINGS = 100
# Found in the finished table, so a join does not pass on those of its parts.
_SAID_AFRESH = (Code.GAP_CODE, Code.NEWEST_FIRST)
_NO_OPTIONS, _USUAL_LIMITS = ReadOptions(), ReadLimits()


@dataclass(frozen=True)
class Reading:
    """A table, what was skipped or guessed on the way, and the name that the file gives itself."""

    table: Table
    warnings: list[Diagnostic]
    name: str | None = None


def read_table(
    source: Source, options: ReadOptions = _NO_OPTIONS, limits: ReadLimits = _USUAL_LIMITS
) -> Reading:
    """Raises InputError for a file that cannot be read, or can be read in more than one way."""
    return read_files([""], [source], options, limits)


def read_files(
    names: Sequence[str],
    sources: Iterable[Source],
    options: ReadOptions = _NO_OPTIONS,
    limits: ReadLimits = _USUAL_LIMITS,
) -> Reading:
    """As `read_table`, and several files are joined by date. `names` are their paths or file names."""
    context = Context(options, limits)
    gathering = Gathering(context)
    for path, name, source in zip(names, short_names(names), sources, strict=True):
        with _opened(source) as file:
            gathering.add_file(file, *((f"file {quoted(path or name)}", name) if len(names) > 1 else ()))
    for name in (*options.text_columns, *options.date_columns, *options.number_columns):
        if name not in context.seen_names:
            raise unknown_name("column", name, context.seen_names)
    first, *others = gathering.parts
    if others or (not options.pivot and (options.by or options.repeats == "sum")):
        context.name = None if others else context.name
        return _reading(join_by_date(gathering.parts, context, name_alone=True), context)
    context.warnings += first.table.warnings
    return _reading(first.table, context)


def join_tables(
    named: Iterable[tuple[str, Table]],
    limits: ReadLimits = _USUAL_LIMITS,
    by: str | None = None,
    repeats: Repeats | None = None,
) -> Reading:
    """Joins datasets by date, or `by` a column. A name that clashes gets its dataset's name in front."""
    context = Context(ReadOptions(by=by, repeats=repeats), limits)
    parts, size = [], LeastSize(limits)
    for name, table in named:
        size.add(table)
        warnings = tuple(each for each in map(Diagnostic.of, table.warnings) if each.code not in _SAID_AFRESH)
        parts.append(Part(f"dataset {quoted(name)}", name, replace(table, warnings=warnings)))
    return _reading(join_by_date(parts, context), context)


def is_plain(file: BinaryIO, options: ReadOptions) -> bool:
    """Whether the file is text as it stands, which meets no decompressor and no native decoder."""
    return not binary_format(file, options) and not first_bytes(file).startswith((GZIP, ZIP))


def table_from_rows(
    columns: Sequence[str], rows: Sequence[Sequence[Any]], limits: ReadLimits = _USUAL_LIMITS
) -> Reading:
    """A table from rows of JSON values (numbers, text and None), with one value for each column."""
    context = Context(_NO_OPTIONS, limits)
    return _reading(shaped(from_rows(columns, rows, context), context), context)


@contextmanager
def _opened(source: Source) -> Iterator[BinaryIO]:
    if not isinstance(source, Path):
        yield io.BytesIO(source) if isinstance(source, bytes) else source
        return
    with source.open("rb") as file:
        # A pipe cannot be read twice.
        yield file if file.seekable() else io.BytesIO(file.read())


def _order_warnings(table: Table) -> Iterator[Diagnostic]:
    for column in [column for column in table.columns if column.type == "date"][:1]:
        dates = column.values[~column.gaps]
        if len(dates) > 1 and dates[0] > dates[-1] and (dates[1:] <= dates[:-1]).all():
            message = (
                f"The rows are newest first. Fits put them in the order of column {quoted(column.name)}."
            )
            yield Diagnostic(Code.NEWEST_FIRST, message, [column.name])


def _reading(table: Table, context: Context) -> Reading:
    gap_codes = gap_code_warnings(table.columns, context.options.missing)
    warnings = [*_cut_short(context.warnings), *gap_codes, *_order_warnings(table)]
    return Reading(replace(table, warnings=tuple(warnings)), warnings, context.name)


def _cut_short(diagnostics: list[Diagnostic]) -> list[Diagnostic]:
    """MAX_WARNINGS of them in their order, with notes the first to go, and one for each code of the rest."""
    ranked = sorted(range(len(diagnostics)), key=lambda k: diagnostics[k].severity == "note")
    hidden: dict[str, list[Diagnostic]] = {}
    for k in ranked[MAX_WARNINGS:]:
        hidden.setdefault(diagnostics[k].code, []).append(diagnostics[k])
    return [*(diagnostics[k] for k in sorted(ranked[:MAX_WARNINGS])), *map(_in_place_of, hidden.values())]


def _in_place_of(hidden: list[Diagnostic]) -> Diagnostic:
    """It keeps their code and all their columns, so that a fit of one of those still tells of it."""
    first = hidden[0]
    columns = list(dict.fromkeys(name for each in hidden for name in each.columns))
    about = f", and are about {listed_columns(columns)}" if columns else ""
    message = f"{len(hidden):,} more {first.severity}s are not shown. They have the code {first.code}{about}."
    return first.replaced(message=message, columns=columns, facts={"n_not_shown": len(hidden)})
