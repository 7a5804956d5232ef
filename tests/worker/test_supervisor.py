import pytest
from fastapi.testclient import TestClient

from app.main import create_app
from models.settings import Settings
from tests.support.processes import eventually
from tests.support.samples import model_of, quick_fit, submit

pytestmark = pytest.mark.slow


def test_workers_that_cannot_start_show_in_readiness_and_in_the_job_until_they_can(tmp_path, monkeypatch):
    fault = tmp_path / "scipy.py"
    fault.write_text("raise ImportError('a broken installation')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    # Overridden for the API, so it must not reach the workers either.
    monkeypatch.setenv("COPULAMIX_WORKERS", "many")
    monkeypatch.setattr("models.store.queue_watch._UNATTENDED_SECONDS", 0.5)
    with TestClient(create_app(Settings(data_dir=tmp_path / "data", workers=1))) as client:
        job = submit(client, "/fits", quick_fit())
        assert job["warnings"] == []
        (warning,) = eventually(lambda: client.get(f"/jobs/{job['id']}").json()["warnings"])
        assert "No live worker" in warning
        assert "copulamix_queue_unattended 1.0" in client.get("/metrics").text
        eventually(lambda: "worker processes" in client.get("/readyz").text)
        fault.unlink()
        assert model_of(client, job)["fit"]["converged"]
        eventually(lambda: client.get("/readyz").status_code == 200)
