"""An engine for SQLite that several processes can share."""

import sqlite3
import time
from contextlib import suppress
from pathlib import Path

import sqlalchemy as sa

from models.store.errors import UnusableDatabase
from models.store.space import Space

# Writers take turns, and storing the largest dataset is one turn.
_LONGEST_TURN_SECONDS = 20.0

NOW = "((julianday('now') - 2440587.5) * 86400.0)"


def create_engine(url: sa.URL, timeout: float) -> sa.Engine:
    if not url.database or url.database == ":memory:":
        raise UnusableDatabase("Workers cannot share a SQLite database in memory. Give it a file.")
    path = Path(url.database)
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    # Only a new file is opened: closing one that is in use would drop this process's locks on it.
    with suppress(FileExistsError):
        path.touch(mode=0o600, exist_ok=False)
    engine = sa.create_engine(
        url,
        pool_size=16,
        max_overflow=-1,
        hide_parameters=True,
        connect_args={"timeout": max(timeout, _LONGEST_TURN_SECONDS), "isolation_level": None},
    )
    sa.event.listen(engine, "connect", lambda connection, _: _configure(connection, Space(path)))
    return engine


def make_private(path: Path) -> None:
    """Close the files to others if every user may read them. Rights given to a group alone are meant."""
    for suffix in ("", "-wal", "-shm"):
        file = path.with_name(path.name + suffix)
        with suppress(OSError):
            if (mode := file.stat().st_mode) & 0o007:
                file.chmod(mode & 0o700)


def lacks_room(error: BaseException | None) -> bool:
    """A quota, a limit on file size and a full disk under the log's index all come as I/O errors."""
    codes = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_WRITE, sqlite3.SQLITE_IOERR_SHMSIZE)
    return getattr(error, "sqlite_errorcode", None) in codes


def _configure(connection: sqlite3.Connection, space: Space) -> None:
    deadline = time.monotonic() + _LONGEST_TURN_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            # The first read makes the log's index, which takes room.
            connection.execute("PRAGMA schema_version").fetchall()
            break
        except sqlite3.OperationalError as error:
            if lacks_room(error) and space.release_reserve():
                continue
            # The switch to WAL does not wait for its lock, and a new file may have several openers.
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.02)
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA foreign_keys = ON")
    # Some builds overwrite what is deleted, which takes as much room in the log as it frees.
    connection.execute("PRAGMA secure_delete = FAST")
    # The reserve must cover what the log has yet to copy, should another program fill the disk.
    connection.execute("PRAGMA wal_autocheckpoint = 128")
    connection.execute(f"PRAGMA journal_size_limit = {2**20}")
