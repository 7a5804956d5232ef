"""What each method of taking events finds in a record."""

from dataclasses import dataclass, field

from models.copula.arrays import Array, Indices, Json
from models.copula.data.source.columns import MIN_ROWS
from models.copula.diagnostics import Diagnostic
from models.copula.errors import InputError, ProblemCode
from models.copula.wording import plural


@dataclass(frozen=True, eq=False)
class Events:
    """The record's rows (m,) at the peaks, the fields of their EventSampling, and any further columns."""

    peaks: Indices
    sampling: Json
    diagnostics: list[Diagnostic]
    measures: dict[str, Array] = field(default_factory=dict)


def too_few(subject: str, n: int, noun: str, remedy: str) -> InputError:
    """The error for n events or years, which are fewer than a fit needs."""
    message = f"{subject} only {n} {plural(noun, n)}, and a fit needs {MIN_ROWS}. {remedy}"
    return InputError(message, code=ProblemCode.TOO_FEW_ROWS, needed=MIN_ROWS, rows=int(n))
