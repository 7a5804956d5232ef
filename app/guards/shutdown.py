"""A request that a shutdown cuts short is told to come again."""

import asyncio

from fastapi import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.problems import problem_response


def stopping_response() -> Response:
    detail = "The server is shutting down. Send the request again shortly."
    return problem_response(503, detail, {"Retry-After": "2", "Connection": "close"})


class AnswerWhenCut:
    """uvicorn cancels what outlasts its grace period, and would call that a 500."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        has_answered = False

        async def send_and_note(message: Message) -> None:
            nonlocal has_answered
            has_answered = True
            await send(message)

        try:
            await self._app(scope, receive, send_and_note)
        except asyncio.CancelledError:
            if has_answered or scope["type"] != "http" or not scope["app"].state.is_stopping:
                raise
            await stopping_response()(scope, receive, send)
