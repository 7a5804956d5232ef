"""Limits on a request's body, applied as it arrives, whatever its Content-Length says."""

import asyncio
import re
from contextlib import suppress

from fastapi import Request, Response
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.guards.scopes import header, route_path
from app.guards.shutdown import stopping_response
from app.problems import problem_response
from app.tables.input.json_depth import DepthCheck
from models.copula.errors import InputError
from models.settings import Settings

# Each unknown key costs a validation error, made while other requests wait.
MAX_JSON_KEYS = 50_000
_LINGER_SECONDS = 2
# These parse their JSON piece by piece, off the event loop, and limit the points themselves.
_TAKES_POINTS = re.compile(r"/models/[^/]+/(density|cdf|rosenblatt|memberships|predict)")
_NOT_JSON = re.compile(rb"csv|npy|octet-stream")


async def answer_too_large(request: Request, error: Exception) -> Response:
    # The signal that stops the server reaches its reading processes too, whose death looks like a bad file.
    return stopping_response() if request.app.state.is_stopping else problem_response(413, str(error))


class BodyLimits:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._settings = settings

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["method"] in ("GET", "HEAD"):
            return await self._app(scope, receive, send)
        body = _LimitedBody(scope, receive, send, self._settings)
        await self._app(scope, body.receive, body.send)


class _LimitedBody:
    """Refusals are HTTPException, the one error that FastAPI lets out of its reading of a body."""

    def __init__(self, scope: Scope, receive: Receive, send: Send, settings: Settings) -> None:
        self._receive, self._send, self._settings = receive, send, settings
        self._is_upload = route_path(scope) == "/datasets"
        length = header(scope, b"content-length")
        self._declared = int(length[:20]) if length.isdigit() else 0
        self._expected = bool(self._declared or header(scope, b"transfer-encoding"))
        media_type = header(scope, b"content-type").lower()
        # The table reader checks an upload's JSON itself.
        is_json = not self._is_upload and (b"json" in media_type or not _NOT_JSON.search(media_type))
        self._depth = DepthCheck(settings.max_json_depth) if is_json else None
        self._counts_values = not _TAKES_POINTS.fullmatch(route_path(scope))
        self._n_bytes = self._n_values = 0
        self._ended = self._closing = False

    async def receive(self) -> Message:
        if self._ended:
            return await self._receive()
        self._check_size(self._declared)
        try:
            async with asyncio.timeout(self._settings.body_timeout):
                message = await self._receive()
        except TimeoutError:
            detail = f"No more of the body came for {self._settings.body_timeout:g} s. Send it again."
            raise HTTPException(408, detail) from None
        self._ended = not message.get("more_body")
        piece = message.get("body", b"")
        self._n_bytes += len(piece)
        self._check_size(self._n_bytes)
        if self._depth:
            self._check_json(self._depth, piece)
        return message

    def _check_size(self, n_bytes: int) -> None:
        if self._is_upload:
            limit, setting = self._settings.max_upload_bytes, "UPLOAD"
            remedy = "Compress the file with gzip, save it as Parquet, or send fewer rows."
        else:
            limit, setting = self._settings.max_body_bytes, "BODY"
            remedy = "Send a large table to POST /datasets, and many points in several requests."
        if n_bytes > limit:
            detail = (
                f"The body is over the limit of {limit:,} bytes (COPULAMIX_MAX_{setting}_BYTES). {remedy}"
            )
            raise HTTPException(413, detail)

    def _check_json(self, depth: DepthCheck, piece: bytes) -> None:
        self._n_values += piece.count(b",") + piece.count(b"[") + piece.count(b"{")
        if self._counts_values and self._n_values > self._settings.max_json_values:
            raise HTTPException(
                413,
                f"The JSON holds more than {self._settings.max_json_values:,} values, which is the limit "
                "(COPULAMIX_MAX_JSON_VALUES). Send a large table to POST /datasets.",
            )
        try:
            depth.feed(piece)
        except InputError as error:
            raise HTTPException(422, str(error)) from None
        if depth.n_keys > MAX_JSON_KEYS:
            detail = (
                f"The JSON holds more than {MAX_JSON_KEYS:,} keys, which is the limit. Send rows as lists."
            )
            raise HTTPException(413, detail)

    async def send(self, message: Message) -> None:
        """After a refusal in mid-body, close the connection rather than take the rest."""
        if message["type"] == "http.response.start":
            self._closing = message["status"] >= 400 and self._expected and not self._ended
            if self._closing:
                message = {**message, "headers": [*message.get("headers", ()), (b"connection", b"close")]}
        elif self._closing and not message.get("more_body"):
            await self._send({**message, "more_body": True})
            # Many clients read nothing until they have sent all, and a reset would lose them the answer.
            with suppress(TimeoutError):
                async with asyncio.timeout(_LINGER_SECONDS):
                    while (await self._receive()).get("more_body"):
                        await asyncio.sleep(0)
            message = {"type": "http.response.body"}
        await self._send(message)
