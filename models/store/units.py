"""Jobs as workers see them: units that are claimed, leased and completed.

A phase of a job starts as one `plan` unit. Work with parts turns that into `chunk` units, and the
last chunk to end queues the `finish` unit. Every change names the attempt that it expects to hold
the unit, so a worker that was given up for dead can change nothing.
"""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from models.copula.arrays import Json
from models.copula.errors import ProblemCode
from models.store import tables, turns
from models.store.database import Database
from models.store.jobs import Job, Jobs, Kind, Step, unit_row
from models.store.labels import labels_in
from models.store.models import Models
from models.store.problems import problem

MAX_CRASHES = 3

_unit = tables.units.c
_job = tables.jobs.c
_QUEUED = (
    sa.select(*(column for column in _unit if column is not _unit.parts)).filter_by(status="queued").limit(1)
)
_WITH_FEWEST_CRASHES = _QUEUED.order_by(_unit.crashes, _unit.priority, _unit.serial)
_BACK_IN_QUEUE = {"status": "queued", "holder": None, "lease_ends_at": None}
_STAGES = {
    "fit": "candidates",
    "bootstrap": "bootstrap replicates",
    "goodness_of_fit": "test replicates",
    "backtest": "windows",
}


class ClaimLost(Exception):
    """The job has ended, or the unit has passed to another attempt."""


@dataclass(frozen=True)
class Claim:
    """One worker's hold on one attempt at a unit."""

    serial: int
    attempt: int
    job: Job
    phase: Kind
    step: Step
    parts: range

    @property
    def holds(self) -> sa.ColumnElement[bool]:
        """The SQL condition that the unit is still running under this attempt."""
        return sa.and_(_unit.serial == self.serial, _unit.attempt == self.attempt, _unit.status == "running")


