"""What `serve` and `worker` do before they start, each failure as one clear line."""

import time
from typing import Any, NoReturn

import typer
from pydantic import ValidationError

from models.settings import Settings

_DATABASE_WAIT_SECONDS = 30


def refuse(message: str) -> NoReturn:
    typer.echo(f"copulamix: {message}", err=True)
    raise typer.Exit(1)


def read_settings(**flags: Any) -> Settings:
    """Flags that were given override the environment."""
    try:
        settings = Settings(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as error:
        refuse(
            "; ".join(f"COPULAMIX_{str(fault['loc'][0]).upper()}: {fault['msg']}" for fault in error.errors())
        )
    if settings.broker_url and not settings.broker_url.startswith(("redis://", "rediss://")):
        refuse("COPULAMIX_BROKER_URL must look like redis://host:6379/0, or rediss:// for TLS.")
    return settings


def prepare_database(settings: Settings) -> None:
    """Migrate, waiting a while for a database server that is starting too."""
    from sqlalchemy.exc import DBAPIError

    from models.store.errors import DatabaseUnavailable, UnusableDatabase
    from models.store.migrate import migrate

    deadline = time.monotonic() + _DATABASE_WAIT_SECONDS
    while True:
        try:
            return migrate(settings.database)
        except DatabaseUnavailable as error:
            if settings.database.startswith("sqlite") or time.monotonic() > deadline:
                refuse(f"Cannot open the database: {error}")
            typer.echo(f"Waiting for the database: {error}", err=True)
            time.sleep(2)
        except DBAPIError as error:
            refuse(f"Cannot use the database: {str(error.orig).splitlines()[0]}")
        except OSError as error:
            refuse(f"Cannot use the data folder: {error}. Choose another with --data-dir.")
        except UnusableDatabase as error:
            refuse(str(error))
