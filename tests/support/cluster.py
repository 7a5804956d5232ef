"""The service as it runs on many machines: PostgreSQL, Redis, the API and a Celery worker."""

from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass

from models.settings import Settings
from models.store.store import Store
from tests.support.processes import CeleryWorker, Server
from tests.support.services import PostgreSQL, Redis


@dataclass
class Cluster:
    settings: dict
    postgresql: PostgreSQL
    redis: Redis
    api: Server
    worker: CeleryWorker
    store: Store

    @property
    def http(self):
        return self.api.http

    def heal(self):
        """Restart whatever a test that failed halfway has left dead."""
        for process in (self.postgresql, self.redis, self.api, self.worker):
            if process.popen.poll() is not None:
                process.start()


@contextmanager
def running_cluster(folder, concurrency=2, **overrides):
    with ExitStack() as stack:
        redis = stack.enter_context(Redis(folder))
        postgresql = stack.enter_context(PostgreSQL())
        settings = {"database_url": postgresql.new_database(), "broker_url": redis.url, **overrides}
        api, worker = Server(folder, **settings), CeleryWorker(folder, concurrency, **settings)
        # Both start at once, on an empty database.
        for process in (api, worker):
            stack.callback(process.kill)
            process.launch()
        store = stack.enter_context(closing(Store(Settings(**settings))))
        yield Cluster(settings, postgresql, redis, api.wait_until_ready(), worker.wait_until_ready(), store)
