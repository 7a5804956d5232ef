"""A request that carries points, in its query string or its body, and how OpenAPI describes one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from fastapi import Request
from pydantic import BaseModel, ValidationError

from app.bulk import formats, reading
from app.bulk.formats import Format
from app.problems import describe_faults
from app.schemas.predictions import PredictRequest
from app.schemas.queries import PointsRequest
from models.copula.arrays import Array, Json
from models.copula.errors import InputError, unknown_name
from models.copula.queries.basic.scales import Scale
from models.copula.queries.prediction.predict import DEFAULT_LEVELS

_POINTS_BELONG_IN_BODY = "A POST takes its points in the body. Move them there."
_SCALE_OF_POINTS = "The scale of the points in a CSV or .npy body, by default `uniform`."
_TABLE_CONTENT: Json = {
    Format.CSV.value: {"schema": {"type": "string"}},
    Format.NPY.value: {"schema": {"type": "string", "format": "binary"}},
}


@dataclass(frozen=True)
class SentPoints:
    """The rows (n, p) of a request, their scale, and the options of a Rosenblatt transform."""

    rows: Array
    scale: Scale
    inverse: bool
    seed: int = 0


def in_query(request: Request, limit: int) -> tuple[list[list[float]], Scale]:
    """The points in a query string, at most `limit` of them, and their scale."""
    values: dict[str, list[str]] = {}
    for name, value in request.query_params.multi_items():
        values.setdefault(name, []).append(value)
    for name in values.keys() - PointsRequest.model_fields.keys():
        raise unknown_name("query parameter", name, PointsRequest.model_fields)
    field = _points_field(values)
    points = reading.from_query(field, values[field])
    reading.check_count(len(points), limit)
    return points, _scale_of(field, values.get("scale", [None])[-1])


def in_body(
    request: Request, body: bytes, schema: type[PointsRequest], columns: Sequence[str], limit: int
) -> SentPoints:
    """Fields other than the points may be in the query string, as they must be beside CSV and .npy."""
    if request.query_params.keys() & {"u", "x"}:
        raise InputError(_POINTS_BELONG_IN_BODY)
    options = _validated(schema, dict(request.query_params), strict=False)
    if (rows := _table_in(request, body, columns, limit)) is not None:
        return SentPoints(
            rows, options.get("scale", "uniform"), options.get("inverse", False), options.get("seed", 0)
        )

    fields = reading.from_json(body, limit)
    points = {name: rows for name in ("u", "x") if (rows := fields.pop(name, None)) is not None}
    _merge(options, _validated(schema, fields, strict=True))
    field = _points_field(points)
    if not options.get("inverse"):
        return SentPoints(
            points[field], _scale_of(field, options.get("scale")), False, options.get("seed", 0)
        )
    if field == "x":
        raise InputError("The inverse starts from uniforms. Give u, and set scale to data to get x back.")
    return SentPoints(points[field], options.get("scale", "uniform"), True)


def to_predict(
    request: Request, body: bytes, columns: Sequence[str], limit: int
) -> tuple[Array, list[float]]:
    """Rows (n, p) with NaN for each unknown cell, and the levels, which may be in the query string."""
    query: Json = dict(request.query_params)
    if "x" in query:
        raise InputError(_POINTS_BELONG_IN_BODY)
    levels = {"p": request.query_params.getlist("p")} if "p" in query else {}
    options = _validated(PredictRequest, query | levels, strict=False)
    if (rows := _table_in(request, body, columns, limit)) is not None:
        return rows, options.get("p", list(DEFAULT_LEVELS))
    fields = reading.from_json(body, limit, has_gaps=True)
    if (rows := fields.pop("x", None)) is None or "u" in fields:
        raise InputError(
            'Give the rows as x, in data units and with null for what is unknown: {"x": [[1.2, null]]}.'
        )
    _merge(options, _validated(PredictRequest, fields, strict=True))
    return rows, options.get("p", list(DEFAULT_LEVELS))


def _table_in(request: Request, body: bytes, columns: Sequence[str], limit: int) -> Array | None:
    """The rows (n, p) of a CSV or .npy body, or None if the body is JSON."""
    form = formats.sent(request.headers.get("content-type", ""), body)
    if form == Format.JSON:
        return None
    return reading.from_csv(body, columns, limit) if form == Format.CSV else reading.from_npy(body, limit)


def _merge(options: Json, in_body: Json) -> None:
    for name, value in in_body.items():
        if options.setdefault(name, value) != value:
            raise InputError(f"{name} differs between the query string and the body. Give it once.")


def _validated(schema: type[BaseModel], fields: Json, strict: bool) -> Json:
    try:
        return schema.model_validate(fields, strict=strict).model_dump(exclude_unset=True, exclude_none=True)
    except ValidationError as error:
        raise InputError(describe_faults(error.errors())) from None


def _points_field(fields: Json) -> str:
    if ("u" in fields) == ("x" in fields):
        raise InputError("Give the points either as u, on the uniform scale, or as x, in the data's units.")
    return "u" if "u" in fields else "x"


def _scale_of(field: str, stated: str | None) -> Scale:
    scale: Scale = "uniform" if field == "u" else "data"
    if stated not in (None, scale):
        raise InputError(
            f"scale is {stated!r:.40}, but {field} is on the {scale} scale. Use u for uniform, x for data."
        )
    return scale


def bulk_answer(answer: type[BaseModel]) -> dict[str, Any]:
    """A route's options, where the answer also comes as CSV and .npy."""
    return {"response_model": answer, "responses": {200: {"content": _TABLE_CONTENT}}}


