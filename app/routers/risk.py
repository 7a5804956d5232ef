"""The numbers that a user reports: quantiles, risk measures, return periods and design events."""

from typing import Annotated

from fastapi import APIRouter, Body, Depends, Query, Request

from app.guards.access import stores_nothing
from app.intervals import answer_with_interval
from app.querying import body_only
from app.schemas import risk as schemas
from models.copula.arrays import Json
from models.copula.queries.answers import Answers
from models.copula.queries.basic.figures import Figures

router = APIRouter(prefix="/models/{model_id}", tags=["queries"])

_GET: Json = {"response_model_exclude_unset": True}
_POST: Json = _GET | {"dependencies": [Depends(body_only)]}


@router.get("/quantiles", summary="Compute marginal quantiles or return levels", **_GET)
async def read_quantiles(
    model_id: str, asked: Annotated[schemas.QuantileParameters, Query()], request: Request
) -> schemas.QuantilesAnswer:
    """Each column's quantiles at the probabilities `p`, or its return levels for each `period` in years.

    They are in the data's units, after any transform.
    """
    p = asked.p or [0.99]

    def quantiles(answers: Answers) -> Figures:
        if asked.period:
            return answers.return_levels(asked.period, asked.below, asked.events_per_year)
        return answers.quantiles(p)

    fields = await answer_with_interval(request, model_id, quantiles, asked.interval, with_columns=True)
    return schemas.QuantilesAnswer(p=fields.pop("p", p), **fields)


@router.post("/risk", summary="Compute value at risk, expected shortfall and contributions", **_POST)
@stores_nothing
async def compute_risk(
    model_id: str,
    body: Annotated[schemas.RiskRequest, Body(openapi_examples=schemas.RISK_EXAMPLES)],
    request: Request,
) -> schemas.RiskAnswer:
    """Risk measures of a portfolio or a sum of losses, by quasi-Monte Carlo with importance sampling.

    The loss may cover one period, a `horizon` of several or a random `count` of events. It may pass through
    excess-of-loss layers, and be conditioned on a stress scenario.
    """

    def risk(answers: Answers) -> Figures:
        return answers.risk(
            body.exposure, body.levels, body.conditions, body.seed, body.exceeding or (), body.standalone
        )

    fields = await answer_with_interval(request, model_id, risk, body.interval)
    return schemas.RiskAnswer(columns=list(body.exposure.amounts), levels=body.levels, **fields)


@router.post("/return-periods", summary="Compute the joint return periods of an event", **_POST)
@stores_nothing
async def compute_return_periods(
    model_id: str,
    body: Annotated[schemas.ReturnPeriodRequest, Body(openapi_examples=schemas.RETURN_PERIOD_EXAMPLES)],
    request: Request,
) -> schemas.ReturnPeriodAnswer:
    """The AND, OR and Kendall return periods of an event, and that of each column alone, in years.

    Each is `1 / (events_per_year p)`, where p is the probability that one row exceeds the event in that
    sense.
    """
    event = body.x or body.u or {}

    def periods(answers: Answers) -> Figures:
        return answers.return_periods(
            event, "data" if body.x else "uniform", body.below, body.events_per_year
        )

    fields = await answer_with_interval(request, model_id, periods, body.interval)
    for figures in (fields, *(fields["interval"][end] for end in ("lower", "upper") if body.interval)):
        figures["columns"] = dict(zip(event, figures["columns"], strict=True))
    return schemas.ReturnPeriodAnswer(**fields)


@router.post("/design-events", summary="Find the design events for a return period", **_POST)
@stores_nothing
async def compute_design_events(
    model_id: str,
    body: Annotated[schemas.DesignEventRequest, Body(openapi_examples=schemas.DESIGN_EVENT_EXAMPLES)],
    request: Request,
) -> schemas.DesignEventAnswer:
    """The curve of events with a given joint return period, and the most likely event on it.

    The events are in the data's units.
    """

    def events(answers: Answers) -> Figures:
        return answers.design_events(body.columns, body.period, body.kind, body.below, body.events_per_year)

    fields = await answer_with_interval(request, model_id, events, body.interval, with_columns=True)
    return schemas.DesignEventAnswer(**fields)
