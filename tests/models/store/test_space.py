"""On a real file system of a few megabytes."""

import gzip
import io
import os
import shutil
import sqlite3
from contextlib import closing, suppress

import numpy as np
import psycopg
import pytest

from models.copula.data.source.table import table_of
from models.settings import Settings
from models.store.errors import DiskFull
from models.store.migrate import migrate
from models.store.store import Store
from tests.support.clients import in_process
from tests.support.dumps import restore
from tests.support.processes import Server
from tests.support.samples import DOCUMENT, model_of, quick_fit, submit
from tests.support.services import small_disk

MB = 2**20


@pytest.fixture
def disk(tmp_path):
    with small_disk(tmp_path / "disk", 24) as folder:
        yield folder


def table(megabytes):
    return table_of(np.random.default_rng(0).random((int(megabytes * MB / 16), 2)))


def free(disk):
    return shutil.disk_usage(disk).free


def fill(disk):
    """As another program would."""
    with suppress(OSError), io.FileIO(disk / "other", "a") as file:
        while True:
            file.write(bytes(4096))
    assert free(disk) == 0


def test_a_disk_that_another_program_fills_is_a_507_until_something_is_deleted(disk):
    with in_process(disk, run_jobs=False) as client:
        first, _ = (client.app.state.store.datasets.add(table(size), "").id for size in (6, 5))
        jobs = [submit(client, "/fits", quick_fit()) for _ in range(2)]
        fill(disk)
        for refused in (client.post("/models", json=DOCUMENT), client.post("/datasets", content="a,b\n1,2")):
            assert (refused.status_code, "disk is full" in refused.json()["detail"]) == (507, True)
        unready = client.get("/readyz")
        assert (unready.status_code, "disk is full" in unready.json()["detail"]) == (503, True)
        assert len(client.get("/datasets").json()["items"]) == 4
        fill(disk)
        assert client.post(f"/jobs/{jobs[0]['id']}/cancel").json()["status"] == "cancelled"
        assert client.delete(f"/jobs/{jobs[0]['id']}").status_code == 204
        assert client.delete(f"/datasets/{first}").status_code == 204
        assert free(disk) > 5 * MB
        assert client.get("/readyz").status_code == 200
    with in_process(disk) as client:
        assert model_of(client, jobs[1])["fit"]["converged"]


@pytest.mark.slow
def test_a_full_temporary_folder_is_a_507_and_no_fault_of_the_file(tmp_path, monkeypatch):
    plain = b"a,b,c,d,e\n" + b"".join(b"%d,1.0625,2.0625,3.0625,4.0625\n" % row for row in range(150_000))
    packed = gzip.compress(plain, 1)
    assert len(packed) < MB < 4 * MB < len(plain)
    with small_disk(tmp_path / "disk", 4) as folder:
        monkeypatch.setenv("TMPDIR", str(folder))
        with Server(tmp_path, workers=0) as server:
            for body in ({"content": plain}, {"files": {"file": plain}}, {"content": packed}):
                refused = server.http.post("/datasets", **body)
                assert (refused.status_code, "TMPDIR" in refused.json()["detail"]) == (507, True)
            assert server.http.post("/datasets", content="a,b\n1,2").status_code == 201


def test_a_database_that_fills_its_own_disk_gives_all_of_it_back(disk):
    settings = Settings(data_dir=disk)
    migrate(settings.database)
    with closing(Store(settings)) as store:
        stored = []
        for megabytes in (30, 14, 4, 1, 0.2, 0.01):
            with suppress(DiskFull):
                while True:
                    stored.append(store.datasets.add(table(megabytes), "").id)
        assert free(disk) < MB
        store.datasets.delete(stored[0])
        assert (store.datasets.load(stored[1]).columns[1].values == table(4).columns[1].values).all()
        for dataset in stored[1:]:
            store.datasets.delete(dataset)
        assert free(disk) > 22 * MB


def test_a_server_starts_on_a_disk_that_filled_while_it_was_stopped(disk):
    with in_process(disk, run_jobs=False) as client:
        dataset = client.app.state.store.datasets.add(table(6), "").id
    fill(disk)
    with in_process(disk, run_jobs=False) as client:
        assert client.delete(f"/datasets/{dataset}").status_code == 204
        assert client.post("/models", json=DOCUMENT).status_code == 201


@pytest.mark.parametrize("megabytes", [6, 16], ids=["room for a copy", "none until a deletion"])
def test_a_released_database_gives_space_back_too_and_becomes_private(disk, megabytes):
    file = disk / "copulamix.db"
    restore("0001", f"sqlite:///{file}")
    file.chmod(0o644)
    with closing(sqlite3.connect(file)) as connection, connection:
        connection.execute("INSERT INTO datasets VALUES (9, ?, 0, '\"\"', 0, '[]', '[]')", ["a" * 32])
        connection.execute("INSERT INTO blocks VALUES (?, 0, ?)", ["a" * 32, os.urandom(megabytes * MB)])
    with in_process(disk, run_jobs=False) as client:
        assert {path.stat().st_mode & 0o777 for path in disk.iterdir()} == {0o600}
        assert client.delete(f"/datasets/{'a' * 32}").status_code == 204
        assert file.stat().st_size < MB
        assert len(client.get("/jobs").json()["items"]) == 3


@pytest.mark.slow
def test_postgresql_on_a_full_disk_says_so_and_has_room_again_after_a_deletion(postgresql):
    with small_disk(postgresql.folder / "disk", 16) as disk:
        if user := postgresql.popen_options.get("user"):
            shutil.chown(disk, user)
        with psycopg.connect(postgresql.new_database(), autocommit=True) as admin:
            admin.execute(f"CREATE TABLESPACE small LOCATION '{disk}'")
            url = postgresql.new_database("TABLESPACE small")
            try:
                migrate(url)
                with closing(Store(Settings(database_url=url))) as store:
                    over_half = table(0.6 * free(disk) / MB)
                    first = store.datasets.add(over_half, "")
                    with pytest.raises(DiskFull):
                        store.datasets.add(over_half, "")
                    store.datasets.delete(first.id)
                    assert store.datasets.add(over_half, "").n_rows == first.n_rows
            finally:
                admin.execute(f"DROP DATABASE {url.rpartition('/')[2]} WITH (FORCE)")
                admin.execute("DROP TABLESPACE small")
