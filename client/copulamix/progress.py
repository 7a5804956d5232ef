"""A line that shows how far a job is."""

import shutil
import sys
import time
from typing import Self

from copulamix.connection import Json

_WIDTH = 20


class ProgressBar:
    """By default it is shown only where someone watches: on a terminal, or in a notebook."""

    def __init__(self, is_wanted: bool | None) -> None:
        is_watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        self.is_shown = is_watched if is_wanted is None else is_wanted
        self._started, self._length, self._updates = time.monotonic(), 0, 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.clear()

    def show(self, progress: Json) -> None:
        done, total = progress["done"], progress["total"]
        self._updates += 1
        if total:
            bar, count = "#" * (_WIDTH * done // total), f"{done}/{total}"
        else:
            bar, count = " " * (self._updates % (_WIDTH - 2)) + "###", str(done or "")
        line = f"[{bar:{_WIDTH}}] {time.monotonic() - self._started:.0f} s  {count}  {progress['stage']}"
        # A line that wraps cannot be written over.
        self._write(printable(line)[: shutil.get_terminal_size().columns - 1])

    def clear(self) -> None:
        if self._length:
            self._write("", end="\r")

    def _write(self, line: str, end: str = "") -> None:
        if self.is_shown:
            print(f"\r{line:{self._length}}", end=end, file=sys.stderr, flush=True)
            self._length = len(line)


def printable(text: str) -> str:
    """A column's name must not be able to send the terminal a command."""
    return "".join(letter if letter.isprintable() else " " for letter in text)
