"""Jobs as callers see them: queued -> running -> succeeded, failed or cancelled."""

from dataclasses import dataclass
from datetime import datetime
from http import HTTPStatus
from typing import Any, Literal

import sqlalchemy as sa

from models.copula.arrays import Json
from models.store import tables
from models.store.database import Database
from models.store.errors import NotFound, QueueFull
from models.store.records import Records, new_id

Kind = Literal["fit", "bootstrap", "goodness_of_fit"]
Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
Step = Literal["plan", "chunk", "finish"]

UNFINISHED = ("queued", "running")

_job = tables.jobs.c
_RESOURCES = {"dataset": tables.datasets, "model": tables.models}
_AFTER_EVERY_FIT = 1_000_000


def problem(status: int, detail: str) -> Json:
    """An RFC 9457 problem object: a job's `error`, and the body of every refusal."""
    return {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status, "detail": detail}


def unit_row(job_id: str, phase: Kind, step: Step, parts: range = range(0), turn: int = 0) -> Json:
    """A new unit. Fits go first, and among chunks each job's n-th goes before any job's next."""
    return {
        "job_id": job_id,
        "phase": phase,
        "step": step,
        "first_part": parts.start,
        "n_parts": len(parts),
        "priority": turn + (0 if phase == "fit" else _AFTER_EVERY_FIT),
        "status": "queued",
        "attempt": 0,
        "crashes": 0,
    }


@dataclass(frozen=True)
class Job:
    id: str
    kind: Kind
    status: Status
    request: Json
    dataset_id: str
    model_id: str | None
    stage: str
    done: int
    total: int | None
    result: Json | None
    error: Json | None
    time_limit: float
    seconds_used: float
    """Summed over the workers. Time spent waiting does not count."""
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None


@dataclass(frozen=True)
class Tally:
    """The jobs of one kind and status."""

    kind: Kind
    status: Status
    count: int
    seconds: float
    """From start to end, summed over those that have both."""
    within: tuple[int, ...]
    """How many of those took no longer than each bound."""


class Jobs(Records[Job]):
    def __init__(self, database: Database, time_limit: float, max_queued: int) -> None:
        super().__init__(database, tables.jobs, "job", Job)
        self._time_limit = time_limit
        self._max_queued = max_queued

    def add(self, kind: Kind, request: Json, dataset_id: str, model_id: str | None = None) -> Job:
        job_id = new_id()
        with self._database.exclusive() as connection:
            for resource, identifier in (("model", model_id), ("dataset", dataset_id)):
                found = sa.select(_RESOURCES[resource].c.id).filter_by(id=identifier)
                if identifier is not None and connection.scalar(found) is None:
                    raise NotFound(resource, identifier)
            self.check_room()
            connection.execute(
                tables.jobs.insert().values(
                    id=job_id,
                    kind=kind,
                    status="queued",
                    request=request,
                    dataset_id=dataset_id,
                    model_id=model_id,
                    stage="queued",
                    done=0,
                    time_limit=self._time_limit,
                    seconds_used=0,
                    created_at=self._database.now,
                )
            )
            connection.execute(tables.units.insert(), unit_row(job_id, kind, "plan"))
            return self.get(job_id)

    def check_room(self) -> None:
        with self._database.statements() as connection:
            queued = connection.execute(
                sa.select(sa.func.count()).where(_job.status == "queued")
            ).scalar_one()
        if queued >= self._max_queued:
            raise QueueFull(
                f"The queue is at its limit of {self._max_queued} jobs (COPULAMIX_MAX_QUEUED_JOBS). "
                "Try again shortly, or cancel some."
            )

    def cancel(self, job_id: str) -> Job:
        """A job that has already ended stays as it is."""
        with self._database.exclusive():
            self.end(self.get(job_id).id, "cancelled")
            return self.get(job_id)

    def end(self, job_id: str, status: Status, **outcome: Any) -> None:
        """The only way to a final state. It removes the job's units, which is how workers learn of it."""
        with self._database.exclusive() as connection:
            connection.execute(
                tables.jobs.update()
                .where(_job.id == job_id, _job.status.in_(UNFINISHED))
                .values(status=status, stage=status, finished_at=self._database.now, **outcome)
            )
            connection.execute(tables.units.delete().filter_by(job_id=job_id))

    def fail_for_want_of(self, resource: Literal["dataset", "model"], identifier: str) -> None:
        error = problem(409, f"The {resource} {identifier} was deleted before this job could end.")
        affected = sa.select(_job.id).where(_job[f"{resource}_id"] == identifier, _job.status.in_(UNFINISHED))
        with self._database.exclusive() as connection:
            for job_id in connection.scalars(affected).all():
                self.end(job_id, "failed", error=error)

    def unfinished_among(self, job_ids: list[str]) -> set[str]:
        with self._database.statements() as connection:
            query = sa.select(_job.id).where(_job.id.in_(job_ids), _job.status.in_(UNFINISHED))
            return set(connection.scalars(query))

    def tallies(self, bounds: tuple[float, ...] = ()) -> list[Tally]:
        """Counts and durations over every job there has been, for monitoring."""
        seconds = sa.type_coerce(_job.finished_at - _job.started_at, sa.Double)
        query = sa.select(
            _job.kind,
            _job.status,
            sa.func.count(),
            sa.func.coalesce(sa.func.sum(seconds), 0.0),
            *(sa.func.count(sa.case((seconds <= bound, 1))) for bound in bounds),
        ).group_by(_job.kind, _job.status)
        with self._database.statements() as connection:
            rows = connection.execute(query).all()
        return [
            Tally(kind, status, count, total, tuple(within)) for kind, status, count, total, *within in rows
        ]