class Units:
    """The queue of units, and the changes of state that workers make."""

    def __init__(self, database: Database, jobs: Jobs, models: Models, lease_seconds: float) -> None:
        self._database = database
        self._jobs = jobs
        self._models = models
        self._lease_end = database.now + lease_seconds

    def count_queued(self) -> int:
        """How many units wait for a worker."""
        with self._database.statements() as connection:
            return connection.execute(sa.select(sa.func.count()).where(_unit.status == "queued")).scalar_one()

    def claim(self, holder: str, is_new: bool = False) -> Claim | None:
        """Take a unit of the job whose turn it is, if any is waiting.

        A process that `is_new` starts on one that has not crashed. Deaths come in bursts, as when a
        container keeps restarting, and each would otherwise be blamed on the unit at the head of the queue.
        """
        with self._database.statements() as connection:
            if connection.execute(_QUEUED).first() is None:
                return None
        with self._database.exclusive() as connection:
            if (job_id := turns.take_turn(connection)) is None:
                return None
            unit = connection.execute(_QUEUED.where(_unit.job_id == job_id).order_by(_unit.serial)).one()
            if is_new and unit.crashes:
                unit = connection.execute(_WITH_FEWEST_CRASHES).one()
            connection.execute(
                tables.units.update()
                .filter_by(serial=unit.serial, status="queued")
                .values(
                    status="running", attempt=unit.attempt + 1, holder=holder, lease_ends_at=self._lease_end
                )
            )
            connection.execute(
                tables.jobs.update()
                .filter_by(id=unit.job_id, status="queued")
                .values(status="running", stage="starting", started_at=self._database.now)
            )
            parts = range(unit.first_part, unit.first_part + unit.n_parts)
            return Claim(
                unit.serial, unit.attempt + 1, self._jobs.get(unit.job_id), unit.phase, unit.step, parts
            )

    def renew(self, claim: Claim) -> None:
        """Outside a transaction, like `report`, so that a worker that freezes here holds no lock."""
        with self._database.statements() as connection:
            renewal = tables.units.update().where(claim.holds).values(lease_ends_at=self._lease_end)
            if not connection.execute(renewal).rowcount:
                raise ClaimLost

    def report(self, claim: Claim, stage: str, done: int, total: int | None) -> None:
        """Record the job's progress, unless the claim has been lost."""
        with self._database.statements() as connection:
            connection.execute(
                tables.jobs.update()
                .where(_job.id == claim.job.id, _job.status == "running", sa.exists().where(claim.holds))
                .values(stage=stage, done=done, total=total)
            )

    def release(self, claim: Claim) -> None:
        """Hand a unit back without counting a crash against it."""
        with self._database.exclusive() as connection:
            connection.execute(tables.units.update().where(claim.holds).values(_BACK_IN_QUEUE))

    def pardon(self, claim: Claim) -> None:
        """Its holder has come back to find the unit taken away, so that was a pause and no crash."""
        is_taken = (_unit.attempt > claim.attempt) | (_unit.status == "queued")
        with self._database.statements() as connection:
            connection.execute(
                tables.units.update()
                .where(_unit.serial == claim.serial, is_taken, _unit.crashes > 0)
                .values(crashes=_unit.crashes - 1)
            )

    def split(self, claim: Claim, seconds: float, n_parts: int, parts_per_chunk: int) -> None:
        """Complete a `plan` unit by queueing its parts in chunks."""
        chunks = [
            unit_row(
                claim.job.id, claim.phase, "chunk", range(n_parts)[first : first + parts_per_chunk], rank
            )
            for rank, first in enumerate(range(0, n_parts, parts_per_chunk), start=1)
        ]
        with self._completing(claim, seconds) as connection:
            connection.execute(tables.units.insert(), chunks)
            turn = turns.back_of_the_line(connection)
            self._update_job(connection, claim, stage=_STAGES[claim.phase], done=0, total=n_parts, turn=turn)

    def save_parts(self, claim: Claim, seconds: float, parts: list[Any]) -> None:
        """Complete a `chunk` unit with its results. The last one queues the `finish` unit."""
        with self._completing(claim, seconds, parts) as connection:
            self._update_job(connection, claim, done=_job.done + len(parts))
            pending = sa.exists().where(_unit.job_id == claim.job.id, _unit.status != "done")
            if not connection.scalar(sa.select(pending)):
                connection.execute(tables.units.insert(), unit_row(claim.job.id, claim.phase, "finish"))

    def parts(self, claim: Claim) -> list[Any]:
        """Every part of the claim's phase, in order."""
        query = sa.select(_unit.parts).filter_by(job_id=claim.job.id, phase=claim.phase, step="chunk")
        with self._database.statements() as connection:
            chunks = connection.scalars(query.order_by(_unit.first_part)).all()
        if not chunks:
            raise ClaimLost
        return [part for chunk in chunks for part in chunk]

    def finish(self, claim: Claim, seconds: float, outcome: Json) -> None:
        """Store what a phase made, and end the job or start its next phase, in one transaction."""
        job = claim.job
        with self._completing(claim, seconds) as connection:
            if claim.phase == "fit":
                model = self._models.add(labels_in(job.request) | outcome, job.dataset_id)
                self._update_job(connection, claim, model_id=model.id)
            elif claim.phase == "bootstrap":
                assert job.model_id is not None
                self._models.set_bootstrap(job.model_id, outcome)
            else:
                self._update_job(connection, claim, result=outcome)
            if claim.phase == "fit" and job.request.get("bootstrap") is not None:
                connection.execute(tables.units.insert(), unit_row(job.id, "bootstrap", "plan"))
            else:
                self._jobs.end(job.id, "succeeded", done=sa.func.coalesce(_job.total, _job.done))

    def fail(self, claim: Claim, seconds: float, error: Json) -> None:
        """End the claim's job as failed, with this problem object."""
        with self._completing(claim, seconds):
            self._jobs.end(claim.job.id, "failed", error=error)

    def holders(self) -> list[str]:
        """The holder of each running unit."""
        with self._database.statements() as connection:
            return list(connection.scalars(sa.select(_unit.holder).where(_unit.status == "running")))

    def recover(
        self, dead_holders: Collection[str] = (), expired: bool = True, among: Collection[int] | None = None
    ) -> int:
        """Requeue the units of dead workers and of expired leases, and say how many there were.

        `among` has the serials of the only units whose leases may count as expired.
        """
        lapsed = (
            sa.type_coerce(_unit.lease_ends_at, sa.Double) < self._database.now if expired else sa.false()
        )
        if among is not None:
            lapsed &= _unit.serial.in_(among)
        abandoned = sa.and_(_unit.status == "running", lapsed | _unit.holder.in_(dead_holders))
        with self._database.statements() as connection:
            if not connection.scalar(sa.select(sa.exists().where(abandoned))):
                return 0
        with self._database.exclusive() as connection:
            requeue = (
                tables.units.update().where(abandoned).values(crashes=_unit.crashes + 1, **_BACK_IN_QUEUE)
            )
            recovered = connection.execute(requeue.returning(_unit.job_id, _unit.crashes)).all()
            for job_id, crashes in recovered:
                if crashes >= MAX_CRASHES:
                    detail = (
                        f"The worker process died on each of {MAX_CRASHES} tries at this job, most likely "
                        "for lack of memory. Give the workers more, or use fewer rows or columns."
                    )
                    self._jobs.end(job_id, "failed", error=problem(500, detail, ProblemCode.WORKER_DIED))
        return len(recovered)

    @contextmanager
    def _completing(self, claim: Claim, seconds: float, parts: Any = None) -> Iterator[sa.Connection]:
        with self._database.exclusive() as connection:
            completion = tables.units.update().where(claim.holds).values(status="done", parts=parts)
            if not connection.execute(completion).rowcount:
                raise ClaimLost
            self._update_job(connection, claim, seconds_used=_job.seconds_used + seconds)
            yield connection

    @staticmethod
    def _update_job(connection: sa.Connection, claim: Claim, **values: Any) -> None:
        connection.execute(tables.jobs.update().filter_by(id=claim.job.id, status="running").values(values))
