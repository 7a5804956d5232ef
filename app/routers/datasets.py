"""Datasets: upload, join, take events, list, look at, delete."""

from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import replace
from typing import Annotated

import orjson
from anyio import CapacityLimiter, to_thread
from fastapi import APIRouter, Depends, FastAPI, HTTPException, Query, Request, Response

from app import fingerprints
from app.dependencies import PagingDep, SettingsDep, StoreDep
from app.idempotency import IdempotencyDep, Reply
from app.querying import body_only
from app.schemas.base import Listing
from app.schemas.datasets import UPLOAD_BODY, Dataset, DatasetRows, JoinRequest, UploadOptions
from app.schemas.events import EventsRequest
from app.tables import Reading, ReadLimits, ReadOptions, join_tables
from app.tables.input.context import listed
from app.tables.input.packing import lacks_room
from app.tables.isolation import IsolatedReader
from app.uploads import dataset_name, received
from models.copula.data.events.extraction import events_of
from models.copula.data.source.table import Column, Table
from models.copula.errors import InputError
from models.store.store import Store

MAX_PREVIEW_CELLS = 500_000
_UPLOAD_THREADS = 16


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    app.state.reader = IsolatedReader(app.state.settings)
    # Uploads that wait their turn must not use up the threads of all other requests.
    app.state.upload_threads = CapacityLimiter(_UPLOAD_THREADS)
    app.state.joining_threads = CapacityLimiter(app.state.settings.max_concurrent_reads)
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

    Several files, or a zip of several, are joined by date.

    To choose a file here, switch the request body to `multipart/form-data`. Under `text/csv` are the example
    time series that the examples of other routes use.

    No parameter is needed: the format, the header and the column types are detected, and the answer's
    `warnings` say what was guessed. Each parameter overrides one guess.
    """
    state = request.app.state
    try:
        async with received(request, options) as upload:

            def read() -> Reading:
                options = ReadOptions(**upload.options.model_dump(exclude={"name"}))
                return state.reader.read_files(upload.filenames, upload.files, options)

            def save(reading: Reading) -> Reply:
                return _stored(store, reading.table, reading.warnings, upload.name(reading.name))

            reply = await to_thread.run_sync(
                idempotency.answer, upload.digest, read, save, limiter=state.upload_threads
            )
    except InterruptedError as error:
        raise HTTPException(503, f"{error} Send the file again.", {"Retry-After": "2"}) from error
    except OSError as error:
        if not lacks_room(error):
            raise
        detail = (
            "The disk is full where the server keeps uploads while it reads them (TMPDIR). Free some space, "
            "as by deleting datasets if they share that disk, or send a smaller file."
        )
        raise HTTPException(507, detail) from error
    return reply.response()


@router.post("/join", status_code=201, response_model=Dataset, summary="Join datasets by date or by a key")
async def join_datasets(
    body: JoinRequest, request: Request, store: StoreDep, settings: SettingsDep, idempotency: IdempotencyDep
) -> Response:
    """Stores the outer join of the datasets, by date or by the key column `by`, as a new dataset.

    Column names that clash are prefixed with their dataset's name. The `warnings` say how many dates are
    shared.
    """

    def content() -> bytes:
        return fingerprints.of_body(body, request.url.path)

    def join() -> Reading:
        return _joined(store, body, ReadLimits.from_settings(settings))

    def save(reading: Reading) -> Reply:
        return _stored(store, reading.table, reading.warnings, dataset_name(body.name or reading.name or ""))

    limiter = request.app.state.joining_threads
    return (await to_thread.run_sync(idempotency.answer, content, join, save, limiter=limiter)).response()


@router.post(
    "/{dataset_id}/events",
    status_code=201,
    response_model=Dataset,
    summary="Extract annual maxima or peaks over a threshold",
    dependencies=[Depends(body_only)],
)
async def take_events(
    dataset_id: str, body: EventsRequest, request: Request, store: StoreDep, idempotency: IdempotencyDep
) -> Response:
    """Stores a new dataset with a row for each extreme event of a dated time series.

    The dataset records the number of events per year, so a model fitted to it gives return periods in years.
    """

    def content() -> bytes:
        return fingerprints.of_body(body, request.url.path)

    def extract() -> Table:
        options = body.options()
        return events_of(store.datasets.load(dataset_id), options)

    def save(events: Table) -> Reply:
        usual = f"{body.method.replace('_', ' ')} of {body.column} in {store.datasets.get(dataset_id).name}"
        return _stored(store, events, events.warnings, dataset_name(body.name or usual))

    limiter = request.app.state.joining_threads
    return (await to_thread.run_sync(idempotency.answer, content, extract, save, limiter=limiter)).response()


@router.get("", summary="List the datasets")
def list_datasets(store: StoreDep, paging: PagingDep) -> Listing[Dataset]:
    """The stored datasets, newest first, without their rows."""
    return Listing[Dataset].model_validate(store.datasets.page(paging.cursor, paging.limit))


@router.get("/{dataset_id}", summary="Read a dataset's columns and warnings")
def get_dataset(dataset_id: str, store: StoreDep) -> Dataset:
    """The number of rows, each column's type and missing values, and the warnings from the upload."""
    return Dataset.model_validate(store.datasets.get(dataset_id))


@router.get("/{dataset_id}/rows", response_model=DatasetRows, summary="Preview a dataset's rows")
def get_dataset_rows(
    dataset_id: str,
    store: StoreDep,
    limit: Annotated[int, Query(ge=1, description="The number of rows to return.")] = 20,
) -> Response:
    """The first rows as they were parsed, for checking that a file was read correctly."""
    dataset = store.datasets.get(dataset_id)
    most = max(1, MAX_PREVIEW_CELLS // len(dataset.columns))
    if min(limit, dataset.n_rows) > most:
        raise InputError(f"A preview holds at most {MAX_PREVIEW_CELLS:,} cells. Set limit to {most} or less.")
    columns = store.datasets.load(dataset_id, limit).columns
    rows = list(zip(*map(Column.plain_values, columns), strict=True))
    content = orjson.dumps({"columns": [column.name for column in columns], "rows": rows})
    return Response(content, media_type="application/json")


@router.delete("/{dataset_id}", status_code=204, summary="Delete a dataset")
def delete_dataset(dataset_id: str, store: StoreDep) -> None:
    """Models fitted to it are kept and still answer queries. Unfinished jobs that need it fail."""
    store.datasets.delete(dataset_id)


def _joined(store: Store, body: JoinRequest, limits: ReadLimits) -> Reading:
    dataset_ids = body.dataset_ids
    if len(set(dataset_ids)) < len(dataset_ids):
        raise InputError("dataset_ids names a dataset twice. List each once.")
    datasets = [store.datasets.get(dataset_id) for dataset_id in dataset_ids]
    for dataset in datasets:
        if dataset.events:
            raise InputError(
                f"Dataset {dataset.id} holds events, whose rate a join would lose. Join the records, and "
                "then take the events."
            )
    reading = join_tables(
        ((dataset.name, store.datasets.load(dataset.id)) for dataset in datasets),
        limits,
        body.by,
        body.repeats,
    )
    return replace(reading, name=listed([dataset.name for dataset in datasets]))


def _stored(store: Store, table: Table, warnings: Sequence[str], name: str) -> Reply:
    stored = store.datasets.add(table, name, warnings)
    return Reply(201, f"/datasets/{stored.id}", Dataset.model_validate(stored).model_dump(mode="json"))
