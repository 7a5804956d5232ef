"""Cheap look-ups in a request that has not been routed yet."""

from starlette.types import Scope


def header(scope: Scope, name: bytes) -> bytes:
    """The first header of that lower-case name, or nothing."""
    for key, value in scope["headers"]:
        if key == name:
            return bytes(value)
    return b""


def route_path(scope: Scope) -> str:
    """The path without the prefix that a proxy serves the API under."""
    return str(scope["path"].removeprefix(scope.get("root_path", "")))
