"""Tells the format of a file from its content, and reads it."""

import io
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from app.tables.binary import read_npy, read_parquet
from app.tables.context import Context, quoted
from app.tables.delimited import read_delimited
from app.tables.encoding import find_encoding, opened_as_text
from app.tables.json_tables import from_rows, read_json
from app.tables.options import Format, ReadLimits, ReadOptions
from app.tables.packing import GZIP, ZIP, first_bytes, size_of, unpacked
from app.tables.workbook import read_workbook
from models.copula.data.table import Table
from models.copula.errors import InputError

MAX_WARNINGS = 100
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
# A bracket alone is not enough: a header may be [mm],[kg].
_JSON = re.compile(r'\s*(?:(?:```|//).*\n\s*)?(\{\s*["}]|\[\s*([\[{\]"]|null|[-+.\deE]+\s*[,\]]))')
_MARKUP = re.compile(r"\s*(<!doctype|<html|<\?xml|%PDF)", re.IGNORECASE)
_NO_OPTIONS, _USUAL_LIMITS = ReadOptions(), ReadLimits()


@dataclass(frozen=True)
class Reading:
    """A table, what was skipped or guessed on the way, and the name that the file gives itself."""

    table: Table
    warnings: list[str]
    name: str | None = None


def read_table(
    source: bytes | Path | BinaryIO, options: ReadOptions = _NO_OPTIONS, limits: ReadLimits = _USUAL_LIMITS
) -> Reading:
    """Raises InputError for a file that cannot be read, or can be read in more than one way."""
    context = Context(options, limits)
    with ExitStack() as stack:
        if isinstance(source, Path):
            source = stack.enter_context(source.open("rb"))
            # A pipe cannot be read twice.
            source = source if source.seekable() else source.read()
        packed = io.BytesIO(source) if isinstance(source, bytes) else source
        with _damage_reported():
            file = stack.enter_context(unpacked(packed, context))
        if not size_of(file):
            raise InputError("The file is empty. Send a table with column names and rows of numbers.")
        head = first_bytes(file)
        format = options.format or next((f for mark, f in _SIGNATURES.items() if head.startswith(mark)), None)
        if format not in _BINARY_READERS:
            return _reading(_read_text(file, context), context)
        with _damage_reported():
            return _reading(_BINARY_READERS[format](file, context), context)


def is_plain(file: BinaryIO, options: ReadOptions) -> bool:
    """Whether the file is text as it stands, which meets no decompressor and no native decoder."""
    return options.format not in _BINARY_READERS and not first_bytes(file).startswith((GZIP, *_SIGNATURES))


def table_from_rows(
    columns: Sequence[str], rows: Sequence[Sequence[Any]], limits: ReadLimits = _USUAL_LIMITS
) -> Reading:
    """From JSON values: numbers, text and None."""
    context = Context(_NO_OPTIONS, limits)
    return _reading(from_rows(columns, rows, context), context)


def _read_text(file: BinaryIO, context: Context) -> Table:
    encoding = find_encoding(file, context)
    with opened_as_text(file, encoding) as text:
        head = text.read(4096)
    format = context.options.format or ("json" if _JSON.match(head) else None)
    if format is None and _MARKUP.match(head):
        raise InputError(
            f"The file is a web page or a document, not a table: it starts {quoted(head.strip())}. "
            "Download the data again, as CSV or a workbook."
        )
    with opened_as_text(file, encoding) as text:
        return read_json(text, context) if format in ("json", "jsonl") else read_delimited(text, context)


@contextmanager
def _damage_reported() -> Iterator[None]:
    """The libraries that unpack and decode files raise a dozen kinds of error for a damaged one."""
    try:
        yield
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in the workbook library is no Exception.
        raise InputError(
            f"The file is damaged, cut short or protected by a password ({quoted(str(error))}). "
            "Save it again, or send it as CSV."
        ) from error


def _reading(table: Table, context: Context) -> Reading:
    warnings = context.warnings[:MAX_WARNINGS]
    if len(context.warnings) > MAX_WARNINGS:
        warnings.append(f"{len(context.warnings) - MAX_WARNINGS:,} more warnings are not shown.")
    return Reading(table, warnings, context.name)
