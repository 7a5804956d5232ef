"""Reading the values of a JSON document, with errors that name the field."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any

import numpy as np

from models.copula.arrays import Array, Json
from models.copula.errors import InputError, unknown_name


@contextmanager
def within(path: str) -> Iterator[None]:
    """Say where in the document an error lies."""
    try:
        yield
    except InputError as error:
        raise error.reworded(f"{path}: {error}") from None


def record(value: Any) -> Json:
    """A JSON object without its nulls, which mean the same as absence."""
    if not isinstance(value, dict):
        raise InputError("Give a JSON object.")
    return {name: item for name, item in value.items() if item is not None}


def refuse_unknown(fields: Json, known: Iterable[str]) -> None:
    """Raise InputError for the first field whose name is not `known`."""
    names = list(known)
    for name in fields:
        if name not in names:
            raise unknown_name("field", name, names)


def choice(kind: str, value: Any, known: Iterable[str]) -> str:
    """The value, which must be one of the `known` names. `kind` is what an error calls it."""
    names = list(known)
    if value not in names:
        raise unknown_name(kind, str(value), names)
    return str(value)


def number(fields: Json, name: str, lowest: float = -1e300, highest: float = 1e300) -> float:
    """The named field, which must be a number from `lowest` to `highest`."""
    value = fields.get(name)
    if isinstance(value, bool) or not isinstance(value, int | float) or not lowest <= value <= highest:
        given = "is missing" if value is None else f"is {value!r:.40}"
        raise InputError(f"{name} {given}; give a number from {lowest:g} to {highest:g}.")
    return float(value)


def moment(fields: Json, name: str) -> str:
    """The named field, which must be a date, or a date and time without a zone, as ISO 8601 writes it."""
    text = fields.get(name)
    try:
        found = datetime.fromisoformat(text or "")
        if found.tzinfo is None and found.isoformat().startswith(str(text)):
            return str(text)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} is {text!r:.40}; give a date such as 2008-09-15, or 2008-09-15T16:30.")


def array(fields: Json, name: str, shape: tuple[int | None, ...]) -> Array:
    """Finite numbers of this shape, where None stands for any length above zero."""
    try:
        values = np.array(fields.get(name))
    except ValueError:  # ragged lists
        values = np.array(None)
    if (
        values.dtype.kind not in "fiu"
        or values.ndim != len(shape)
        or any(
            found == 0 or wanted not in (None, found)
            for found, wanted in zip(values.shape, shape, strict=True)
        )
        or not (np.abs(values) <= 1e300).all()
    ):
        size = " by ".join("n" if length is None else str(length) for length in shape)
        raise InputError(f"{name} must be an array of {size} finite numbers.")
    return values.astype(float)


def require_positive_definite(name: str, matrix: Array) -> None:
    """Raise InputError unless the matrix (p, p) is symmetric and positive definite."""
    if np.abs(matrix - matrix.T).max() > 1e-12 * np.abs(matrix).max():
        raise InputError(f"{name} is not symmetric; make each entry equal to its mirror image.")
    smallest = np.linalg.eigvalsh(matrix)[0]
    if not smallest > 1e-14 * np.trace(matrix):
        raise InputError(
            f"{name} is not positive definite (its smallest eigenvalue is {smallest:.3g}); "
            "shrink its off-diagonal entries towards 0."
        )
