"""Work that the service does in the background, and waiting for it."""

import math
import time
from contextlib import suppress
from typing import Self

from copulamix.answers import Answer
from copulamix.connection import Connection, Json, new_idempotency_key, path_of
from copulamix.diagnostics import diagnostic, diagnostics_in, warn
from copulamix.errors import CopulamixError, JobFailed
from copulamix.progress import ProgressBar

_SECONDS_BETWEEN_UPDATES = 1
_LEAST_SECONDS_BETWEEN_READS = 0.2
_LONGEST_WAIT_SECONDS = 10
# Someone who has pressed Ctrl-C does not want to sit through an outage.
_CANCEL_PATIENCE_SECONDS = 3
_UNFINISHED = ("queued", "running")
_CANCELLED: Json = {"detail": "The job was cancelled.", "status": None, "code": "cancelled"}


class Job:
    """A fit, bootstrap, test or back-test. `document` has all of its fields, as they were last read."""

    def __init__(self, connection: Connection, document: Json) -> None:
        self._connection, self.document = connection, document
        self.id: str = document["id"]
        self._path = path_of("jobs", self.id)

    @property
    def status(self) -> str:
        """`queued`, `running`, `succeeded`, `failed` or `cancelled`, as last read."""
        return self.document["status"]

    @property
    def model_id(self) -> str | None:
        """The model that it has made or works on."""
        return self.document["model_id"]

    @property
    def result(self) -> Answer | None:
        """Of a test of fit or a back-test that has succeeded."""
        return self.document["result"] and Answer(self.document["result"])

    def refresh(self) -> Self:
        """Read it again."""
        return self._read(0)

    def wait(self, timeout: float | None = None) -> Self:
        """Until it succeeds, or else raise JobFailed. Ctrl-C cancels it; a TimeoutError leaves it running."""
        try:
            self._follow(time.monotonic() + (math.inf if timeout is None else timeout))
        except KeyboardInterrupt:
            self._abandon()
            raise
        if self.status != "succeeded":
            error = self.document["error"] or _CANCELLED
            raise JobFailed(
                error["detail"],
                error["status"],
                self.model_id,
                code=error.get("code"),
                facts=error.get("facts"),
            )
        return self

    def cancel(self) -> Self:
        """End it at once, unless it has ended."""
        self.document = self._connection.send("POST", f"{self._path}/cancel").json()
        return self

    def delete(self) -> None:
        """Remove a job that has ended. Its model and its dataset stay."""
        self._connection.send("DELETE", self._path)

    def __repr__(self) -> str:
        return f"<Job {self.id}: {self.document['kind']}, {self.status}>"

    def _follow(self, deadline: float) -> None:
        said: list[str] = []
        with ProgressBar(self._connection.progress) as bar:
            step = _SECONDS_BETWEEN_UPDATES if bar.is_shown else _LONGEST_WAIT_SECONDS
            while self.status in _UNFINISHED:
                if self.document["warnings"] not in ([], said):
                    bar.clear()
                    said = self.document["warnings"]
                    warn(diagnostics_in(self.document))
                bar.show(self.document["progress"])
                asked_at = time.monotonic()
                if self._read(int(max(0, min(step, deadline - asked_at)))).status not in _UNFINISHED:
                    break
                if asked_at >= deadline:
                    raise TimeoutError(f"Job {self.id} is still {self.status}. Wait again, or cancel it.")
                # The answer comes at once in the last second, and from a proxy that drops the header.
                time.sleep(max(0, min(asked_at + _LEAST_SECONDS_BETWEEN_READS, deadline) - time.monotonic()))

    def _read(self, seconds: int) -> Self:
        """RFC 7240 allows whole seconds only."""
        headers = {"Prefer": f"wait={seconds}"}
        self.document = self._connection.send("GET", self._path, headers=headers).json()
        return self

    def _abandon(self) -> None:
        try:
            path = f"{self._path}/cancel"
            self.document = self._connection.send("POST", path, patience=_CANCEL_PATIENCE_SECONDS).json()
        except CopulamixError as error:
            message = f"Job {self.id} could not be cancelled, and may still run. {error.detail}"
            warn([diagnostic("not_cancelled", message)])


def start(connection: Connection, path: str, body: Json) -> Job:
    key = new_idempotency_key()
    try:
        return Job(connection, connection.send("POST", path, body, headers=key).json())
    except KeyboardInterrupt:
        # The job may exist already, and only the same request can tell its id.
        with suppress(CopulamixError):
            Job(connection, connection.send("POST", path, body, headers=key, patience=0).json())._abandon()
        raise
