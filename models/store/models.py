"""Stored model documents."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from models.copula.arrays import Json
from models.copula.diagnostics import diagnostics_in, to_fields
from models.store import labels, tables
from models.store.database import Database
from models.store.jobs import Jobs
from models.store.records import Page, Records, new_id, select_by_id

_VERSION = select_by_id(tables.models.c.version)


@dataclass(frozen=True)
class StoredModel:
    id: str
    version: int
    """Rises with every change, so that a cached copy can be checked."""
    dataset_id: str | None
    document: Json
    """Without `id` and `dataset_id`."""

    def exported(self) -> Json:
        """With `diagnostics` beside all `warnings`, also where an earlier release stored those alone."""
        parts = {name: self.document.get(name) or {} for name in ("fit", "bootstrap")}
        diagnosed = {
            name: part | to_fields(diagnostics_in(part))
            for name, part in parts.items()
            if part.get("warnings") is not None
        }
        return {"id": self.id, **self.document, **diagnosed, "dataset_id": self.dataset_id}


@dataclass(frozen=True)
class ListedModel:
    id: str
    dataset_id: str | None
    created_at: datetime
    summary: Json


class Models(Records[StoredModel]):
    """The stored model documents, with their labels and bootstrap replicates."""

    def __init__(self, database: Database, jobs: Jobs) -> None:
        super().__init__(database, tables.models, "model", StoredModel)
        self._listed = Records[ListedModel](database, tables.models, "model", ListedModel)
        self._jobs = jobs

    def add(self, document: Json, dataset_id: str | None = None, replicate_models: Any = None) -> StoredModel:
        """Store a document under a new id, at version 1."""
        model = StoredModel(new_id(), 1, dataset_id, document)
        with self._database.write() as connection:
            connection.execute(
                tables.models.insert().values(created_at=self._database.now),
                {**vars(model), "summary": _summary(document)},
            )
            labels.index(connection, tables.model_labels, model.id, document)
            _keep_replicates(connection, model.id, replicate_models)
        return model

    def version(self, model_id: str) -> int:
        """A model's current version, without reading its document. Raises NotFound."""
        version: int = self._row(model_id, _VERSION).version
        return version

    def summaries(
        self, cursor: str | None, limit: int, wanted: labels.Wanted = labels.EVERYTHING
    ) -> Page[ListedModel]:
        """A page that leaves the documents, which can be large, unread."""
        return self._listed.page_where(cursor, limit, wanted.conditions(tables.models, tables.model_labels))

    def relabel(self, model_id: str, changes: Json) -> StoredModel:
        """`changes` has a new name, new tags or both. An empty one is removed."""
        with self._database.exclusive() as connection:
            model = self.get(model_id)
            rest = {field: value for field, value in model.document.items() if field not in labels.FIELDS}
            document = labels.labels_in(model.document | changes) | rest
            connection.execute(tables.model_labels.delete().filter_by(owner_id=model_id))
            labels.index(connection, tables.model_labels, model_id, document)
            return _rewrite(connection, model, document)

    def set_bootstrap(self, model_id: str, bootstrap: Json) -> None:
        """Replace a model's bootstrap. The large `replicate_models` are kept apart from the document."""
        summary = dict(bootstrap)
        replicates = summary.pop("replicate_models", None)
        with self._database.exclusive() as connection:
            model = self.get(model_id)
            _rewrite(connection, model, {**model.document, "bootstrap": summary})
            connection.execute(tables.replicate_models.delete().filter_by(model_id=model_id))
            _keep_replicates(connection, model_id, replicates)

    def replicate_models(self, model_id: str) -> Any:
        """Those of the model's latest bootstrap, or None. They change only with the model's version."""
        self.version(model_id)
        with self._database.statements() as connection:
            return connection.scalar(
                sa.select(tables.replicate_models.c.content).filter_by(model_id=model_id)
            )

    def delete(self, model_id: str) -> None:
        """Delete a model. Its unfinished jobs fail."""
        with self._database.freeing() as connection:
            self.version(model_id)
            self._jobs.fail_for_want_of("model", model_id)
            connection.execute(tables.models.delete().filter_by(id=model_id))


def _keep_replicates(connection: sa.Connection, model_id: str, replicates: Any) -> None:
    if replicates is not None:
        connection.execute(tables.replicate_models.insert(), {"model_id": model_id, "content": replicates})


def _rewrite(connection: sa.Connection, model: StoredModel, document: Json) -> StoredModel:
    changes: Json = {"document": document, "version": model.version + 1}
    connection.execute(
        tables.models.update().filter_by(id=model.id).values(summary=_summary(document), **changes)
    )
    return replace(model, **changes)


def _summary(document: Json) -> Json:
    fit = document.get("fit") or {}
    return {
        "dimension": document["dimension"],
        "columns": document["columns"],
        "families": [component["family"] for component in document["components"]],
        **{name: fit.get(name) for name in ("n", "log_likelihood", "aicc")},
        **labels.labels_in(document),
    }
