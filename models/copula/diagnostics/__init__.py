"""What the service says beside an answer, in a form that people read and programs test."""

from models.copula.diagnostics.by_column import Finding, gathered
from models.copula.diagnostics.codes import Code, Severity
from models.copula.diagnostics.diagnostic import Diagnostic, consolidated, diagnostics_in, to_fields

__all__ = [
    "Code",
    "Diagnostic",
    "Finding",
    "Severity",
    "consolidated",
    "diagnostics_in",
    "gathered",
    "to_fields",
]
