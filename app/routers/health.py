"""Liveness, readiness, and the way to the docs."""

from typing import Literal

from fastapi import APIRouter, Request
from fastapi.responses import RedirectResponse

from app.dependencies import StoreDep
from app.schemas.base import Answer

router = APIRouter(tags=["service"])


class Health(Answer):
    status: Literal["ok"] = "ok"


@router.get("/", include_in_schema=False)
async def home(request: Request) -> RedirectResponse:
    return RedirectResponse(f"{request.scope.get('root_path', '')}/docs")


@router.get("/healthz", summary="Is the process alive?")
async def healthz() -> Health:
    return Health()


@router.get("/readyz", summary="Can it serve requests?")
def readyz(store: StoreDep) -> Health:
    """503 while the database is not answering. Jobs are accepted without the broker."""
    store.database.ping()
    return Health()
