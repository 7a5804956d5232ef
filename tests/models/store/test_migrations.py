import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from models.store import tables
from models.store.errors import UnusableDatabase
from models.store.migrate import migrate
from tests.support.samples import model_of

MIGRATE_ON_CUE = """
import sys
from models.store.migrate import migrate
print(flush=True)
sys.stdin.read()
migrate(sys.argv[1])
"""


def test_the_migrations_build_the_declared_tables(store):
    with store.database.statements() as connection:
        assert compare_metadata(MigrationContext.configure(connection), tables.metadata) == []


def test_several_processes_can_migrate_at_once(database_url):
    command = [sys.executable, "-c", MIGRATE_ON_CUE, database_url]
    processes = [subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) for _ in range(3)]
    for process in processes:
        with process.stdout:
            process.stdout.readline()
    for process in processes:
        process.stdin.close()
    assert [process.wait(60) for process in processes] == [0, 0, 0]


def test_a_database_from_a_later_release_is_refused(tmp_path):
    url = f"sqlite:///{tmp_path}/later.db"
    migrate(url)
    with closing(sqlite3.connect(tmp_path / "later.db")) as connection, connection:
        connection.execute("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(UnusableDatabase, match="later release"):
        migrate(url)


@pytest.mark.parametrize(
    "dump", sorted(Path(__file__).with_name("formats").glob("*.sql")), ids=lambda p: p.stem
)
def test_a_database_of_every_released_format_opens_and_its_jobs_finish(dump, tmp_path, make_client):
    with closing(sqlite3.connect(tmp_path / "old.db")) as connection:
        connection.executescript(dump.read_text())
    client = make_client(database_url=f"sqlite:///{tmp_path}/old.db")
    (dataset,) = client.get("/datasets").json()["items"]
    rows = client.get(f"/datasets/{dataset['id']}/rows").json()["rows"]
    assert rows[:2] == [["2020-01-01", "é", None, 0.0], ["2020-01-02", "é", 7.0, 8.5]]
    queued_fit, half_done_bootstrap, old_fit = client.get("/jobs").json()["items"]
    assert model_of(client, half_done_bootstrap)["bootstrap"]["replicates"] == 4
    old, new = (model_of(client, job)["components"][0]["theta"] for job in (old_fit, queued_fit))
    assert new == pytest.approx(old, rel=1e-3)
