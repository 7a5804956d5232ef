"""How requests get to a service: its address, any proxy, and the certificates to trust."""

import ipaddress
import os
import re
import ssl
import urllib.request
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import httpx

from copulamix.diagnostics import diagnostic, warn
from copulamix.errors import CopulamixError

Verify = bool | str | os.PathLike[str] | ssl.SSLContext

# Longer than the service may take to read a file.
_TIMEOUT = httpx.Timeout(660, connect=10)
# What a browser's address bar holds beside Swagger UI.
_PAGE = re.compile(r"(/docs|/openapi\.json)?/*$")
_OPENSSL_VARIABLES = ("SSL_CERT_FILE", "SSL_CERT_DIR")
_OTHER_VARIABLES = ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE")


@dataclass(frozen=True)
class Route:
    """All that it takes to open connections to a service, in this process or another."""

    url: str
    key: str | None = field(repr=False)
    login: tuple[str, str] | None = field(repr=False)
    """A user and password, for a gateway in front of a service without keys."""
    verify: bool | Path | ssl.SSLContext

    @classmethod
    def to(cls, url: str, key: str | None, verify: Verify) -> "Route":
        """Raises ValueError for what is no address."""
        address = _address(url)
        path = _PAGE.sub("", address.raw_path.decode().partition("?")[0], count=1)
        login = (address.username, address.password) if address.userinfo else None
        if login and key:
            message = (
                "The user and password in the address are not sent, since a request has one Authorization "
                "header and the key needs it. Remove them, or leave the key out if a gateway asks for them."
            )
            warn([diagnostic("login_not_sent", message)])
        return cls(
            f"{address.scheme}://{address.netloc.decode()}{path}",
            key.strip() if key else None,
            None if key else login,
            verify if isinstance(verify, bool | ssl.SSLContext) else Path(verify).expanduser().resolve(),
        )

    @property
    def proxy(self) -> str | None:
        """The one that the environment or the system's settings name for this address."""
        address = httpx.URL(self.url)
        if _is_this_machine(address.host):
            return None
        proxies = urllib.request.getproxies()
        proxy = proxies.get(address.scheme) or proxies.get("all")
        if not proxy or any(map(urllib.request.proxy_bypass, (address.host, address.netloc.decode()))):
            return None
        # Desktops write socks:// for version 5.
        return re.sub("^socks://", "socks5://", proxy) if "://" in proxy else f"http://{proxy}"

    def open(self) -> httpx.Client:
        """A pool of connections, for one process."""
        context = self._context()
        try:
            return httpx.Client(
                base_url=self.url,
                headers={b"Authorization": f"Bearer {self.key}".encode()} if self.key else {},
                auth=self.login,
                timeout=_TIMEOUT,
                verify=context,
                proxy=self.proxy,
                # httpx would set up every proxy in the environment, and fail on one that is never used.
                trust_env=False,
            )
        except (ImportError, ValueError, httpx.InvalidURL) as error:
            remedy = (
                "Run `pip install 'httpx[socks]'` to use it"
                if isinstance(error, ImportError)
                else "Name an http, https or socks5 proxy there"
            )
            raise CopulamixError(
                f"The proxy {without_login(str(self.proxy))}, from ALL_PROXY, HTTPS_PROXY or HTTP_PROXY, "
                f"cannot be used. {remedy}, or add {httpx.URL(self.url).host} to NO_PROXY."
            ) from None

    def __getstate__(self) -> dict[str, Any]:
        if isinstance(self.verify, ssl.SSLContext):
            raise TypeError(
                "An SSLContext cannot be pickled. Give verify the path of the certificates instead."
            )
        return vars(self)

    def _context(self) -> ssl.SSLContext | bool:
        if not self.url.startswith("https"):
            # It trusts nobody, and spares loading the authorities.
            return ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        if self.verify is False or isinstance(self.verify, ssl.SSLContext):
            return self.verify
        try:
            if isinstance(self.verify, Path):
                is_folder = self.verify.is_dir()
                return ssl.create_default_context(**{"capath" if is_folder else "cafile": str(self.verify)})  # type: ignore[arg-type]
            return _usual_authorities(*map(os.environ.get, (*_OPENSSL_VARIABLES, *_OTHER_VARIABLES)))
        except OSError as error:
            source = f"verify={str(self.verify)!r}" if isinstance(self.verify, Path) else "SSL_CERT_FILE"
            raise CopulamixError(
                f"No certificates can be read from {source}: {error.strerror}. Name a PEM file of "
                "authorities."
            ) from None


def without_login(url: str) -> str:
    """An address that can be shown."""
    return re.sub(r"(?<=//).*@", "", url)


def _address(url: str) -> httpx.URL:
    with suppress(httpx.InvalidURL):
        address = httpx.URL(str(url).strip())
        if address.scheme in ("http", "https") and address.host:
            return address
    raise ValueError(
        f"{without_login(str(url))!r} is not the address of a service. Write it like http://127.0.0.1:8000."
    )


def _is_this_machine(host: str) -> bool:
    """A proxy cannot reach it."""
    with suppress(ValueError):
        address = ipaddress.ip_address(host)
        return address.is_loopback or address.is_unspecified
    return host == "localhost" or host.endswith(".localhost")


@cache
def _usual_authorities(file: str | None, folder: str | None, *bundles: str | None) -> ssl.SSLContext:
    """Those of OpenSSL's variables, or else certifi's and the system's; and those that requests would use."""
    context = httpx.create_ssl_context()
    if not (file or folder):
        # A company puts its own authority there.
        context.load_default_certs()
    for bundle in filter(None, bundles):
        with suppress(OSError):
            context.load_verify_locations(bundle)
    return context
