"""Tells the format of a file from its content, and reads its table."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import BinaryIO

from app.tables.formats.binary import read_npy, read_parquet
from app.tables.formats.delimited import read_delimited
from app.tables.formats.json_tables import read_json
from app.tables.formats.workbook import read_workbook
from app.tables.input.context import Context, quoted
from app.tables.input.encoding import find_encoding, opened_as_text
from app.tables.input.options import Format, NoTable, ReadOptions
from app.tables.input.packing import ZIP, first_bytes, lacks_room, size_of
from models.copula.data.source.table import Table
from models.copula.errors import InputError

_SIGNATURES: dict[bytes, Format] = {
    ZIP: "workbook",
    b"\xd0\xcf\x11\xe0": "workbook",
    b"PAR1\x15": "parquet",
    b"\x93NUMPY": "npy",
}
_BINARY_READERS: dict[Format | None, Callable[[BinaryIO, Context], Table]] = {
    "workbook": read_workbook,
    "parquet": read_parquet,
    "npy": read_npy,
}
# How the files of statistics packages start, and what to do with them.
_FOREIGN = {
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00": (
        "a Stata file. In Stata, save it as CSV with export delimited"
    ),
    rb"\x00{12}\xc2\xea\x81[\x60\x63]|HEADER RECORD\*{7}LIB|\*\*COMPRESSED\*\*": (
        "a SAS file. In SAS, save it as CSV with PROC EXPORT"
    ),
    rb"\$FL[23]@\(#\)|\$FL[23].{0,12}SPSS|.{0,200}SPSS PORT FILE": (
        "an SPSS file. In SPSS, save it as CSV with File, Save As"
    ),
    rb"RD[ABX][23]\n|X\n\x00\x00\x00[\x02\x03]|A\n[23]\n\d{6}\n(131840|197888)\n": (
        "an R file (.rds or .RData). In R, save the data frame as CSV with write.csv"
    ),
    rb"BZh[1-9]1AY&SY|\xfd7zXZ\x00": (
        "compressed with bzip2 or xz, as an R file (.rds or .RData) may be. "
        "In R, save the data frame as CSV with write.csv; unpack any other file"
    ),
}
# A bracket alone is not enough: a header may be [mm],[kg].
_JSON = re.compile(r'\s*(?:(?:```|//).*\n\s*)?(\{\s*["}]|\[\s*([\[{\]"]|null|[-+.\deE]+\s*[,\]]))')
_MARKUP = re.compile(r"\s*(<!doctype|<html|<\?xml|%PDF)", re.IGNORECASE)


def binary_format(file: BinaryIO, options: ReadOptions) -> Format | None:
    """The format by the option or the file's first bytes, or None for text."""
    head = first_bytes(file)
    format = options.format or next((f for mark, f in _SIGNATURES.items() if head.startswith(mark)), None)
    return format if format in _BINARY_READERS else None


def read_unpacked(file: BinaryIO, context: Context) -> Table:
    """The table in one file of any format, once it is no longer compressed."""
    if not size_of(file):
        raise NoTable("The file is empty. Send a table with column names and rows of numbers.")
    head = file.read(512)
    for pattern, advice in _FOREIGN.items():
        if re.match(pattern, head, re.DOTALL):
            raise InputError(f"The file is {advice}, and send that.")
    if format := binary_format(file, context.options):
        with damage_reported():
            return _BINARY_READERS[format](file, context)
    return _read_text(file, context)


def _read_text(file: BinaryIO, context: Context) -> Table:
    encoding = find_encoding(file, context)
    with opened_as_text(file, encoding) as text:
        head = text.read(4096)
    format = context.options.format or ("json" if _JSON.match(head) else None)
    if format is None and _MARKUP.match(head):
        raise NoTable(
            f"The file is a web page or a document, not a table: it starts {quoted(head.strip())}. "
            "Download the data again, as CSV or a workbook."
        )
    with opened_as_text(file, encoding) as text:
        return read_json(text, context) if format in ("json", "jsonl") else read_delimited(text, context)


@contextmanager
def damage_reported() -> Iterator[None]:
    """The libraries that unpack and decode files raise a dozen kinds of error for a damaged one."""
    try:
        yield
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in the workbook library is no Exception.
        if lacks_room(error):
            raise
        raise InputError(
            f"The file is damaged, cut short or protected by a password ({quoted(str(error))}). "
            "Save it again, or send it as CSV."
        ) from error
