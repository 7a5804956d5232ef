"""Requests, repeated until they are answered."""

import json
import os
import random
import time
import uuid
import weakref
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import UTC, date, datetime
from email.utils import parsedate_to_datetime
from typing import Any
from urllib.parse import quote

import httpx
import numpy as np

from copulamix.errors import Problem, Unreachable
from copulamix.frames import name_of
from copulamix.network import failures
from copulamix.network.route import Route

Json = dict[str, Any]

_PASSING_STATUSES = (429, 502, 503, 504)
_PASSING_ERRORS = (httpx.NetworkError, httpx.TimeoutException, httpx.RemoteProtocolError, httpx.ProxyError)
_NOT_CONNECTED = (httpx.ConnectError, httpx.ConnectTimeout, httpx.ProxyError)
# An address that has never answered is more likely wrong than restarting.
_FIRST_CONTACT_SECONDS = 10.0
_FIELDS_WITH_A_NAME = ("column", "weights", "pivot", "values", "by")
_FIELDS_WITH_NAMES = (
    "columns",
    "discrete",
    "others",
    "below",
    "text_columns",
    "date_columns",
    "number_columns",
)


class Connection:
    """A process has sockets of its own, so a forked or unpickled copy opens new ones."""

    def __init__(self, route: Route, patience: float, progress: bool | None) -> None:
        self.route, self.patience, self.progress = route, patience, progress
        self._has_answered = False
        self._open()

    def __reduce__(self) -> tuple[Any, ...]:
        return Connection, (self.route, self.patience, self.progress)

    def close(self) -> None:
        """Close this process's sockets. No request can follow."""
        self._own_pool().close()

    def send(
        self,
        method: str,
        path: str,
        body: Json | None = None,
        *,
        query: Json | None = None,
        headers: Mapping[str, str] | None = None,
        patience: float | None = None,
        **content: Any,
    ) -> httpx.Response:
        """The successful answer. Every try of a POST has the same idempotency key, so none is doubled."""
        http = self._own_pool()
        if http.is_closed:
            raise Unreachable(
                "The client is closed. Use its models inside the `with` block, or open another."
            )
        headers = {**(new_idempotency_key() if method == "POST" else {}), **(headers or {})}
        if body is not None:
            headers["Content-Type"] = "application/json"
            content = {"content": json.dumps(plain(body))}
        parameters = plain(stated(query or {}))
        patience = self.patience if patience is None else patience
        first_failure, pause = None, 0.1
        while True:
            failure: Problem | Unreachable
            try:
                response = http.request(method, path, params=parameters, headers=headers, **content)
            except _PASSING_ERRORS as error:
                if lasting := failures.tls_failure(error, self.route):
                    raise lasting from None
                failure = failures.no_answer(error, self.route)
                delay, is_stranger = pause, isinstance(error, _NOT_CONNECTED) and not self._has_answered
            else:
                self._has_answered = True
                was_deleted = method == "DELETE" and response.status_code == 404 and first_failure is not None
                if was_deleted or (refusal := failures.refusal(response)) is None:
                    return response
                if response.status_code not in _PASSING_STATUSES:
                    raise refusal
                failure, delay, is_stranger = refusal, max(pause, _retry_after(response)), False
            first_failure = first_failure or time.monotonic()
            allowed = min(patience, _FIRST_CONTACT_SECONDS) if is_stranger else patience
            if time.monotonic() + delay > first_failure + allowed:
                raise failure
            # Clients that failed together should not all come back together.
            time.sleep(delay + pause * random.random() / 2)
            pause = min(2 * pause, 2.0)

    def listed(self, path: str, tags: Mapping[str, str] | None = None, **filters: Any) -> Iterator[Json]:
        query = filters | {"limit": 1000, "tag": [f"{key}:{value}" for key, value in (tags or {}).items()]}
        while True:
            page = self.send("GET", path, query=query).json()
            yield from page["items"]
            if page["next"] is None:
                return
            query["cursor"] = page["next"]

    def _open(self) -> None:
        self.http = self.route.open()
        self._pid = os.getpid()
        weakref.finalize(self, _close_in, self._pid, self.http)

    def _own_pool(self) -> httpx.Client:
        # The parent's pool is left alone: closing it takes a lock that another thread may have held.
        if self._pid != os.getpid() and not self.http.is_closed:
            self._open()
        return self.http


def _close_in(pid: int, http: httpx.Client) -> None:
    if pid == os.getpid():
        http.close()


def new_idempotency_key() -> dict[str, str]:
    return {"Idempotency-Key": uuid.uuid4().hex}


def path_of(collection: str, item_id: str) -> str:
    return f"/{collection}/{quote(item_id, safe='')}"


def stated(fields: Mapping[str, Any]) -> Json:
    """Without those that are None, which get the service's defaults, and with columns' labels as names."""
    return {field: _with_names(field, value) for field, value in fields.items() if value is not None}


def _with_names(field: str, value: Any) -> Any:
    if field in _FIELDS_WITH_A_NAME and not isinstance(value, list):
        return name_of(value)
    if field in _FIELDS_WITH_NAMES and isinstance(value, Iterable) and not isinstance(value, str):
        return [name_of(label) for label in value]
    return value


def plain(value: Any) -> Any:
    """Arrays, Series and dates as what JSON has."""
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[s]").item()
    if isinstance(value, date):
        return value.isoformat().partition("T00:00:00")[0]
    if hasattr(value, "items"):
        return {name_of(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set):
        return [plain(item) for item in value]
    return np.asarray(value).tolist() if hasattr(value, "__array__") else value


def _retry_after(response: httpx.Response) -> float:
    text = response.headers.get("Retry-After", "")
    with suppress(ValueError):
        return float(text)
    with suppress(ValueError, TypeError):
        return (parsedate_to_datetime(text) - datetime.now(UTC)).total_seconds()
    return 0.0
