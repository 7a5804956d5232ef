"""Compressed files, unpacked to disk within the limits."""

import gzip
import io
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO, cast

from app.tables.context import Context, listed, quoted
from models.copula.errors import InputError

GZIP, ZIP = b"\x1f\x8b", b"PK\x03\x04"
_WORKBOOK_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "content.xml"}


def size_of(file: BinaryIO) -> int:
    """Leaves the file at its start."""
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    return size


def first_bytes(file: BinaryIO) -> bytes:
    """Leaves the file at its start."""
    file.seek(0)
    head = file.read(8)
    file.seek(0)
    return head


@contextmanager
def unpacked(file: BinaryIO, context: Context) -> Iterator[BinaryIO]:
    """What a gzip file or a zip of one file holds; any other file as it is."""
    packed = (
        gzip.GzipFile(fileobj=file) if first_bytes(file).startswith(GZIP) else _only_member(file, context)
    )
    if packed is None:
        yield file
        return
    with packed, tempfile.SpooledTemporaryFile(2**20) as plain:
        while block := packed.read(2**20):
            context.limits.check_unpacked(plain.tell() + len(block), packed_bytes=file.tell())
            plain.write(block)
        inner = cast(BinaryIO, plain)
        if first_bytes(inner).startswith((GZIP, ZIP)):
            raise InputError(
                "The file is compressed twice (a workbook is compressed already). Unpack it once."
            )
        yield inner


def _only_member(file: BinaryIO, context: Context) -> BinaryIO | None:
    if not first_bytes(file).startswith(ZIP):
        return None
    size = size_of(file)
    archive = zipfile.ZipFile(file)
    context.limits.check_unpacked(sum(member.file_size for member in archive.infolist()), size)
    if _WORKBOOK_PARTS.intersection(archive.namelist()):
        return None
    names = [
        name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX")
    ]
    if len(names) != 1:
        raise InputError(
            f"The zip archive holds {len(names)} files: {listed([quoted(name) for name in names])}. "
            "Send one of them."
        )
    return cast(BinaryIO, archive.open(names[0]))
