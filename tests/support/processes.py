"""The product's own processes, started as a user starts them."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import httpx
import psutil

COMMAND = str(Path(sys.executable).with_name("copulamix"))


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def eventually(condition, seconds=90):
    """The first true value that `condition` returns."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"{condition.__qualname__} was still false after {seconds} s"
        time.sleep(0.03)
    return value


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def environment(**settings):
    """This process's environment, with these as its only COPULAMIX_* settings."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("COPULAMIX_")}
    return inherited | {f"COPULAMIX_{name.upper()}": str(value) for name, value in settings.items()}


class Process:
    """A command that runs in `folder`, writes to a log there, and can be started again."""

    def __init__(self, folder, arguments, env=None, **popen_options):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.arguments = [str(argument) for argument in arguments]
        self.env = env
        self.popen_options = popen_options
        self.log_path = self.folder / f"{type(self).__name__.lower()}-{id(self):x}.log"
        self.popen = None

    def launch(self):
        with self.log_path.open("ab") as log:
            self.popen = subprocess.Popen(
                self.arguments,
                cwd=self.folder,
                env=self.env,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                process_group=0,
                **self.popen_options,
            )
        return self

    def is_ready(self):
        raise NotImplementedError

    def wait_until_ready(self):
        eventually(lambda: self.popen.poll() is not None or self.is_ready())
        assert self.popen.poll() is None, self.log
        return self

    def start(self):
        return self.launch().wait_until_ready()

    @property
    def log(self):
        return self.log_path.read_text(errors="replace")

    def children(self):
        return [child for child in psutil.Process(self.popen.pid).children(recursive=True) if is_alive(child)]

    def signal_all(self, number):
        if self.popen is not None and self.popen.poll() is None:
            family = [psutil.Process(self.popen.pid), *self.children()]
            for process in family:
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.send_signal(number)
            return family
        return []

    def kill(self):
        """kill -9 of the process and all its descendants, as a power cut would."""
        # Stopped first, so that none replaces a child or notices that its parent has gone.
        self.signal_all(signal.SIGSTOP)
        family = self.signal_all(signal.SIGKILL)
        if family:
            self.popen.wait()
            eventually(lambda: not any(map(is_alive, family)))

    def stop(self, number=signal.SIGTERM):
        """Signal the main process alone, and return its exit status."""
        self.popen.send_signal(number)
        return self.popen.wait(60)

    @contextlib.contextmanager
    def frozen(self):
        self.signal_all(signal.SIGSTOP)
        self.signal_all(signal.SIGSTOP)
        try:
            yield
        finally:
            self.signal_all(signal.SIGCONT)

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.kill()
            raise

    def __exit__(self, *_):
        self.kill()


class Server(Process):
    """`copulamix serve` on a free port, with its data under `folder`. `http` is a client for it."""

    def __init__(self, folder, workers=1, command=COMMAND, **settings):
        port = free_port()
        super().__init__(
            folder, [command, "serve", "--port", port, "--workers", workers], environment(**settings)
        )
        self.url = f"http://127.0.0.1:{port}"
        limits = httpx.Limits(max_keepalive_connections=0)
        self.http = httpx.Client(base_url=self.url, timeout=90, trust_env=False, limits=limits)

    def is_ready(self):
        try:
            return self.http.get("/readyz").status_code == 200
        except httpx.TransportError:
            return False


class CeleryWorker(Process):
    def __init__(self, folder, concurrency=1, **settings):
        super().__init__(folder, [COMMAND, "worker", "--concurrency", concurrency], environment(**settings))

    def launch(self):
        self.log_path.unlink(missing_ok=True)
        return super().launch()

    def is_ready(self):
        return "is ready" in self.log
