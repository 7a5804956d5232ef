"""Queries against real API processes: never stale, repeatable, and in bounded memory."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

from app.model_cache import ModelCache
from benchmarks.support.mixtures import gaussian
from tests.support.mixtures import FAMILIES, answer, imported, random_components, refusal
from tests.support.processes import Server
from tests.support.samples import DOCUMENT

COMPONENTS = random_components(np.random.default_rng(0), 6, FAMILIES[:5])
POINT = "0.1,0.2,0.3,0.4,0.5,0.6"


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    """Two API processes on one database."""
    folder = tmp_path_factory.mktemp("pair")
    with Server(folder, workers=1) as one, Server(folder, workers=0) as other:
        yield one, other


@pytest.mark.slow
def test_a_model_deleted_through_one_process_is_gone_from_the_other_at_once(pair):
    one, other = (server.http for server in pair)
    routes = [f"density?u={POINT}", f"cdf?u={POINT}", "samples?n=1"]

    def keep_asking(url, stop):
        while not stop.is_set():
            other.get(url)

    for _ in range(5):
        model, stop = imported(one, 6, *COMPONENTS), threading.Event()
        with ThreadPoolExecutor(2) as pool:
            try:
                for _ in range(2):
                    pool.submit(keep_asking, f"{model}/{routes[0]}", stop)
                assert [other.get(f"{model}/{route}").status_code for route in routes] == [200] * 3
                one.delete(model).raise_for_status()
                assert [other.get(f"{model}/{route}").status_code for route in routes] == [404] * 3
            finally:
                stop.set()


def test_the_cache_keeps_a_model_until_it_is_updated_or_crowded_out(make_client):
    models, elsewhere = (make_client(run_jobs=False).app.state.store.models for _ in range(2))
    cache = ModelCache(models, size=1, query_seconds=1)
    first, second = (models.add(DOCUMENT).id for _ in range(2))
    assert cache.get(first) is cache.get(first)
    elsewhere.set_bootstrap(first, {"replicates": 7})
    updated = cache.get(first)
    assert updated.model.bootstrap == {"replicates": 7}
    cache.get(second)
    assert cache.get(first) is not updated


@pytest.mark.slow
def test_concurrent_single_points_each_get_their_own_answer_or_refusal(pair):
    http = pair[0].http
    model = imported(http, 6, *COMPONENTS)
    points = [",".join(map(str, row)) for row in np.random.default_rng(1).random((60, 6))]
    points[::7] = ["0.5,0.5", "0,0,0,0,0,0", "1,1,1"] * 3

    def ask(point):
        response = http.get(f"{model}/density?u={point}")
        return response.status_code, response.json().get("log_density") or response.json()["detail"]

    with ThreadPoolExecutor(20) as pool:
        together = list(pool.map(ask, points))
    assert together == list(map(ask, points))
    assert [status for status, _ in together].count(422) == 9


@pytest.mark.slow
def test_a_seed_gives_one_sample_concurrently_in_another_process_and_after_a_restart(pair):
    one, other = pair
    model = imported(one.http, 6, *COMPONENTS)
    urls = [f"{model}/samples?n=500&seed=1{more}" for more in ("", "&given=u2:0.01", "&method=sobol")]
    expected = [answer(one.http.get(url)) for url in urls]
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(lambda url: answer(other.http.get(url)), urls * 2)) == expected * 2
    other.kill()
    assert [
        answer(other.start().http.get(urls[0])),
        *(answer(other.http.get(url)) for url in urls[1:]),
    ] == expected


@pytest.mark.slow
def test_a_million_samples_stream_in_bounded_memory_while_others_are_served(pair):
    server = pair[0]
    model, process = imported(server.http, 20, gaussian(0.5, 20)), psutil.Process(server.popen.pid)
    server.http.get(f"{model}/samples?n=20000")
    before = peak = process.memory_info().rss
    n_bytes = 0
    with server.http.stream(
        "GET", f"{model}/samples?n=1000000", headers={"Accept": "application/x-npy"}
    ) as response:
        for number, piece in enumerate(response.iter_raw()):
            n_bytes, peak = n_bytes + len(piece), max(peak, process.memory_info().rss)
            if number == 10:
                answer(server.http.get(f"{model}/samples?n=1"))
                refusal(server.http.get(f"{model}/density?u=0.5"))
    assert n_bytes == 128 + 160_000_000
    assert peak - before < 60e6
