"""The three formats, and which one a request means."""

import csv
import io
import re
from collections.abc import Sequence
from enum import StrEnum
from functools import lru_cache

from fastapi import HTTPException


class Format(StrEnum):
    """The media types in which rows of numbers are sent and received."""

    JSON = "application/json"
    CSV = "text/csv"
    NPY = "application/x-npy"


_BY_MEDIA_TYPE = {form.value: form for form in Format} | {
    "application/csv": Format.CSV,
    "application/npy": Format.NPY,
    "application/octet-stream": Format.NPY,
}
_BY_RANGE = {"*/*": Format.JSON, "application/*": Format.JSON, "text/*": Format.CSV}
_QUALITY = re.compile(r";\s*q\s*=\s*([01](?:\.[0-9]*)?)")
_FORMULA = re.compile(r"\s*[-=+@]|[\t\r\n]")
_CHOICES = ", ".join(Format)


def spreadsheet_text(name: str) -> str:
    """With an apostrophe before what a spreadsheet would run as a formula."""
    return f"'{name}" if _FORMULA.match(name) else name


def csv_header(names: Sequence[str]) -> str:
    """The first line of a CSV file, in which every name stays text."""
    header = io.StringIO()
    # Where a spreadsheet splits at semicolons or tabs, a formula could hide behind one in an unquoted name.
    risky = any(mark in name for name in names for mark in ";\t\r")
    writer = csv.writer(header, lineterminator="\n", quoting=csv.QUOTE_ALL if risky else csv.QUOTE_MINIMAL)
    writer.writerow(map(spreadsheet_text, names))
    return header.getvalue()


@lru_cache(maxsize=64)
def accepted(accept: str) -> Format:
    """The best that an Accept header allows. At equal quality a named type beats a range."""
    offers = []
    for entry in (accept.lower().strip() or "*/*").split(","):
        media_type, quality = entry.partition(";")[0].strip(), _QUALITY.search(entry)
        if form := _BY_MEDIA_TYPE.get(media_type) or _BY_RANGE.get(media_type):
            offers.append((float(quality[1]) if quality else 1.0, media_type not in _BY_RANGE, form))
    best = max(offers, key=lambda offer: offer[:2], default=None)
    if best is None or best[0] == 0:
        raise HTTPException(406, f"This answer comes as one of {_CHOICES}. Name one in Accept.")
    return best[2]


def sent(content_type: str, body: bytes) -> Format:
    """JSON and .npy announce themselves, so they are known under the label that `curl -d` gives them."""
    if body.startswith(b"\x93NUMPY"):
        return Format.NPY
    if body[:1024].lstrip().startswith(b"{"):
        return Format.JSON
    if form := _BY_MEDIA_TYPE.get(content_type.partition(";")[0].strip().lower()):
        return form
    raise HTTPException(415, f"Send the points as one of {_CHOICES}, and name it in Content-Type.")
