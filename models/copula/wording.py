"""Phrases that warnings share."""

from collections.abc import Iterable

_MOST_LISTED = 12


def listed(items: Iterable[object]) -> str:
    """With commas, and cut short for a wide table."""
    texts = [str(item) for item in items]
    more = len(texts) - _MOST_LISTED
    return ", ".join(texts[:_MOST_LISTED]) + f" and {more} more" * (more > 0)
