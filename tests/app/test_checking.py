import itertools
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from models.copula.data.source.table import table_of
from tests.support.concurrency import together
from tests.support.samples import submit
from worker.runner import Runner
from worker.tasks import build_work


@pytest.fixture
def large(make_client):
    """A client, and a dataset of over a million cells whose only fault is in its last row."""
    client = make_client(run_jobs=False)
    rows = np.random.default_rng(0).uniform(1, 2, size=(210_000, 5))
    rows[-1, 0] = -1
    assert client.post("/fits", json={}).status_code == 422
    return client, client.app.state.store.datasets.add(table_of(rows), "large").id


def test_six_fits_at_once_take_about_the_memory_of_one(large):
    client, dataset = large
    pairs = itertools.permutations(["x1", "x2", "x3", "x4"], 2)

    def peak(callers):
        requests = [{"dataset_id": dataset, "columns": next(pairs)} for _ in range(callers)]
        tracemalloc.start()
        try:
            assert set(together(callers, lambda: client.post("/fits", json=requests.pop()).status_code)) == {
                202
            }
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(6) < 1.5 * peak(1)


def test_a_fault_in_the_last_row_is_still_a_422_and_is_looked_for_once(large, monkeypatch):
    client, dataset = large
    request = {"dataset_id": dataset, "transform": "log_returns"}
    first = client.post("/fits", json=request)
    assert (first.status_code, "row 210000" in first.json()["detail"]) == (422, True)
    monkeypatch.setattr("app.routers.fits.screen", None)
    assert client.post("/fits", json=request | {"seed": 1}).json() == first.json()
    client.delete(f"/datasets/{dataset}")
    assert client.post("/fits", json=request).status_code == 404


def test_nothing_waits_long_behind_the_check_of_a_large_dataset(large, monkeypatch):
    client, dataset = large
    small = client.app.state.store.datasets.add(table_of(np.random.default_rng(0).random((30, 2))), "small")
    begun, over = threading.Event(), threading.Event()
    with ThreadPoolExecutor(1) as pool:
        held = pool.submit(
            client.app.state.row_checks.run, dataset, "", lambda _: begun.set() or over.wait(30)
        )
        begun.wait(30)
        assert client.post("/fits", json={"dataset_id": dataset, "columns": ["x1", "y"]}).status_code == 422
        assert client.post("/fits", json={"dataset_id": small.id, "end": "2020-01-01"}).status_code == 422
        monkeypatch.setattr("app.checking._PATIENCE_SECONDS", 0.05)
        unchecked = submit(client, "/fits", {"dataset_id": dataset, "transform": "log_returns"})
        over.set()
        assert held.result()
    Runner(client.app.state.store, build_work, lambda: False).drain()
    error = client.get(f"/jobs/{unchecked['id']}").json()["error"]
    assert (error["status"], "row 210000" in error["detail"]) == (422, True)
