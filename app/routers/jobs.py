"""Watching and cancelling jobs."""

from fastapi import APIRouter, Request
from fastapi.concurrency import run_in_threadpool

from app.dependencies import PagingDep, StoreDep
from app.schemas.base import Listing
from app.schemas.jobs import JobAnswer
from app.waiting import WaitDep
from models.store.jobs import UNFINISHED, Kind, Status

router = APIRouter(prefix="/jobs", tags=["jobs"])


@router.get("", summary="List the jobs")
def list_jobs(
    store: StoreDep, paging: PagingDep, kind: Kind | None = None, status: Status | None = None
) -> Listing[JobAnswer]:
    page = store.jobs.page(paging.cursor, paging.limit, kind=kind, status=status)
    return Listing[JobAnswer](items=[JobAnswer.of(job) for job in page.items], next=page.next)


@router.get("/{job_id}", summary="A job's progress and outcome")
async def read_job(job_id: str, request: Request, store: StoreDep, wait: WaitDep) -> JobAnswer:
    job = await run_in_threadpool(store.jobs.get, job_id)
    if wait and job.status in UNFINISHED:
        await request.app.state.watcher.wait(job_id, wait)
        job = await run_in_threadpool(store.jobs.get, job_id)
    return JobAnswer.of(job)


@router.post("/{job_id}/cancel", summary="Cancel a job")
def cancel_job(job_id: str, store: StoreDep) -> JobAnswer:
    """Takes effect at once. A job that has already ended is returned as it is."""
    return JobAnswer.of(store.jobs.cancel(job_id))
