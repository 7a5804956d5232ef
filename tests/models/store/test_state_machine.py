import contextlib

import pytest

from models.store import tables
from models.store.errors import NotFound, QueueFull
from models.store.totals import DURATION_BOUNDS
from models.store.units import ClaimLost
from tests.support.concurrency import together
from tests.support.processes import eventually
from tests.support.samples import DOCUMENT, add_job


def test_a_unit_goes_to_one_of_many_claimants(store):
    add_job(store)
    assert sum(claim is not None for claim in together(8, lambda: store.units.claim("worker"))) == 1


def test_an_attempt_that_was_given_up_for_dead_can_change_nothing(store):
    job = add_job(store)
    stale = store.units.claim("first")
    assert store.units.recover(["first"]) == 1
    fresh = store.units.claim("second")
    units = store.units
    for action in (units.renew, lambda c: units.finish(c, 1, DOCUMENT), lambda c: units.fail(c, 1, {})):
        with pytest.raises(ClaimLost):
            action(stale)
    units.report(stale, "stale", 1, 2)
    units.release(stale)
    assert store.jobs.get(job.id).stage == "starting"
    units.finish(fresh, 1, DOCUMENT)
    with pytest.raises(ClaimLost):
        units.finish(fresh, 1, DOCUMENT)
    assert [model.id for model in store.models.page().items] == [store.jobs.get(job.id).model_id]


def test_a_unit_is_taken_back_only_once_its_lease_has_ended(store, make_store):
    add_job(store)
    claim = make_store(lease_seconds=600).units.claim("worker")
    assert store.units.recover() == 0
    make_store(lease_seconds=1).units.renew(claim)
    eventually(store.units.recover)
    assert store.units.claim("other").attempt == 2


def test_the_third_crash_fails_the_job_and_orderly_stops_do_not_count(store):
    job = add_job(store)
    for _ in range(3):
        store.units.release(store.units.claim("worker"))
        assert store.jobs.get(job.id).status == "running"
        store.units.claim("worker")
        store.units.recover(["worker"])
    failed = store.jobs.get(job.id)
    assert failed.status == "failed"
    assert "3 tries" in failed.error["detail"]
    assert store.units.claim("worker") is None


def test_a_burst_of_deaths_is_not_blamed_on_the_head_of_the_queue(store):
    jobs = [add_job(store) for _ in range(4)]
    for _ in range(3):
        store.units.claim("restarting", is_new=True)
        store.units.recover(["restarting"])
    assert [store.units.claim("survivor").job.id for _ in jobs] == [job.id for job in jobs]


def test_chunks_that_end_together_queue_one_last_step_with_the_parts_in_order(store):
    job = add_job(store, "bootstrap")
    store.units.split(store.units.claim("worker"), 0, 15, 2)
    claims = [store.units.claim("worker") for _ in range(8)]

    def complete_one():
        claim = claims.pop()
        store.units.save_parts(claim, 0.5, list(claim.parts))

    together(8, complete_one)
    last = store.units.claim("worker")
    assert (last.step, store.units.claim("worker")) == ("finish", None)
    assert store.units.parts(last) == list(range(15))
    assert (last.job.done, last.job.total, last.job.seconds_used) == (15, 15, 4)
    store.units.finish(last, 0, {"replicates": 15})
    model = store.models.get(job.model_id)
    assert (model.version, model.document["bootstrap"]) == (2, {"replicates": 15})


def test_a_new_fit_goes_first_and_bootstraps_take_turns(store):
    long, short = add_job(store, "bootstrap"), add_job(store, "bootstrap")
    store.units.split(store.units.claim("worker"), 0, 100, 1)
    store.units.split(store.units.claim("worker"), 0, 2, 1)
    fit = add_job(store)
    order = [store.units.claim("worker").job.id for _ in range(6)]
    assert order == [fit.id, long.id, short.id, long.id, short.id, long.id]


def test_a_cancel_that_races_a_finish_leaves_one_consistent_outcome(store):
    for _ in range(10):
        job = add_job(store)
        claim = store.units.claim("worker")
        actions = [
            lambda job=job: store.jobs.cancel(job.id),
            lambda c=claim: store.units.finish(c, 0, DOCUMENT),
        ]

        def act(actions=actions):
            with contextlib.suppress(ClaimLost):
                actions.pop()()

        together(2, act)
    jobs = store.jobs.page().items
    assert all(job.status == ("succeeded" if job.model_id else "cancelled") for job in jobs)
    assert {model.id for model in store.models.page().items} == {job.model_id for job in jobs} - {None}


@pytest.mark.parametrize("resource", ["dataset", "model"])
def test_deleting_what_a_job_needs_fails_that_job_alone(store, resource):
    job, other = add_job(store, "bootstrap"), add_job(store, "bootstrap")
    claim = store.units.claim("worker")
    getattr(store, f"{resource}s").delete(getattr(job, f"{resource}_id"))
    with pytest.raises(ClaimLost):
        store.units.finish(claim, 0, {})
    assert f"The {resource}" in store.jobs.get(job.id).error["detail"]
    assert store.jobs.get(other.id).status == "queued"
    with pytest.raises(NotFound, match=resource):
        store.jobs.add("bootstrap", {}, job.dataset_id, job.model_id)


def test_racing_submissions_do_not_pass_the_queue_limit(make_store):
    store = make_store(max_queued_jobs=3)

    def try_adding():
        with contextlib.suppress(QueueFull):
            return add_job(store)

    assert sum(job is not None for job in together(8, try_adding)) == 3


def test_tallies_count_jobs_by_outcome_and_duration(store):
    add_job(store)
    store.units.finish(store.units.claim("worker"), 0, DOCUMENT)
    add_job(store)
    tallies = {tally.status: (tally.count, tally.within) for tally in store.jobs.tallies((-1, 3600))}
    assert tallies == {"succeeded": (1, (0, 1)), "queued": (1, (0, 0))}


def test_running_totals_agree_with_a_scan_and_read_no_ended_job(store):
    for seconds in (0.05, 2, 5000):
        job = add_job(store)
        store.jobs.end(job.id, "succeeded", started_at=store.database.now - seconds)
    store.jobs.cancel(add_job(store).id)
    add_job(store)
    scanned = {tally.status: tally for tally in store.jobs.tallies((*DURATION_BOUNDS, -1))}
    store.jobs.delete(job.id)
    totals = {tally.status: tally for tally in store.jobs.tallies(DURATION_BOUNDS)}
    assert totals.keys() == {"succeeded", "cancelled", "queued"}
    assert totals["succeeded"].within == (1, 1, 1, 2, 2, 2, 2, 2, 2, 2)
    for status, tally in scanned.items():
        assert (totals[status].count, totals[status].within) == (tally.count, tally.within[:-1])
        assert totals[status].seconds == pytest.approx(tally.seconds)


def test_replicate_models_stay_out_of_the_document_and_follow_the_latest_bootstrap(store):
    first = add_job(store, "bootstrap")
    assert store.models.replicate_models(first.model_id) is None
    for replicates in ([1], [2], None, [3]):
        outcome = {"replicates": 1} | ({"replicate_models": replicates} if replicates else {})
        store.units.finish(store.units.claim("worker"), 0, outcome)
        assert store.models.replicate_models(first.model_id) == replicates
        assert store.models.get(first.model_id).document["bootstrap"] == {"replicates": 1}
        store.jobs.add("bootstrap", {}, first.dataset_id, first.model_id)
    store.models.delete(first.model_id)
    with store.database.statements() as connection:
        assert connection.execute(tables.replicate_models.select()).all() == []
