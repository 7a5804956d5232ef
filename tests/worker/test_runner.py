import math
import threading
import time
from types import SimpleNamespace

import pytest

from models.copula.errors import InputError
from tests.support.samples import DOCUMENT, add_job
from worker import lease
from worker.runner import Runner


class Squares:
    n_parts, parts_per_chunk = 7, 3

    def part(self, number, progress):
        return number**2

    def finish(self, parts, progress):
        return {**DOCUMENT, "parts": list(parts)}


class Single:
    n_parts = 0

    def __init__(self, act):
        self.act = act

    def finish(self, parts, progress):
        return self.act(progress)


def drain(store, work, should_stop=lambda: False, on_stuck=lambda: None):
    builds = []

    def build(_store, _job, phase):
        builds.append(phase)
        return work

    Runner(store, build, should_stop, on_stuck=on_stuck).drain()
    return builds


def spin(progress, until=lambda: False):
    deadline = time.monotonic() + 60
    while not until():
        assert time.monotonic() < deadline
        progress("spinning", 3, None)
        time.sleep(0.01)
    return DOCUMENT


def test_a_fit_with_a_bootstrap_builds_each_phase_once_and_ends_after_both(store):
    job = add_job(store, request={"bootstrap": {"replicates": 7}})
    assert drain(store, Squares()) == ["fit", "bootstrap"]
    job = store.jobs.get(job.id)
    document = store.models.get(job.model_id).document
    assert (job.status, job.done, job.total) == ("succeeded", 7, 7)
    assert document["parts"] == document["bootstrap"]["parts"] == [0, 1, 4, 9, 16, 25, 36]


def test_progress_reaches_the_database_and_a_cancel_reaches_the_work(store):
    job = add_job(store)
    reached = []

    def act(progress):
        spin(progress, until=lambda: store.jobs.get(job.id).stage == "spinning")
        store.jobs.cancel(job.id)
        try:
            spin(progress)
        except Exception as error:
            reached.append(type(error).__name__)
            raise

    drain(store, Single(act))
    assert (reached, store.jobs.get(job.id).status) == (["ClaimLost"], "cancelled")


@pytest.mark.slow
def test_work_that_outlasts_its_lease_keeps_it(make_store):
    store = make_store(lease_seconds=2)
    job = add_job(store)
    taken_back = []

    def act(progress):
        time.sleep(2.2)
        taken_back.append(store.units.recover())
        return DOCUMENT

    drain(store, Single(act))
    assert (taken_back, store.jobs.get(job.id).status) == ([0], "succeeded")


def test_a_stopping_worker_hands_its_unit_back(store):
    add_job(store)
    stopping = threading.Event()
    drain(store, Single(lambda progress: stopping.set() or spin(progress)), stopping.is_set)
    assert store.units.claim("next").attempt == 2


def test_the_time_limit_ends_even_work_that_never_reports(make_store, monkeypatch):
    monkeypatch.setattr(lease, "STUCK_SECONDS", 0.05)
    store = make_store(job_time_limit=0.2)
    job = add_job(store)
    stuck = threading.Event()
    drain(store, Single(lambda progress: stuck.wait(60) and DOCUMENT), on_stuck=stuck.set)
    assert stuck.is_set()
    assert "time limit of 0.2 s" in store.jobs.get(job.id).error["detail"]
    assert store.models.page().items == []


def test_a_pause_does_not_count_against_the_time_limit(make_store, monkeypatch):
    store, skipped = make_store(job_time_limit=60), [0]
    clock = SimpleNamespace(monotonic=lambda: time.monotonic() + skipped[0], process_time=time.process_time)
    monkeypatch.setattr(lease, "time", clock)

    def pause_for_an_hour(progress):
        skipped[0] = 3600
        return DOCUMENT

    job = add_job(store)
    drain(store, Single(pause_for_an_hour))
    assert 0 < store.jobs.get(job.id).seconds_used < 60


def raising(error):
    def act(progress):
        raise error

    return act


@pytest.mark.parametrize(
    ("act", "status", "detail"),
    [
        (raising(InputError("Too few rows.")), 422, "Too few rows."),
        (raising(MemoryError()), 500, "out of memory"),
        (raising(ZeroDivisionError("private")), 500, "(ZeroDivisionError)"),
        (lambda progress: {**DOCUMENT, "theta": math.nan}, 500, "fault in copulamix"),
    ],
)
def test_a_failure_ends_its_job_and_the_worker_goes_on(store, act, status, detail):
    jobs = [add_job(store), add_job(store)]
    drain(store, Single(act))
    for job in jobs:
        error = store.jobs.get(job.id).error
        assert error["status"] == status
        assert detail in error["detail"]
    assert store.models.page().items == []


def test_a_new_process_runs_one_other_unit_before_one_that_has_crashed(store):
    crashed, second, third = (add_job(store) for _ in range(3))
    store.units.claim("dead")
    store.units.recover(["dead"])
    order = []

    def build(_store, job, _phase):
        order.append(job.id)
        return Single(lambda progress: DOCUMENT)

    Runner(store, build, lambda: False).drain()
    assert order == [second.id, crashed.id, third.id]
