import signal

import pytest

from tests.support.faults import (
    LONG_JOB,
    assert_ends_once_and_undisturbed,
    models_from,
    process_running,
    units_of,
)
from tests.support.processes import CeleryWorker, eventually, is_alive
from tests.support.samples import ended, model_of, quick_fit, submit

pytestmark = pytest.mark.slow


def kill_child(cluster, child):
    child.kill()


def kill_worker(cluster, child):
    cluster.worker.kill()
    cluster.worker.launch()


def kill_api(cluster, child):
    # Held still, or the job would be over before the API is back to be killed again.
    with cluster.worker.frozen():
        cluster.api.kill()
        cluster.api.start()


@pytest.mark.parametrize("kill", [kill_child, kill_worker, kill_api])
def test_a_job_survives_a_kill_in_mid_fit_and_another_in_mid_bootstrap(cluster, kill):
    recoveries = cluster.api.log.count("Took back")
    job = submit(cluster.http, "/fits", LONG_JOB)
    for phase in ("fit", "bootstrap"):
        kill(cluster, process_running(cluster.store, job, phase))
    assert_ends_once_and_undisturbed(cluster.http, cluster.store, job)
    assert kill is kill_api or cluster.api.log.count("Took back") > recoveries, "no kill hit running work"


def test_a_back_test_survives_a_kill_among_its_windows(cluster):
    recoveries, dataset = (
        cluster.api.log.count("Took back"),
        cluster.http.post("/datasets", json=quick_fit()["data"]).json(),
    )
    positions = {dataset["columns"][0]["name"]: 1}
    body = {"dataset_id": dataset["id"], "positions": positions, "window": 170, "refit_every": 2}
    job = submit(cluster.http, "/backtests", body)
    eventually(lambda: cluster.http.get(f"/jobs/{job['id']}").json()["progress"]["done"] > 1)
    kill_child(cluster, process_running(cluster.store, job, "backtest"))
    disturbed, calm = ended(cluster.http, job), ended(cluster.http, submit(cluster.http, "/backtests", body))
    assert disturbed["result"] == calm["result"]
    assert calm["result"]["fits"] == 15
    assert cluster.api.log.count("Took back") > recoveries, "no kill hit running work"


def test_a_job_that_kills_its_process_every_time_fails_after_three_tries(cluster):
    job = submit(cluster.http, "/fits", LONG_JOB)
    for tries_so_far in range(3):
        process_running(cluster.store, job, "fit", after_attempt=tries_so_far).kill()
    assert "died on each of 3 tries" in ended(cluster.http, job)["error"]["detail"]
    assert units_of(cluster.store, job) == models_from(cluster.store, job) == []
    assert model_of(cluster.http, submit(cluster.http, "/fits", quick_fit()))["fit"]["converged"]


def test_a_silent_worker_loses_its_unit_and_changes_nothing_when_it_wakes(cluster):
    job = submit(cluster.http, "/fits", LONG_JOB)
    process_running(cluster.store, job, "fit")
    second = CeleryWorker(cluster.worker.folder, **cluster.settings)
    try:
        with cluster.worker.frozen():
            second.start()
            process_running(cluster.store, job, "bootstrap")
        assert_ends_once_and_undisturbed(cluster.http, cluster.store, job)
    finally:
        second.kill()


@pytest.mark.parametrize("children_too", [False, True])
def test_a_worker_that_is_told_to_stop_hands_its_unit_back_and_leaves_no_process(cluster, children_too):
    job = submit(cluster.http, "/fits", LONG_JOB | {"bootstrap": {"replicates": 10_000}})
    eventually(lambda: [unit.status for unit in units_of(cluster.store, job)].count("running") == 2)
    children = cluster.worker.children()
    if children_too:
        cluster.worker.signal_all(signal.SIGTERM)
    else:
        cluster.worker.popen.terminate()
    assert cluster.worker.popen.wait(60) == 0
    eventually(lambda: not any(map(is_alive, children)))
    assert {(unit.status, unit.crashes) for unit in units_of(cluster.store, job)} == {
        ("done", 0),
        ("queued", 0),
    }
    cluster.store.jobs.cancel(job["id"])
