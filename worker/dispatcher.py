"""The threads in each API process that recover abandoned units, wake the workers and delete what is old."""

import logging
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

from models.settings import Settings
from models.store.errors import DatabaseUnavailable
from models.store.queue_watch import LOOK_SECONDS
from models.store.store import Store
from worker import holders
from worker.supervisor import Supervisor

_TIDY_SECONDS = 600
_BETWEEN_BATCHES_SECONDS = 0.1

logger = logging.getLogger(__name__)


class Workers(Protocol):
    def wake(self, n_units: int) -> None:
        """Tell the workers that this many units are waiting."""

    def close(self) -> None:
        """Release the processes or connections that this holds."""


class Dispatcher:
    """Background threads that wake workers, take back abandoned units and delete old records."""

    def __init__(self, store: Store, settings: Settings) -> None:
        self._store = store
        self._retention = settings.job_retention_seconds
        self._workers = _start_workers(settings)
        self._closing = threading.Event()
        self._due = threading.Event()
        self._threads = [
            threading.Thread(target=self._run, name="dispatcher", daemon=True),
            threading.Thread(target=self._keep_tidy, name="housekeeping", daemon=True),
        ]
        for thread in self._threads:
            thread.start()

    @property
    def workers_cannot_start(self) -> bool:
        """Whether the local worker processes fail to start. With a broker it is always false."""
        return isinstance(self._workers, Supervisor) and self._workers.cannot_start

    def notify(self) -> None:
        """Say that a job has been committed. It never blocks or fails, whatever the broker's state."""
        self._due.set()

    def close(self) -> None:
        """Stop the threads, and then close the workers."""
        self._closing.set()
        self._due.set()
        for thread in self._threads:
            thread.join()
        self._workers.close()

    def _run(self) -> None:
        while not self._closing.is_set():
            with _surviving("sweep"):
                self._recover()
            with _surviving("call to the workers"):
                self._workers.wake(self._store.units.count_queued())
            self._due.wait(LOOK_SECONDS)
            self._due.clear()

    def _recover(self) -> None:
        units, queue = self._store.units, self._store.queue
        was_unattended = queue.is_unattended
        silent = queue.look()
        if queue.is_unattended and not was_unattended:
            logger.warning("Jobs are waiting, and no worker is taking them.")
        dead = [holder for holder in units.holders() if holders.is_known_dead(holder)]
        if (dead or silent) and (recovered := units.recover(dead, among=silent)):
            logger.warning("Took back %d unit(s) of work from workers that died or went silent.", recovered)

    def _keep_tidy(self) -> None:
        interval = min(_TIDY_SECONDS, max(1.0, (self._retention or math.inf) / 10))
        # The first round comes soon, since a server may never run for a whole interval.
        pause = 1.0
        while not self._closing.wait(pause):
            pause = interval
            with _surviving("housekeeping"):
                self._store.replies.forget_old()
                if self._retention and self._store.jobs.forget_older_than(self._retention):
                    pause = _BETWEEN_BATCHES_SECONDS


@contextmanager
def _surviving(step: str) -> Iterator[None]:
    """Were a thread to end, jobs would wait for ever."""
    try:
        yield
    except DatabaseUnavailable:
        pass
    except Exception:
        logger.exception("The %s failed, and will be tried again.", step)


def _start_workers(settings: Settings) -> Workers:
    if settings.broker_url is None:
        return Supervisor(settings)
    # Celery takes a while to import, and one machine has no use for it.
    from worker.broker import Broker

    return Broker(settings.broker_url)
