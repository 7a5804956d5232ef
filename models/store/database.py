"""Connections and transactions that behave alike on SQLite and PostgreSQL."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import sqlalchemy as sa

from models.store import postgresql, sqlite
from models.store.errors import DatabaseUnavailable, UnusableDatabase


class Database:
    """The blocks below nest within a thread: an inner one joins the transaction of an outer one."""

    def __init__(self, url: str, timeout: float) -> None:
        parsed = _parse(url)
        self._is_sqlite = parsed.get_backend_name() == "sqlite"
        backend = sqlite if self._is_sqlite else postgresql
        self._engine: sa.Engine = backend.create_engine(parsed, timeout)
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
        except sa.exc.DBAPIError as error:
            passing = isinstance(
                error, sa.exc.OperationalError | sa.exc.InterfaceError | sa.exc.InternalError
            )
            if passing or error.connection_invalidated:
                raise DatabaseUnavailable(str(error.orig).partition("\n")[0]) from error
            raise

    @contextmanager
    def write(self) -> Iterator[sa.Connection]:
        """A transaction."""
        with self.statements() as connection:
            if getattr(self._thread, "transaction", None) is connection:
                yield connection
                return
            # Both drivers are in autocommit, which spares a read two round trips. After an error,
            # closing the connection rolls back.
            connection.exec_driver_sql("BEGIN IMMEDIATE" if self._is_sqlite else "BEGIN")
            self._thread.transaction = connection
            try:
                yield connection
                connection.exec_driver_sql("COMMIT")
            finally:
                self._thread.transaction = None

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

    def ping(self) -> None:
        with self.statements() as connection:
            connection.exec_driver_sql("SELECT version_num FROM alembic_version").all()

    def close(self) -> None:
        self._engine.dispose()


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
