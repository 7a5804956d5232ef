"""Findings about single columns, gathered so that one diagnostic lists all the columns that share a cause."""

from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

from models.copula.diagnostics.codes import SYMPTOMS, Code
from models.copula.diagnostics.diagnostic import Diagnostic
from models.copula.wording import plural

# A document's texts may have 10,000 characters.
_ROOM = 9000
_MOST_DETAILED = 12


class Finding(NamedTuple):
    """Something to report about one column."""

    code: Code
    template: str
    """A sentence or two, with {} in place of "column 'a'" or "columns 'a', 'b'"."""
    column: str
    detail: str = ""
    """Follows the column's name, in brackets."""
    facts: Mapping[str, Any] = MappingProxyType({})


def gathered(findings: Iterable[Finding], said: Iterable[Diagnostic] = ()) -> list[Diagnostic]:
    """One diagnostic for each template, with each fact by column.

    A finding is left out if it is a symptom of another, or of what was already `said` of its column.
    """
    findings = list(findings)
    causes = [(f.code, f.column) for f in findings] + [(d.code, name) for d in said for name in d.columns]
    explained = {(symptom, column) for code, column in causes for symptom in SYMPTOMS.get(code, ())}
    groups: dict[str, list[Finding]] = {}
    for finding in findings:
        if (finding.code, finding.column) not in explained:
            groups.setdefault(finding.template, []).append(finding)
    return [_of_group(group) for group in groups.values()]


def _of_group(group: list[Finding]) -> Diagnostic:
    message = group[0].template.format(_columns(group))
    facts: dict[str, dict[str, Any]] = {}
    for finding in group:
        for name, value in finding.facts.items():
            facts.setdefault(name, {})[finding.column] = value
    return Diagnostic(group[0].code, message[0].upper() + message[1:], [f.column for f in group], **facts)


def _columns(group: list[Finding]) -> str:
    """The phrase that lists the columns: the first few with their details, the rest by name alone."""
    names = [repr(finding.column) for finding in group]
    spare = _ROOM - sum(len(name) + 2 for name in names)
    for k, finding in enumerate(group[:_MOST_DETAILED]):
        spare -= len(finding.detail) + 3
        if finding.detail and (spare > 0 or k < 3):
            names[k] += f" ({finding.detail})"
    text = ", ".join(names)
    if len(text) > _ROOM:
        text = f"{text[:_ROOM]}... ({len(group)} in all)"
    return f"{plural('column', len(group))} {text}"