def points_in_query(answer: type[BaseModel]) -> dict[str, Any]:
    """A route's options, where `in_query` reads the request."""
    points = {"type": "array", "items": {"type": "string"}}
    parameters = [
        _parameter(
            "u",
            points,
            "A point on the uniform scale, as comma-separated values in the order of the model's "
            "columns. Repeat it for more points.",
        )
        | {"example": ["0.2,0.7"]},
        _parameter("x", points, "In place of `u`: a point in the data's units."),
    ]
    return bulk_answer(answer) | {"openapi_extra": {"parameters": parameters}}


def points_in_body(answer: type[BaseModel], schema: type[BaseModel], examples: Json) -> dict[str, Any]:
    """A route's options, where `in_body` reads the request."""
    options: dict[str, tuple[Json, str]] = {
        "scale": ({"type": "string", "enum": ["uniform", "data"]}, _SCALE_OF_POINTS),
        "inverse": ({"type": "boolean"}, "Apply the inverse transform, to the scale in `scale`."),
        "seed": ({"type": "integer", "minimum": 0}, "The seed that randomises the transform at atoms."),
        "p": ({"type": "array", "items": {"type": "number"}}, "The probabilities of the quantiles."),
    }
    csv_example = "a,b\n0.2,0.7\n0.05,0.05\n"
    if schema is PredictRequest:
        options["scale"] = {"type": "string", "enum": ["data"]}, "Predictions are always in the data's units."
        csv_example = "a,b\n1.2,\n,0.4\n"
    parameters = [
        _parameter(name, kind, f"{text} A JSON body may give this as a field instead.")
        for name, (kind, text) in options.items()
        if name in schema.model_fields
    ]
    content = {
        Format.JSON.value: {"schema": schema.model_json_schema(), "examples": examples},
        **_TABLE_CONTENT,
    }
    content[Format.CSV.value] = content[Format.CSV.value] | {"example": csv_example}
    extra = {"parameters": parameters, "requestBody": {"required": True, "content": content}}
    return bulk_answer(answer) | {"openapi_extra": extra}


def _parameter(name: str, schema: Json, description: str) -> Json:
    return {"name": name, "in": "query", "required": False, "schema": schema, "description": description}
