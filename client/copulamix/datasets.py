"""A table that the service has stored."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, Unpack

from copulamix.answers import Answer, by_column
from copulamix.connection import Connection, Json, new_idempotency_key, path_of, stated
from copulamix.diagnostics import bearing_on, diagnostics_in, warn
from copulamix.errors import CopulamixError
from copulamix.frames import Library, library_of, record_table
from copulamix.options import EventMethod, EventOptions
from copulamix.uploads import as_uploaded, files_of, with_index_options


class Dataset:
    """`columns` has each column's `name`, `type` and number of `missing` values.

    A dataset of events has `sampling`, with their `threshold`, `years` of record and `events_per_year`.
    """

    def __init__(self, connection: Connection, document: Json, library: Library = None) -> None:
        self._connection, self._library = connection, library
        self.id: str = document["id"]
        self.name: str = document["name"]
        self.n_rows: int = document["n_rows"]
        self.columns: list[Json] = document["columns"]
        self.warnings: list[str] = document["warnings"]
        self.diagnostics = diagnostics_in(document)
        self.created_at: str = document["created_at"]
        self.sampling = Answer(document["events"]) if document.get("events") else None

    def events(self, method: EventMethod, column: str, **options: Unpack[EventOptions]) -> "Dataset":
        """A new dataset of this record's `annual_maxima`, `peaks` or `runs` in `column`."""
        path, body = path_of("datasets", self.id) + "/events", {"method": method, "column": column, **options}
        document = self._connection.send("POST", path, stated(body), headers=new_idempotency_key()).json()
        # The upload has raised those of the reader.
        warn(each for each in diagnostics_in(document) if each.message not in self.warnings)
        return Dataset(self._connection, document, self._library)

    def rows(self, limit: int = 20) -> Any:
        """The first rows as they were understood: a frame if it was given one, or else a dict of arrays."""
        path = path_of("datasets", self.id) + "/rows"
        answer = self._connection.send("GET", path, query={"limit": limit}).json()
        dates = [column["name"] for column in self.columns if column["type"] == "date"]
        return record_table(self._library, by_column(answer["columns"], answer["rows"], dates))

    def delete(self) -> None:
        """Its models keep answering, but can no longer be bootstrapped or tested."""
        self._connection.send("DELETE", path_of("datasets", self.id))

    def __repr__(self) -> str:
        return f"<Dataset {self.id} {self.name!r}: {self.n_rows:,} rows, {len(self.columns)} columns>"


def upload(
    connection: Connection, data: Any, options: Mapping[str, Any], fitted: Collection[str] | None = None
) -> Dataset:
    """Store the data, and raise the reader's warnings: all, or those that bear on the `fitted` columns."""
    table = as_uploaded(data)
    with ExitStack() as stack:
        files = [("file", file) for file in files_of(table, stack)]
        query = with_index_options(table, stated(options))
        document = connection.send("POST", "/datasets", query=query, files=files).json()
    warn(bearing_on(fitted, diagnostics_in(document)))
    # Answers come as frames only to those who gave one.
    return Dataset(connection, document, "polars" if library_of(table) == "polars" else library_of(data))


@contextmanager
def stored(connection: Connection, data: Any) -> Iterator[Dataset]:
    """A Dataset as it is. Other data are stored for the length of the block."""
    if isinstance(data, Dataset):
        yield data
        return
    dataset = upload(connection, data, {})
    try:
        yield dataset
    finally:
        with suppress(CopulamixError):
            dataset.delete()
