from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from tests.support.faults import (
    LONG_JOB,
    assert_ends_once_and_undisturbed,
    models_from,
    process_running,
    units_of,
)
from tests.support.processes import eventually
from tests.support.samples import WAIT, ended, model_of, numbers_of, quick_fit, submit
from worker.broker import QUEUE, TASK, create_celery

pytestmark = pytest.mark.slow


@contextmanager
def down(process):
    process.kill()
    yield
    process.start()


def frozen(process):
    return process.frozen()


def assert_each_ends_once_like_a_later_one(cluster, jobs):
    models = [numbers_of(model_of(cluster.http, job)) for job in jobs]
    assert models == [numbers_of(model_of(cluster.http, submit(cluster.http, "/fits", quick_fit())))] * len(
        jobs
    )
    assert [len(models_from(cluster.store, job)) for job in jobs] == [1] * len(jobs)


@pytest.mark.parametrize("fault", [down, frozen])
def test_jobs_are_accepted_without_redis_and_run_when_it_is_back(cluster, fault):
    complaints = cluster.api.log.count("Redis is not answering")
    with fault(cluster.redis), cluster.worker.frozen():
        jobs = [submit(cluster.http, "/fits", quick_fit())]
        eventually(lambda: cluster.api.log.count("Redis is not answering") > complaints)
        jobs.append(submit(cluster.http, "/fits", quick_fit()))
        assert cluster.http.get("/readyz").status_code == 200
    assert_each_ends_once_like_a_later_one(cluster, jobs)


def test_queued_jobs_survive_redis_restarting_empty(cluster):
    with cluster.worker.frozen():
        jobs = [submit(cluster.http, "/fits", quick_fit()) for _ in range(4)]
        eventually(lambda: cluster.redis.client.llen(QUEUE))
        cluster.redis.kill()
        cluster.redis.start()
    assert_each_ends_once_like_a_later_one(cluster, jobs)


def test_a_message_delivered_many_times_runs_its_job_once(cluster):
    job = submit(cluster.http, "/fits", LONG_JOB)
    with create_celery(cluster.redis.url) as celery:
        for phase in ("fit", "bootstrap"):
            process_running(cluster.store, job, phase)
            for _ in range(5):
                celery.send_task(TASK)
    assert_ends_once_and_undisturbed(cluster.http, cluster.store, job)


def test_a_job_survives_postgresql_restarting_in_mid_fit_and_in_mid_bootstrap(cluster):
    job = submit(cluster.http, "/fits", LONG_JOB)
    for phase in ("fit", "bootstrap"):
        process_running(cluster.store, job, phase)
        cluster.postgresql.crash()
        refused = cluster.http.get(f"/jobs/{job['id']}")
        assert (refused.status_code, refused.headers["retry-after"]) == (503, "2")
        assert cluster.http.get("/healthz").status_code == 200
        cluster.postgresql.start()
    assert_ends_once_and_undisturbed(cluster.http, cluster.store, job)


def test_a_frozen_postgresql_is_a_503_for_more_callers_than_there_are_threads(cluster):
    job = submit(cluster.http, "/fits", LONG_JOB)
    process_running(cluster.store, job, "fit")
    paths = ["/readyz", "/models", f"/jobs/{job['id']}"] * 20
    with cluster.postgresql.frozen(), ThreadPoolExecutor(len(paths)) as pool:
        assert set(pool.map(lambda path: cluster.http.get(path).status_code, paths)) == {503}
    cluster.api.wait_until_ready()
    assert_ends_once_and_undisturbed(cluster.http, cluster.store, job)


@pytest.mark.parametrize(
    ("resource", "phase"), [("dataset", "fit"), ("dataset", "bootstrap"), ("model", "bootstrap")]
)
def test_deleting_what_a_running_job_needs_fails_it_and_leaves_no_orphan(cluster, resource, phase):
    job = submit(cluster.http, "/fits", LONG_JOB)
    process_running(cluster.store, job, phase)
    identifier = cluster.http.get(f"/jobs/{job['id']}").json()[f"{resource}_id"]
    assert cluster.http.delete(f"/{resource}s/{identifier}").status_code == 204
    assert f"The {resource} {identifier} was deleted" in ended(cluster.http, job)["error"]["detail"]
    assert submit(cluster.http, "/fits", quick_fit(), WAIT)["status"] == "succeeded"
    assert units_of(cluster.store, job) == models_from(cluster.store, job) == []


def test_chunks_spread_over_the_processes_and_a_new_fit_overtakes_them(cluster):
    job = submit(cluster.http, "/fits", LONG_JOB | {"bootstrap": {"replicates": 10_000}})
    eventually(
        lambda: len({unit.holder for unit in units_of(cluster.store, job) if unit.status == "running"}) == 2
    )
    assert submit(cluster.http, "/fits", quick_fit(), WAIT)["status"] == "succeeded"
    cancelled = cluster.http.post(f"/jobs/{job['id']}/cancel").json()
    assert cancelled["status"] == "cancelled"
    assert 0 < cancelled["progress"]["done"] < cancelled["progress"]["total"] == 10_000
