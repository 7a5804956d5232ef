"""Compressed files, unpacked to disk within the limits."""

import errno
import gzip
import io
import re
import tempfile
import traceback
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import BinaryIO, cast

from app.tables.input.context import Context, listed, quoted
from models.copula.errors import InputError

GZIP, ZIP = b"\x1f\x8b", b"PK\x03\x04"
_HIDDEN = re.compile(r"/$|^__MACOSX|(^|/)(\.|~\$|Thumbs\.db$)(?!\.?/)")
_WORKBOOK_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "content.xml"}


def lacks_room(error: BaseException) -> bool:
    """Whether the error comes from a full disk."""
    if isinstance(error, FileNotFoundError):
        # On a disk that is full from the start, tempfile finds no usable folder at all.
        frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
        return error.filename is None and bool(frames) and frames[-1].f_globals is vars(tempfile)
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)


def size_of(file: BinaryIO) -> int:
    """The size in bytes. It leaves the file at its start."""
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    return size


def first_bytes(file: BinaryIO) -> bytes:
    """The first eight, which tell the format. It leaves the file at its start."""
    file.seek(0)
    head = file.read(8)
    file.seek(0)
    return head


@contextmanager
def unpacked(file: BinaryIO, context: Context) -> Iterator[BinaryIO]:
    """What a gzip file or a zip of one file holds; any other file as it is."""
    if first_bytes(file).startswith(GZIP):
        packed = cast(BinaryIO, gzip.GzipFile(fileobj=file, mode="rb"))
    elif (archive := opened_archive(file, context)) is None:
        yield file
        return
    elif len(names := member_names(archive)) == 1:
        packed = cast(BinaryIO, archive.open(names[0]))
    else:
        raise InputError(f"{holding(names)} Send one of them.")
    with extracted(packed, file.tell, context) as plain:
        yield plain


@contextmanager
def extracted(packed: BinaryIO, packed_bytes: Callable[[], int], context: Context) -> Iterator[BinaryIO]:
    """A seekable copy of a decompressing stream. `packed_bytes` tells how much input it has used so far."""
    with packed, tempfile.SpooledTemporaryFile(2**20) as spooled:
        while block := packed.read(2**20):
            context.limits.check_unpacked(spooled.tell() + len(block), packed_bytes())
            spooled.write(block)
        plain = cast(BinaryIO, spooled)
        if first_bytes(plain).startswith(GZIP) or opened_archive(plain, context, packed_bytes()):
            raise InputError("The file is compressed twice. Unpack it once.")
        yield plain


def opened_archive(file: BinaryIO, context: Context, packed_bytes: int = 0) -> zipfile.ZipFile | None:
    """None for a file that is no zip archive, or is a workbook. The size of either is checked."""
    if not first_bytes(file).startswith(ZIP):
        return None
    size = packed_bytes or size_of(file)
    archive = zipfile.ZipFile(file)
    context.limits.check_unpacked(sum(member.file_size for member in archive.infolist()), size)
    return None if _WORKBOOK_PARTS.intersection(archive.namelist()) else archive


def member_names(archive: zipfile.ZipFile) -> list[str]:
    """The paths of the archive's files, without folders and the hidden files that systems add."""
    return [name for name in archive.namelist() if not _HIDDEN.search(name)]


def holding(names: list[str]) -> str:
    """The sentence that lists an archive's files in an error."""
    return f"The zip archive holds {len(names)} files: {listed([quoted(name) for name in names])}."
