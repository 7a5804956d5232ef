"""Keeps the local worker processes running."""

import logging
import os
import subprocess
import sys
import time
from contextlib import suppress

from models.settings import Settings

_STOP_SECONDS = 3.0

logger = logging.getLogger(__name__)


class Supervisor:
    def __init__(self, settings: Settings) -> None:
        self._environment = os.environ | {
            "COPULAMIX_DATABASE_URL": settings.database,
            "COPULAMIX_DATABASE_TIMEOUT": str(settings.database_timeout),
            "COPULAMIX_LEASE_SECONDS": str(settings.lease_seconds),
        }
        self._processes = [self._spawn() for _ in range(settings.workers)]

    def wake(self, n_units: int) -> None:
        """Replace the workers that have died, and rouse the rest if there is work."""
        for place, process in enumerate(self._processes):
            assert process.stdin is not None
            if process.poll() is not None:
                logger.warning(
                    "Worker %d ended with status %d; starting another.", process.pid, process.returncode
                )
                process.stdin.close()
                self._processes[place] = self._spawn()
            elif n_units:
                with suppress(BlockingIOError, BrokenPipeError):
                    os.write(process.stdin.fileno(), b".")

    def close(self) -> None:
        for process in self._processes:
            assert process.stdin is not None
            process.stdin.close()
        deadline = time.monotonic() + _STOP_SECONDS
        for process in self._processes:
            try:
                process.wait(max(0, deadline - time.monotonic()))
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()

    def _spawn(self) -> subprocess.Popen[bytes]:
        # -P keeps the working directory, which may have its own `models`, off the import path.
        # In its own process group a worker misses Ctrl-C, and hands its unit back when told to stop.
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "worker.local"],
            stdin=subprocess.PIPE,
            env=self._environment,
            process_group=0,
        )
        assert process.stdin is not None
        os.set_blocking(process.stdin.fileno(), False)
        return process
