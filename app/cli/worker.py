"""`copulamix worker`."""

from typing import Annotated

import typer

from app.cli.startup import heed_sigterm, prepare_database, read_settings, refuse, require_posix
from models.loading import loading_for_good


def worker(
    concurrency: Annotated[
        int | None, typer.Option(min=1, help="The number of job processes.", show_default="one per core")
    ] = None,
) -> None:
    """Run jobs as a Celery worker, for a service that spans machines."""
    require_posix("worker")
    heed_sigterm()
    settings = read_settings(workers=concurrency)
    if settings.broker_url is None or settings.database_url is None:
        refuse(
            "A worker needs the API's COPULAMIX_BROKER_URL and COPULAMIX_DATABASE_URL. "
            "On one machine, `copulamix serve` runs jobs by itself."
        )
    with loading_for_good():
        prepare_database(settings)

        from worker.celery_worker import run

    processes = max(1, settings.workers)
    raise typer.Exit(run(settings, settings.broker_url, processes, lambda: _announce(processes)))


def _announce(processes: int) -> None:
    typer.echo(f"The worker is ready, with {processes} job process(es).", err=True)
