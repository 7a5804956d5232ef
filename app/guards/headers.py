"""A limit on a request's headers, which uvicorn's fast parser would collect without end."""

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from app.problems import problem_response

MAX_HEADER_BYTES = 128 * 1024


class LimitedHeadersProtocol(HttpToolsProtocol):
    """Counts the bytes that complete no headers and add to no body, which covers trailers too."""

    _n_unused = 0

    def data_received(self, data: bytes) -> None:
        self._n_unused += len(data)
        super().data_received(data)
        if self._n_unused > MAX_HEADER_BYTES and not self.transport.is_closing():
            detail = f"The headers are over the limit of {MAX_HEADER_BYTES:,} bytes. Send data in the body."
            answer = problem_response(431, detail, {"Connection": "close"})
            head = [b"HTTP/1.1 431 Request Header Fields Too Large", *map(b": ".join, answer.raw_headers)]
            self.transport.write(b"\r\n".join([*head, b"", answer.body]))
            self.transport.close()

    def on_headers_complete(self) -> None:
        self._n_unused = 0
        super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        self._n_unused = 0
        super().on_body(body)
