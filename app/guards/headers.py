"""Mends uvicorn's fast parser, which collects headers without end and drops the body of an upgrade."""

from http import HTTPStatus

import httptools
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from app.problems import problem_response

MAX_HEADER_BYTES = 128 * 1024

_TOO_LONG = f"The headers are over the limit of {MAX_HEADER_BYTES:,} bytes. Send data in the body."
_LINGER_BYTES, _LINGER_SECONDS = 4 * 2**20, 2


class LimitedHeadersProtocol(HttpToolsProtocol):
    """Also declines every offer to switch protocols, such as `Upgrade: h2c`, and goes on in HTTP/1.1."""

    # The bytes that have completed no headers and added to no body, which covers trailers too.
    _n_unused = 0
    _is_refused = False
    _head_without_offer = b""

    def data_received(self, data: bytes) -> None:
        self._n_unused += len(data)
        if self._is_refused:
            if self._n_unused > _LINGER_BYTES:
                self.transport.close()
            return
        self._unset_keepalive_if_required()
        try:
            while data:
                data = self._parse(data)
        except httptools.HttpParserError:
            if self._n_unused <= MAX_HEADER_BYTES:
                self._refuse(400, "This is not valid HTTP/1.1, or its address is too long. Check the client.")
        if self._n_unused > MAX_HEADER_BYTES:
            self._refuse(431, _TOO_LONG)

    def on_headers_complete(self) -> None:
        self._n_unused = len(self.url) + sum(len(name) + len(value) + 4 for name, value in self.headers)
        if self._n_unused > MAX_HEADER_BYTES:
            raise ValueError(_TOO_LONG)
        self._n_unused = 0
        if not self.parser.should_upgrade() or self.parser.get_method() == b"CONNECT":
            return super().on_headers_complete()
        version = self.parser.get_http_version().encode()
        lines = [b"%b %b HTTP/%b" % (self.parser.get_method(), self.url, version)]
        lines += [b": ".join(field) for field in self.headers if field[0] != b"upgrade"]
        self._head_without_offer = b"\r\n".join([*lines, b"", b""])

    def on_body(self, body: bytes) -> None:
        self._n_unused = 0
        super().on_body(body)

    def on_message_complete(self) -> None:
        if not self._head_without_offer:
            super().on_message_complete()

    def _parse(self, data: bytes) -> bytes:
        """Gives what has to be parsed again: the parser takes all after an offer for the new protocol's."""
        try:
            self.parser.feed_data(data)
        except httptools.HttpParserUpgrade as offer:
            head, self._head_without_offer = self._head_without_offer, b""
            self.parser = httptools.HttpRequestParser(self)
            self.parser.set_dangerous_leniencies(lenient_data_after_close=True)
            return head and head + data[offer.args[0] :]
        return b""

    def _refuse(self, status: int, detail: str) -> None:
        self._is_refused = True
        answer = problem_response(status, detail, {"Connection": "close"})
        head = [
            f"HTTP/1.1 {status} {HTTPStatus(status).phrase}".encode(),
            *map(b": ".join, answer.raw_headers),
        ]
        self.transport.write(b"\r\n".join([*head, b"", answer.body]))
        if status == 431 and (self.cycle is None or self.cycle.response_complete):
            # A client that is still sending would lose the answer to a reset.
            self.loop.call_later(_LINGER_SECONDS, self.transport.close)
        else:
            self.transport.close()
