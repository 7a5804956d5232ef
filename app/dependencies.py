"""What handlers ask for. These are coroutines because FastAPI gives a plain function a thread."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Query, Request

from app.schemas.labels import MAX_TAGS
from models.copula.errors import InputError
from models.settings import Settings
from models.store.labels import Wanted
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
        str | None, Query(pattern=r"^[0-9]{1,18}$", description="The `next` field of the previous page.")
    ] = None,
    limit: Annotated[int, Query(ge=1, le=1000, description="The most items on a page.")] = 100,
) -> Paging:
    return Paging(cursor, limit)


async def _wanted(
    dataset_id: Annotated[str | None, Query(description="List only those of this dataset.")] = None,
    name: Annotated[str | None, Query(description="List only those with exactly this name.")] = None,
    tag: Annotated[
        tuple[str, ...],
        Query(
            max_length=MAX_TAGS,
            description="List only those with this tag, as `key:value`. Repeat it to require several.",
        ),
    ] = (),
) -> Wanted:
    if not all(":" in text for text in tag):
        raise InputError("tag: Write it as key:value, such as tag=desk:fx.")
    return Wanted(dataset_id, name, tag)


SettingsDep = Annotated[Settings, Depends(_settings)]
StoreDep = Annotated[Store, Depends(_store)]
PagingDep = Annotated[Paging, Depends(_paging)]
WantedDep = Annotated[Wanted, Depends(_wanted)]
