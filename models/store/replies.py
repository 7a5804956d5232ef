"""The first answers to requests that carried an Idempotency-Key."""

from collections.abc import Callable

import sqlalchemy as sa

from models.copula.arrays import Json
from models.copula.errors import InputError, ProblemCode
from models.store import tables
from models.store.database import Database
from models.store.errors import QueueFull

_KEPT_SECONDS = 24 * 3600

_reply = tables.replies.c


class Replies:
    """Replies by idempotency key, kept for a day."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def find(self, key: str, fingerprint: str) -> Json | None:
        """The reply stored under a key, or None. Raises InputError if it was to a different request."""
        with self._database.statements() as connection:
            row = connection.execute(sa.select(_reply.fingerprint, _reply.reply).filter_by(key=key)).first()
        if row is not None and row.fingerprint != fingerprint:
            raise InputError(
                "This Idempotency-Key was already used for a different request. "
                "Repeat that request exactly, or use a new key.",
                code=ProblemCode.IDEMPOTENCY_KEY_REUSED,
            )
        return None if row is None else row.reply

    def once(self, key: str, fingerprint: str, act: Callable[[], Json]) -> Json:
        """Commit what `act` stores together with its reply. The loser of a race gets the winner's."""
        try:
            with self._database.write() as connection:
                reply = act()
                connection.execute(
                    tables.replies.insert().values(
                        key=key, fingerprint=fingerprint, reply=reply, created_at=self._database.now
                    )
                )
                return reply
        # The winner's job may be the one that filled the queue.
        except (sa.exc.IntegrityError, QueueFull):
            if (first := self.find(key, fingerprint)) is None:
                raise
            return first

    def forget_old(self) -> None:
        """Delete the replies that are more than a day old."""
        is_old = _reply.created_at < self._database.now - _KEPT_SECONDS
        with self._database.statements() as connection:
            if not connection.scalar(sa.select(sa.exists().where(is_old))):
                return
        with self._database.freeing() as connection:
            connection.execute(tables.replies.delete().where(is_old))
