"""What the OpenAPI document says beyond the routes' own declarations."""

from typing import Any

from fastapi import FastAPI

from app.problems import MEDIA_TYPE
from app.schemas.base import ProblemDetails

DESCRIPTION = """
Fits mixtures of copulas to your data, and answers questions about them.

**To try it here:** open `POST /fits` and press *Execute*. Its example carries its own rows, and the
answer waits for the fit. Copy the `model_id` into any route under `/models/{model_id}`.

**With your own data:** send a file to `POST /datasets`, then its `id` to `POST /fits` as `dataset_id`.
"""

SECTIONS = ("datasets", "fits", "jobs", "models", "queries", "reports", "service")

_PROBLEM = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/ProblemDetails"}}}


def document_problems(app: FastAPI) -> None:
    """Declare that any route's errors are problem objects, in place of FastAPI's own shape."""
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        document = generate()
        schemas = document.setdefault("components", {}).setdefault("schemas", {})
        schemas.pop("HTTPValidationError", None)
        schemas.pop("ValidationError", None)
        schemas["ProblemDetails"] = ProblemDetails.model_json_schema()
        for path in document["paths"].values():
            for method, operation in path.items():
                responses = operation["responses"]
                responses.pop("422", None)
                responses["4XX"] = {"description": "Refused. `detail` says why.", "content": _PROBLEM}
                responses["503"] = {"description": "Unavailable for now.", "content": _PROBLEM}
                if method != "get":
                    responses["507"] = {"description": "The disk is full.", "content": _PROBLEM}
        return document

    app.openapi = openapi  # type: ignore[method-assign]
