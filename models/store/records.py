"""What datasets, models and jobs have in common: ids, look-up and pages."""

import re
import uuid
from dataclasses import dataclass, fields
from typing import Any, Generic, TypeVar

import sqlalchemy as sa

from models.store.database import Database
from models.store.errors import NotFound

Record = TypeVar("Record")

_ID = re.compile(r"[0-9a-f]{32}")


def new_id() -> str:
    return uuid.uuid4().hex


def select_by_id(*columns: sa.Column[Any]) -> sa.Select[Any]:
    """To be built once, since building a statement takes longer than running it."""
    return sa.select(*columns).where(columns[0].table.c.id == sa.bindparam("id"))


@dataclass(frozen=True)
class Page(Generic[Record]):
    items: list[Record]
    next: str | None


class Records(Generic[Record]):
    """Reads one table's rows as a dataclass whose fields are named after its columns."""

    def __init__(self, database: Database, table: sa.Table, kind: str, record: type[Any]) -> None:
        self._database = database
        self._table = table
        self._kind = kind
        self._record = record
        self._columns = [table.c[field.name] for field in fields(record)]
        self._by_id = select_by_id(*self._columns)

    def get(self, identifier: str) -> Record:
        """The record with this id. Raises NotFound."""
        record: Record = self._record(*self._row(identifier, self._by_id))
        return record

    def page(self, cursor: str | None = None, limit: int = 100, **equal: str | None) -> Page[Record]:
        """Newest first, among the rows whose named columns hold the given values."""
        return self.page_where(cursor, limit, [], **equal)

    def page_where(
        self, cursor: str | None, limit: int, conditions: list[sa.ColumnElement[Any]], **equal: str | None
    ) -> Page[Record]:
        """As `page`, among the rows that also meet the SQL conditions."""
        serial = self._table.c.serial
        query = sa.select(*self._columns, serial).where(*conditions).order_by(serial.desc()).limit(limit + 1)
        query = query.filter_by(**{name: value for name, value in equal.items() if value is not None})
        if cursor is not None:
            query = query.where(serial < int(cursor))
        with self._database.statements() as connection:
            rows = connection.execute(query).all()
        items = [self._record(*row[:-1]) for row in rows[:limit]]
        return Page(items, str(rows[limit - 1].serial) if len(rows) > limit else None)

    def _row(self, identifier: str, query: sa.Select[Any]) -> sa.Row[Any]:
        # Text that no id could be is kept from the database, whose driver refuses NUL and surrogates.
        if _ID.fullmatch(identifier):
            with self._database.statements() as connection:
                if row := connection.execute(query, {"id": identifier}).first():
                    return row
        raise NotFound(self._kind, identifier)
