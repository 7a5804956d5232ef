"""Keeps the local worker processes running."""

import logging
import os
import socket
import subprocess
import sys
import time
from contextlib import suppress

from models.settings import Settings

_STOP_SECONDS = 3.0
_FAILED_STARTS_ALLOWED = 1
_LONGEST_DELAY_SECONDS = 30

logger = logging.getLogger(__name__)


class Supervisor:
    def __init__(self, settings: Settings) -> None:
        environment = _environment(settings)
        self._workers = [_Worker(environment) for _ in range(settings.workers)]

    @property
    def cannot_start(self) -> bool:
        """Every worker keeps ending before it is ready to work."""
        return min((worker.failed_starts for worker in self._workers), default=0) > _FAILED_STARTS_ALLOWED

    def wake(self, n_units: int) -> None:
        """Replace the workers that have died, and rouse the rest if there is work."""
        for worker in self._workers:
            worker.tend(has_work=n_units > 0)

    def close(self) -> None:
        processes = [worker.dismiss() for worker in self._workers]
        deadline = time.monotonic() + _STOP_SECONDS
        for process in filter(None, processes):
            try:
                process.wait(max(0, deadline - time.monotonic()))
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()


class _Worker:
    """A place for one process. A socket on its standard input carries a byte back once it is ready."""

    def __init__(self, environment: dict[str, str]) -> None:
        self.failed_starts = 0
        self._environment = environment
        self._process: subprocess.Popen[bytes] | None = None
        self._line: socket.socket
        self._start_at = 0.0
        self._start()

    def tend(self, has_work: bool) -> None:
        if self._process is not None:
            status = self._process.poll()
            with suppress(OSError):
                if self._line.recv(1):
                    self._is_ready, self.failed_starts = True, 0

            if status is not None:
                self._note_end(f"Worker {self._process.pid} ended with status {status}")
            elif has_work:
                with suppress(OSError):
                    self._line.send(b".")
        if self._process is None and time.monotonic() >= self._start_at:
            self._start()

    def dismiss(self) -> subprocess.Popen[bytes] | None:
        self._line.close()
        return self._process

    def _start(self) -> None:
        self._is_ready = False
        self._line, theirs = socket.socketpair()
        self._line.setblocking(False)
        # -P keeps the working directory, which may have its own `models`, off the import path.
        command = [sys.executable, "-P", "-m", "worker.local"]
        try:
            # In its own process group a worker misses Ctrl-C, and hands its unit back when told to stop.
            with theirs:
                self._process = subprocess.Popen(
                    command, stdin=theirs.fileno(), env=self._environment, process_group=0
                )
        except OSError as error:
            self._note_end(f"A worker could not be started ({error})")

    def _note_end(self, event: str) -> None:
        self._line.close()
        self._process = None
        self.failed_starts += not self._is_ready
        delay = min(2 ** min(self.failed_starts, 10) // 2, _LONGEST_DELAY_SECONDS)
        self._start_at = time.monotonic() + delay
        logger.warning("%s; starting another in %d s.", event, delay)


def _environment(settings: Settings) -> dict[str, str]:
    """The settings as this process has them. A variable that a flag overrode may not even be valid."""
    inherited = {
        name: value for name, value in os.environ.items() if not name.upper().startswith("COPULAMIX_")
    }
    # Lists are left out: they say who may call the API.
    values = settings.model_dump(exclude_none=True) | {"database_url": settings.database}
    return inherited | {
        f"COPULAMIX_{name.upper()}": str(value)
        for name, value in values.items()
        if not isinstance(value, tuple)
    }
