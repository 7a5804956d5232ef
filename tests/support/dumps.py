"""Databases as earlier revisions left them."""

import sqlite3
from contextlib import closing
from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config

from models.store import migrations
from models.store.database import Database

FORMATS = Path(__file__).parents[1] / "models/store/formats"


def restore(revision, url):
    """The dumps are SQLite's. PostgreSQL gets their rows, in the tables that the revision makes there."""
    is_sqlite = url.startswith("sqlite")
    with closing(sqlite3.connect(sa.make_url(url).database if is_sqlite else ":memory:")) as source:
        source.executescript((FORMATS / f"{revision}.sql").read_text())
        if not is_sqlite:
            source.row_factory = sqlite3.Row
            with closing(Database(url, 60)) as database, database.write() as connection:
                _copy(source, revision, connection)


def _copy(source, revision, connection):
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", migrations.__path__[0].replace("%", "%%"))
    command.upgrade(config, revision)
    found = sa.MetaData()
    found.reflect(connection)
    for table in found.sorted_tables:
        connection.execute(table.delete())
        for row in source.execute(f"SELECT * FROM {table.name}"):
            connection.execute(table.insert(), dict(row))
        if "serial" in table.c:
            connection.exec_driver_sql(f"SELECT setval('{table.name}_serial_seq', 100)")
