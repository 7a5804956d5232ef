"""Stored model documents."""

from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa

from models.copula.arrays import Json
from models.store import tables
from models.store.database import Database
from models.store.jobs import Jobs
from models.store.records import Page, Records, new_id

_VERSION = sa.select(tables.models.c.version)


@dataclass(frozen=True)
class StoredModel:
    id: str
    version: int
    """Rises with every change, so that a cached copy can be checked."""
    dataset_id: str | None
    document: Json
    """Without `id` and `dataset_id`."""

    def exported(self) -> Json:
        return {"id": self.id, **self.document, "dataset_id": self.dataset_id}


@dataclass(frozen=True)
class ListedModel:
    id: str
    dataset_id: str | None
    created_at: datetime
    summary: Json


class Models(Records[StoredModel]):
    def __init__(self, database: Database, jobs: Jobs) -> None:
        super().__init__(database, tables.models, "model", StoredModel)
        self._listed = Records[ListedModel](database, tables.models, "model", ListedModel)
        self._jobs = jobs

    def add(self, document: Json, dataset_id: str | None = None) -> StoredModel:
        model = StoredModel(new_id(), 1, dataset_id, document)
        with self._database.write() as connection:
            connection.execute(
                tables.models.insert().values(created_at=self._database.now),
                {**vars(model), "summary": _summary(document)},
            )
        return model

    def version(self, model_id: str) -> int:
        version: int = self._row(model_id, _VERSION).version
        return version

    def summaries(self, cursor: str | None, limit: int) -> Page[ListedModel]:
        """A page that leaves the documents, which can be large, unread."""
        return self._listed.page(cursor, limit)

    def set_bootstrap(self, model_id: str, bootstrap: Json) -> None:
        with self._database.exclusive() as connection:
            model = self.get(model_id)
            connection.execute(
                tables.models.update()
                .filter_by(id=model_id)
                .values(document={**model.document, "bootstrap": bootstrap}, version=model.version + 1)
            )

    def delete(self, model_id: str) -> None:
        """Its unfinished jobs fail."""
        with self._database.exclusive() as connection:
            self.version(model_id)
            self._jobs.fail_for_want_of("model", model_id)
            connection.execute(tables.models.delete().filter_by(id=model_id))


def _summary(document: Json) -> Json:
    fit = document.get("fit") or {}
    return {
        "dimension": document["dimension"],
        "columns": document["columns"],
        "families": [component["family"] for component in document["components"]],
        **{name: fit.get(name) for name in ("n", "log_likelihood", "aicc")},
    }
