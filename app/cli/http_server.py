"""uvicorn, told to answer those who wait for a job before it stops."""

import socket
from types import FrameType

import uvicorn
from fastapi import FastAPI

from app.guards.headers import LimitedHeadersProtocol


class HttpServer(uvicorn.Server):
    def __init__(self, app: FastAPI) -> None:
        super().__init__(
            uvicorn.Config(
                app,
                timeout_graceful_shutdown=5,
                server_header=False,
                log_config=None,
                access_log=False,
                http=LimitedHeadersProtocol,
                ws="none",
            )
        )
        self._app = app

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        self._app.state.is_stopping = True
        super().handle_exit(sig, frame)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._app.state.is_stopping = True
        self._app.state.watcher.close()
        await super().shutdown(sockets)
