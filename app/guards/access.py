"""API keys. They are checked before routing, so a stranger's body is never read."""

import hashlib
import hmac
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

from fastapi import APIRouter, FastAPI, Response
from fastapi.routing import APIRoute
from starlette.types import ASGIApp, Receive, Scope, Send

from app.guards.scopes import header, route_path
from app.problems import problem_response
from models.settings import Settings

_OPEN = re.compile(r"/|/docs/?|/docs/oauth2-redirect|/openapi\.json|/healthz|/readyz|/static-offline-docs/.*")
_METRICS = "/metrics"

Endpoint = TypeVar("Endpoint", bound=Callable[..., Any])


def stores_nothing(endpoint: Endpoint) -> Endpoint:
    """Opens a POST route to read-only keys. One without this mark is closed to them."""
    vars(endpoint)["stores_nothing"] = True
    return endpoint


def storing_nothing(routers: Iterable[APIRouter]) -> list[APIRoute]:
    """The routes that have that mark."""
    routes = [route for router in routers for route in router.routes if isinstance(route, APIRoute)]
    return [route for route in routes if getattr(route.endpoint, "stores_nothing", False)]


class KeyCheck:
    def __init__(self, app: ASGIApp, settings: Settings, queries: Sequence[APIRoute] = ()) -> None:
        self._app, self._queries = app, queries
        self._guards_all = bool(settings.api_keys or settings.read_keys)
        # Digests have one length, so comparing them does not tell a key's length either.
        self._keys = [
            (_digest(key.get_secret_value().encode(errors="surrogateescape")), f"{kind}:{number}")
            for kind, keys in (
                ("api", settings.api_keys),
                ("read", settings.read_keys),
                ("metrics", settings.metrics_keys),
            )
            for number, key in enumerate(keys, 1)
        ]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = self._refusal(scope) if scope["type"] == "http" else None
        await (refusal or self._app)(scope, receive, send)

    def _refusal(self, scope: Scope) -> Response | None:
        path = route_path(scope)
        if _OPEN.fullmatch(path) or not (self._guards_all or path == _METRICS):
            return None
        scheme, _, key = header(scope, b"authorization").partition(b" ")
        if scheme.lower() != b"bearer":
            detail = "This call needs a key. Send the header Authorization: Bearer KEY."
            return problem_response(401, detail, {"WWW-Authenticate": "Bearer"})
        given = _digest(key.strip())
        labels = [label for digest, label in self._keys if hmac.compare_digest(digest, given)]
        if not labels:
            others = "COPULAMIX_METRICS_KEYS" if path == _METRICS else "COPULAMIX_READ_KEYS"
            detail = f"The key is not known. Send one of COPULAMIX_API_KEYS or {others}."
            return problem_response(401, detail, {"WWW-Authenticate": 'Bearer error="invalid_token"'})
        scope["key_label"] = labels[0]
        if labels[0].startswith("metrics") and path != _METRICS:
            return problem_response(
                403, "This key may read only /metrics. Use an API key or a read-only key."
            )
        if labels[0].startswith("read") and not self._only_reads(scope["method"], path):
            detail = "This key is read-only: it cannot store, delete, start or cancel. Use a full API key."
            return problem_response(403, detail)
        return None

    def _only_reads(self, method: str, path: str) -> bool:
        if method in ("GET", "HEAD", "OPTIONS"):
            return True
        return any(
            method in (route.methods or ()) and route.path_regex.fullmatch(path) for route in self._queries
        )


def _digest(key: bytes) -> bytes:
    return hashlib.sha256(key).digest()


def document_keys(app: FastAPI) -> None:
    """Gives Swagger UI its Authorize button."""
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        document = generate()
        scheme = {"type": "http", "scheme": "bearer", "description": "An API key or a read-only key."}
        document.setdefault("components", {})["securitySchemes"] = {"key": scheme}
        for path, operations in document["paths"].items():
            for operation in operations.values():
                operation["security"] = [] if _OPEN.fullmatch(path) else [{"key": []}]
        return document

    app.openapi = openapi  # type: ignore[method-assign]
