"""The one error that the core raises for a caller's mistake, and the codes of all problems."""

import difflib
from collections.abc import Iterable
from enum import StrEnum, auto
from typing import Any


class ProblemCode(StrEnum):
    """Why a request was refused, or a job failed. docs/diagnostics.md says what each means."""

    INVALID_INPUT = auto()
    INVALID_REQUEST = auto()
    UNKNOWN_NAME = auto()
    TOO_FEW_ROWS = auto()
    TOO_EXPENSIVE = auto()
    BATCH_TOO_LARGE = auto()
    IDEMPOTENCY_KEY_REUSED = auto()
    BAD_REQUEST = auto()
    UNAUTHORIZED = auto()
    FORBIDDEN = auto()
    NOT_FOUND = auto()
    METHOD_NOT_ALLOWED = auto()
    NOT_ACCEPTABLE = auto()
    REQUEST_TIMEOUT = auto()
    CONFLICT = auto()
    JOB_NOT_ENDED = auto()
    NO_BOOTSTRAP = auto()
    NO_DATASET = auto()
    NO_RESULT = auto()
    TOO_LARGE = auto()
    UNSUPPORTED_MEDIA_TYPE = auto()
    QUEUE_FULL = auto()
    INTERNAL_ERROR = auto()
    OUT_OF_MEMORY = auto()
    WORKER_DIED = auto()
    UNAVAILABLE = auto()
    TIME_LIMIT = auto()
    DISK_FULL = auto()


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy; programs go by `code`."""

    def __init__(self, *args: object, code: ProblemCode = ProblemCode.INVALID_INPUT, **facts: Any) -> None:
        super().__init__(*args)
        self.code, self.facts = code, facts

    def reworded(self, message: str) -> "InputError":
        """The same error in other words, and without its traceback."""
        return type(self)(message, code=self.code, **self.facts)


def unknown_name(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a misspelt name, with the nearest match."""
    names = list(known)
    by_folded = {candidate.casefold(): candidate for candidate in names}
    nearest = difflib.get_close_matches(name[:200].casefold(), by_folded, n=1, cutoff=0.5)
    hint = f" Did you mean {by_folded[nearest[0]]!r}?" if nearest else ""
    listed = ", ".join(map(repr, names[:20])) + (", ..." if len(names) > 20 else "")
    message = f"There is no {kind} {name[:200]!r}.{hint} Choose from {listed}."
    return InputError(message, code=ProblemCode.UNKNOWN_NAME, kind=kind, name=name[:200])
