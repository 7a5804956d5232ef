"""Spreadsheets: xlsx, and also xlsb, xls and ods."""

import re
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import BinaryIO

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from app.tables.input.context import Context, listed, quoted
from app.tables.input.options import NoTable, ReadLimits
from app.tables.layout.extraction import table_from_grid
from app.tables.layout.grid import Block, Grid
from app.tables.values.cells import spelled
from models.copula.data.source.table import Table
from models.copula.diagnostics import Code
from models.copula.errors import InputError, unknown_name

_FILLED_CELL = re.compile(rb"""[<:]c\s[^<>]{0,200}?\br=["']([A-Z]{1,4})(\d{1,10})["'][^<>]{0,200}(?<!/)>""")
_BLOCK_CELLS = 100_000


def read_workbook(file: BinaryIO, context: Context) -> Table:
    """The table in the sheet that the options name, or else in the first visible sheet that has one."""
    return read_sheet(_choose_sheet(_opened(file, context), context), context)


def all_sheets(file: BinaryIO, context: Context) -> Iterator[CalamineSheet]:
    """The visible sheets, loaded one at a time; or only the sheet that is itself called all."""
    workbook = _opened(file, context)
    names = ["all"] if "all" in workbook.sheet_names else _sheet_names(workbook)[1]
    context.limits.check_shape(1, len(names))
    return map(workbook.get_sheet_by_name, names)


def read_sheet(sheet: CalamineSheet, context: Context) -> Table:
    """The table among the sheet's titles and notes. Raises NoTable if there is none."""
    if sheet.end is None:
        raise NoTable(f"The sheet {quoted(sheet.name)} is empty. Choose another with the option sheet.")
    context.check_shape(sheet.end[0] + 1, sheet.width)
    return table_from_grid(Grid.from_blocks(_blocks(sheet), context.limits), context)


def _opened(file: BinaryIO, context: Context) -> CalamineWorkbook:
    if zipfile.is_zipfile(file):
        _check_extents(zipfile.ZipFile(file), context.limits)
    file.seek(0)
    return CalamineWorkbook.from_filelike(file)


def _check_extents(archive: zipfile.ZipFile, limits: ReadLimits) -> None:
    """A sheet is loaded as a full rectangle, so one value in a far corner would cost gigabytes."""
    for name in archive.namelist():
        if "worksheets/" not in name.lower() or not name.lower().endswith(".xml"):
            continue
        with archive.open(name) as sheet:
            n_rows, n_columns, overlap = 0, 0, b""
            while block := sheet.read(2**20):
                if found := _FILLED_CELL.findall(overlap + block):
                    letters, digits = map(set, zip(*found, strict=True))
                    n_rows = max(n_rows, *map(int, digits))
                    n_columns = max(n_columns, *map(_column_number, letters))
                    limits.check_cells(n_rows * n_columns)
                overlap = block[-500:]


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))


def _sheet_names(workbook: CalamineWorkbook) -> tuple[list[str], list[str]]:
    """Those of all sheets of cells, and of the visible ones."""
    sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    if not names:
        raise InputError("The workbook has no sheet of cells. Send one that holds the table.")
    return names, [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible] or names


def _choose_sheet(workbook: CalamineWorkbook, context: Context) -> CalamineSheet:
    """By default the first visible sheet with a table of numbers, which passes over covers and notes."""
    names, visible = _sheet_names(workbook)
    if given := context.options.sheet:
        by_position = {str(position): name for position, name in enumerate(names, 1)}
        if given not in names and given not in by_position:
            raise unknown_name("sheet", given, names)
        return workbook.get_sheet_by_name(given if given in names else by_position[given])
    loaded = map(workbook.get_sheet_by_name, visible)
    chosen = next(filter(_has_table, loaded), None) or workbook.get_sheet_by_name(visible[0])
    if len(names) > 1:
        others = listed([quoted(name) for name in names if name != chosen.name])
        said = f"Read the sheet {quoted(chosen.name)} and not {others}. The option sheet changes that"
        if _any_has_table(workbook, visible[visible.index(chosen.name) + 1 :]):
            message = f"{said}; sheet=all joins them by date, if they have dates."
            context.report(Code.TABLE_NOT_READ, message, sheet=chosen.name)
        else:
            context.report(Code.TABLE_CHOSEN, f"{said}.", sheet=chosen.name)
    return chosen


def _any_has_table(workbook: CalamineWorkbook, names: list[str]) -> bool:
    try:
        return any(_has_table(workbook.get_sheet_by_name(name)) for name in names)
    except CalamineError:
        # A damaged sheet may hold one, and is no reason to refuse the sheet that was chosen.
        return True


def _has_table(sheet: CalamineSheet) -> bool:
    if sheet.start is None:
        return False
    rows = islice(sheet.iter_rows(), sheet.start[0], sheet.start[0] + 200)
    return sum(sum(spelled(cell).lstrip("-")[:1].isdigit() for cell in row) > 1 for row in rows) > 1


def _blocks(sheet: CalamineSheet) -> Iterator[Block]:
    rows, line = sheet.iter_rows(), 1
    while block := [list(map(spelled, row)) for row in islice(rows, _BLOCK_CELLS // sheet.width + 1)]:
        yield Block.from_rows(block, range(line, line + len(block)))
        line += len(block)
