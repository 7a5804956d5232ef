"""The thread in each API process that recovers abandoned units and tells workers of waiting ones."""

import logging
import math
import threading
import time
from typing import Protocol

from models.settings import Settings
from models.store.errors import DatabaseUnavailable
from models.store.store import Store
from worker import holders
from worker.supervisor import Supervisor

_SWEEP_SECONDS = 0.5
_TIDY_SECONDS = 600

logger = logging.getLogger(__name__)


class Workers(Protocol):
    def wake(self, n_units: int) -> None: ...

    def close(self) -> None: ...


class Dispatcher:
    def __init__(self, store: Store, settings: Settings) -> None:
        self._store = store
        self._lease_seconds = settings.lease_seconds
        self._workers = _start_workers(settings)
        self._outage_at = -math.inf
        self._tidied_at = time.monotonic()
        self._closing = False
        self._due = threading.Event()
        self._thread = threading.Thread(target=self._run, name="dispatcher", daemon=True)
        self._thread.start()

    def notify(self) -> None:
        """Say that a job has been committed. It never blocks or fails, whatever the broker's state."""
        self._due.set()

    def close(self) -> None:
        self._closing = True
        self._due.set()
        self._thread.join()
        self._workers.close()

    def _run(self) -> None:
        while not self._closing:
            try:
                self._recover()
                self._workers.wake(self._store.units.count_queued())
                if time.monotonic() - self._tidied_at > _TIDY_SECONDS:
                    self._tidied_at = time.monotonic()
                    self._store.replies.forget_old()
            except DatabaseUnavailable:
                self._outage_at = time.monotonic()
            except Exception:
                # Were this thread to end, jobs would wait for ever.
                logger.exception("The sweep failed, and will be tried again.")
            self._due.wait(_SWEEP_SECONDS)
            self._due.clear()

    def _recover(self) -> None:
        units = self._store.units
        dead = [holder for holder in units.holders() if holders.is_known_dead(holder)]
        # Nobody could renew a lease during an outage, so live workers get time to do so afterwards.
        leases_count = time.monotonic() - self._outage_at > self._lease_seconds
        if recovered := units.recover(dead, expired=leases_count):
            logger.warning("Took back %d unit(s) of work from workers that died or went silent.", recovered)


def _start_workers(settings: Settings) -> Workers:
    if settings.broker_url is None:
        return Supervisor(settings)
    # Celery takes a while to import, and one machine has no use for it.
    from worker.broker import Broker

    return Broker(settings.broker_url)
