"""An engine for SQLite that several processes can share."""

import sqlite3
import time
from pathlib import Path

import sqlalchemy as sa

from models.store.errors import UnusableDatabase

# Writers take turns, and storing the largest dataset is one turn.
_LONGEST_TURN_SECONDS = 20.0

NOW = "((julianday('now') - 2440587.5) * 86400.0)"


def create_engine(url: sa.URL, timeout: float) -> sa.Engine:
    if not url.database or url.database == ":memory:":
        raise UnusableDatabase("Workers cannot share a SQLite database in memory. Give it a file.")
    Path(url.database).parent.mkdir(parents=True, exist_ok=True)
    engine = sa.create_engine(
        url,
        pool_size=16,
        max_overflow=-1,
        hide_parameters=True,
        connect_args={"timeout": max(timeout, _LONGEST_TURN_SECONDS), "isolation_level": None},
    )
    sa.event.listen(engine, "connect", _configure)
    return engine


def _configure(connection: sqlite3.Connection, _record: object) -> None:
    deadline = time.monotonic() + _LONGEST_TURN_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            break
        except sqlite3.OperationalError as error:
            # The switch to WAL does not wait for its lock, and a new file may have several openers.
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.02)
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute(f"PRAGMA journal_size_limit = {64 * 2**20}")
