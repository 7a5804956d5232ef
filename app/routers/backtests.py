"""A model's value at risk against the losses that came."""

from typing import Annotated

from fastapi import APIRouter, Body, Depends, Request, Response

from app.dependencies import StoreDep
from app.guards.access import stores_nothing
from app.querying import body_only, queries_of
from app.routers.reports import PNG, drawn
from app.schemas.backtests import EXAMPLES, BacktestAnswer, BacktestRequest
from models.copula.queries.answers import Answers
from models.copula.queries.validation.backtest import Backtest

router = APIRouter(prefix="/models/{model_id}", tags=["models"])


@router.post(
    "/backtest",
    summary="Back-test the value at risk",
    response_model=BacktestAnswer,
    responses=PNG,
    dependencies=[Depends(body_only)],
)
@stores_nothing
async def run_backtest(
    model_id: str,
    body: Annotated[BacktestRequest, Body(openapi_examples=EXAMPLES)],
    request: Request,
    store: StoreDep,
) -> Response | BacktestAnswer:
    """Compares each day's loss with the value at risk that was forecast the day before.

    The model's parameters stay fixed; `POST /backtests` refits them on a moving window. The answer has the
    tests of Kupiec and Christoffersen, the Basel traffic light and a test of the expected shortfall. `Accept:
    image/png` gives a plot instead.
    """

    def tested(answers: Answers) -> Backtest:
        table = store.datasets.load(body.dataset_id)
        is_own = store.models.get(model_id).dataset_id == body.dataset_id
        return answers.backtest(table, body.positions, body.level, body.start, body.end, is_own)

    def picture() -> bytes:
        from app.report.backtest import backtest_png

        return backtest_png(result)

    result = await queries_of(request).run(model_id, tested)
    if not request.headers.get("accept", "").lower().startswith("image/png"):
        return BacktestAnswer.model_validate(vars(result))
    return Response(await drawn(request, picture), media_type="image/png")
