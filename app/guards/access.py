"""API keys. They are checked before routing, so a stranger's body is never read."""

import hashlib
import hmac
import re
from typing import Any

from fastapi import FastAPI, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from app.guards.scopes import header, route_path
from app.problems import problem_response
from models.settings import Settings

_OPEN = re.compile(r"/|/docs/?|/docs/oauth2-redirect|/openapi\.json|/healthz|/readyz|/static-offline-docs/.*")
# A new POST route is closed to read-only keys until it is named here.
_QUERIES = re.compile(
    r"/models/[^/]+/"
    r"(density|cdf|probability|rosenblatt|memberships|score|risk|return-periods|design-events|backtest)"
)


class KeyCheck:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        # Digests have one length, so comparing them does not tell a key's length either.
        self._keys = [
            (_digest(key.get_secret_value().encode(errors="surrogateescape")), f"{kind}:{number}")
            for kind, keys in (("api", settings.api_keys), ("read", settings.read_keys))
            for number, key in enumerate(keys, 1)
        ]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = self._refusal(scope) if scope["type"] == "http" else None
        await (refusal or self._app)(scope, receive, send)

    def _refusal(self, scope: Scope) -> Response | None:
        path = route_path(scope)
        if _OPEN.fullmatch(path):
            return None
        scheme, _, key = header(scope, b"authorization").partition(b" ")
        if scheme.lower() != b"bearer":
            detail = "This call needs a key. Send the header Authorization: Bearer KEY."
            return problem_response(401, detail, {"WWW-Authenticate": "Bearer"})
        given = _digest(key.strip())
        labels = [label for digest, label in self._keys if hmac.compare_digest(digest, given)]
        if not labels:
            detail = "The key is not known. Send one of COPULAMIX_API_KEYS or COPULAMIX_READ_KEYS."
            return problem_response(401, detail, {"WWW-Authenticate": 'Bearer error="invalid_token"'})
        scope["key_label"] = labels[0]
        reads = scope["method"] in ("GET", "HEAD", "OPTIONS") or _QUERIES.fullmatch(path)
        if labels[0].startswith("read") and not reads:
            detail = "This key is read-only: it cannot store, delete, start or cancel. Use a full API key."
            return problem_response(403, detail)
        return None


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
