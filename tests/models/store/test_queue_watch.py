import pytest

from tests.support.samples import DOCUMENT, add_job


@pytest.fixture
def look_after(store, monkeypatch):
    """Moves the watch's clock on by each of the given steps, looks, and gives the last result."""
    now = [10.0**9]

    class Clock:
        monotonic = staticmethod(lambda: now[0])

    def look(*steps):
        for seconds in steps:
            now[0] += seconds
            silent = store.queue.look()
        return silent

    monkeypatch.setattr("models.store.queue_watch.time", Clock)
    return look


def test_only_time_that_was_watched_counts_against_a_lease(store, look_after):
    add_job(store)
    claim = store.units.claim("worker")
    assert look_after(0, 3600, 3600, 3600) == []
    assert look_after(*[0.5] * 26) == []
    assert look_after(0.5) == [claim.serial]


def test_a_queue_is_unattended_only_while_nothing_runs_and_nothing_moves(store, look_after):
    for _ in range(3):
        add_job(store)
    claim = store.units.claim("worker")
    look_after(*[0.5] * 12)
    assert not store.queue.is_unattended, "a busy worker is alive"
    store.units.finish(claim, 0, DOCUMENT)
    look_after(*[0.5] * 6)
    store.units.finish(store.units.claim("worker"), 0, DOCUMENT)
    look_after(*[0.5] * 6)
    assert not store.queue.is_unattended, "so is one that is never seen at work"
    look_after(*[0.5] * 6)
    assert store.queue.is_unattended
    store.units.claim("worker")
    look_after(0.5)
    assert not store.queue.is_unattended
