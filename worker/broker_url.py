"""COPULAMIX_BROKER_URL, read once for both clients. Left to themselves, Celery and redis-py disagree."""

import re
from typing import Any
from urllib.parse import urlsplit

import redis
from redis.connection import parse_url

_SOCKET_SECONDS = 2.0
_DEFAULTS = {
    "host": "localhost",
    "port": 6379,
    "db": 0,
    "socket_timeout": _SOCKET_SECONDS,
    "socket_connect_timeout": _SOCKET_SECONDS,
    "socket_keepalive": True,
}


class BadBrokerUrl(ValueError):
    """COPULAMIX_BROKER_URL cannot be used. The message gives the fault and the expected form."""

    def __init__(self, fault: str) -> None:
        super().__init__(
            f"COPULAMIX_BROKER_URL {fault}. It must look like redis://host:6379/0, or rediss:// for TLS."
        )


def connection_options(url: str) -> dict[str, Any]:
    """The arguments of a redis-py connection pool. With TLS they verify the certificate and the host."""
    if not url.startswith(("redis://", "rediss://")):
        raise BadBrokerUrl("is not a Redis URL")
    try:
        options: dict[str, Any] = _DEFAULTS | parse_url(url)
    except ValueError as error:
        # Any other message may quote the password.
        named = re.search(r"Invalid value for '(\w+)'", str(error))
        raise BadBrokerUrl(f"has a wrong {named[1] if named else 'host or port'}") from None
    if not re.fullmatch(r"/?\d*/?", urlsplit(url).path):
        raise BadBrokerUrl("has a database that is not a number")
    if "ssl_cert_reqs" in options:
        options["ssl_cert_reqs"] = options["ssl_cert_reqs"].lower().removeprefix("cert_")
    try:
        # This opens no socket.
        redis.ConnectionPool(**options).make_connection()
    except (TypeError, ValueError, redis.RedisError) as error:
        raise BadBrokerUrl(f"has an option that cannot be used ({str(error).rpartition('() ')[2]})") from None
    return options
