"""Keeps the pages of other sites from using a visitor's browser to reach the service."""

import ipaddress
import re
from fnmatch import fnmatchcase

from starlette.types import ASGIApp, Receive, Scope, Send

from app.guards.scopes import header
from app.problems import problem_response
from models.settings import Settings

# Not "Mozilla", which PowerShell says too.
_BROWSER_ENGINE = re.compile(rb"(AppleWebKit|Gecko|Trident|Presto)/")
_SETTINGS = (
    "COPULAMIX_ALLOWED_ORIGINS lists the sites whose pages may call this service (CORS), and "
    "COPULAMIX_ALLOWED_HOSTS the names under which a browser may reach it without keys."
)


class BrowserCheck:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._origins = settings.allowed_origins
        self._hosts = ("localhost", "*.localhost", *settings.allowed_hosts)
        self._are_hosts_listed = bool(settings.allowed_hosts)
        has_keys = settings.api_keys or settings.read_keys
        self._checks_host = not has_keys and (self._are_hosts_listed or not settings.allow_no_keys)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and (cause := self._foreign_host(scope) or self._foreign_write(scope)):
            return await problem_response(403, f"{cause} {_SETTINGS}")(scope, receive, send)
        await self._app(scope, receive, send)

    def _foreign_host(self, scope: Scope) -> str | None:
        """A site that points its own name at 127.0.0.1 is of the same origin, as far as the browser knows."""
        if not self._checks_host or not _is_from_browser(scope):
            return None
        local = _address((scope.get("server") or [""])[0])
        if local and not local.is_loopback and not self._are_hosts_listed:
            return None
        host = re.sub(r"\.?(:\d*)?$", "", _text(scope, b"host"), count=1)
        if _address(host.strip("[]")) or any(fnmatchcase(host, allowed) for allowed in self._hosts):
            return None
        return f"This server has no keys, so it does not answer a browser that calls it {host[:100]!r}."

    def _foreign_write(self, scope: Scope) -> str | None:
        # A preflight is refused as its request would be.
        if scope["method"] in ("GET", "HEAD"):
            return None
        origin, site = _text(scope, b"origin"), _text(scope, b"sec-fetch-site")
        if origin in self._origins or "*" in self._origins:
            return None
        if site:
            is_own = site in ("same-origin", "none")
        else:
            # A page cannot set X-Forwarded-Host without a preflight.
            hosts = _text(scope, b"host"), _text(scope, b"x-forwarded-host").partition(",")[0]
            is_own = not origin or origin.partition("://")[2] in filter(None, hosts)
        return None if is_own else f"A page of another origin ({origin[:100]!r}) may not send this request."


def _is_from_browser(scope: Scope) -> bool:
    """Over plain HTTP, a GET has only its User-Agent to tell by."""
    return bool(_BROWSER_ENGINE.search(header(scope, b"user-agent")) or header(scope, b"sec-fetch-site"))


def _text(scope: Scope, name: bytes) -> str:
    return header(scope, name).decode("latin-1").lower()


def _address(text: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(text)
    except ValueError:
        return None
