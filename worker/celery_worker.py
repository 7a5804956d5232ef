"""The Celery worker."""

import ctypes
import functools
import logging
from collections.abc import Callable
from typing import Any

import billiard
from celery import Celery, signals
from celery.app import trace

from models.logs import configure_logging
from models.settings import Settings
from models.store.store import Store
from worker.broker import TASK, Broker, create_celery
from worker.runner import Runner, yield_to_the_api
from worker.tasks import build_work


def run(settings: Settings, broker_url: str, concurrency: int, on_ready: Callable[[], None]) -> int:
    """Work until told to stop, and return the exit status."""
    # Shared with the children, and without a lock that a killed one could keep.
    stopping = billiard.RawValue(ctypes.c_bool, False)

    @signals.worker_shutting_down.connect(weak=False)
    def hand_units_back(**_: object) -> None:
        stopping.value = True

    signals.worker_ready.connect(lambda **_: on_ready(), weak=False)
    worker = _application(settings, broker_url, stopping).Worker(
        concurrency=concurrency,
        pool="prefork",
        quiet=True,
        redirect_stdouts=False,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    worker.start()
    return int(worker.exitcode or 0)


def _application(settings: Settings, broker_url: str, stopping: Any) -> Celery:
    """With its one task. A child that is spawned, as on macOS, inherits nothing and calls this again."""
    celery = create_celery(broker_url)
    celery.rebuilt_by = _application, (settings, broker_url, stopping)

    # Made in each child on its first task, so that no connection crosses a fork.
    @functools.cache
    def runner() -> Runner:
        yield_to_the_api()
        store, broker = Store(settings), Broker(broker_url)
        return Runner(
            store, build_work, lambda: stopping.value, lambda: broker.wake(store.units.count_queued())
        )

    @celery.task(name=TASK, lazy=False, shared=False)
    def drain() -> None:
        runner().drain()

    # With a receiver here, Celery leaves the logging alone.
    @signals.setup_logging.connect(weak=False)
    def log_as_the_api_does(**_: object) -> None:
        configure_logging(settings)
        logging.getLogger("celery").setLevel(logging.WARNING)

    @signals.worker_process_init.connect(weak=False)
    def find_the_task(**_: object) -> None:
        # Before version 5.7, Celery does this only in children that it knows to be spawned.
        trace.setup_worker_optimizations(celery)

    return celery
