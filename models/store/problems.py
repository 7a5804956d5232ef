"""RFC 9457 problem objects: a job's `error`, and the body of every refusal."""

from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from models.copula.arrays import Json
from models.copula.diagnostics.diagnostic import plain
from models.copula.errors import ProblemCode

_BY_STATUS = {
    401: ProblemCode.UNAUTHORIZED,
    403: ProblemCode.FORBIDDEN,
    404: ProblemCode.NOT_FOUND,
    405: ProblemCode.METHOD_NOT_ALLOWED,
    406: ProblemCode.NOT_ACCEPTABLE,
    408: ProblemCode.REQUEST_TIMEOUT,
    409: ProblemCode.CONFLICT,
    413: ProblemCode.TOO_LARGE,
    414: ProblemCode.TOO_LARGE,
    415: ProblemCode.UNSUPPORTED_MEDIA_TYPE,
    422: ProblemCode.INVALID_INPUT,
    429: ProblemCode.QUEUE_FULL,
    431: ProblemCode.TOO_LARGE,
    500: ProblemCode.INTERNAL_ERROR,
    503: ProblemCode.UNAVAILABLE,
    504: ProblemCode.TIME_LIMIT,
    507: ProblemCode.DISK_FULL,
}


def problem(
    status: int, detail: str, code: ProblemCode | None = None, facts: Mapping[str, Any] | None = None
) -> Json:
    """Without a `code`, it gets the general one of its status."""
    fields = {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status, "detail": detail}
    fields["code"] = (code or _BY_STATUS.get(status, ProblemCode.BAD_REQUEST)).value
    return fields | {"facts": plain(facts)} if facts else fields
