"""Diagnostics follow their columns through joins and pivots, so that a fit of the new ones repeats them."""

from collections.abc import Iterable, Mapping, Sequence

from app.tables.input.context import Context, listed, listed_columns
from models.copula.diagnostics import Diagnostic

Renames = Mapping[str, list[str]]
"""For each column that is kept, the columns that it became."""


def after_renaming(warning: str, renames: Renames) -> Diagnostic:
    """The diagnostic with its columns' new names, which its message ends with if they differ."""
    diagnostic = Diagnostic.of(warning)
    return _about(diagnostic, _new_names(diagnostic, renames))


def follow_renames(renames: Renames, context: Context) -> None:
    """Renames the columns in all that was said so far, and forgets those that the option values left out."""
    context.warnings[:] = [
        after_renaming(diagnostic, renames)
        for diagnostic in context.warnings
        if not (context.options.values and diagnostic.columns and not _new_names(diagnostic, renames))
    ]


def from_sources(tables: Iterable[tuple[str, Sequence[str], Renames]]) -> list[Diagnostic]:
    """The diagnostics of joined tables, each given as its source, its diagnostics and its renames.

    What is said alike of many tables is said once.
    """
    sources: dict[Diagnostic, list[str]] = {}
    columns: dict[Diagnostic, list[str]] = {}
    for source, diagnostics, renames in tables:
        for diagnostic in map(Diagnostic.of, diagnostics):
            sources.setdefault(diagnostic, []).append(source)
            columns.setdefault(diagnostic, []).extend(_new_names(diagnostic, renames))
    return [
        _about(each, columns[each], f"From {listed(sources[each])}: " if any(sources[each]) else "")
        for each in sources
    ]


def _new_names(diagnostic: Diagnostic, renames: Renames) -> list[str]:
    return [new for old in diagnostic.columns for new in renames.get(old, ())]


def _about(diagnostic: Diagnostic, columns: list[str], prefix: str = "") -> Diagnostic:
    """The facts keep the message without the new names, so that the next renaming can replace them."""
    facts, columns = dict(diagnostic.facts), list(dict.fromkeys(columns))
    message = prefix + facts.pop("original_message", diagnostic.message)
    original = facts.pop("original_columns", list(diagnostic.columns))
    if columns and columns != original:
        facts |= {"original_message": message, "original_columns": original}
        message = f"{message} In the dataset, that is {listed_columns(columns)}."
    return diagnostic.replaced(message=message, columns=columns, facts=facts)
