"""Connections and transactions that behave alike on SQLite and PostgreSQL."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import cast

import sqlalchemy as sa

from models.store import postgresql, sqlite, tables
from models.store.errors import DatabaseUnavailable, DiskFull, ReadOnlyDatabase, UnusableDatabase
from models.store.space import Space, empty_log, has_unused_pages

_PASSING = (sa.exc.OperationalError, sa.exc.InterfaceError, sa.exc.InternalError, sqlite3.OperationalError)


class Database:
    """The blocks below nest within a thread: an inner one joins the transaction of an outer one."""

    def __init__(self, url: str, timeout: float) -> None:
        parsed = _parse(url)
        self._is_sqlite = parsed.get_backend_name() == "sqlite"
        backend = sqlite if self._is_sqlite else postgresql
        self._engine: sa.Engine = backend.create_engine(parsed, timeout)
        self.file = Path(str(parsed.database)) if self._is_sqlite else None
        self._space = None if self.file is None else Space(self.file)
        self._begin = "BEGIN IMMEDIATE" if self._is_sqlite else postgresql.begin(timeout)
        self._thread = threading.local()
        self.now = sa.literal_column(backend.NOW, sa.Double)
        """The database's clock, so that machines need not agree on the time."""

    @contextmanager
    def statements(self) -> Iterator[sa.Connection]:
        """A connection on which each statement commits by itself."""
        if (joined := getattr(self._thread, "transaction", None)) is not None:
            yield joined
            return
        try:
            with self._engine.connect() as connection:
                yield connection
        except (sa.exc.DBAPIError, sqlite3.OperationalError) as error:
            if isinstance(error, _PASSING) or getattr(error, "connection_invalidated", False):
                raise _explained(getattr(error, "orig", error)) from error
            raise

    @contextmanager
    def write(self) -> Iterator[sa.Connection]:
        """A transaction."""
        with self._transaction(frees_room=False) as connection:
            yield connection

    @contextmanager
    def exclusive(self) -> Iterator[sa.Connection]:
        """A transaction that no other exclusive one overlaps, as every write is on SQLite.

        State changes last milliseconds, so one lock costs little, and it rules out deadlocks and
        races between finishing, cancelling and deleting.
        """
        with self.write() as connection:
            if not self._is_sqlite:
                connection.exec_driver_sql(postgresql.TAKE_LOCK)
            yield connection

    @contextmanager
    def freeing(self) -> Iterator[sa.Connection]:
        """An exclusive transaction that a full disk does not stop. Its space goes back to the disk."""
        is_inner = getattr(self._thread, "transaction", None) is not None
        try:
            with self._transaction(frees_room=True), self.exclusive() as connection:
                yield connection
            if not is_inner:
                self.give_space_back()
        finally:
            if self._space and not is_inner:
                # Any write puts the reserve back, before something else takes its room.
                with suppress(DatabaseUnavailable), self.write():
                    pass

    def give_space_back(self) -> None:
        """On SQLite, as far as that is possible now."""
        if self._space is None:
            return
        with suppress(DatabaseUnavailable), self.statements() as connection:
            empty_log(_driver(connection))
            try:
                self._space.make_shrinkable(_driver(connection))
            finally:
                empty_log(_driver(connection))
            is_left = has_unused_pages(_driver(connection))
            while is_left:
                with self._transaction(frees_room=True) as step:
                    is_left = self._space.shrink(_driver(step))
                empty_log(_driver(connection))

    def vacuum(self, table: sa.Table) -> None:
        """On PostgreSQL, do autovacuum's work now, or at the end of this thread's transaction."""
        if getattr(self._thread, "transaction", None) is not None:
            self._thread.to_vacuum.add(table)
        elif not self._is_sqlite:
            with suppress(DatabaseUnavailable), self.statements() as connection:
                connection.exec_driver_sql(f"VACUUM (SKIP_LOCKED) {table.name}")

    def try_writing(self) -> None:
        """Make a trivial write, which raises DatabaseUnavailable if the database takes none."""
        with self.write() as connection:
            connection.execute(tables.probe.update().values(written_at=self.now))

    def ping(self) -> None:
        """Make a trivial read, which raises if the database does not answer."""
        with self.statements() as connection:
            connection.exec_driver_sql("SELECT version_num FROM alembic_version").all()

    def close(self) -> None:
        """Close the pooled connections."""
        self._engine.dispose()

    @contextmanager
    def _transaction(self, frees_room: bool) -> Iterator[sa.Connection]:
        if (joined := getattr(self._thread, "transaction", None)) is not None:
            yield joined
            return
        try:
            with self.statements() as connection:
                # Both drivers are in autocommit, which spares a read two round trips. After an error,
                # closing the connection rolls back.
                connection.exec_driver_sql(self._begin)
                self._thread.transaction, self._thread.to_vacuum = connection, set()
                try:
                    if self._space and frees_room:
                        self._space.release_reserve()
                    yield connection
                    if self._space and not frees_room:
                        self._space.require(_driver(connection))
                    connection.exec_driver_sql("COMMIT")
                finally:
                    self._thread.transaction = None
        except DiskFull:
            # What was rolled back still fills the log.
            if self._space:
                with suppress(DatabaseUnavailable), self.statements() as connection:
                    empty_log(_driver(connection))
            raise
        for table in self._thread.to_vacuum:
            self.vacuum(table)


def _driver(connection: sa.Connection) -> sqlite3.Connection:
    return cast(sqlite3.Connection, connection.connection.driver_connection)


def _explained(error: BaseException) -> DatabaseUnavailable:
    message, state = str(error).partition("\n")[0], getattr(error, "sqlstate", None)
    if sqlite.lacks_room(error) or state == "53100":
        return DiskFull("its disk is full, or over a quota")
    if getattr(error, "sqlite_errorname", "").startswith("SQLITE_READONLY") or state == "25006":
        return ReadOnlyDatabase(message)
    return DatabaseUnavailable(message)


def _parse(url: str) -> sa.URL:
    try:
        parsed = sa.make_url(url)
        if parsed.get_backend_name() in ("sqlite", "postgresql", "postgres"):
            return parsed
    except (sa.exc.ArgumentError, ValueError):
        pass
    raise UnusableDatabase(
        "COPULAMIX_DATABASE_URL must look like postgresql://user:password@host/name or sqlite:///path."
    )
