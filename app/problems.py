"""Every error as RFC 9457 application/problem+json."""

import json
import logging
from collections.abc import Mapping
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match

from models.copula.errors import InputError, ProblemCode
from models.store.errors import DatabaseUnavailable, DiskFull, NotEnded, NotFound, QueueFull, ReadOnlyDatabase
from models.store.problems import problem

MEDIA_TYPE = "application/problem+json"

_FAULTS_SHOWN = 5

logger = logging.getLogger(__name__)


class Conflict(Exception):
    """What is stored does not allow the request: a 409 with a code of its own."""

    def __init__(self, code: ProblemCode, detail: str) -> None:
        super().__init__(detail)
        self.code = code


def problem_response(
    status: int,
    detail: str,
    headers: Mapping[str, str] | None = None,
    code: ProblemCode | None = None,
    facts: Mapping[str, Any] | None = None,
) -> Response:
    """An RFC 9457 problem as a response. Without a `code`, it gets the general one of its status."""
    # ASCII JSON, since `detail` may quote text that is not valid Unicode.
    return Response(json.dumps(problem(status, detail, code, facts)), status, headers, MEDIA_TYPE)


def install(app: FastAPI) -> None:
    expected = (HTTPException, RequestValidationError, ClientDisconnect, InputError, NotFound, QueueFull)
    for kind in (*expected, Conflict, NotEnded, DatabaseUnavailable, Exception):
        app.add_exception_handler(kind, _answer)


async def _answer(request: Request, error: Exception) -> Response:
    match error:
        case HTTPException(status_code=404, detail="Not Found"):
            return problem_response(404, "There is no such route. /docs lists the routes.")
        case HTTPException(status_code=405) if _allowed_methods(request):
            allowed = ", ".join(_allowed_methods(request))
            return problem_response(405, f"This route takes only {allowed}.", {"Allow": allowed})
        case HTTPException():
            return problem_response(error.status_code, str(error.detail), error.headers)
        case RequestValidationError():
            return problem_response(
                422, describe_faults(list(error.errors())), code=ProblemCode.INVALID_REQUEST
            )
        case ClientDisconnect():
            return problem_response(400, "The connection closed before the whole body had arrived.")
        case InputError():
            return problem_response(422, str(error), code=error.code, facts=error.facts)
        case NotFound():
            return problem_response(404, str(error))
        case NotEnded():
            return problem_response(409, str(error), code=ProblemCode.JOB_NOT_ENDED)
        case Conflict():
            return problem_response(409, str(error), code=error.code)
        case DiskFull():
            return problem_response(507, describe_outage(error))
        case QueueFull():
            return problem_response(429, str(error), {"Retry-After": "5"})
        case DatabaseUnavailable():
            logger.warning("The database is unavailable: %s", error)
            return problem_response(503, describe_outage(error), {"Retry-After": "2"})
    return problem_response(500, "The server had an internal error. Its log has the details.")


def describe_outage(error: DatabaseUnavailable) -> str:
    """Without the driver's own words, which name hosts and users."""
    if isinstance(error, DiskFull):
        return (
            f"The database has no room: {error}. Delete datasets, models or jobs, or give the server "
            "more space."
        )
    if isinstance(error, ReadOnlyDatabase):
        return (
            "The database is read-only. Try again shortly, or check that it is not a standby and that the "
            "service may write to it."
        )
    return "The database is not answering. Try again shortly."


def _allowed_methods(request: Request) -> list[str]:
    """Starlette's own Allow header knows only the first handler that has the path."""
    return [
        method
        for method in ("GET", "HEAD", "POST", "PATCH", "DELETE")
        if any(
            route.matches({**request.scope, "method": method.replace("HEAD", "GET")})[0] == Match.FULL
            for route in request.app.routes
        )
    ]


def describe_faults(faults: list[Any]) -> str:
    """Pydantic's errors as sentences that name their fields."""
    sentences = [_describe(fault) for fault in faults[:_FAULTS_SHOWN]]
    if len(faults) > _FAULTS_SHOWN:
        sentences.append(f"And {len(faults) - _FAULTS_SHOWN} more.")
    return " ".join(sentences)


def _describe(fault: Mapping[str, Any]) -> str:
    location = tuple(fault["loc"])
    if fault["type"] == "json_invalid":
        where = f" at character {location[1]}" if len(location) > 1 else ""
        return f"The body is not valid JSON{where}: {fault.get('ctx', {}).get('error', 'it cannot be read')}."
    if location == ("body",) and (fault["type"] == "missing" or isinstance(fault.get("input"), bytes)):
        return "The body must be JSON, sent with the header Content-Type: application/json."
    if len(location) > 1 and location[0] in ("body", "query", "path", "header"):
        location = location[1:]
    # The tag of a union's branch is no part of the request.
    location = tuple(step for step in location if not str(step).startswith("<branch>"))
    field = "".join(f"[{step}]" if isinstance(step, int) else f".{step[:100]}" for step in location)
    message = fault["msg"].removeprefix("Value error, ")[:500].rstrip(".")
    if fault["type"] == "extra_forbidden":
        message = "There is no such field. Check its spelling against /docs"
    elif fault["type"] == "model_attributes_type":
        message = "Input should be a JSON object"
    return f"{field.removeprefix('.') or 'body'}: {message}."
