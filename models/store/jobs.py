"""Jobs as callers see them: queued -> running -> succeeded, failed or cancelled."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

import sqlalchemy as sa

from models.copula.arrays import Json
from models.store import labels, tables, totals, turns
from models.store.database import Database
from models.store.errors import NotEnded, NotFound, QueueFull
from models.store.problems import problem
from models.store.records import Page, Records, new_id

Kind = Literal["fit", "bootstrap", "goodness_of_fit", "backtest"]
Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
Step = Literal["plan", "chunk", "finish"]

UNFINISHED = ("queued", "running")

_job = tables.jobs.c
_RESOURCES = {"dataset": tables.datasets, "model": tables.models}
_AFTER_EVERY_FIT = 1_000_000
_FORGOTTEN_AT_ONCE = 500


def unit_row(job_id: str, phase: Kind, step: Step, parts: range = range(0), turn: int = 0) -> Json:
    """A new unit. turns.py orders the jobs, and its priority counts only after a crash."""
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
    """A job's request, progress and outcome, as stored."""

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
class JobTotals:
    """The jobs of one kind and status."""

    kind: Kind
    status: Status
    count: int
    seconds: float
    """From start to end, summed over those that have both."""
    within: tuple[int, ...]
    """How many of those took no longer than each bound."""


class Jobs(Records[Job]):
    """The stored jobs, and the changes of state that callers can make."""

    def __init__(self, database: Database, time_limit: float, max_queued: int) -> None:
        super().__init__(database, tables.jobs, "job", Job)
        self._time_limit = time_limit
        self._max_queued = max_queued

    def add(
        self, kind: Kind, request: Json, dataset_id: str, model_id: str | None = None, owner: str = ""
    ) -> Job:
        """Queue a job for the key whose label is `owner`.

        Raises NotFound for a missing dataset or model, and QueueFull.
        """
        job_id = new_id()
        with self._database.exclusive() as connection:
            for resource, identifier in (("model", model_id), ("dataset", dataset_id)):
                found = sa.select(_RESOURCES[resource].c.id).filter_by(id=identifier)
                if identifier is not None and connection.scalar(found) is None:
                    raise NotFound(resource, identifier)
            self.check_room(owner)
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
                    owner=owner,
                    turn=turns.back_of_the_line(connection),
                )
            )
            connection.execute(tables.units.insert(), unit_row(job_id, kind, "plan"))
            labels.index(connection, tables.job_labels, job_id, request)
            return self.get(job_id)

    def find(self, cursor: str | None, limit: int, wanted: labels.Wanted, **equal: str | None) -> Page[Job]:
        """A page of the jobs, newest first, that match `wanted` and whose columns hold the `equal` values."""
        return self.page_where(cursor, limit, wanted.conditions(tables.jobs, tables.job_labels), **equal)

    def check_room(self, owner: str = "") -> None:
        """Raise QueueFull if the queue is full, and this key has its equal share of it already."""
        by_owner = sa.select(_job.owner, sa.func.count()).where(_job.status == "queued").group_by(_job.owner)
        with self._database.statements() as connection:
            queued = {owner: 0} | {row[0]: row[1] for row in connection.execute(by_owner)}
        if sum(queued.values()) >= self._max_queued and queued[owner] * len(queued) >= self._max_queued:
            raise QueueFull(
                f"The queue is at its limit of {self._max_queued} jobs (COPULAMIX_MAX_QUEUED_JOBS). "
                "Try again shortly, or cancel some."
            )

    def cancel(self, job_id: str) -> Job:
        """Cancel a job and return it. One that has already ended stays as it is."""
        with self._database.freeing():
            self.end(self.get(job_id).id, "cancelled")
            return self.get(job_id)

    def delete(self, job_id: str) -> None:
        """Delete the record of a job that has ended. Its model and its dataset stay."""
        with self._database.freeing() as connection:
            if (status := self.get(job_id).status) in UNFINISHED:
                raise NotEnded(
                    f"The job is still {status}. Wait for it, or POST /jobs/{job_id}/cancel first."
                )
            connection.execute(tables.jobs.delete().filter_by(id=job_id))

    def forget_older_than(self, seconds: float) -> bool:
        """Delete a batch of the jobs that ended that long ago, and say whether more may be left."""
        with self._database.statements() as connection:
            # As a number, since PostgreSQL uses no index against a clock that moves.
            before = connection.execute(sa.select(self._database.now)).scalar_one() - seconds
            query = sa.select(_job.id).where(_job.finished_at < before).limit(_FORGOTTEN_AT_ONCE)
            old = connection.scalars(query).all()
        if old:
            with self._database.freeing() as connection:
                connection.execute(tables.jobs.delete().where(_job.id.in_(old)))
        return len(old) == _FORGOTTEN_AT_ONCE

    def end(self, job_id: str, status: Status, **outcome: Any) -> None:
        """The only way to a final state. It removes the job's units, which is how workers learn of it."""
        with self._database.exclusive() as connection:
            ended = connection.execute(
                tables.jobs.update()
                .where(_job.id == job_id, _job.status.in_(UNFINISHED))
                .values(status=status, stage=status, finished_at=self._database.now, **outcome)
                .returning(_job.kind, totals.SECONDS)
            )
            for kind, seconds in ended.all():
                totals.count_in(connection, kind, status, seconds)
            connection.execute(tables.units.delete().filter_by(job_id=job_id))

    def fail_for_want_of(self, resource: Literal["dataset", "model"], identifier: str) -> None:
        """Fail the unfinished jobs that need a dataset or model that is being deleted."""
        error = problem(409, f"The {resource} {identifier} was deleted before this job could end.")
        affected = sa.select(_job.id).where(_job[f"{resource}_id"] == identifier, _job.status.in_(UNFINISHED))
        with self._database.exclusive() as connection:
            for job_id in connection.scalars(affected).all():
                self.end(job_id, "failed", error=error)

    def unfinished_among(self, job_ids: list[str]) -> set[str]:
        """Those of the ids whose jobs are queued or running."""
        with self._database.statements() as connection:
            query = sa.select(_job.id).where(_job.id.in_(job_ids), _job.status.in_(UNFINISHED))
            return set(connection.scalars(query))

    def tallies(self, bounds: tuple[float, ...] = ()) -> list[JobTotals]:
        """Counts and durations over every job there has been, for monitoring.

        Bounds other than totals.DURATION_BOUNDS take a scan, which sees only the jobs that are still stored.
        """
        with self._database.statements() as connection:
            if set(bounds) <= set(totals.DURATION_BOUNDS):
                unfinished = totals.of_stored(connection, bounds, _job.status.in_(UNFINISHED))
                rows = [*unfinished, *totals.of_ended(connection, bounds)]
            else:
                rows = list(totals.of_stored(connection, bounds))
        return [JobTotals(*row) for row in rows]
