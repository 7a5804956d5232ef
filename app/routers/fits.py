"""Fits, which are jobs."""

from typing import Annotated

from fastapi import APIRouter, Body, Request, Response
from fastapi.concurrency import run_in_threadpool

from app.checking import RowChecks
from app.dependencies import PagingDep, SettingsDep, StoreDep, WantedDep
from app.routers.jobs import StatusFilter, job_of_kind, list_jobs, read_job
from app.schemas.base import Listing
from app.schemas.fits import EXAMPLES, FitRequest
from app.schemas.jobs import JobAnswer
from app.schemas.parameters import check_size
from app.submission import STARTS_A_JOB, SubmissionDep
from app.tables import Reading, ReadLimits, table_from_rows
from app.waiting import WaitDep
from models.copula.data.preparation import screen
from models.copula.data.source.table import Table
from models.copula.fitting import plan_fit
from models.copula.inference import moving_replicates
from models.copula.inference.bootstrap import check_request
from models.copula.options import FitOptions
from models.settings import Settings
from models.store.jobs import Job
from models.store.labels import EVERYTHING
from models.store.store import Store

router = APIRouter(prefix="/fits", tags=["fits"])


@router.post("", summary="Fit a model", **STARTS_A_JOB)
async def start_fit(
    body: Annotated[FitRequest, Body(openapi_examples=EXAMPLES)],
    store: StoreDep,
    settings: SettingsDep,
    submission: SubmissionDep,
) -> Response:
    """Starts a job that estimates the margins, and then selects and fits a mixture of copulas.

    The copula is fitted by maximum likelihood given the margins: pseudo-likelihood with empirical margins,
    and inference functions for margins (IFM) with parametric ones.

    Once the job has succeeded, its `model_id` names the model. Send `Prefer: wait=N` to wait for that, or
    poll the address in `Location`.
    """

    def add(source: Reading | str) -> Job:
        if isinstance(source, Reading):
            source = store.datasets.add(source.table, "inline data", source.warnings).id
        return store.jobs.add("fit", body.for_job(), source, owner=submission.owner)

    row_checks = submission.request.app.state.row_checks
    return await submission.start(body, lambda: _check(body, store, settings, row_checks), add)


@router.get("", summary="List the fits")
def list_fits(
    store: StoreDep, paging: PagingDep, status: StatusFilter = None, wanted: WantedDep = EVERYTHING
) -> Listing[JobAnswer]:
    """The jobs of kind `fit`, newest first."""
    return list_jobs(store, paging, "fit", status, wanted)


@router.get("/{job_id}", summary="Read a fit's progress and outcome")
async def read_fit(job_id: str, request: Request, store: StoreDep, wait: WaitDep) -> JobAnswer:
    """The same as `GET /jobs/{job_id}`, for a fit. The fitted model is at `/models/{model_id}`."""
    await run_in_threadpool(job_of_kind, store, job_id, "fit", "fit")
    return await read_job(job_id, request, store, wait)


def _check(body: FitRequest, store: Store, settings: Settings, row_checks: RowChecks) -> Reading | str:
    """Refuse what is bound to fail. Gives the inline rows as they were read, or else the dataset's id."""
    n_components = len(body.components or ())
    check_size(settings, len(body.columns or ()), n_components)
    if body.bootstrap is not None:
        body.bootstrap.check_limits(settings)
    options = FitOptions.from_request(body.for_job())

    def count_rows(table: Table) -> int:
        observations = screen(table, options)
        check_size(settings, len(observations.columns), n_components)
        plan_fit(observations, options)
        if body.bootstrap is not None and options.dynamics != "none":
            moving_replicates.check(len(observations.columns), body.bootstrap.block_length)
        return round(observations.weights.sum())

    source: Reading | str
    n_rows: int | None
    if body.data is not None:
        source = table_from_rows(body.data.columns, body.data.rows, ReadLimits.from_settings(settings))
        n_rows = count_rows(source.table)
    else:
        source = str(body.dataset_id)
        # A wrong name need not wait for its turn at the rows.
        names_only = store.datasets.load(source, limit=0)
        margins = options.margins if isinstance(options.margins, dict) else ()
        for name in (*(options.columns or ()), *options.auxiliary_columns, *margins):
            names_only.column(name)
        # A worker would not apply the limit on columns.
        may_be_too_wide = len(options.columns or names_only.columns) > settings.max_dimension
        of_bootstrap = body.bootstrap and options.dynamics != "none" and body.bootstrap.for_job()
        question = options.to_request() | {"seed": None, "bootstrap": of_bootstrap or None}
        n_rows = row_checks.run(source, question, count_rows, may_be_too_wide)
    if body.bootstrap is not None and n_rows is not None:
        check_request(body.bootstrap.replicates, body.bootstrap.block_length, n_rows)
    return source
