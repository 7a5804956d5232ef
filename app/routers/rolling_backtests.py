"""Back-tests that refit on a moving window, which are jobs."""

from typing import Annotated

from fastapi import APIRouter, Body, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from app.dependencies import PagingDep, SettingsDep, StoreDep, WantedDep
from app.problems import Conflict
from app.routers.jobs import StatusFilter, job_of_kind, list_jobs, read_job
from app.routers.reports import PNG, drawn
from app.schemas.base import Listing
from app.schemas.jobs import JobAnswer
from app.schemas.parameters import check_size
from app.schemas.rolling_backtests import EXAMPLES, RollingBacktestRequest
from app.submission import STARTS_A_JOB, SubmissionDep
from app.waiting import WaitDep
from models.copula.data.source.table import Table
from models.copula.errors import InputError, ProblemCode
from models.copula.queries.validation.backtest import Backtest
from models.copula.wording import listed
from models.store.labels import EVERYTHING
from worker.tasks import rolling_backtest

router = APIRouter(prefix="/backtests", tags=["jobs"])


@router.post("", summary="Back-test the value at risk with refits on a moving window", **STARTS_A_JOB)
async def start_backtest(
    body: Annotated[RollingBacktestRequest, Body(openapi_examples=EXAMPLES)],
    store: StoreDep,
    settings: SettingsDep,
    submission: SubmissionDep,
) -> Response:
    """Starts a job that refits the model at regular intervals and tests each fit on the days after it.

    Once the job has succeeded, its `result` has a back-test for each level.
    """
    request = body.for_job()

    def check_rows(table: Table) -> None:
        work = rolling_backtest(table, request)
        check_size(settings, len(work.columns), len(request["fit"].get("components", ())))
        work.check()

    def check() -> None:
        question = "backtest", request | {"name": None, "tags": None}
        submission.request.app.state.row_checks.run(body.dataset_id, question, check_rows, True)

    return await submission.start(
        body, check, lambda _: store.jobs.add("backtest", request, body.dataset_id, owner=submission.owner)
    )


@router.get("", summary="List the back-tests")
def list_backtests(
    store: StoreDep, paging: PagingDep, status: StatusFilter = None, wanted: WantedDep = EVERYTHING
) -> Listing[JobAnswer]:
    """The jobs of kind `backtest`, newest first, without their daily figures."""
    return list_jobs(store, paging, "backtest", status, wanted)


@router.get("/{job_id}", summary="Read a back-test's progress and outcome")
async def read_backtest(job_id: str, request: Request, store: StoreDep, wait: WaitDep) -> JobAnswer:
    """The same as `GET /jobs/{job_id}`, for a back-test."""
    await run_in_threadpool(job_of_kind, store, job_id, "backtest", "back-test")
    return await read_job(job_id, request, store, wait)


@router.get("/{job_id}/plot.png", summary="Plot a back-test", response_class=Response, responses=PNG)
async def draw_backtest(
    job_id: str,
    request: Request,
    store: StoreDep,
    level: Annotated[
        float | None, Query(description="The confidence level to plot. By default the back-test's first.")
    ] = None,
) -> Response:
    """Each day's loss against its value at risk and expected shortfall."""

    def picture() -> bytes:
        from app.report.backtest import backtest_png

        job = job_of_kind(store, job_id, "backtest", "back-test")
        if job.result is None:
            raise Conflict(
                ProblemCode.NO_RESULT, f"The job is {job.status}, and only one that succeeded has a picture."
            )
        by_level = {each["level"]: each for each in job.result["results"]}
        if level is not None and level not in by_level:
            raise InputError(f"The back-test has no level {level:g}; it has {listed(map(str, by_level))}.")
        return backtest_png(Backtest.from_document(by_level[level or next(iter(by_level))]))

    return Response(await drawn(request, picture), media_type="image/png")
