"""The state of a model with filters or dynamics: moving it on by new rows, and its history."""

from typing import Annotated

import numpy as np
import orjson
from fastapi import APIRouter, Body, Depends, Request, Response
from fastapi.concurrency import run_in_threadpool

from app.dependencies import StoreDep
from app.guards.access import stores_nothing
from app.idempotency import IdempotencyDep, Reply
from app.querying import body_only, queries_of
from app.schemas.models import ModelDocument
from app.schemas.state import EXAMPLES, ResidualsAnswer, ResidualsRequest, UpdateRequest
from models.copula.arrays import Json
from models.copula.diagnostics import to_fields
from models.copula.queries.answers import Answers

router = APIRouter(prefix="/models/{model_id}", tags=["models"], dependencies=[Depends(body_only)])

# The filters of a bootstrap's replicates take about 0.2 ms each to move on.
_MOST_REPLICATE_FILTERS = 10_000


@router.post(
    "/update",
    status_code=201,
    response_model=ModelDocument,
    summary="Update a time-series model with new observations",
)
async def update_model(
    model_id: str,
    body: Annotated[UpdateRequest, Body(openapi_examples=EXAMPLES)],
    request: Request,
    store: StoreDep,
    idempotency: IdempotencyDep,
) -> Response:
    """Runs new rows through the model's filters and dynamic correlations, without refitting.

    The result is stored as a new model with the same parameters, which forecasts the period after the last
    new row. The model needs `filter`, `ar_order` or `dynamics`.
    """

    def check() -> tuple[Json, list[Json] | None]:
        answers = queries_of(request).models.get(model_id)
        update = answers.update(store.datasets.load(body.dataset_id), body.end)
        document = store.models.get(model_id).document | update.fields()
        replicates = store.models.replicate_models(model_id) if document.get("bootstrap") else None
        is_affordable = replicates and len(replicates) * document["dimension"] <= _MOST_REPLICATE_FILTERS
        return document, update.replicates(replicates or []) if is_affordable else None

    def save(checked: tuple[Json, list[Json] | None]) -> Reply:
        document, replicates = checked
        model = store.models.add(document, replicate_models=replicates)
        return Reply(201, f"/models/{model.id}", model.exported())

    reply = await run_in_threadpool(idempotency.answer, lambda: body.model_dump_json().encode(), check, save)
    return await run_in_threadpool(reply.response)


@router.post(
    "/residuals", response_model=ResidualsAnswer, summary="Compute volatilities and standardised residuals"
)
@stores_nothing
async def compute_residuals(
    model_id: str,
    body: Annotated[ResidualsRequest, Body(openapi_examples=EXAMPLES)],
    request: Request,
    store: StoreDep,
) -> Response:
    """Each row's conditional mean and volatility, standardised residual and probability transform.

    The mean and the volatility of a row use earlier rows only.
    """

    def content(answers: Answers) -> bytes:
        found = answers.residuals(store.datasets.load(body.dataset_id), body.start, body.end)
        fields = {
            name: np.ascontiguousarray(x) if isinstance(x, np.ndarray) else x
            for name, x in vars(found).items()
            if x is not None or name == "dates"
        }
        fields |= {"columns": answers.model.columns, **to_fields(found.warnings)}
        return orjson.dumps(fields, option=orjson.OPT_SERIALIZE_NUMPY)

    return Response(await queries_of(request).run(model_id, content), media_type="application/json")
