"""`Prefer: wait=N`: hold an answer until its job ends."""

import asyncio
import re
from contextlib import suppress
from typing import Annotated

from fastapi import Depends, Header, Request
from fastapi.concurrency import run_in_threadpool

from models.store.errors import DatabaseUnavailable
from models.store.jobs import Jobs

# Short of the 60 s after which nginx, most load balancers and many clients give up.
MAX_WAIT_SECONDS = 55

_POLL_SECONDS = 0.025
_IDS_PER_QUERY = 5000
_WAIT = re.compile(r'(?:^|[,;])\s*wait\s*=\s*"?([0-9]+(?:\.[0-9]+)?)', re.IGNORECASE)


class JobWatcher:
    """One task polls for everyone who is waiting, so a waiter costs no thread and no query."""

    def __init__(self, jobs: Jobs) -> None:
        self._jobs = jobs
        self._waiters: dict[asyncio.Event, str] = {}
        self._poller: asyncio.Task[None] | None = None
        self._closed = False

    async def wait(self, job_id: str, seconds: float) -> None:
        """Until the job ends, the time is up, the server stops or the database does."""
        if self._closed:
            return
        ended = asyncio.Event()
        self._waiters[ended] = job_id
        if self._poller is None or self._poller.done():
            self._poller = asyncio.create_task(self._poll())
        try:
            with suppress(TimeoutError):
                await asyncio.wait_for(ended.wait(), seconds)
        finally:
            del self._waiters[ended]

    def close(self) -> None:
        """Release everyone who is waiting, and let no one wait from now on."""
        self._closed = True
        for ended in self._waiters:
            ended.set()

    async def _poll(self) -> None:
        while waiters := dict(self._waiters):
            unfinished = await run_in_threadpool(self._unfinished, list(set(waiters.values())))
            for ended, job_id in waiters.items():
                if job_id not in unfinished:
                    ended.set()
            await asyncio.sleep(_POLL_SECONDS)

    def _unfinished(self, job_ids: list[str]) -> set[str]:
        batches = (
            job_ids[first : first + _IDS_PER_QUERY] for first in range(0, len(job_ids), _IDS_PER_QUERY)
        )
        try:
            return set().union(*map(self._jobs.unfinished_among, batches))
        except DatabaseUnavailable:
            return set()


async def _preferred_wait(
    request: Request,
    _declared: Annotated[
        str | None,
        Header(
            alias="Prefer",
            description="`wait=N` delays the answer until the job has ended or N seconds have passed. "
            f"The wait is {MAX_WAIT_SECONDS} s at most; ask again if the job is still running.",
            openapi_examples={"wait": {"summary": "Wait for the job to end", "value": "wait=60"}},
        ),
    ] = None,
) -> float:
    # RFC 7240: the header may be repeated, and a preference that is not understood is ignored.
    match = _WAIT.search(",".join(request.headers.getlist("prefer")))
    return min(float(match[1]), MAX_WAIT_SECONDS) if match else 0


WaitDep = Annotated[float, Depends(_preferred_wait)]
