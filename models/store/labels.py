"""Finding jobs and models by name and tags.

The labels themselves are fields of a job's request and of a model's document. These tables index them,
by digests, since PostgreSQL can index neither long text nor NUL.
"""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from models.copula.arrays import Json

FIELDS = ("name", "tags")


def labels_in(source: Json) -> Json:
    """Those that a request or a document has."""
    return {field: source[field] for field in FIELDS if source.get(field)}


def index(connection: sa.Connection, labels: sa.Table, owner_id: str, source: Json) -> None:
    tags = [f"{key}:{value}" for key, value in (source.get("tags") or {}).items()]
    if digests := _digests(source.get("name") or None, tags):
        connection.execute(labels.insert(), [{"owner_id": owner_id, "digest": digest} for digest in digests])


@dataclass(frozen=True)
class Wanted:
    """A filter, all of whose parts must hold."""

    dataset_id: str | None = None
    name: str | None = None
    tags: tuple[str, ...] = ()
    """Each as key:value."""

    def conditions(self, owners: sa.Table, labels: sa.Table) -> list[sa.ColumnElement[Any]]:
        """The filter as WHERE clauses on `owners`, whose names and tags the table `labels` indexes."""
        found: list[sa.ColumnElement[Any]] = [
            owners.c.id.in_(sa.select(labels.c.owner_id).filter_by(digest=digest))
            for digest in _digests(self.name, self.tags)
        ]
        if self.dataset_id is not None:
            is_plain = self.dataset_id.isascii() and self.dataset_id.isalnum()
            found.append(owners.c.dataset_id == self.dataset_id if is_plain else sa.false())
        return found


EVERYTHING = Wanted()


def _digests(name: str | None, tags: Iterable[str]) -> set[str]:
    labels = [("tag", tag) for tag in tags] + ([] if name is None else [("name", name)])
    return {hashlib.sha256(json.dumps(label).encode()).hexdigest()[:32] for label in labels}
