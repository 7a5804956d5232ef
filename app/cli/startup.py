"""What the commands check before they start, each failure as one clear line."""

import os
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn
from urllib.parse import unquote

import typer
from pydantic import ValidationError

from models.settings import Settings

_DATABASE_WAIT_SECONDS = 30


def refuse(message: str) -> NoReturn:
    typer.echo(f"copulamix: {message}", err=True)
    raise typer.Exit(1)


def require_posix(command: str) -> None:
    """The service's processes need signals, process groups and inherited sockets."""
    if sys.platform == "win32":
        refuse(
            f"`{command}` needs Linux or macOS. Run it in WSL or Docker; `copulamix fit` and the client "
            "work here."
        )


def heed_sigterm() -> None:
    """Process 1, as in a container, gets only the signals that it has a handler for."""
    if os.getpid() == 1:
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))


def read_settings(**flags: Any) -> Settings:
    """Flags that were given override the environment."""
    try:
        settings = Settings(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as error:
        refuse(
            "; ".join(f"COPULAMIX_{str(fault['loc'][0]).upper()}: {fault['msg']}" for fault in error.errors())
        )
    if settings.broker_url:
        from worker.broker_url import BadBrokerUrl, connection_options

        try:
            connection_options(settings.broker_url)
        except BadBrokerUrl as error:
            refuse(str(error))
    return settings


def prepare_database(settings: Settings) -> None:
    """Migrate, waiting a while for a database server that is starting too."""
    from sqlalchemy.exc import DBAPIError

    from models.store.errors import DatabaseUnavailable, DiskFull, UnusableDatabase
    from models.store.migrate import migrate

    _mention_stray_database(settings)
    deadline = time.monotonic() + _DATABASE_WAIT_SECONDS
    while True:
        try:
            return migrate(settings.database, settings.database_timeout)
        except DiskFull as error:
            refuse(f"Cannot open the database: {error}. Free some space, and start again.")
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


def _mention_stray_database(settings: Settings) -> None:
    """The first release read % and ? in the data folder's name as part of a URL."""
    meant = settings.database_file
    stray = Path(unquote(str(meant).partition("?")[0]))
    if settings.database_url is None and not os.path.exists(meant) and os.path.isfile(stray):
        typer.echo(
            f"Starting an empty database. Release 0.1.0 kept this folder's data in {stray}. If that is "
            f"yours, stop the service and move it to {meant}.",
            err=True,
        )


@contextmanager
def refusing_bad_input(file: str) -> Iterator[None]:
    """End with one line for a caller's mistake, or for a file that cannot be used."""
    from app.tables.input.packing import lacks_room
    from models.copula.errors import InputError

    try:
        yield
    except InputError as error:
        refuse(" ".join(str(error).splitlines()))
    except OSError as error:
        remedy = "Free some space" if lacks_room(error) else "Check the path"
        refuse(f"Cannot use {str(error.filename or file)!r}: {error.strerror}. {remedy}.")
