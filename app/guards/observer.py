"""Gives each request an id, a line in the log and a place in the metrics."""

import logging
import re
import secrets
import time

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.guards.metrics import Metrics
from app.guards.scopes import header
from models.logs import request_id

_USABLE_ID = re.compile(rb"[\w.:-]{1,128}")
_METHODS = ("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS")
# As nginx logs a client that left before the answer.
_NO_ANSWER = 499

logger = logging.getLogger("copulamix.requests")


class Observer:
    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app = app
        self._metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        given = header(scope, b"x-request-id")
        identifier = given.decode() if _USABLE_ID.fullmatch(given) else secrets.token_hex(8)
        # Left set, so that the server's report of an exception carries it. Each request has its own context.
        request_id.set(identifier)
        added = [(b"x-request-id", identifier.encode()), (b"x-content-type-options", b"nosniff")]
        status = _NO_ANSWER

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message = {**message, "headers": [*message.get("headers", ()), *added]}
            await send(message)

        started = time.perf_counter()
        try:
            await self._app(scope, receive, send_with_id)
        finally:
            self._record(scope, status, time.perf_counter() - started)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        # Only values of our own become labels, or a client could make series without end.
        method = scope["method"] if scope["method"] in _METHODS else "other"
        route = getattr(scope.get("route"), "path", "other")
        self._metrics.observe(method, route, status, seconds)
        # The query and the headers are left out: they hold users' data, and keys.
        fields = {
            "method": method,
            "path": scope["path"][:200],
            "route": route,
            "status": status,
            "seconds": round(seconds, 6),
            "client": (scope.get("client") or [None])[0],
            "key": scope.get("key_label"),
        }
        logger.log(logging.ERROR if status >= 500 else logging.INFO, "request", extra={"fields": fields})
