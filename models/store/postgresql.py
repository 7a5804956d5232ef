"""An engine for PostgreSQL that gives up on a server that has gone silent.

It leaves no state in a session, neither settings nor prepared statements, since behind a pooler the next
transaction gets another.
"""

import math
import threading
import time
from collections.abc import Callable, Generator
from contextlib import closing, suppress
from typing import Any

import psycopg
import sqlalchemy as sa

NOW = "CAST(EXTRACT(EPOCH FROM clock_timestamp()) AS double precision)"
TAKE_LOCK = f"SELECT pg_advisory_xact_lock({int.from_bytes(b'copulamx')})"

# After one caller has waited in vain, those queued behind it are refused without a wait of their own.
_FAIL_FAST_SECONDS = 0.5
_TIMEOUTS_FOR_A_LIVE_STATEMENT = 20
# A pooler hides which backend serves a connection, so any old statement of ours has to stand for it.
_IS_WORKING = """
    SELECT EXISTS (SELECT FROM pg_stat_activity WHERE state = 'active' AND pid <> pg_backend_pid()
        AND usename = session_user AND datname = current_database()
        AND query_start < clock_timestamp() - make_interval(secs => %s))
"""


def begin(timeout: float) -> str:
    """A client that freezes inside a transaction must not keep the write lock."""
    return f"BEGIN; SET LOCAL idle_in_transaction_session_timeout = '{math.ceil(5 * timeout)}s'"


def create_engine(url: sa.URL, timeout: float) -> sa.Engine:
    engine = sa.create_engine(
        url.set(drivername="postgresql+psycopg"),
        isolation_level="AUTOCOMMIT",
        pool_size=8,
        max_overflow=-1,
        pool_pre_ping=True,
        hide_parameters=True,
    )
    arguments, given = engine.dialect.create_connect_args(engine.url)
    # Without an encoding, a SQL_ASCII database gives bytes for text.
    options = {"connect_timeout": math.ceil(timeout), "client_encoding": "utf8", **given}

    def connect(watch: _SilenceWatch) -> psycopg.Connection:
        watch.refuse_if_just_silent()
        try:
            connection = _WatchedConnection.connect(*arguments, **options, prepare_threshold=None)
        except psycopg.errors.ConnectionTimeout:
            watch.note_silence()
            raise
        connection.watch = watch
        connection.autocommit = True
        return connection

    def is_working() -> bool:
        with closing(connect(_SilenceWatch(timeout, lambda: False))) as connection:
            return connection.execute(_IS_WORKING, [timeout / 8]).fetchone() == (True,)

    watch = _SilenceWatch(timeout, is_working)
    sa.event.listen(engine, "do_connect", lambda *_: connect(watch))
    return engine


class _SilenceWatch:
    """A frozen server's kernel still acknowledges packets, so no TCP or server timeout notices it.

    A slow statement is as silent, so a second connection asks whether the server is at work on one.
    """

    def __init__(self, timeout: float, is_working: Callable[[], bool]) -> None:
        self._timeout = timeout
        self._is_working = is_working
        self._silent_at = self._working_at = -math.inf
        self._asking = threading.Lock()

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
                elif complaint := self._complaint(heard_at):
                    connection.pgconn.finish()
                    raise psycopg.OperationalError(complaint)
                awaited = exchange.send(ready)
        except StopIteration as end:
            return end.value

    def _complaint(self, heard_at: float) -> str | None:
        now, longest = time.monotonic(), _TIMEOUTS_FOR_A_LIVE_STATEMENT * self._timeout
        silence = now - max(heard_at, self._working_at)
        if silence > self._timeout:
            self.note_silence()
            return f"the server was silent for {self._timeout:g} s"
        if silence > self._timeout / 4 and self._asking.acquire(blocking=False):
            threading.Thread(target=self._ask, name="database-watch", daemon=True).start()
        return f"a statement took more than {longest:g} s" if now - heard_at > longest else None

    def _ask(self) -> None:
        try:
            with suppress(psycopg.Error):
                if self._is_working():
                    self._working_at = time.monotonic()
        finally:
            self._asking.release()


class _WatchedConnection(psycopg.Connection):
    watch: _SilenceWatch

    def wait(self, gen: Any, *arguments: Any, **options: Any) -> Any:
        return super().wait(self.watch.bounded(gen, self), *arguments, **options)
