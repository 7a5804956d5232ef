"""The Celery application, and the one message that it carries: "there is work in the database".

The message names no unit. A worker claims the most urgent one, so a fit overtakes queued chunks, and
a message that is lost, late or doubled changes no outcome.
"""

import logging

import redis
from celery import Celery
from kombu.exceptions import KombuError
from redis.backoff import NoBackoff
from redis.retry import Retry

QUEUE = "copulamix"
TASK = "copulamix.drain"

_SOCKET_SECONDS = 2.0
# A woken worker goes on until no unit is left, and the queue is topped up twice a second.
_MOST_MESSAGES = 64

logger = logging.getLogger(__name__)


def create_celery(broker_url: str) -> Celery:
    celery = Celery("copulamix", broker=broker_url, set_as_current=False, fixups=[])
    celery.conf.update(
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
        broker_transport_options={
            "socket_timeout": _SOCKET_SECONDS,
            "socket_connect_timeout": _SOCKET_SECONDS,
            "socket_keepalive": True,
        },
    )
    return celery


class Broker:
    """The publishing side."""

    def __init__(self, url: str) -> None:
        self._celery = create_celery(url)
        self._celery.conf.broker_transport_options["max_retries"] = 0
        self._redis = redis.Redis.from_url(
            url,
            socket_timeout=_SOCKET_SECONDS,
            socket_connect_timeout=_SOCKET_SECONDS,
            retry=Retry(NoBackoff(), 0),
        )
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
        self._redis.close()
        self._celery.close()
