"""Model documents: import, export, list, label and delete."""

import json
from typing import Annotated

from fastapi import APIRouter, Body, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import JSONResponse

from app.dependencies import PagingDep, SettingsDep, StoreDep, WantedDep
from app.idempotency import IdempotencyDep, Reply
from app.schemas import assumptions
from app.schemas.assumptions import ImportedModel, ModelRequest
from app.schemas.base import Listing
from app.schemas.labels import LabelChanges, Labelled
from app.schemas.models import EXAMPLES, ModelDocument, ModelSummary
from app.schemas.parameters import check_size
from models.copula.arrays import Json
from models.copula.assumptions.document import build, dimension_of
from models.copula.diagnostics import Diagnostic, to_fields
from models.store.labels import EVERYTHING, labels_in

router = APIRouter(prefix="/models", tags=["models"])


class LabelledModelSummary(Labelled, ModelSummary):
    """A model as it appears in a list, without its parameters."""


@router.post(
    "", status_code=201, response_model=ImportedModel, summary="Import a model, or build one from assumptions"
)
async def import_model(
    body: Annotated[ModelRequest, Body(openapi_examples=EXAMPLES | assumptions.EXAMPLES)],
    request: Request,
    store: StoreDep,
    settings: SettingsDep,
    idempotency: IdempotencyDep,
) -> Response:
    """Stores a model without fitting: an exported document, or components and margins that you state.

    A component may be given by Kendall's tau or Spearman's rho, and a margin by moments or quantiles.
    """
    # The schema has passed it, and the text as sent keeps the order of its fields.
    sent = await request.json()

    def check() -> tuple[Json, list[Diagnostic]]:
        check_size(settings, dimension_of(sent), len(body.components))
        model, warnings = build(sent)
        return labels_in(sent) | model.to_document(), warnings

    def save(checked: tuple[Json, list[Diagnostic]]) -> Reply:
        model, warnings = store.models.add(checked[0]), checked[1]
        said = to_fields(warnings) if warnings or body.repair else {}
        return Reply(201, f"/models/{model.id}", model.exported() | said)

    reply = await run_in_threadpool(
        idempotency.answer, lambda: json.dumps(sent, sort_keys=True).encode(), check, save
    )
    return reply.response()


@router.get("", summary="List the models")
def list_models(
    store: StoreDep, paging: PagingDep, wanted: WantedDep = EVERYTHING
) -> Listing[LabelledModelSummary]:
    """A summary of each stored model, newest first."""
    page = store.models.summaries(paging.cursor, paging.limit, wanted)
    items = [LabelledModelSummary.model_validate(vars(model) | model.summary) for model in page.items]
    return Listing[LabelledModelSummary](items=items, next=page.next)


@router.get("/{model_id}", response_model=ModelDocument, summary="Read or export a model")
def read_model(model_id: str, store: StoreDep) -> Response:
    """The model document, with all parameters. `POST /models` imports it, here or on another server."""
    return JSONResponse(store.models.get(model_id).exported())


@router.patch("/{model_id}", response_model=ModelDocument, summary="Change a model's name and tags")
def label_model(model_id: str, body: LabelChanges, store: StoreDep) -> Response:
    """The name and tags of the job that fitted the model do not change."""
    return JSONResponse(store.models.relabel(model_id, body.model_dump(exclude_unset=True)).exported())


@router.delete("/{model_id}", status_code=204, summary="Delete a model")
def delete_model(model_id: str, store: StoreDep) -> None:
    """Its dataset is kept. Unfinished jobs that need the model fail."""
    store.models.delete(model_id)
