"""What handlers ask for. These are coroutines because FastAPI gives a plain function a thread."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Query, Request

from models.settings import Settings
from models.store.store import Store


@dataclass(frozen=True)
class Paging:
    cursor: str | None
    limit: int


async def _settings(request: Request) -> Settings:
    settings: Settings = request.app.state.settings
    return settings


async def _store(request: Request) -> Store:
    store: Store = request.app.state.store
    return store


async def _paging(
    cursor: Annotated[
        str | None, Query(pattern=r"^[0-9]{1,18}$", description="The `next` of the page before.")
    ] = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
) -> Paging:
    return Paging(cursor, limit)


SettingsDep = Annotated[Settings, Depends(_settings)]
StoreDep = Annotated[Store, Depends(_store)]
PagingDep = Annotated[Paging, Depends(_paging)]
