"""What the service says beside an answer: warnings, which Python shows, and notes, which it does not."""

import inspect
import warnings
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from copulamix.answers import Answer
from copulamix.errors import CopulamixWarning


def diagnostic(code: str, message: str) -> Answer:
    """A warning in the service's form."""
    return Answer(code=code, severity="warning", columns=[], message=message, facts={})


def diagnostics_in(fields: Mapping[str, Any] | None) -> list[Answer]:
    """Of an answer or a part of a document. An earlier service sends texts alone, which stay warnings."""
    if fields and fields.get("diagnostics") is not None:
        return [Answer(each) for each in fields["diagnostics"]]
    return [diagnostic("unclassified", message) for message in (fields or {}).get("warnings") or ()]


def bearing_on(columns: Collection[str] | None, diagnostics: Iterable[Answer]) -> list[Answer]:
    """Without those that are about other columns alone. None stands for every column."""
    return [
        each
        for each in diagnostics
        if columns is None or not each.columns or any(name in columns for name in each.columns)
    ]


def warn(diagnostics: Iterable[Answer]) -> None:
    """Each warning is laid at the caller's own line, however deep in the client it arose."""
    frame, level = inspect.currentframe(), 1
    while frame and str(frame.f_globals.get("__package__")).partition(".")[0] == __package__:
        frame, level = frame.f_back, level + 1
    for each in diagnostics:
        if each.severity != "note":
            warnings.warn(
                CopulamixWarning(each.message, each.code, each.columns, each.get("facts")), stacklevel=level
            )
