"""Requests, repeated until they are answered."""

import json
import random
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import UTC, date, datetime
from email.utils import parsedate_to_datetime
from typing import Any
from urllib.parse import quote

import httpx
import numpy as np

from copulamix.errors import Problem, Unreachable

Json = dict[str, Any]

_PASSING_STATUSES = (429, 502, 503, 504)
_PASSING_ERRORS = (httpx.NetworkError, httpx.TimeoutException, httpx.RemoteProtocolError, httpx.ProxyError)
# An address that has never answered is more likely wrong than restarting.
_FIRST_CONTACT_SECONDS = 10.0
# Longer than the service may take to read a file.
_TIMEOUT = httpx.Timeout(660, connect=10)


class Connection:
    def __init__(self, url: str, key: str | None, patience: float, progress: bool | None) -> None:
        address = httpx.URL(url)
        if address.scheme not in ("http", "https") or not address.host:
            raise ValueError(f"{url!r} is not the address of a service. Write it like http://127.0.0.1:8000.")
        self.url = str(address.copy_with(userinfo=b"")).rstrip("/")
        self.patience, self.progress = patience, progress
        self.http = httpx.Client(
            base_url=address,
            headers={"Authorization": f"Bearer {key.strip()}"} if key else {},
            timeout=_TIMEOUT,
            # A proxy from the environment cannot reach this machine's loopback.
            trust_env=address.host not in ("127.0.0.1", "localhost", "::1"),
        )
        self._has_answered = False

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
        if self.http.is_closed:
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
                response = self.http.request(method, path, params=parameters, headers=headers, **content)
            except _PASSING_ERRORS as error:
                failure = Unreachable(
                    f"No answer from {self.url}: {str(error) or type(error).__name__}. "
                    "Check the address, and that the service is running."
                )
                delay, is_stranger = pause, isinstance(error, httpx.ConnectError) and not self._has_answered
            else:
                self._has_answered = True
                was_deleted = method == "DELETE" and response.status_code == 404 and first_failure is not None
                if response.is_success or was_deleted:
                    return response
                failure = _problem(response)
                if response.status_code not in _PASSING_STATUSES:
                    raise failure
                delay, is_stranger = max(pause, _retry_after(response)), False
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


def new_idempotency_key() -> dict[str, str]:
    return {"Idempotency-Key": uuid.uuid4().hex}


def path_of(collection: str, item_id: str) -> str:
    return f"/{collection}/{quote(item_id, safe='')}"


def stated(fields: Mapping[str, Any]) -> Json:
    """Without the fields that are None, which then get the service's defaults."""
    return {name: value for name, value in fields.items() if value is not None}


def plain(value: Any) -> Any:
    """Arrays, Series and dates as what JSON has."""
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[s]").item()
    if isinstance(value, date):
        return value.isoformat().partition("T00:00:00")[0]
    if hasattr(value, "items"):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set):
        return [plain(item) for item in value]
    return np.asarray(value).tolist() if hasattr(value, "__array__") else value


def _problem(response: httpx.Response) -> Problem:
    with suppress(ValueError, KeyError, TypeError):
        body = response.json()
        return Problem(
            str(body["detail"]), response.status_code, code=body.get("code"), facts=body.get("facts")
        )
    return Problem(
        f"{response.status_code} {response.reason_phrase} came from a proxy or another server, and not from "
        f"copulamix. Check the address: {response.headers.get('Location', response.url.path)}",
        response.status_code,
    )


def _retry_after(response: httpx.Response) -> float:
    text = response.headers.get("Retry-After", "")
    with suppress(ValueError):
        return float(text)
    with suppress(ValueError, TypeError):
        return (parsedate_to_datetime(text) - datetime.now(UTC)).total_seconds()
    return 0.0
