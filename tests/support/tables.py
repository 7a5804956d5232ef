"""Short ways to read a table and look at it."""

import io
import zipfile

import numpy as np
import openpyxl

from app.tables import ReadOptions, read_table


def read(content, **options):
    return read_table(content.encode() if isinstance(content, str) else content, ReadOptions(**options))


def contents(reading):
    """Each column's values by name: dates as ISO text, and gaps as None."""
    return {column.name: _plain(column) for column in reading.table.columns}


def _plain(column):
    values = column.values
    if column.type == "date":
        values = np.char.replace(np.datetime_as_string(values), "T00:00:00", "")
    return [None if gap else value for gap, value in zip(column.gaps, values.tolist(), strict=True)]


def warned(reading, *phrases):
    return any(all(phrase in warning for phrase in phrases) for warning in reading.warnings)


def workbook(**sheets):
    """An xlsx file. Each sheet is a list of rows, or a dict of values by cell."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            if isinstance(rows, dict):
                sheet[row] = rows[row]
            else:
                sheet.append(row)
    return saved(book.save)


def saved(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def zipped(**members):
    def write(file):
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=6) as archive:
            for name, content in members.items():
                archive.writestr(name, content)

    return saved(write)
