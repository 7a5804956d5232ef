import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from models.store import tables
from models.store.errors import UnusableDatabase
from models.store.migrate import migrate

MIGRATE_ON_CUE = """
import sys
from models.store.migrate import migrate
print(flush=True)
sys.stdin.read()
migrate(sys.argv[1])
"""


def test_the_migrations_build_the_declared_tables(store):
    with store.database.read() as connection:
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
