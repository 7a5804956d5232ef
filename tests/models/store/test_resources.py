import numpy as np
import pytest
import sqlalchemy as sa

from models.copula.data.source.table import Column, Table
from models.copula.errors import InputError
from models.store import tables
from models.store.errors import NotFound
from tests.support.concurrency import together
from tests.support.samples import DOCUMENT, small_table

ODD_TEXT = "nul\0 lone\ud800 é'\"%s"


def mixed_table(n):
    numbers = np.random.default_rng(0).normal(size=n)
    dates = np.datetime64("1890-01-01", "s") + np.arange(n).astype("timedelta64[h]")
    texts = np.array([f"row {i}" for i in range(n)], object)
    numbers[:3], dates[1], texts[:2] = (np.nan, -0.0, 5e-324), "NaT", ("", ODD_TEXT)
    return Table(
        (Column("x", "number", numbers), Column(ODD_TEXT, "text", texts), Column("day", "date", dates))
    )


def count(store, table):
    with store.database.statements() as connection:
        return connection.scalar(sa.select(sa.func.count()).select_from(table))


@pytest.mark.parametrize("limit", [None, 0, 2, 90_000, 10**9])
def test_a_dataset_of_several_blocks_comes_back_bit_for_bit(store, limit):
    table = mixed_table(100_000)
    dataset = store.datasets.add(table, ODD_TEXT, [ODD_TEXT])
    assert count(store, tables.blocks) > 1
    assert (dataset.name, dataset.warnings) == (ODD_TEXT, [ODD_TEXT])
    assert [column["missing"] for column in dataset.columns] == [1, 1, 1]
    for sent, loaded in zip(table.columns, store.datasets.load(dataset.id, limit).columns, strict=True):
        assert (loaded.name, loaded.type, loaded.values.dtype) == (sent.name, sent.type, sent.values.dtype)
        exact = np.ndarray.tolist if sent.type == "text" else np.ndarray.tobytes
        assert exact(loaded.values) == exact(sent.values[:limit])


def test_a_model_outlives_its_dataset_under_a_new_version(store):
    dataset = store.datasets.add(small_table(), "small")
    model = store.models.add(DOCUMENT, dataset.id)
    store.datasets.delete(dataset.id)
    assert store.models.get(model.id).exported() == {"id": model.id, **DOCUMENT, "dataset_id": None}
    assert store.models.version(model.id) > model.version
    assert count(store, tables.blocks) == 0


@pytest.mark.parametrize("identifier", ["0" * 32, ODD_TEXT])
def test_an_unknown_id_is_not_found(store, identifier):
    datasets, models = store.datasets, store.models
    for action in (datasets.load, datasets.delete, models.version, models.delete, store.jobs.cancel):
        with pytest.raises(NotFound):
            action(identifier)


def test_pages_neither_skip_nor_repeat_while_rows_come_and_go(store):
    ids = [store.models.add(DOCUMENT).id for _ in range(4)]
    first = store.models.summaries(None, 2)
    store.models.delete(first.items[-1].id)
    store.models.add(DOCUMENT)
    second = store.models.summaries(first.next, 2)
    assert [model.id for model in first.items + second.items] == ids[::-1]
    assert second.next is None


def test_a_transaction_that_raises_stores_nothing(store):
    def store_and_fail():
        with store.database.write():
            store.datasets.add(small_table(), "small")
            raise KeyError

    with pytest.raises(KeyError):
        store_and_fail()
    assert count(store, tables.datasets) == count(store, tables.blocks) == 0


def test_racing_requests_with_one_key_store_one_thing(store):
    replies = together(
        8, lambda: store.replies.once("key", "body", lambda: {"id": store.models.add(DOCUMENT).id})
    )
    (model,) = store.models.page().items
    assert replies == [{"id": model.id}] * 8
    with pytest.raises(InputError, match="different request"):
        store.replies.once("key", "another body", dict)


def test_replies_are_forgotten_after_a_day(store):
    for key, hours in (("old", 25), ("recent", 23)):
        store.replies.once(key, "body", lambda: {"n": 1})
        with store.database.write() as connection:
            backdate = tables.replies.update().values(created_at=store.database.now - hours * 3600)
            connection.execute(backdate.filter_by(key=key))
    store.replies.forget_old()
    assert (store.replies.find("old", "body"), store.replies.find("recent", "body")) == (None, {"n": 1})
