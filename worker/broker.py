"""The Celery application, and the one message that it carries: "there is work in the database".

The message names no unit. A worker claims the one whose turn it is, so
a message that is lost, late or doubled changes no outcome.
"""

import logging
from collections.abc import Callable
from typing import Any
from urllib.parse import quote

import redis
from celery import Celery
from celery.loaders.base import BaseLoader
from kombu import Connection
from kombu.exceptions import KombuError
from kombu.transport import redis as kombu_redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from worker.broker_url import connection_options

QUEUE = "copulamix"
TASK = "copulamix.drain"

# A woken worker goes on until no unit is left, and the queue is topped up twice a second.
_MOST_MESSAGES = 64
_TRANSPORT_OPTIONS = kombu_redis.Channel.from_transport_options

logger = logging.getLogger(__name__)


class _NoConfiguration(BaseLoader):
    def read_configuration(self, env: str = "") -> dict[str, Any]:
        return {}


class _OwnCelery(Celery):
    """Deaf to the CELERY_* variables, which Celery ranks above its arguments. They are another program's."""

    own_url: str
    rebuilt_by: tuple[Callable[..., Celery], tuple[Any, ...]]

    def __reduce__(self) -> tuple[Any, ...]:
        """Celery's own pickle has the configuration, and none of the tasks."""
        return self.rebuilt_by

    def connection_for_read(self, url: str | None = None, **options: Any) -> Connection:
        return super().connection_for_read(self.own_url, **options)

    def connection_for_write(self, url: str | None = None, **options: Any) -> Connection:
        return super().connection_for_write(self.own_url, **options)


def create_celery(broker_url: str) -> Celery:
    options = connection_options(broker_url)
    celery = _OwnCelery(
        "copulamix", loader=_NoConfiguration, backend="disabled", set_as_current=False, fixups=[]
    )
    user, password = (quote(options.get(part, ""), safe="") for part in ("username", "password"))
    host = f"[{options['host']}]" if ":" in options["host"] else options["host"]
    celery.own_url = f"redis://{user}:{password}@{host}:{options['port']}/{options['db']}"
    tls = {"ssl_cert_reqs": "required"} | {name: options[name] for name in options if name.startswith("ssl_")}
    celery.conf.update(
        broker_url=celery.own_url,
        broker_use_ssl=tls if broker_url.startswith("rediss") else False,
        task_default_queue=QUEUE,
        task_ignore_result=True,
        task_publish_retry=False,
        # So that a busy process holds no message that an idle one could act on.
        task_acks_late=True,
        worker_prefetch_multiplier=1,
        worker_enable_prefetch_count_reduction=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_enable_remote_control=False,
        # A new child may be slow to report in on a busy machine, and Celery would kill it.
        worker_proc_alive_timeout=60,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_transport_options={name: options[name] for name in _TRANSPORT_OPTIONS if name in options},
    )
    return celery


class Broker:
    """The publishing side."""

    def __init__(self, url: str) -> None:
        self._celery = create_celery(url)
        self._celery.conf.broker_transport_options["max_retries"] = 0
        pool = redis.ConnectionPool(**connection_options(url), retry=Retry(NoBackoff(), 0))
        self._redis = redis.Redis.from_pool(pool)
        self._has_warned = False

    def wake(self, n_units: int) -> None:
        """Top the queue up to a message for each waiting unit. A failure is left to the next call."""
        try:
            if n_units:
                for _ in range(min(n_units, _MOST_MESSAGES) - self._redis.llen(QUEUE)):
                    self._celery.send_task(TASK, ignore_result=True)
        except (redis.RedisError, KombuError, OSError) as error:
            if not self._has_warned:
                logger.warning("Redis is not answering, so jobs wait in the database: %s", error)
            self._has_warned = True
        else:
            self._has_warned = False

    def close(self) -> None:
        """Close the connections to Redis."""
        self._redis.close()
        self._celery.close()
