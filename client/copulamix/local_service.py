"""A service of the caller's own, in a child process."""

import os
import re
import secrets
import shutil
import subprocess
import sys
import tempfile
import time
import weakref
from collections.abc import Callable
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any

from copulamix.answers import PathLike
from copulamix.client import Client
from copulamix.errors import CopulamixError

_START_SECONDS = 120
_STOP_SECONDS = 15
_ADDRESS = re.compile(r"copulamix is at (http://\S+)/docs")
_SERVICE_PACKAGES = ("app", "models", "worker")


class _LocalClient(Client):
    def __init__(self, url: str, key: str, progress: bool | None, stop: Callable[[], None]) -> None:
        # Nothing restarts this service, so there is no long outage to sit through.
        super().__init__(url, key, patience=10, progress=progress)
        # Tied to the connection, which a model keeps alive after its client has gone.
        self._stop = weakref.finalize(self._connection, stop)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy is a plain client, whose end leaves the service running."""
        return partial(Client, patience=self._connection.patience, progress=self._connection.progress), (
            self.url,
            self.key,
        )

    def close(self) -> None:
        """Stop the service."""
        super().close()
        self._stop()


def local(data_dir: PathLike | None = None, *, progress: bool | None = None, **settings: object) -> Client:
    """Start a service on loopback, with a key of its own. It ends with the client, or with this process.

    What it stores is removed at the end, unless `data_dir` names a folder to keep it in. `settings` are the
    service's, such as `workers=2`; those in the environment are ignored.
    """
    if sys.platform == "win32":
        raise CopulamixError(
            "local() needs Linux or macOS. Run the service in WSL or Docker, and use copulamix.Client(url)."
        )
    _require_service()
    folder, key, owner = Path(tempfile.mkdtemp(prefix="copulamix-")), secrets.token_hex(24), os.getpid()
    kept = Path(data_dir).expanduser().resolve() if data_dir else folder
    environment = _environment({"log_level": "warning", **settings, "data_dir": kept, "api_keys": key})
    with (folder / "log").open("wb") as log:
        # In a session of its own it misses Ctrl-C, which is meant for the job.
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "app.cli.local_service", str(owner), str(folder)],
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            env=environment,
            start_new_session=True,
        )

    def stop() -> None:
        if os.getpid() != owner:  # a fork of the caller is ending
            return
        process.terminate()
        try:
            process.wait(_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
        shutil.rmtree(folder, ignore_errors=True)

    try:
        return _LocalClient(_address(process, folder / "log"), key, progress, stop)
    except BaseException:
        stop()
        raise


def _require_service() -> None:
    try:
        metadata.distribution("copulamix")
    except metadata.PackageNotFoundError:
        raise CopulamixError(
            "local() needs the service, and only copulamix-client is installed. Run `pip uninstall "
            "copulamix-client`, then install copulamix: `pip install .` in a clone, or `pip install` its git "
            "URL without #subdirectory=client. Or use copulamix.Client(url) with a service elsewhere."
        ) from None


def _environment(settings: dict[str, object]) -> dict[str, str]:
    inherited = {name: text for name, text in os.environ.items() if not name.upper().startswith("COPULAMIX_")}
    # An IDE puts the caller's project on this path, and its own `models` would hide the service's.
    paths = inherited.pop("PYTHONPATH", "").split(os.pathsep)
    inherited["PYTHONPATH"] = os.pathsep.join(
        path for path in paths if path and not _hides_service(Path(path))
    )
    given = {name: value for name, value in settings.items() if value is not None}
    return inherited | {f"COPULAMIX_{name.upper()}": str(value) for name, value in given.items()}


def _hides_service(folder: Path) -> bool:
    clashes = any((folder / f"{name}{end}").exists() for name in _SERVICE_PACKAGES for end in ("", ".py"))
    return clashes and not (folder / "models" / "copula").is_dir()


def _address(process: subprocess.Popen[bytes], log: Path) -> str:
    deadline = time.monotonic() + _START_SECONDS
    while True:
        has_ended = process.poll() is not None
        said = log.read_text(errors="replace")
        if found := _ADDRESS.search(said):
            return found[1]
        if has_ended or time.monotonic() > deadline:
            raise CopulamixError(f"The local service did not start. {said[-2000:].strip()}")
        time.sleep(0.02)
