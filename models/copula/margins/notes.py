"""Warnings about columns, gathered so that one lists all the columns that share a cause."""

from collections.abc import Iterable
from typing import NamedTuple

# A document's texts may have 10,000 characters.
_ROOM = 9000
_MOST_DETAILED = 12


class Note(NamedTuple):
    cause: str
    """A sentence or two, with {} in place of "column 'a'" or "columns 'a', 'b'"."""
    column: str
    detail: str = ""


def worded(notes: Iterable[Note]) -> list[str]:
    by_cause: dict[str, list[Note]] = {}
    for note in notes:
        by_cause.setdefault(note.cause, []).append(note)
    texts = [cause.format(_columns(group)) for cause, group in by_cause.items()]
    return [text[0].upper() + text[1:] for text in texts]


def _columns(group: list[Note]) -> str:
    """The first with their details, and the rest by name alone."""
    names = [repr(note.column) for note in group]
    spare = _ROOM - sum(len(name) + 2 for name in names)
    for k, note in enumerate(group[:_MOST_DETAILED]):
        spare -= len(note.detail) + 3
        if note.detail and (spare > 0 or k < 3):
            names[k] += f" ({note.detail})"
    text = ", ".join(names)
    ending = f"... ({len(group)} in all)" * (len(text) > _ROOM)
    return f"column{'s' * (len(group) > 1)} {text[:_ROOM]}{ending}"
