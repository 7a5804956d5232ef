"""Phrases that messages share."""

from collections.abc import Iterable

_MOST_LISTED = 12


def listed(items: Iterable[object]) -> str:
    """The items separated by commas, and cut short if there are many."""
    texts = [str(item) for item in items]
    shown, more = ", ".join(texts[:_MOST_LISTED]), len(texts) - _MOST_LISTED
    return f"{shown} and {more} more" if more > 0 else shown


def named(columns: Iterable[str]) -> str:
    """Such as 'a', 'b'."""
    return listed(map(repr, columns))


def quoted(text: str) -> str:
    """Users' text, short and with control characters escaped."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def plural(noun: str, count: int) -> str:
    """The noun, with an s unless the count is 1."""
    return noun if count == 1 else f"{noun}s"


def alternatives(remedies: list[str]) -> str:
    """Such as "a, or b" and "a, b, or c"."""
    return remedies[0] if len(remedies) == 1 else f"{', '.join(remedies[:-1])}, or {remedies[-1]}"
