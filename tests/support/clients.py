"""The application inside the test's own process."""

import tempfile
import threading
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from fastapi.testclient import TestClient

from app.main import create_app
from models.settings import Settings
from models.store.migrate import migrate
from worker.runner import Runner
from worker.tasks import build_work


@cache
def _empty_database():
    with tempfile.TemporaryDirectory() as folder:
        migrate(Settings(data_dir=folder).database)
        return (Path(folder) / "copulamix.db").read_bytes()


@contextmanager
def in_process(folder, run_jobs=True, **settings):
    """A client whose jobs run in a thread, which spares it the start of a worker process."""
    file = Path(folder) / "copulamix.db"
    if "database_url" not in settings and not file.exists():
        # Migrating a new one would take a third of most tests' time.
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(_empty_database())
    app = create_app(Settings(data_dir=folder, workers=0, **settings))
    stopping = threading.Event()
    runner = Runner(app.state.store, build_work, stopping.is_set, on_stuck=lambda: None)

    def work():
        while run_jobs and not stopping.wait(0.02):
            runner.drain()

    thread = threading.Thread(target=work, daemon=True)
    with TestClient(app) as client:
        thread.start()
        try:
            yield client
        finally:
            stopping.set()
            thread.join()
