"""Bring a database up to this release's tables."""

from contextlib import closing
from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from alembic.util import CommandError

from models.store import sqlite, tables
from models.store.database import Database
from models.store.errors import UnusableDatabase

_PATIENCE_SECONDS = 600
_IN_EVERY_REVISION = {"datasets", "blocks", "models", "jobs", "units", "replies"}


def migrate(url: str, timeout: float = 2.0) -> None:
    """One transaction under the write lock, so processes may start together or be killed halfway.

    `timeout` is for reaching the database. The migration itself may take far longer.
    """
    config = Config()
    config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    head = ScriptDirectory.from_config(config).get_current_head()
    # Most starts have nothing to do, and need not wait for the lock.
    with closing(Database(url, timeout)) as database, database.statements() as connection:
        is_current = _revision(connection) == head
    with closing(Database(url, _PATIENCE_SECONDS)) as database:
        if not is_current:
            _upgrade(database, config)
        if database.file:
            sqlite.make_private(database.file)
        database.give_space_back()


def _upgrade(database: Database, config: Config) -> None:
    try:
        with database.freeing() as connection:
            config.attributes["connection"] = connection
            command.upgrade(config, "head")
    except CommandError as error:
        raise UnusableDatabase(
            f"The database was written by a later release of copulamix ({error}). "
            "Install that release, or restore a backup."
        ) from error


def _revision(connection: sa.Connection) -> str | None:
    """None for a database that is still to be set up."""
    # In this order, so that another process's first migration is seen whole or not at all.
    revisions = MigrationContext.configure(connection).get_current_heads()
    present = set(sa.inspect(connection).get_table_names())
    clashes = sorted(present & tables.metadata.tables.keys())
    if revisions:
        clashes.append("alembic_version")
    if len(revisions) > 1 or (clashes and not present >= _IN_EVERY_REVISION):
        raise UnusableDatabase(
            f"The database belongs to another program, whose table {clashes[-1]} is in the way. "
            "Give copulamix a database of its own in COPULAMIX_DATABASE_URL."
        )
    return revisions[0] if revisions else None
