"""Bring a database up to this release's tables."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from alembic.util import CommandError

from models.store.database import Database
from models.store.errors import UnusableDatabase

_PATIENCE_SECONDS = 600


def migrate(url: str) -> None:
    """One transaction under the write lock, so processes may start together or be killed halfway."""
    config = Config()
    config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    database = Database(url, timeout=_PATIENCE_SECONDS)
    try:
        # Most starts have nothing to do, and need not wait for the lock.
        with database.statements() as connection:
            current = MigrationContext.configure(connection).get_current_revision()
        if current == ScriptDirectory.from_config(config).get_current_head():
            return
        with database.exclusive() as connection:
            config.attributes["connection"] = connection
            command.upgrade(config, "head")
    except CommandError as error:
        raise UnusableDatabase(
            f"The database was written by a later release of copulamix ({error}). "
            "Install that release, or restore a backup."
        ) from error
    finally:
        database.close()
