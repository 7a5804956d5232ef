"""What the service answers, in forms that suit Python and notebooks."""

import html
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from copulamix.frames import Columns, texts_of

PathLike = str | os.PathLike[str]


class Answer(dict[str, Any]):
    """A JSON answer, whose fields are also attributes. Lists of numbers are arrays, with NaN for null."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"The answer has no {name!r}. It has {', '.join(self)}.")
        return self[name]

    def __dir__(self) -> list[str]:
        return [*self, *super().__dir__()]


class Picture(bytes):
    """A PNG file's content. A notebook shows it."""

    def save(self, path: PathLike) -> None:
        """Write it to a file."""
        Path(path).expanduser().write_bytes(self)

    def _repr_png_(self) -> bytes:
        return bytes(self)

    def __repr__(self) -> str:
        return f"<Picture of {len(self):,} bytes>"

    __str__ = __repr__


class Report(str):
    """A self-contained HTML page. A notebook shows it."""

    def save(self, path: PathLike) -> None:
        """Write it to a file."""
        Path(path).expanduser().write_text(self, encoding="utf-8")

    def _repr_html_(self) -> str:
        # A frame keeps the page's styles out of the notebook, and the base keeps its links within the frame.
        page = html.escape(self.replace("<head>", '<head><base href="about:srcdoc">', 1))
        return f'<iframe sandbox srcdoc="{page}" style="width:100%;height:640px;border:0"></iframe>'

    def __repr__(self) -> str:
        return f"<Report of {len(self):,} characters>"


def converted(value: Any) -> Any:
    """JSON with each object an Answer, and each list of numbers an array."""
    if isinstance(value, Mapping):
        return Answer({name: converted(item) for name, item in value.items()})
    if isinstance(value, list) and value and _holds_numbers(value):
        return np.array(value, dtype=float)
    return value


def by_column(names: Sequence[str], rows: Sequence[Sequence[Any]], dates: Sequence[str]) -> Columns:
    columns: Columns = {}
    for j, name in enumerate(names):
        values = [row[j] for row in rows]
        if name in dates:
            columns[name] = np.array(values, dtype="datetime64[ms]")
        else:
            columns[name] = np.array(values, dtype=float) if _holds_numbers(values) else texts_of(values)
    return columns


def _holds_numbers(values: list[Any]) -> bool:
    return all(
        _holds_numbers(item) if isinstance(item, list) else item is None or isinstance(item, int | float)
        for item in values
    )
