"""The service's problems as exceptions, and its warnings as Python's."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any


class CopulamixError(Exception):
    """`detail` names the cause and the remedy."""

    def __init__(self, detail: str) -> None:
        super().__init__(detail)
        self.detail = detail


class Unreachable(CopulamixError):
    """No answer came, even after retries."""


class Problem(CopulamixError):
    """The service refused a request. `status` is the HTTP status.

    `code` names the cause for programs, with its `facts`. It is None from a proxy or an earlier service.
    """

    def __init__(
        self,
        detail: str,
        status: int | None = None,
        *,
        code: str | None = None,
        facts: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(detail)
        self.status, self.code, self.facts = status, code, dict(facts or {})


class JobFailed(Problem):
    """A job failed, or was cancelled and has no `status`. `model_id` names any model that it had stored."""

    def __init__(
        self,
        detail: str,
        status: int | None = None,
        model_id: str | None = None,
        *,
        code: str | None = None,
        facts: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(detail, status, code=code, facts=facts)
        self.model_id = model_id


class CopulamixWarning(UserWarning):
    """An answer may be wrong, or the caller should act.

    `code`, `columns` and `facts` are the diagnostic's.
    """

    def __init__(
        self,
        message: str = "",
        code: str = "unclassified",
        columns: Sequence[str] = (),
        facts: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(message)
        self.code, self.columns, self.facts = code, list(columns), dict(facts or {})


def warn(messages: Iterable[str] | None) -> None:
    """Raise plain texts as warnings. Earlier releases had this function here."""
    from copulamix import diagnostics

    diagnostics.warn(diagnostics.diagnostics_in({"warnings": messages}))
