"""Starting a job: commit it, notify the workers, and wait if asked to."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, TypeVar

from anyio import to_thread
from fastapi import Depends, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel

from app import fingerprints
from app.idempotency import Idempotency, IdempotencyDep, Reply
from app.schemas.jobs import JobAnswer
from app.waiting import WaitDep
from models.copula.arrays import Json
from models.store.errors import DatabaseUnavailable, NotFound
from models.store.jobs import Job
from models.store.store import Store

Checked = TypeVar("Checked")

STARTS_A_JOB: dict[str, Any] = {
    "status_code": 202,
    "response_model": JobAnswer,
    "response_description": "The job, whose address is in `Location`.",
}


@dataclass(frozen=True)
class Submission:
    """A request that starts a job, with its idempotency key and the seconds it will wait for the end."""

    request: Request
    idempotency: Idempotency
    wait: float
    arrived_at: float = field(default_factory=time.monotonic)

    @property
    def owner(self) -> str:
        """The label of the caller's key, by which the workers and the queue are shared."""
        return str(self.request.scope.get("key_label", ""))

    async def start(
        self, body: BaseModel, check: Callable[[], Checked], add: Callable[[Checked], Job]
    ) -> Response:
        """Run `check`, queue the job with `add`, wait if asked to, and answer 202 with the job."""
        state = self.request.app.state

        def check_all() -> Checked:
            state.store.jobs.check_room(self.owner)
            return check()

        def content() -> bytes:
            return fingerprints.of_body(body, self.request.scope["path"])

        def save(checked: Checked) -> Reply:
            job = add(checked)
            return Reply(202, f"/jobs/{job.id}", _as_json(job, state.store))

        reply = await to_thread.run_sync(
            self.idempotency.answer, content, check_all, save, limiter=state.submission_threads
        )
        state.dispatcher.notify()
        if self.wait:
            await state.watcher.wait(reply.body["id"], self.arrived_at + self.wait - time.monotonic())
            # The job has been accepted, and its caller must learn its id even during an outage.
            # A repeated request may find it deleted.
            with suppress(DatabaseUnavailable, NotFound):
                job = await run_in_threadpool(state.store.jobs.get, reply.body["id"])
                reply = replace(reply, body=_as_json(job, state.store))
        return reply.response()


def _as_json(job: Job, store: Store) -> Json:
    return JobAnswer.of(job, store.queue.is_unattended).model_dump(mode="json")


async def _submission(request: Request, idempotency: IdempotencyDep, wait: WaitDep) -> Submission:
    return Submission(request, idempotency, wait)


SubmissionDep = Annotated[Submission, Depends(_submission)]
