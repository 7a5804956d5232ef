"""Datasets: upload, list, look at, delete."""

import errno
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Annotated, Any

import numpy as np
import orjson
from anyio import CapacityLimiter, to_thread
from fastapi import APIRouter, FastAPI, HTTPException, Query, Request, Response

from app.dependencies import PagingDep, StoreDep
from app.idempotency import IdempotencyDep, Reply
from app.schemas.base import Listing
from app.schemas.datasets import UPLOAD_BODY, Dataset, DatasetRows, UploadOptions
from app.tables import Reading, ReadOptions
from app.tables.isolation import IsolatedReader
from app.uploads import received
from models.copula.data.table import Column
from models.copula.errors import InputError

MAX_PREVIEW_CELLS = 500_000
_UPLOAD_THREADS = 16


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    app.state.reader = IsolatedReader(app.state.settings)
    # Uploads that wait their turn must not use up the threads of all other requests.
    app.state.upload_threads = CapacityLimiter(_UPLOAD_THREADS)
    yield


router = APIRouter(prefix="/datasets", tags=["datasets"], lifespan=_lifespan)


@router.post(
    "",
    status_code=201,
    response_model=Dataset,
    summary="Upload a table",
    openapi_extra={"requestBody": UPLOAD_BODY},
)
async def create_dataset(
    request: Request, options: Annotated[UploadOptions, Query()], store: StoreDep, idempotency: IdempotencyDep
) -> Response:
    """Takes CSV, TSV, whitespace tables, workbooks, Parquet, .npy, JSON and JSON Lines, gzipped or not.

    To choose a file here, switch the request body to `multipart/form-data`. No parameter is needed:
    each replaces one guess, and the answer's `warnings` tell what was guessed.
    """
    state = request.app.state
    try:
        async with received(request, options) as upload:

            def read() -> Reading:
                return state.reader.read(
                    upload.file, ReadOptions(**upload.options.model_dump(exclude={"name"}))
                )

            def save(reading: Reading) -> Reply:
                stored = store.datasets.add(reading.table, upload.name(reading.name), reading.warnings)
                body = Dataset.model_validate(stored).model_dump(mode="json")
                return Reply(201, f"/datasets/{stored.id}", body)

            reply = await to_thread.run_sync(
                idempotency.answer, upload.digest, read, save, limiter=state.upload_threads
            )
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        raise HTTPException(503, "The server's temporary folder is full. Try again later.") from error
    return reply.response()


@router.get("", summary="List the datasets")
def list_datasets(store: StoreDep, paging: PagingDep) -> Listing[Dataset]:
    return Listing[Dataset].model_validate(store.datasets.page(paging.cursor, paging.limit))


@router.get("/{dataset_id}", summary="A dataset's columns and warnings")
def get_dataset(dataset_id: str, store: StoreDep) -> Dataset:
    return Dataset.model_validate(store.datasets.get(dataset_id))


@router.get("/{dataset_id}/rows", response_model=DatasetRows, summary="The first rows, as understood")
def get_dataset_rows(dataset_id: str, store: StoreDep, limit: Annotated[int, Query(ge=1)] = 20) -> Response:
    dataset = store.datasets.get(dataset_id)
    most = max(1, MAX_PREVIEW_CELLS // len(dataset.columns))
    if min(limit, dataset.n_rows) > most:
        raise InputError(f"A preview holds at most {MAX_PREVIEW_CELLS:,} cells. Set limit to {most} or less.")
    columns = store.datasets.load(dataset_id, limit).columns
    rows = list(zip(*map(_json_values, columns), strict=True))
    content = orjson.dumps({"columns": [column.name for column in columns], "rows": rows})
    return Response(content, media_type="application/json")


@router.delete("/{dataset_id}", status_code=204, summary="Delete a dataset")
def delete_dataset(dataset_id: str, store: StoreDep) -> None:
    """Its models stay and keep answering. Its unfinished jobs fail."""
    store.datasets.delete(dataset_id)


def _json_values(column: Column) -> list[Any]:
    values, gaps = column.values, column.gaps
    if column.type == "date":
        days = values.astype("datetime64[D]")
        values = np.datetime_as_string(days if (gaps | (days == values)).all() else values)
    shown = values.astype(object)
    shown[gaps] = None
    return list(shown)
