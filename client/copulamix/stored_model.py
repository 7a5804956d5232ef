"""What every method of a model needs: its address, its document, and a way to ask it."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from copulamix.answers import Answer, converted
from copulamix.connection import Connection, Json, path_of, stated
from copulamix.diagnostics import diagnostics_in, warn
from copulamix.frames import Library, table


class StoredModel:
    """A model on the service, with its id and its document."""

    def __init__(self, connection: Connection, model_id: str, library: Library = None) -> None:
        self._connection, self._library = connection, library
        self.id = model_id
        self._path = path_of("models", model_id)

    @cached_property
    def document(self) -> Json:
        """The model document, as it was last read."""
        return self._connection.send("GET", self._path).json()

    @property
    def columns(self) -> list[str]:
        """The names of the columns, in the order of every point and sample."""
        return self.document["columns"]

    def _ask(
        self, method: str, route: str, fields: Json, tables: Mapping[str, str | None] | None = None
    ) -> Answer:
        """`tables` names the fields with the answer's columns, each with the field that labels its rows."""
        body, query = (stated(fields), None) if method == "POST" else (None, fields)
        sent = self._connection.send(method, f"{self._path}/{route}", body, query=query).json()
        answer = converted({"warnings": []} | sent)
        answer["diagnostics"] = diagnostics_in(sent)
        warn(answer.diagnostics)
        interval = answer.get("interval") or {}
        parts: list[Any] = [answer, answer.get("error"), interval.get("lower"), interval.get("upper")]
        for name, labels in (tables or {}).items():
            for part in parts:
                if isinstance(part, Answer) and getattr(part.get(name), "ndim", 0) == 2:
                    part[name] = table(self._library, part[name], answer.columns, labels and answer[labels])
        return answer
