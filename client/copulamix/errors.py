"""The service's problems as exceptions, and its warnings as Python's."""

import inspect
import warnings
from collections.abc import Iterable


class CopulamixError(Exception):
    """`detail` names the cause and the remedy."""

    def __init__(self, detail: str) -> None:
        super().__init__(detail)
        self.detail = detail


class Unreachable(CopulamixError):
    """No answer came, even after retries."""


class Problem(CopulamixError):
    """The service refused a request. `status` is the HTTP status."""

    def __init__(self, detail: str, status: int | None = None) -> None:
        super().__init__(detail)
        self.status = status


class JobFailed(Problem):
    """A job failed, or was cancelled and has no `status`. `model_id` names any model that it had stored."""

    def __init__(self, detail: str, status: int | None = None, model_id: str | None = None) -> None:
        super().__init__(detail, status)
        self.model_id = model_id


class CopulamixWarning(UserWarning):
    """What the service guessed, left out or doubts."""


def warn(messages: Iterable[str] | None) -> None:
    """Each is laid at the caller's own line, however deep in the client it arose."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    for message in messages or ():
        warnings.warn(message, CopulamixWarning, stacklevel=level)
