"""One message with its code, and its form in documents and answers."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np

from models.copula.arrays import Json
from models.copula.diagnostics.codes import SYMPTOMS, Code, Severity


class Diagnostic(str):
    """A message that knows its code, its severity, the columns that it is about, and its facts.

    It is a str, so that every list of `warnings` is still the list of texts that earlier releases gave.
    The wording is for people alone: code goes by the attributes.
    """

    code: str
    severity: Severity
    columns: tuple[str, ...]
    facts: Json

    def __new__(cls, code: Code, message: str, columns: Iterable[str] = (), /, **facts: Any) -> Self:
        fields = {"code": code.value, "severity": code.severity, "columns": columns, "facts": plain(facts)}
        return cls.from_document(fields | {"message": message})

    @classmethod
    def from_document(cls, document: Mapping[str, Any]) -> Self:
        """The inverse of `to_document`. The code may be one that only a later release knows."""
        diagnostic = str.__new__(cls, document["message"])
        diagnostic.code, diagnostic.severity = document["code"], document["severity"]
        diagnostic.columns = tuple(dict.fromkeys(map(str, document.get("columns") or ())))
        diagnostic.facts = document.get("facts") or {}
        return diagnostic

    @classmethod
    def of(cls, message: str) -> Self:
        """A diagnostic as it is, or an unclassified warning for the plain text of an earlier release."""
        return message if isinstance(message, cls) else cls(Code.UNCLASSIFIED, message)

    def to_document(self) -> Json:
        """Its entry in the `diagnostics` of a document or an answer."""
        return {
            "code": self.code,
            "severity": self.severity,
            "columns": list(self.columns),
            "message": self.message,
            "facts": self.facts,
        }

    @property
    def message(self) -> str:
        """The text, as a plain str."""
        return str(self)

    def replaced(self, **fields: Any) -> Self:
        """A copy with another `message`, `columns` or `facts`."""
        return self.from_document(self.to_document() | fields)

    def is_explained_by(self, cause: "Diagnostic") -> bool:
        """Whether this is a known symptom of `cause`, and concerns no other columns."""
        return self.code in SYMPTOMS.get(cause.code, ()) and set(self.columns) <= set(cause.columns)

    def __reduce__(self) -> tuple[Any, ...]:
        return self.from_document, (self.to_document(),)


def plain(value: Any) -> Any:
    """As JSON holds it: without numpy's types, and with null for a number that is not finite."""
    if isinstance(value, Mapping):
        return {str(name): plain(item) for name, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def consolidated(diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    """The diagnostics without duplicates, and without those that are only symptoms of another."""
    distinct = list(dict.fromkeys(diagnostics))
    return [each for each in distinct if not any(map(each.is_explained_by, distinct))]


def to_fields(diagnostics: Iterable[str]) -> Json:
    """The fields `warnings` and `diagnostics` of a document or an answer."""
    listed = [Diagnostic.of(each) for each in diagnostics]
    return {
        "warnings": [each.message for each in listed],
        "diagnostics": [each.to_document() for each in listed],
    }


def diagnostics_in(fields: Mapping[str, Any]) -> list[Diagnostic]:
    """The inverse of to_fields. `warnings` says which messages there are, since every release writes it."""
    known = {each["message"]: Diagnostic.from_document(each) for each in fields.get("diagnostics") or ()}
    return [known.get(message) or Diagnostic.of(message) for message in fields.get("warnings") or ()]
