import json
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from models.copula.data.row_selection import select_rows
from models.copula.data.source.table import table_of
from models.copula.options import FitOptions
from models.settings import Settings
from models.store import tables
from models.store.database import Database
from models.store.errors import UnusableDatabase
from models.store.migrate import migrate
from models.store.store import Store
from tests.support.dumps import FORMATS, restore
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


@pytest.mark.slow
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
    "statements",
    [
        [
            "CREATE TABLE alembic_version (version_num TEXT)",
            "INSERT INTO alembic_version VALUES ('ae1027a6')",
        ],
        ["CREATE TABLE alembic_version (version_num TEXT)", "INSERT INTO alembic_version VALUES ('0001')"],
        ["CREATE TABLE jobs (title TEXT)"],
    ],
    ids=["its own revision", "a revision named like ours", "a table named like ours"],
)
def test_another_programs_database_is_called_that_and_left_alone(database_url, statements):
    with closing(Database(database_url, 2)) as database, database.statements() as connection:
        for statement in statements:
            connection.exec_driver_sql(statement)
        with pytest.raises(UnusableDatabase, match="another program"):
            migrate(database_url)
        assert len(sa.inspect(connection).get_table_names()) == 1


@pytest.mark.parametrize("revision", sorted(dump.stem for dump in FORMATS.glob("*.sql")))
def test_a_database_of_every_released_format_opens_and_its_jobs_finish(revision, database_url, make_client):
    restore(revision, database_url)
    client = make_client(database_url=database_url)
    (dataset,) = client.get("/datasets").json()["items"]
    rows = client.get(f"/datasets/{dataset['id']}/rows").json()["rows"]
    assert rows[:2] == [["2020-01-01", "é", None, 0.0], ["2020-01-02", "é", 7.0, 8.5]]
    queued_fit, half_done_bootstrap, old_fit = client.get("/jobs").json()["items"]
    assert model_of(client, half_done_bootstrap)["bootstrap"]["replicates"] == 4
    old, new = (model_of(client, job)["components"][0]["theta"] for job in (old_fit, queued_fit))
    assert new == pytest.approx(old, rel=1e-3)
    totals = {(tally.kind, tally.status): tally for tally in client.app.state.store.jobs.tallies((3600.0,))}
    assert {group: tally.count for group, tally in totals.items()} == {
        ("fit", "succeeded"): 2,
        ("bootstrap", "succeeded"): 1,
    }
    assert totals["fit", "succeeded"].within == (2,)


def test_the_labels_and_replicates_of_revision_2_are_still_found(database_url, make_client):
    restore("0002", database_url)
    client = make_client(run_jobs=False, database_url=database_url)
    (model,) = client.get("/models?name=é&tag=desk:fx").json()["items"]
    assert len(client.get("/jobs?name=later&tag=desk:fx").json()["items"]) == 1
    assert client.app.state.store.models.replicate_models(model["id"]) == [{"theta": 17.0}]


def test_messages_of_revision_2_stay_warnings_and_a_fit_repeats_those_about_its_columns(database_url):
    bearing = [
        "Column 'x' holds numbers, but not in every cell. Read as gaps: 'z' in row 3 (line 4).",
        'Column "o\'clock" holds -999, far below its other values. If that stands for a gap, ...',
        "Read 1.234 in column 'y', row 1 (line 2) as 1.234. If it is 1234, set the option decimal to comma.",
        "Dropped the unit from the numbers in 'z', 'y': 'kg'.",
        "Removed thousands separators in 'a', 'b', 'c', 'd', 'e' and 2 more.",
        "Column 'old' holds text. In the dataset, that is column 'x'.",
    ]
    others = [
        "Column 'z' holds numbers, but not in every cell. Read as gaps: 'x' in row 3 (line 4).",
        "Read the sheet 'x' and not 'y'. The option sheet changes that.",
    ]
    names = ["x", "y", "o'clock", "z"]
    stored = {
        "warnings": json.dumps(others + bearing),
        "columns": json.dumps([{"name": name, "type": "number", "missing": 0} for name in names]),
    }
    restore("0002", database_url)
    with closing(Database(database_url, 2)) as database, database.write() as connection:
        connection.execute(sa.text("UPDATE datasets SET warnings = :warnings, columns = :columns"), stored)

    migrate(database_url)
    with closing(Store(Settings(database_url=database_url))) as store:
        (dataset,) = store.datasets.page().items
    assert dataset.warnings == others + bearing
    assert {(each["code"], each["severity"]) for each in dataset.diagnostics} == {("unclassified", "warning")}
    table = table_of(**dict(zip(names, np.random.default_rng(0).normal(size=(4, 60)), strict=True)))
    rows = select_rows(replace(table, warnings=tuple(dataset.warnings)), FitOptions(names[:3]))
    assert list(rows.warnings) == bearing
