"""Stored datasets. They never change."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

import sqlalchemy as sa

from models.copula.arrays import Json
from models.copula.data.source.table import Table
from models.copula.diagnostics import Diagnostic, diagnostics_in, to_fields
from models.copula.event_sampling import EventSampling
from models.store import blocks, tables
from models.store.database import Database
from models.store.errors import NotFound
from models.store.jobs import Jobs
from models.store.records import Records, new_id

_LARGE_CELLS = 100_000


@dataclass(frozen=True)
class Dataset:
    """What is known of a stored dataset without reading its rows."""

    id: str
    name: str
    n_rows: int
    columns: list[Json]
    """Each column's name, type and number of missing values."""
    warnings: list[Diagnostic]
    created_at: datetime
    diagnostics: list[Json] = field(default_factory=list)
    events: Json | None = None
    """How its rows were taken from a longer record, if they were."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "warnings", diagnostics_in(vars(self)))
        object.__setattr__(self, "diagnostics", to_fields(self.warnings)["diagnostics"])


class Datasets(Records[Dataset]):
    """The stored datasets, each kept as a record and blocks of rows."""

    def __init__(self, database: Database, jobs: Jobs) -> None:
        super().__init__(database, tables.datasets, "dataset", Dataset)
        self._jobs = jobs

    def add(self, table: Table, name: str, warnings: Sequence[str] = ()) -> Dataset:
        """Store a table under a new id, with the reader's warnings."""
        dataset_id = new_id()
        columns = [{"name": c.name, "type": c.type, "missing": int(c.gaps.sum())} for c in table.columns]
        with self._database.write() as connection:
            connection.execute(
                tables.datasets.insert().values(created_at=self._database.now),
                {
                    "id": dataset_id,
                    "name": name,
                    "n_rows": table.n_rows,
                    "columns": columns,
                    "events": table.events and table.events.to_document(),
                    **to_fields(warnings),
                },
            )
            for first_row, content in blocks.encode(table):
                block = {"dataset_id": dataset_id, "first_row": first_row, "content": content}
                connection.execute(tables.blocks.insert(), block)
            if table.n_rows * len(columns) > _LARGE_CELLS:
                # A table's first vacuum takes room itself, so it must not be left until the disk is full.
                self._database.vacuum(tables.blocks)
            return self.get(dataset_id)

    def load(self, dataset_id: str, limit: int | None = None) -> Table:
        """All of the rows, or the first `limit`."""
        dataset = self.get(dataset_id)
        n_rows = dataset.n_rows if limit is None else min(limit, dataset.n_rows)
        table = blocks.decode(dataset.columns, n_rows, self._blocks(dataset_id, n_rows))
        # Deleted meanwhile, it would have come back with blocks missing.
        self.get(dataset_id)
        events = EventSampling.from_document(dataset.events) if dataset.events else None
        return replace(table, warnings=tuple(dataset.warnings), events=events)

    def delete(self, dataset_id: str) -> None:
        """Delete a dataset. Its unfinished jobs fail, and its models stay without it."""
        with self._database.freeing() as connection:
            self.get(dataset_id)
            self._jobs.fail_for_want_of("dataset", dataset_id)
            connection.execute(
                tables.models.update()
                .filter_by(dataset_id=dataset_id)
                .values(dataset_id=None, version=tables.models.c.version + 1)
            )
            connection.execute(tables.datasets.delete().filter_by(id=dataset_id))
        self._database.vacuum(tables.blocks)

    def _blocks(self, dataset_id: str, n_rows: int) -> Iterator[tuple[int, bytes]]:
        block = tables.blocks.c
        with self._database.statements() as connection:
            starts = sa.select(block.first_row).where(
                block.dataset_id == dataset_id, block.first_row < n_rows
            )
            for first_row in connection.scalars(starts).all():
                query = sa.select(block.content).filter_by(dataset_id=dataset_id, first_row=first_row)
                if (content := connection.scalar(query)) is None:
                    raise NotFound("dataset", dataset_id)
                yield first_row, content
