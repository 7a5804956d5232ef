"""The thread that keeps a claim alive while its unit is computed."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from models.store.errors import DatabaseUnavailable
from models.store.problems import problem
from models.store.units import Claim, ClaimLost, Units

_BEAT_SECONDS = 0.25
_PAUSE_SECONDS = 1.0
STUCK_SECONDS = 10.0

logger = logging.getLogger(__name__)


class _WorkClock:
    """Seconds of work. Over a pause of the process or an outage, only the processor's time counts."""

    def __init__(self) -> None:
        self.is_held_up = False
        self._last = 0.0, time.monotonic(), time.process_time()

    @property
    def seconds(self) -> float:
        counted, wall, processor = self._last
        elapsed = time.monotonic() - wall
        if self.is_held_up or elapsed > _PAUSE_SECONDS:
            elapsed = min(elapsed, time.process_time() - processor)
        return counted + elapsed

    def tick(self) -> None:
        self._last = self.seconds, time.monotonic(), time.process_time()


class Lease:
    """Renews the claim, passes progress on, and notices a cancel, a shutdown or the time limit.

    The computation never waits for the database: it only meets `progress`, which raises ClaimLost.
    """

    def __init__(
        self, units: Units, claim: Claim, should_stop: Callable[[], bool], on_stuck: Callable[[], None]
    ) -> None:
        self._units = units
        self._claim = claim
        self._should_stop = should_stop
        self._on_stuck = on_stuck
        self._clock = _WorkClock()
        self._latest: tuple[str, int, int | None] | None = None
        self._reported: tuple[str, int, int | None] | None = None
        self._lost = False
        self._over = threading.Event()
        self._thread = threading.Thread(target=self._keep, name="lease", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, raised: type[BaseException] | None, *_: object) -> None:
        self._over.set()
        self._thread.join()
        # This is how a Celery child meets SIGTERM.
        if raised is SystemExit:
            self._hand_back()

    @property
    def seconds(self) -> float:
        return self._clock.seconds

    def check(self) -> None:
        if self._lost:
            raise ClaimLost

    def progress(self, stage: str, done: int, total: int | None) -> None:
        self.check()
        # Chunks run side by side, so their job's progress is the count of finished parts instead.
        if self._claim.step == "plan" or (self._claim.step == "finish" and self._claim.phase == "fit"):
            self._latest = stage, int(done), None if total is None else int(total)

    @property
    def _seconds_left(self) -> float:
        return self._claim.job.time_limit - self._claim.job.seconds_used - self.seconds

    def _keep(self) -> None:
        try:
            while not self._over.wait(min(_BEAT_SECONDS, max(self._seconds_left, 0.01))):
                self._clock.tick()
                try:
                    self._beat()
                except DatabaseUnavailable:
                    self._clock.is_held_up = True
                else:
                    self._clock.is_held_up = False
            return
        except ClaimLost:
            self._lost = True
        if not self._over.wait(STUCK_SECONDS):
            logger.warning("Job %s was told to stop and has not.", self._claim.job.id)
            self._on_stuck()

    def _hand_back(self) -> None:
        with suppress(DatabaseUnavailable):
            self._units.release(self._claim)

    def _beat(self) -> None:
        if self._should_stop():
            self._hand_back()
            raise ClaimLost
        if self._seconds_left <= 0:
            detail = (
                f"The job passed its time limit of {self._claim.job.time_limit:g} s of work. Ask for fewer "
                "rows, columns or replicates, or raise COPULAMIX_JOB_TIME_LIMIT."
            )
            self._units.fail(self._claim, self.seconds, problem(504, detail))
            raise ClaimLost
        self._units.renew(self._claim)
        if (latest := self._latest) is not None and latest != self._reported:
            self._units.report(self._claim, *latest)
            self._reported = latest
