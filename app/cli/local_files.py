"""The files that a command reads and writes."""

import os
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from app.cli.fit_flags import read_options
from app.tables import Reading, read_files
from models.copula.arrays import Json
from models.copula.errors import InputError

STANDARD_STREAM = Path("-")


def check_outputs(files: Sequence[str], outputs: Iterable[Path | None]) -> None:
    """Before the work, so that a slip does not waste it."""
    taken = [Path(file).resolve() for file in files]
    if len(set(taken)) < len(taken):
        raise InputError("A file is given twice; name each once.")
    for path in (path for path in outputs if path and path != STANDARD_STREAM):
        if path.resolve() in taken:
            raise InputError(f"{str(path)!r} is the data, or another output; choose another name.")
        is_writable = os.access(path if path.exists() else path.parent, os.W_OK)
        if path.is_dir() or not path.parent.is_dir() or not is_writable:
            raise InputError(f"Cannot write {str(path)!r}; name a file in a folder that you can write to.")
        taken.append(path.resolve())


def names_of(files: Sequence[str]) -> list[str]:
    """The paths as valid text. Standard input has none."""
    return [
        "" if Path(file) == STANDARD_STREAM else os.fsencode(Path(file)).decode(errors="replace")
        for file in files
    ]


def read(files: Sequence[str], flags: Json) -> Reading:
    """The files as one table, under the flags for reading."""
    contents = (sys.stdin.buffer.read() if path == STANDARD_STREAM else path for path in map(Path, files))
    return read_files(names_of(files), contents, read_options(flags))
