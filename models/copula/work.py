"""The shape of every long computation, so that one job system can run them all."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

from models.copula.arrays import Json

Progress = Callable[[str, int, int | None], None]
"""Takes (stage, done, total), as often as every solver step. It cancels the work by raising."""


def ignore_progress(stage: str, done: int, total: int | None) -> None:
    """The callback for a caller that neither watches nor cancels."""


class Work(Protocol):
    """Independent parts, then one last step.

    Building one is cheap, and raises InputError for what is bound to fail. A part is a JSON
    value that depends on its number alone, never on where, when or after what it is run.
    """

    @property
    def n_parts(self) -> int:
        """The number of independent parts, which may be 0."""

    @property
    def parts_per_chunk(self) -> int:
        """How many parts take about a second, judged from the problem's size alone."""

    def part(self, number: int, progress: Progress) -> Any:
        """Compute one part, numbered from 0, as a JSON value."""

    def finish(self, parts: Sequence[Any], progress: Progress) -> Json:
        """The result, from all of the parts in order."""


def run_here(work: Work, progress: Progress = ignore_progress) -> Json:
    """Do all of the work in this process."""
    return work.finish([work.part(number, progress) for number in range(work.n_parts)], progress)
