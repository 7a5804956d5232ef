"""Serving under a proxy's path prefix, so that Swagger UI and `Location` lead back through the proxy."""

import re

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.guards.scopes import header
from models.settings import PATH_PREFIX, Settings

# Under a prefix such as /models, /models/x is a route that the proxy has already stripped.
_RESOURCE = re.compile(r"/(backtests|datasets|fits|jobs|models)")


class PathPrefix:
    """The proxy may strip the prefix or pass it on."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._prefix = settings.root_path

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and not scope.get("root_path"):
            self._mount(scope)
        if not (root := scope.get("root_path")):
            return await self._app(scope, receive, send)

        async def send_with_prefix(message: Message) -> None:
            # A stored reply is the same under any prefix. Redirects have theirs already.
            if message["type"] == "http.response.start" and message["status"] < 300:
                headers = message.get("headers", ())
                prefixed = [(k, root.encode() + v if k == b"location" else v) for k, v in headers]
                message = {**message, "headers": prefixed}
            await send(message)

        await self._app(scope, receive, send_with_prefix)

    def _mount(self, scope: Scope) -> None:
        prefix = self._prefix or header(scope, b"x-forwarded-prefix").decode("latin-1").rstrip("/")
        if prefix and PATH_PREFIX.fullmatch(prefix):
            scope["root_path"] = prefix
            scope["path_as_sent"] = scope["path"]
            if _RESOURCE.fullmatch(prefix) or not f"{scope['path']}/".startswith(f"{prefix}/"):
                scope["path"] = prefix + scope["path"]
