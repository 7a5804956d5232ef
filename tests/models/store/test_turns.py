"""Which unit a free worker takes."""

from collections import Counter

import pytest

from models.store.errors import QueueFull
from tests.support.samples import DOCUMENT, small_table


class Desk:
    """Starts jobs by name, and works on them as one worker would."""

    def __init__(self, store):
        self.store = store
        self.dataset_id = store.datasets.add(small_table(), "small").id
        self.model_id = store.models.add(DOCUMENT, self.dataset_id).id

    def start(self, kind, name, owner=""):
        self.store.jobs.add(kind, {"name": name}, self.dataset_id, self.model_id, owner)

    def work(self, n=1):
        names = []
        for _ in range(n):
            claim = self.store.units.claim("worker")
            if claim.phase == "fit":
                self.store.units.finish(claim, 1, DOCUMENT)
            elif claim.step == "plan":
                self.store.units.split(claim, 1, 40, 1)
            else:
                self.store.units.save_parts(claim, 1, [0])
            names.append(claim.job.request["name"])
        return names


@pytest.fixture
def desk(store):
    return Desk(store)


def test_a_newer_bootstrap_takes_turns_with_an_older_one(desk):
    desk.start("bootstrap", "old")
    desk.work(10)
    desk.start("bootstrap", "new")
    assert desk.work(6) == ["old", "new"] * 3


def test_a_new_fit_is_next_and_a_stream_of_them_stops_no_bootstrap(desk):
    for name in ("a", "b"):
        desk.start("bootstrap", name)
    desk.work(4)
    for k in range(4):
        desk.start("fit", f"fit {k}")
    assert desk.work(8) == ["fit 0", "a", "fit 1", "b", "fit 2", "a", "fit 3", "b"]


def test_a_stream_of_short_jobs_stops_no_long_one(desk):
    desk.start("bootstrap", "long")
    served = []
    for _ in range(8):
        desk.start("goodness_of_fit", "short")
        served += desk.work(2)
        for job in desk.store.jobs.page_where(None, 10, [], kind="goodness_of_fit").items:
            desk.store.jobs.cancel(job.id)
    assert Counter(served) == {"long": 8, "short": 8}


def test_a_key_with_many_jobs_gets_no_more_turns_than_one_with_few(desk):
    for _ in range(6):
        desk.start("fit", "many", "api:1")
        desk.start("bootstrap", "many", "api:1")
    desk.start("bootstrap", "one", "api:2")
    assert desk.work(8) == ["many", "one"] * 4


def test_long_fits_of_one_key_leave_half_the_workers_to_another(desk):
    for _ in range(5):
        desk.start("fit", "slow", "api:1")
    desk.start("bootstrap", "chunks", "api:2")
    assert desk.store.units.claim("the first worker").phase == "fit"
    assert desk.work(5) == ["chunks"] * 5


def test_a_full_queue_still_takes_a_keys_equal_share(make_store):
    desk = Desk(make_store(max_queued_jobs=6))
    for owner, share in (("api:1", 6), ("api:2", 3), ("api:3", 2)):
        for _ in range(share):
            desk.start("fit", "fit", owner)
        with pytest.raises(QueueFull):
            desk.start("fit", "fit", owner)
