"""Idempotency-Key: a repeated POST gets the first one's answer, and stores nothing more."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Annotated, TypeVar

import orjson
from fastapi import Depends, Header, Request, Response

from app.dependencies import StoreDep
from models.copula.arrays import Json
from models.store.store import Store

Checked = TypeVar("Checked")


@dataclass(frozen=True)
class Reply:
    """A response in the form that is stored under an idempotency key."""

    status: int
    location: str
    body: Json

    def response(self) -> Response:
        """The JSON response, with its Location header."""
        try:
            content = orjson.dumps(self.body)
        except orjson.JSONEncodeError:  # It is ten times as fast, but has no integers beyond 64 bits.
            content = json.dumps(self.body, allow_nan=False, separators=(",", ":")).encode()
        return Response(content, self.status, {"Location": self.location}, "application/json")


@dataclass(frozen=True)
class Idempotency:
    store: Store
    request: Request
    key: str | None

    def answer(
        self, content: Callable[[], bytes], check: Callable[[], Checked], save: Callable[[Checked], Reply]
    ) -> Reply:
        """Replay, or else `check` and then `save`. It blocks, so call it in a thread.

        `content` gives what identifies the body, and is called only for a request with a key.
        `check` does the slow work; `save` only stores, in one transaction with the key.
        """
        if self.key is None:
            checked = check()
            with self.store.database.write():
                return save(checked)
        # Each API key has its own idempotency keys.
        key = _digest(self.request.headers.get("authorization", "").partition(" ")[2].strip(), self.key)
        path = self.request.scope.get("path_as_sent", self.request.scope["path"])
        target = path, sorted(self.request.query_params.multi_items())
        fingerprint = _digest(target, hashlib.sha256(content()).hexdigest())
        reply = self.store.replies.find(key, fingerprint)
        if reply is None:
            checked = check()
            reply = self.store.replies.once(key, fingerprint, lambda: asdict(save(checked)))
        return Reply(**reply)


def _digest(*values: object) -> str:
    return hashlib.sha256(json.dumps(values).encode()).hexdigest()


async def _idempotency(
    store: StoreDep,
    request: Request,
    key: Annotated[
        str | None,
        Header(
            alias="Idempotency-Key",
            min_length=1,
            max_length=255,
            description="Any unique text, which makes a retry safe: for 24 hours, repeating the request with "
            "this key returns the first answer and creates nothing new.",
        ),
    ] = None,
) -> Idempotency:
    return Idempotency(store, request, key)


IdempotencyDep = Annotated[Idempotency, Depends(_idempotency)]
