"""What the OpenAPI document says beyond the routes' own declarations."""

from typing import Any

from fastapi import FastAPI

from app.problems import MEDIA_TYPE
from app.schemas.base import ProblemDetails

DESCRIPTION = """
Fits finite mixtures of copulas, `C(u) = w1 C1(u) + ... + wK CK(u)`, with empirical or parametric margins. \
A model gives samples, probabilities, dependence measures, value at risk, return periods and predictions.

**To try it here:** open `POST /fits` and press *Execute*. Its example carries its own rows, and the \
answer waits for the fit. Copy the `model_id` into any route under `/models/{model_id}`.

**With your own data:** send a file to `POST /datasets`, then its `id` to `POST /fits` as `dataset_id`.

**Scales:** `u` is a point on the copula's `uniform` scale, where u = F(x). `x` is a point in the `data` \
units, after any transform: a model fitted to the log-returns of prices takes and gives log-returns.

**Warnings:** a `warnings` list says what was assumed and what may be unreliable, and `diagnostics` has the \
same messages with codes. Errors are RFC 9457 problem details.
"""
SECTIONS = {
    "datasets": "Upload tables, join them, and extract extreme events from time series.",
    "fits": "Fit a model to a dataset. A fit is a job, which runs in the background.",
    "jobs": "Follow, cancel and delete background jobs, and run back-tests with refits.",
    "models": "Import, export and update models, and assess them by bootstrap, goodness of fit or back-test.",
    "queries": "Compute from a model. A query answers at once and stores nothing.",
    "reports": "A model's HTML report and its plots.",
    "service": "Health checks and metrics.",
}
_PATH_PARAMETERS = {
    "dataset_id": "The `id` of a dataset, as `POST /datasets` returns it.",
    "job_id": "The `id` of a job, as the request that started it returns it.",
    "model_id": "The `model_id` of a fit that has succeeded, or the `id` from `POST /models`.",
}

_PROBLEM = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/ProblemDetails"}}}


def document_problems(app: FastAPI) -> None:
    """Declare that any route's errors are problem objects, and describe the ids in its path."""
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        document = generate()
        schemas = document.setdefault("components", {}).setdefault("schemas", {})
        schemas.pop("HTTPValidationError", None)
        schemas.pop("ValidationError", None)
        schemas["ProblemDetails"] = ProblemDetails.model_json_schema()
        for path in document["paths"].values():
            for method, operation in path.items():
                for parameter in operation.get("parameters", ()):
                    if parameter["in"] == "path":
                        parameter["description"] = _PATH_PARAMETERS[parameter["name"]]
                responses = operation["responses"]
                responses.pop("422", None)
                responses["4XX"] = {
                    "description": "The request is refused. See `detail`.",
                    "content": _PROBLEM,
                }
                responses["503"] = {"description": "The service is unavailable for now.", "content": _PROBLEM}
                if method != "get":
                    responses["507"] = {"description": "The disk is full.", "content": _PROBLEM}
        return document

    app.openapi = openapi  # type: ignore[method-assign]
