"""Liveness, readiness, and the way to the docs."""

from typing import Literal

from fastapi import APIRouter, Depends, HTTPException, Request
from fastapi.responses import RedirectResponse

from app.dependencies import StoreDep
from app.problems import describe_outage
from app.schemas.base import Answer
from models.store.errors import DiskFull

router = APIRouter(tags=["service"])


class Health(Answer):
    status: Literal["ok"] = "ok"


@router.get("/", include_in_schema=False)
async def home(request: Request) -> RedirectResponse:
    return RedirectResponse(f"{request.scope.get('root_path', '')}/docs")


@router.get("/healthz", summary="Check that the process is alive")
async def healthz() -> Health:
    """A liveness probe. It does not use the database."""
    return Health()


async def _require_workers(request: Request) -> None:
    if request.app.state.dispatcher.workers_cannot_start:
        raise HTTPException(503, "The worker processes end as soon as they start. The log says why.")


@router.get("/readyz", summary="Check that the service is ready", dependencies=[Depends(_require_workers)])
def readyz(store: StoreDep) -> Health:
    """A readiness probe: 503 while the database takes no writes or local workers cannot start.

    The broker is not checked, since jobs wait in the database while it is down.
    """
    try:
        store.database.try_writing()
    except DiskFull as error:
        raise HTTPException(503, describe_outage(error)) from error
    return Health()
