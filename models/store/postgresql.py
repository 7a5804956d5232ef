"""An engine for PostgreSQL that gives up on a server that has gone silent."""

import math
import time
from collections.abc import Generator
from typing import Any

import psycopg
import sqlalchemy as sa

NOW = "CAST(EXTRACT(EPOCH FROM clock_timestamp()) AS double precision)"
TAKE_LOCK = f"SELECT pg_advisory_xact_lock({int.from_bytes(b'copulamx')})"

# After one caller has waited in vain, those queued behind it are refused without a wait of their own.
_FAIL_FAST_SECONDS = 0.5


def create_engine(url: sa.URL, timeout: float) -> sa.Engine:
    engine = sa.create_engine(
        url.set(drivername="postgresql+psycopg"),
        isolation_level="AUTOCOMMIT",
        pool_size=8,
        max_overflow=-1,
        pool_pre_ping=True,
        hide_parameters=True,
    )
    watch = _SilenceWatch(timeout)

    @sa.event.listens_for(engine, "do_connect")
    def connect(_dialect: object, _record: object, arguments: Any, options: dict[str, Any]) -> Any:
        watch.refuse_if_just_silent()
        try:
            connection = _WatchedConnection.connect(*arguments, **{"connect_timeout": 2, **options})
        except psycopg.errors.ConnectionTimeout:
            watch.note_silence()
            raise
        connection.watch = watch
        connection.autocommit = True
        # A client that freezes inside a transaction must not keep the write lock.
        connection.execute(f"SET idle_in_transaction_session_timeout = '{math.ceil(5 * timeout)}s'")
        return connection

    return engine


class _SilenceWatch:
    """A frozen server's kernel still acknowledges packets, so no TCP or server timeout notices it."""

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._silent_at = -math.inf

    def note_silence(self) -> None:
        self._silent_at = time.monotonic()

    def refuse_if_just_silent(self) -> None:
        if time.monotonic() - self._silent_at < _FAIL_FAST_SECONDS:
            raise psycopg.OperationalError("the server was not answering a moment ago")

    def bounded(self, exchange: Generator[Any, Any, Any], connection: psycopg.Connection) -> Any:
        """Relay psycopg's exchange, which is sent a false value whenever the socket had nothing."""
        heard_at = time.monotonic()
        try:
            awaited = next(exchange)
            while True:
                if ready := (yield awaited):
                    heard_at = time.monotonic()
                elif time.monotonic() - heard_at > self._timeout:
                    self.note_silence()
                    connection.pgconn.finish()
                    raise psycopg.OperationalError(f"the server was silent for {self._timeout:g} s")
                awaited = exchange.send(ready)
        except StopIteration as end:
            return end.value


class _WatchedConnection(psycopg.Connection):
    watch: _SilenceWatch

    def wait(self, gen: Any, *arguments: Any, **options: Any) -> Any:
        return super().wait(self.watch.bounded(gen, self), *arguments, **options)
