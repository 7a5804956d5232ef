"""What one process learns by looking at the units again and again: who is silent, and if anyone works.

Silence is measured in time that was watched. A clock would also count a suspend, a paused container and
an outage, in which no worker could have been heard.
"""

import time

import sqlalchemy as sa

from models.store import tables
from models.store.database import Database

LOOK_SECONDS = 0.5
_UNATTENDED_SECONDS = 5.0

_unit = tables.units.c
_RUNNING = sa.select(_unit.serial, _unit.attempt, _unit.lease_ends_at).where(_unit.status == "running")
_FIRST_IN_QUEUE = (
    sa.select(_unit.serial, _unit.attempt)
    .where(_unit.status == "queued")
    .order_by(_unit.priority, _unit.serial)
    .limit(1)
)
_STILL_WAITS = sa.select(_unit.serial, _unit.attempt).where(
    _unit.serial == sa.bindparam("serial"), _unit.status == "queued"
)


class QueueWatch:
    """One thread calls `look`, at least every LOOK_SECONDS."""

    def __init__(self, database: Database, lease_seconds: float) -> None:
        self._database = database
        self._lease_seconds = lease_seconds
        self._looked_at = time.monotonic()
        self._silences: dict[sa.Row, float] = {}
        self._waiting: sa.Row | None = None
        self._waited = 0.0

    @property
    def is_unattended(self) -> bool:
        """Work waits and none is running. A live worker that was free would have taken it by now."""
        return self._waited >= _UNATTENDED_SECONDS

    def look(self) -> list[int]:
        """The serials of the units whose workers have been silent for a whole lease."""
        now = time.monotonic()
        watched, self._looked_at = min(now - self._looked_at, LOOK_SECONDS), now
        with self._database.statements() as connection:
            running = connection.execute(_RUNNING).all()
            first = self._waiting
            if running or first is None or connection.execute(_STILL_WAITS, first._asdict()).first() != first:
                self._waiting = None if running else connection.execute(_FIRST_IN_QUEUE).first()
                self._waited = 0.0
            else:
                self._waited += watched
        if any(self._silences.get(lease, 0) >= LOOK_SECONDS for lease in running):
            # Raises or waits for as long as no lease could be renewed either.
            self._database.try_writing()
        self._silences = {lease: self._silences.get(lease, -watched) + watched for lease in running}
        return [lease.serial for lease, silence in self._silences.items() if silence >= self._lease_seconds]
