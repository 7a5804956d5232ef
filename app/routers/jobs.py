"""Watching, cancelling and deleting jobs."""

from dataclasses import replace
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Request
from fastapi.concurrency import run_in_threadpool

from app.dependencies import PagingDep, StoreDep, WantedDep
from app.schemas.base import Listing
from app.schemas.jobs import JobAnswer
from app.waiting import WaitDep
from models.store.jobs import UNFINISHED, Job, Kind, Status
from models.store.labels import EVERYTHING
from models.store.store import Store

router = APIRouter(prefix="/jobs", tags=["jobs"])

StatusFilter = Annotated[Status | None, Query(description="List only the jobs with this status.")]


@router.get("", summary="List the jobs")
def list_jobs(
    store: StoreDep,
    paging: PagingDep,
    kind: Annotated[Kind | None, Query(description="List only the jobs of this kind.")] = None,
    status: StatusFilter = None,
    wanted: WantedDep = EVERYTHING,
) -> Listing[JobAnswer]:
    """Fits, bootstraps, goodness-of-fit tests and back-tests, newest first."""
    page = store.jobs.find(paging.cursor, paging.limit, wanted, kind=kind, status=status)
    items = [JobAnswer.of(_without_days(job), store.queue.is_unattended) for job in page.items]
    return Listing[JobAnswer](items=items, next=page.next)


@router.get("/{job_id}", summary="Read a job's progress and outcome")
async def read_job(job_id: str, request: Request, store: StoreDep, wait: WaitDep) -> JobAnswer:
    """A job is `queued`, then `running`, and ends as `succeeded`, `failed` or `cancelled`."""
    job = await run_in_threadpool(store.jobs.get, job_id)
    if wait and job.status in UNFINISHED:
        await request.app.state.watcher.wait(job_id, wait)
        job = await run_in_threadpool(store.jobs.get, job_id)
    return JobAnswer.of(job, store.queue.is_unattended)


@router.post("/{job_id}/cancel", summary="Cancel a job")
def cancel_job(job_id: str, store: StoreDep) -> JobAnswer:
    """Takes effect at once. A job that has already ended is returned as it is."""
    return JobAnswer.of(store.jobs.cancel(job_id))


@router.delete("/{job_id}", status_code=204, summary="Delete a job that has ended")
def delete_job(job_id: str, store: StoreDep) -> None:
    """Its model and its dataset are kept. A job that has not ended gives a 409: cancel it first."""
    store.jobs.delete(job_id)


def _without_days(job: Job) -> Job:
    """A page of back-tests would take hundreds of megabytes."""
    if job.kind != "backtest" or job.result is None:
        return job
    return replace(
        job, result=job.result | {"results": [each | {"days": []} for each in job.result["results"]]}
    )


def job_of_kind(store: Store, job_id: str, kind: Kind, noun: str) -> Job:
    """For the routes of one kind of job, which answer 404 for any other."""
    if (job := store.jobs.get(job_id)).kind != kind:
        raise HTTPException(404, f"That job is a {job.kind}, not a {noun}. Read it at /jobs/{job_id}.")
    return job
