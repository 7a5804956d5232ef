"""What a model says at given points: density, cdf, Rosenblatt transform, memberships and predictions."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import orjson
from fastapi import APIRouter, Request, Response

from app.bulk import points
from app.bulk.formats import Format, accepted
from app.bulk.points import SentPoints, points_in_body, points_in_query
from app.bulk.writing import Bulk, headers_for
from app.guards.access import stores_nothing
from app.querying import answer_in_bulk, log_densities, queries_of
from app.schemas import predictions
from app.schemas import queries as schemas
from app.schemas.queries import POINTS_EXAMPLES, ROSENBLATT_EXAMPLES, PointsRequest, RosenblattRequest
from models.copula.arrays import Array, Json
from models.copula.diagnostics import to_fields
from models.copula.queries.answers import Answers

router = APIRouter(prefix="/models/{model_id}", tags=["queries"])

Query = Callable[[Answers, SentPoints], Bulk]

_LARGEST_LOG = math.log(np.finfo(float).max)


@router.get("/density", summary="Evaluate the density at a point", **points_in_query(schemas.DensityAnswer))
async def read_density(model_id: str, request: Request) -> Response:
    """The copula density `c(u)` at `u`, or the joint density `c(F(x)) f1(x1) ... fd(xd)` at `x`."""
    rows, scale = points.in_query(request, request.app.state.settings.max_points)
    if len(rows) > 1 or accepted(request.headers.get("accept", "")) != Format.JSON:
        return await _from_query(model_id, request, _density)
    log_density, beside = await queries_of(request).log_density_at(model_id, rows[0], scale)
    density = None if log_density > _LARGEST_LOG else float(np.exp(log_density))
    answer = {"scale": scale, "density": [density], "log_density": [log_density]} | beside
    return Response(orjson.dumps(answer), headers=headers_for(answer), media_type=Format.JSON)


@router.post(
    "/density",
    summary="Evaluate the density at many points",
    **points_in_body(schemas.DensityAnswer, PointsRequest, POINTS_EXAMPLES),
)
@stores_nothing
async def compute_densities(model_id: str, request: Request) -> Response:
    """The copula density at each row of `u`, or the joint density at each row of `x`.

    The points and the answer may each be JSON, CSV or .npy, as `Content-Type` and `Accept` say.
    """
    return await _from_body(model_id, request, PointsRequest, _density)


@router.get(
    "/cdf", summary="Evaluate the distribution function at a point", **points_in_query(schemas.CdfAnswer)
)
async def read_cdf(model_id: str, request: Request) -> Response:
    """The copula `C(u)` at `u`, or `P(X1 <= x1, ..., Xd <= xd)` at `x`. 0 and 1 are allowed in `u`."""
    return await _from_query(model_id, request, _cdf)


@router.post(
    "/cdf",
    summary="Evaluate the distribution function at many points",
    **points_in_body(schemas.CdfAnswer, PointsRequest, POINTS_EXAMPLES),
)
@stores_nothing
async def compute_cdfs(model_id: str, request: Request) -> Response:
    """The copula at each row of `u`, or the joint distribution function at each row of `x`.

    The points share one time budget for numerical integration, so more points can mean a larger `error`.
    """
    return await _from_body(model_id, request, PointsRequest, _cdf)


@router.post(
    "/rosenblatt",
    summary="Apply the Rosenblatt transform or its inverse",
    **points_in_body(schemas.RosenblattAnswer, RosenblattRequest, ROSENBLATT_EXAMPLES),
)
@stores_nothing
async def compute_rosenblatt(model_id: str, request: Request) -> Response:
    """Maps each point to `F(x1), F(x2 | x1), ..., F(xd | x1, ..., x(d-1))`, or back with `inverse`.

    If the points come from the model, the results are independent uniforms.
    """
    return await _from_body(model_id, request, RosenblattRequest, _rosenblatt)


@router.post(
    "/memberships",
    summary="Compute the components' posterior probabilities",
    **points_in_body(schemas.MembershipsAnswer, PointsRequest, POINTS_EXAMPLES),
)
@stores_nothing
async def compute_memberships(model_id: str, request: Request) -> Response:
    """The posterior probability that each point came from each component of the mixture."""
    return await _from_body(model_id, request, PointsRequest, _memberships)


@router.post(
    "/predict",
    summary="Predict unknown values from known ones",
    **points_in_body(predictions.PredictAnswer, predictions.PredictRequest, predictions.EXAMPLES),
)
@stores_nothing
async def predict_cells(model_id: str, request: Request) -> Response:
    """The conditional mean and quantiles of every null, given the other values of its row.

    This serves for regression and for imputation. Values are always in the data's units. In CSV an unknown
    value is an empty cell, and in .npy it is NaN.
    """
    body, limit = await request.body(), request.app.state.settings.max_points

    def answer(answers: Answers) -> Bulk:
        return _predicted(answers, *points.to_predict(request, body, answers.model.columns, limit))

    return await answer_in_bulk(request, model_id, answer)


async def _from_query(model_id: str, request: Request, query: Query) -> Response:
    rows, scale = points.in_query(request, request.app.state.settings.max_points)
    return await answer_in_bulk(
        request, model_id, lambda answers: query(answers, SentPoints(np.array(rows), scale, False))
    )


async def _from_body(model_id: str, request: Request, schema: type[PointsRequest], query: Query) -> Response:
    body, limit = await request.body(), request.app.state.settings.max_points

    def answer(answers: Answers) -> Bulk:
        return query(answers, points.in_body(request, body, schema, answers.model.columns, limit))

    return await answer_in_bulk(request, model_id, answer)


def _density(answers: Answers, sent: SentPoints) -> Bulk:
    log_density = log_densities(answers, sent.rows, sent.scale)
    with np.errstate(over="ignore"):
        return Bulk.of_columns(
            {"scale": sent.scale} | answers.beside_rows(sent.scale),
            {"density": np.exp(log_density), "log_density": log_density},
        )


def _cdf(answers: Answers, sent: SentPoints) -> Bulk:
    values, errors = answers.cdf(sent.rows, sent.scale)
    return Bulk.of_columns(
        {"scale": sent.scale} | answers.beside_rows(sent.scale), {"cdf": values, "error": errors}
    )


def _rosenblatt(answers: Answers, sent: SentPoints) -> Bulk:
    transform = answers.inverse_rosenblatt if sent.inverse else partial(answers.rosenblatt, seed=sent.seed)
    scale, columns = sent.scale if sent.inverse else "uniform", answers.model.columns
    key = "u" if scale == "uniform" else "x"
    beside = answers.beside_rows(sent.scale, 0 if sent.inverse else len(sent.rows))
    return Bulk.of_rows(
        {"columns": columns, "scale": scale} | beside, key, columns, transform(sent.rows, sent.scale)
    )


def _predicted(answers: Answers, rows: Array, p: list[float]) -> Bulk:
    found, model = answers.predict(rows, p), answers.model
    fields: Json = {"columns": model.columns, "p": p} | to_fields(found.warnings)
    fields |= {"as_of": model.as_of} if model.has_state else {}
    names = [f"{name}_{figure}" for figure in ("mean", *p) for name in model.columns]
    table = [np.hstack([found.mean, *found.quantiles])]
    return Bulk(fields, names, len(rows), table, None, {"mean": found.mean, "quantiles": found.quantiles})


def _memberships(answers: Answers, sent: SentPoints) -> Bulk:
    families = [component.copula.family for component in answers.model.mixture.components]
    names = [f"{family}_{k}" for k, family in enumerate(families)]
    shares = answers.memberships(sent.rows, sent.scale)
    return Bulk.of_rows(
        {"families": families, "scale": sent.scale} | answers.beside_rows(sent.scale),
        "memberships",
        names,
        shares,
    )
