"""When a model's rows were observed."""

from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np

from models.copula import fields
from models.copula.arrays import Json
from models.copula.errors import InputError


@dataclass(frozen=True)
class TimeAxis:
    """The `time` of a model document. Its dataclass fields are its fields there."""

    first: str
    last: str

    @classmethod
    def of(cls, dates: np.ndarray) -> Self:
        """From the dates (n,) of the fitted rows, in order."""
        return cls(*np.datetime_as_string(dates[[0, -1]], unit="auto").tolist())

    @classmethod
    def from_document(cls, document: Any) -> Self:
        """Raises InputError if the entry is invalid."""
        given = fields.record(document)
        fields.refuse_unknown(given, ("first", "last"))
        found = cls(fields.moment(given, "first"), fields.moment(given, "last"))
        if np.datetime64(found.first) > np.datetime64(found.last):
            raise InputError("first is after last; swap them.")
        return found

    def to_document(self) -> Json:
        """Its entry in a model document."""
        return asdict(self)
