"""Finds the tables to join in files, in a zip archive's files and in a workbook's sheets."""

import re
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from typing import BinaryIO, cast

from app.tables.formats.detection import binary_format, damage_reported, read_unpacked
from app.tables.formats.workbook import all_sheets, read_sheet
from app.tables.input.context import Context, quoted
from app.tables.input.options import NoTable
from app.tables.input.packing import extracted, holding, member_names, opened_archive, unpacked
from app.tables.layout.sections import check_table_number
from app.tables.reshape.joining import LeastSize, Part
from app.tables.reshape.pivot import pivoted, with_values_only
from app.tables.reshape.side_by_side import aligned_by_date
from app.tables.values.names import clean_name
from models.copula.data.source.date_parts import dates_of
from models.copula.data.source.table import Table
from models.copula.diagnostics import Code
from models.copula.errors import InputError

_PAPERWORK = re.compile(r"(^|/)(read.?me|licen[cs]e|metadat)[^/]*$", re.IGNORECASE)
_EXTENSIONS = re.compile(
    r"(\.(csv|tsv|txt|dat|rdb|xls[xmb]?|ods|parquet|npy|jsonl?|gz|zip))+$", re.IGNORECASE
)


def short_names(paths: Sequence[str]) -> list[str]:
    """Without the extension, and without the folder unless it tells two files apart."""
    stems = [_EXTENSIONS.sub("", clean_name(path).replace("\\", "/")) for path in paths]
    counts = Counter(stem.rpartition("/")[2] for stem in stems)
    names = [name if counts[name := stem.rpartition("/")[2]] == 1 else stem for stem in stems]
    return [name or f"file {number}" for number, name in enumerate(names, 1)]


class Gathering:
    """The tables of one reading. Each is read on its own, with the same options."""

    def __init__(self, context: Context) -> None:
        self.parts: list[Part] = []
        self._context = context
        self._undated: list[Part] = []
        self._size = LeastSize(context.limits)

    def add_file(self, file: BinaryIO, source: str = "", name: str = "") -> None:
        """Adds the file's tables to `parts`. `source` and `name` are empty for a file that comes alone."""
        with ExitStack() as stack:
            with _blamed(source), damage_reported():
                archive = opened_archive(file, self._context)
                is_single = archive is None or len(member_names(archive)) < 2
                plain = stack.enter_context(unpacked(file, self._context)) if is_single else file
            if archive is None or is_single:
                self._add_unpacked(plain, source, name, is_optional=False)
            else:
                self._add_members(archive, name)

    def _add_members(self, archive: zipfile.ZipFile, prefix: str) -> None:
        paths = member_names(archive)
        self._context.limits.check_shape(1, len(paths))
        with self._among_others(holding(paths)):
            for path, name in zip(paths, short_names(paths), strict=True):
                source, size = f"file {quoted(path)}", archive.getinfo(path).compress_size
                if _PAPERWORK.search(path):
                    self._context.report(
                        Code.LEFT_OUT,
                        f"Left out {source}, which describes the data.",
                        kind="description",
                        source=source,
                    )
                    continue
                with ExitStack() as stack:
                    with _blamed(source), damage_reported():
                        packed = cast(BinaryIO, archive.open(path))
                        plain = stack.enter_context(extracted(packed, partial(int, size), self._context))
                    self._add_unpacked(plain, source, f"{prefix} {name}".strip(), is_optional=True)

    def _add_unpacked(self, file: BinaryIO, source: str, name: str, is_optional: bool) -> None:
        options = self._context.options
        if options.sheet != "all" or binary_format(file, options) != "workbook":
            return self._add(partial(read_unpacked, file), source, name, is_optional)
        with damage_reported(), self._among_others(f"Read every sheet of {source or 'the workbook'}."):
            for sheet in all_sheets(file, self._context):
                inside = f"sheet {quoted(sheet.name)}" + (f" of {source}" if source else "")
                self._add(partial(read_sheet, sheet), inside, f"{name} {sheet.name}".strip(), True)

    @contextmanager
    def _among_others(self, holds: str) -> Iterator[None]:
        """Tables without dates are left out of an archive or a workbook, unless one is all there is."""
        n_parts, outer, self._undated = len(self.parts), self._undated, []
        yield
        undated, self._undated = self._undated, outer
        if len(self.parts) > n_parts:
            for part in undated:
                self._context.report(
                    Code.TABLE_NOT_READ,
                    f"Left out {part.source}, which has no dates to join by. "
                    "Read it on its own, or name its dates with the option date_columns.",
                    source=part.source,
                )
        elif len(undated) == 1 and not self._context.options.pivot:
            self.parts += undated
        else:
            raise InputError(
                f"{holds} None has dates and numbers, so they cannot be joined. Send one of them, "
                "name the dates with the option date_columns, or set transpose if they run across."
            )

    def _add(self, read: Callable[[Context], Table], source: str, name: str, is_optional: bool) -> None:
        shared = self._context
        context = replace(shared, warnings=[], is_one_of_several=bool(source))
        with _blamed(source):
            try:
                table = read(context)
            except NoTable:
                if not is_optional:
                    raise
                message = f"Left out {source}, which holds no table of numbers."
                return shared.report(Code.LEFT_OUT, message, kind="no_table", source=source)
            shared.name = context.name
            by = context.options.by
            is_keyed = by in table.by_name if by else dates_of(table)[0] is not None
            is_undated = is_optional and (table.n_rows < 2 or not is_keyed)
            table = table if is_undated else shaped(table, context)
        part = Part(source, name, replace(table, warnings=tuple(context.warnings)))
        if is_undated:
            # Only a lone one is ever used, so the others need not stay in memory.
            self._undated.append(replace(part, table=Table(())) if self._undated else part)
            return
        self.parts.append(part)
        if source:
            self._size.add(table)


def shaped(table: Table, context: Context) -> Table:
    """The table after the options pivot, side_by_side and values have been applied."""
    options = context.options
    check_table_number(context)
    if options.pivot:
        if options.side_by_side:
            raise InputError("pivot is for series one below the other, not side_by_side. Give only one.")
        return pivoted(table, context)
    if not options.by and options.repeats != "sum":
        table = aligned_by_date(table, context)
    elif options.side_by_side:
        raise InputError(
            "side_by_side joins series by their dates, so it takes no by or repeats. Give only one."
        )
    if options.values and not context.is_one_of_several and options.repeats != "sum":
        raise InputError(
            "values names the column that pivot spreads, or that a join takes from each table. "
            "Set pivot too, or leave values out."
        )
    return with_values_only(table, context) if options.values else table


@contextmanager
def _blamed(source: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if not source:
            raise
        raise error.reworded(f"In {source}: {error}") from None
