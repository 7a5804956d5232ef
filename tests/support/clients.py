"""The application inside the test's own process."""

import threading
from contextlib import contextmanager

from fastapi.testclient import TestClient

from app.main import create_app
from models.settings import Settings
from worker.runner import Runner
from worker.tasks import build_work


@contextmanager
def in_process(folder, run_jobs=True, **settings):
    """A client whose jobs run in a thread, which spares it the start of a worker process."""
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
