"""The application inside the test's own process."""

from contextlib import contextmanager

from fastapi.testclient import TestClient

from app.main import create_app
from models.settings import Settings


@contextmanager
def in_process(folder, run_jobs=True, **settings):
    with TestClient(create_app(Settings(data_dir=folder, workers=0, **settings))) as client:
        yield client
