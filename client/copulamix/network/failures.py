"""What went wrong with a request, in words that name the cause and the remedy."""

import ssl
from contextlib import suppress

import httpx

from copulamix.errors import Problem, Unreachable
from copulamix.network.route import Route, without_login

# Every release's report has this element, by which it differs from a gateway's page.
_REPORT_MARK = b'<p class="kicker">copulamix'
_CUT_OFF = (
    ssl.SSLEOFError,
    ssl.SSLZeroReturnError,
    ssl.SSLSyscallError,
    ssl.SSLWantReadError,
    ssl.SSLWantWriteError,
)
_SIGN_IN = (
    "If a gateway wants you to sign in, ask for an address that programs can use with a key. "
    "Otherwise check the address"
)


def tls_failure(error: BaseException, route: Route) -> Unreachable | None:
    """If the error is one of certificates or of the TLS protocol, which no retry would mend."""
    cause: BaseException | None = error
    while cause is not None and not isinstance(cause, ssl.SSLError):
        cause = cause.__cause__ or cause.__context__
    if isinstance(cause, ssl.SSLCertVerificationError):
        return Unreachable(
            f"The certificate of {route.url} is not trusted: {cause.verify_message.rstrip('.')}. If your "
            'company has its own authority, give its PEM file as Client(..., verify="ca.pem"). '
            "The address must have a name that the certificate lists."
        )
    if cause is None or isinstance(cause, _CUT_OFF) or not isinstance(error, httpx.ConnectError):
        return None
    return Unreachable(
        f"No secure connection to {route.url}: {cause.reason}. If the service has no TLS in front of it, "
        "write the address with http://."
    )


def no_answer(error: Exception, route: Route) -> Unreachable:
    """For a connection that could not be made, or was lost."""
    cause = str(error) or type(error).__name__
    if proxy := route.proxy:
        return Unreachable(
            f"No answer from {route.url} through the proxy {without_login(proxy)}: {cause}. Check the "
            f"address and the proxy's login, or add {httpx.URL(route.url).host} to NO_PROXY."
        )
    return Unreachable(
        f"No answer from {route.url}: {cause}. Check the address, and that the service is running."
    )


def refusal(response: httpx.Response) -> Problem | None:
    """The problem in an answer, unless it is a success that the service itself sent."""
    if response.is_success:
        is_page = "html" in response.headers.get("Content-Type", "") or _starts_as_a_page(response)
        if not is_page or (
            response.request.url.path.endswith("/report") and _REPORT_MARK in response.content
        ):
            return None
        return Problem(
            f"A web page came back from {response.url.path}, and not an answer of copulamix. {_SIGN_IN}.",
            response.status_code,
        )
    with suppress(ValueError, KeyError, TypeError):
        body = response.json()
        return Problem(
            str(body["detail"]), response.status_code, code=body.get("code"), facts=body.get("facts")
        )
    # A sign-in address has tokens in its query.
    place = response.headers.get("Location", response.url.path).partition("?")[0]
    remedy = _SIGN_IN if response.is_redirect or response.status_code in (401, 403) else "Check the address"
    return Problem(
        f"{response.status_code} {response.reason_phrase} came from a proxy or another server, and not from "
        f"copulamix. {remedy}: {place}",
        response.status_code,
    )


def _starts_as_a_page(response: httpx.Response) -> bool:
    return response.content[:100].lstrip().startswith(b"<")
