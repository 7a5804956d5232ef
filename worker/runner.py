"""Claims units and computes them. Local and Celery workers both run this."""

import logging
import os
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TypeVar

from models.copula.arrays import Json
from models.copula.errors import InputError, ProblemCode
from models.copula.work import Work
from models.store.errors import DatabaseUnavailable, NotFound
from models.store.jobs import Job, Kind
from models.store.problems import problem
from models.store.store import Store
from models.store.units import Claim, ClaimLost
from worker import holders
from worker.lease import Lease

Value = TypeVar("Value")

_RETRY_SECONDS = 0.5
_WORKS_KEPT = 4

logger = logging.getLogger(__name__)


def yield_to_the_api() -> None:
    """Lower this process's priority, so that requests stay quick while every core is fitting."""
    os.nice(5)


@dataclass
class Runner:
    store: Store
    build_work: Callable[[Store, Job, Kind], Work]
    should_stop: Callable[[], bool]
    on_split: Callable[[], None] = lambda: None
    # Only the end of its process stops a computation that no longer reports progress.
    on_stuck: Callable[[], None] = lambda: os._exit(1)
    _works: dict[tuple[str, Kind], Work] = field(default_factory=dict, init=False)
    _is_new: bool = field(default=True, init=False)

    def drain(self) -> None:
        """Compute units, each in its turn, until none is waiting."""
        with suppress(DatabaseUnavailable):
            holder = holders.this_process()
            while not self.should_stop() and (claim := self.store.units.claim(holder, self._is_new)):
                self._run(claim)
                self._is_new = False
        self._works.clear()

    def _run(self, claim: Claim) -> None:
        try:
            with Lease(self.store.units, claim, self.should_stop, self.on_stuck) as lease:
                self._compute_or_fail(claim, lease)
        except ClaimLost:
            if not self.should_stop():
                self.store.units.pardon(claim)

    def _compute_or_fail(self, claim: Claim, lease: Lease) -> None:
        try:
            self._compute(claim, lease)
        except ClaimLost:
            raise
        except Exception as error:
            failure = _as_problem(claim, error)
            _patiently(lease, lambda: self.store.units.fail(claim, lease.seconds, failure))

    def _compute(self, claim: Claim, lease: Lease) -> None:
        units = self.store.units
        work = _patiently(lease, lambda: self._work(claim))
        if claim.step == "chunk":
            parts = [work.part(number, lease.progress) for number in claim.parts]
            _patiently(lease, lambda: units.save_parts(claim, lease.seconds, parts))
        elif claim.step == "plan" and work.n_parts:
            _patiently(lease, lambda: units.split(claim, lease.seconds, work.n_parts, work.parts_per_chunk))
            self.on_split()
        else:
            parts = _patiently(lease, lambda: units.parts(claim)) if work.n_parts else []
            outcome = work.finish(parts, lease.progress)
            _patiently(lease, lambda: units.finish(claim, lease.seconds, outcome))
            del self._works[claim.job.id, claim.phase]
            logger.info("Finished a %s.", claim.phase, extra={"fields": {"job_id": claim.job.id}})

    def _work(self, claim: Claim) -> Work:
        """Kept between chunks, since building it reads and ranks the whole dataset."""
        key = claim.job.id, claim.phase
        if key not in self._works:
            if len(self._works) >= _WORKS_KEPT:
                del self._works[next(iter(self._works))]
            self._works[key] = self.build_work(self.store, claim.job, claim.phase)
        return self._works[key]


def _patiently(lease: Lease, action: Callable[[], Value]) -> Value:
    """Outwait an outage. A repeat of a write that did commit finds the claim lost, and does nothing."""
    while True:
        lease.check()
        try:
            return action()
        except DatabaseUnavailable as error:
            logger.warning("Waiting for the database: %s", error)
            time.sleep(_RETRY_SECONDS)


def _as_problem(claim: Claim, error: Exception) -> Json:
    match error:
        case InputError():
            return problem(422, str(error), error.code, error.facts)
        case NotFound():
            return problem(409, str(error))
        case MemoryError():
            detail = "The worker ran out of memory. Give it more, or use fewer rows or columns."
            return problem(500, detail, ProblemCode.OUT_OF_MEMORY)
    logger.error("Job %s failed.", claim.job.id, exc_info=error)
    detail = f"The job met a fault in copulamix ({type(error).__name__}). The worker's log has the details."
    return problem(500, detail)
