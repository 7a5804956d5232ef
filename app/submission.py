"""Starting a job: commit it, notify the workers, and wait if asked to."""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel

from app.idempotency import Idempotency, IdempotencyDep, Reply
from app.schemas.jobs import JobAnswer
from app.waiting import WaitDep
from models.copula.arrays import Json
from models.store.errors import DatabaseUnavailable
from models.store.jobs import Job

Checked = TypeVar("Checked")

STARTS_A_JOB: dict[str, Any] = {
    "status_code": 202,
    "response_model": JobAnswer,
    "response_description": "The job, whose address is in `Location`.",
}


@dataclass(frozen=True)
class Submission:
    request: Request
    idempotency: Idempotency
    wait: float

    async def start(
        self, body: BaseModel, check: Callable[[], Checked], add: Callable[[Checked], Job]
    ) -> Response:
        state = self.request.app.state

        def check_all() -> Checked:
            state.store.jobs.check_room()
            return check()

        def save(checked: Checked) -> Reply:
            job = add(checked)
            return Reply(202, f"/jobs/{job.id}", _as_json(job))

        reply = await run_in_threadpool(self.idempotency.answer, lambda: _canonical(body), check_all, save)
        state.dispatcher.notify()
        if self.wait:
            await state.watcher.wait(reply.body["id"], self.wait)
            # The job has been accepted, and its caller must learn its id even during an outage.
            with suppress(DatabaseUnavailable):
                job = await run_in_threadpool(state.store.jobs.get, reply.body["id"])
                reply = replace(reply, body=_as_json(job))
        return reply.response()


def _as_json(job: Job) -> Json:
    return JobAnswer.of(job).model_dump(mode="json")


def _canonical(body: BaseModel) -> bytes:
    return json.dumps(body.model_dump(), sort_keys=True).encode()


async def _submission(request: Request, idempotency: IdempotencyDep, wait: WaitDep) -> Submission:
    return Submission(request, idempotency, wait)


SubmissionDep = Annotated[Submission, Depends(_submission)]
