"""The disk under a SQLite database: room to finish every commit, and room to delete.

A commit goes to the log and is copied into the database later, so it needs its size twice. A deletion
needs room in the log too, which a file beside the database holds in reserve.
"""

import os
import shutil
import sqlite3
from contextlib import suppress
from pathlib import Path

from models.store.errors import DiskFull

_MARGIN_BYTES = 256 * 1024
_LEAST_RESERVE, _MOST_RESERVE = 2**20, 64 * 2**20
_MOST_BYTES_MOVED = 32 * 2**20
_INCREMENTAL = 2


class Space:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._reserve = path.with_name(f"{path.name}-reserve")

    def require(self, connection: sqlite3.Connection) -> None:
        """Before a commit: raise unless it can be copied into the database with the reserve in place."""
        size = _bytes(connection, "page_count")
        # Deleting logs about a 400th of what it deletes.
        reserve = min(_LEAST_RESERVE * (1 + size // (128 * 2**20)), _MOST_RESERVE)
        lacking = max(0, reserve - _size(self._reserve))
        growth = max(0, size - _size(self._path))
        if self._free() < growth + lacking + _MARGIN_BYTES:
            raise DiskFull("its disk is full")
        if 0 <= _largest_file() < size:
            raise DiskFull("it has reached the process's limit on the size of a file")
        if lacking:
            try:
                with open(
                    os.open(self._reserve, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600), "ab"
                ) as file:
                    # Zeros would take no room on a file system that compresses.
                    file.write(os.urandom(lacking))
            except OSError as error:
                raise DiskFull(f"its reserve cannot be kept: {error.strerror}") from error

    def release_reserve(self) -> bool:
        """Says whether there was one."""
        with suppress(OSError):
            self._reserve.unlink()
            return True
        return False

    def shrink(self, connection: sqlite3.Connection) -> bool:
        """In a transaction: drop as many unused pages as the log has room for, and say if any are left."""
        n_bytes = min(max(self._free() // 4, _MARGIN_BYTES // 4), _MOST_BYTES_MOVED)
        for _ in range(min(_bytes(connection, "freelist_count"), n_bytes) // _read(connection, "page_size")):
            # Whatever number it is given, Python runs this only as far as its first page.
            connection.execute("PRAGMA incremental_vacuum(1)").close()
        return has_unused_pages(connection)

    def make_shrinkable(self, connection: sqlite3.Connection) -> None:
        """A file has to be rewritten for that, once. It is left for later without room for a copy."""
        in_use = _bytes(connection, "page_count") - _bytes(connection, "freelist_count")
        if _read(connection, "auto_vacuum") != _INCREMENTAL and self._free() > 1.05 * in_use:
            connection.execute("PRAGMA auto_vacuum = INCREMENTAL")
            connection.execute("VACUUM")

    def _free(self) -> int:
        return shutil.disk_usage(self._path).free


def has_unused_pages(connection: sqlite3.Connection) -> bool:
    """Of the kind that `shrink` can drop."""
    return _read(connection, "auto_vacuum") == _INCREMENTAL and _read(connection, "freelist_count") > 0


def empty_log(connection: sqlite3.Connection) -> None:
    """Give back the log's room, unless a long reader such as a backup still needs it."""
    patience = _read(connection, "busy_timeout")
    connection.execute("PRAGMA busy_timeout = 250")
    with suppress(sqlite3.OperationalError):
        connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()
    connection.execute(f"PRAGMA busy_timeout = {patience}")


def _largest_file() -> int:
    """The process's limit in bytes, or -1 if there is none."""
    try:
        import resource
    except ImportError:  # Windows
        return -1
    return resource.getrlimit(resource.RLIMIT_FSIZE)[0]


def _read(connection: sqlite3.Connection, pragma: str) -> int:
    return int(connection.execute(f"PRAGMA {pragma}").fetchall()[0][0])


def _bytes(connection: sqlite3.Connection, count_of_pages: str) -> int:
    return _read(connection, count_of_pages) * _read(connection, "page_size")


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except FileNotFoundError:
        return 0
