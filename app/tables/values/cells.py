"""Cells as Arrow strings, so that whole columns are examined without a Python loop."""

import datetime
import re
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from app.tables.input.context import Indices, Mask
from models.copula.data.source.table import Column

Cells: TypeAlias = pa.LargeStringArray

SPREADSHEET_ERRORS = (
    *("#n/a", "#na", "#n/a n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"),
    *("#nv", "#wert!", "#n/d", "#n/b", "#valeur!"),
)
GAP_SPELLINGS = (
    *("na", "n/a", "n.a.", "n.a", "<na>", "nd", "n.d.", "n/d", "nan", "-nan", "nat", "null", "none", "nil"),
    *("missing", ".", "..", "...", "-", "--", "---", "\N{EN DASH}", "\N{EM DASH}", "…", ":", "?", "\\n"),
    *SPREADSHEET_ERRORS,
)
# 1.234 is a thousand and more in much of Europe.
THREE_DECIMALS = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
_three_decimals = re.compile(THREE_DECIMALS).match
_SURROGATE = re.compile("[\ud800-\udfff]")


def without_surrogates(text: str) -> str:
    """JSON can spell half a character, which no encoding and no database can hold."""
    return _SURROGATE.sub("\N{REPLACEMENT CHARACTER}", text)


def as_cells(texts: Iterable[str]) -> Cells:
    """The texts as an Arrow array, without the spaces around them."""
    return pc.utf8_trim_whitespace(pa.array(texts, pa.large_string()))


def spelled(value: Any) -> str:
    """A typed value of a workbook or of JSON, as text that can be read in only that way."""
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        return text + "0" if len(text) < 9 and _three_decimals(text) else text
    if isinstance(value, str):
        return value if value.isascii() else without_surrogates(value)
    if isinstance(value, datetime.date):
        return value.isoformat()
    return "" if value is None else str(value)


def as_text(column: Column) -> Column:
    """The column with its values spelled out, and whole numbers without a point."""
    texts = (
        repr(value).removesuffix(".0") if isinstance(value, float) else value or ""
        for value in column.plain_values()
    )
    return Column(column.name, "text", np.array([str(text) for text in texts], dtype=object))


def flags(booleans: pa.Array) -> Mask:
    """Arrow booleans as a numpy mask that can be written to."""
    return np.array(booleans.to_numpy(zero_copy_only=False), dtype=bool)


def matches(cells: Cells, pattern: str) -> Mask:
    """Which cells, shape (n,), hold a match of the RE2 pattern anywhere."""
    return flags(pc.match_substring_regex(cells, pattern))


def equal(cells: Cells, text: str) -> Mask:
    """Which cells, shape (n,), are exactly this text."""
    return flags(pc.equal(cells, text))


def lengths(cells: Cells) -> Indices:
    """Each cell's length in bytes, shape (n,)."""
    return np.asarray(pc.binary_length(cells), dtype=np.int64)


def subset(cells: Cells, keep: Mask) -> Cells:
    """The cells where `keep`, shape (n,), is true. Keeping all copies nothing."""
    return cells if keep.all() else cells.filter(pa.array(keep))


def joined(*parts: Cells) -> Cells:
    """Cell by cell, the texts of equally long arrays run together."""
    return pc.binary_join_element_wise(*parts, pa.scalar("", pa.large_string()))


def distinct(cells: Cells) -> tuple[list[str], Indices]:
    """The different texts, and for each cell, shape (n,), the index of its text."""
    encoded = cells.dictionary_encode()
    return encoded.dictionary.to_pylist(), np.asarray(encoded.indices, dtype=np.int64)


def spells_gap(cells: Cells, extra: Iterable[str] = ()) -> Mask:
    """Which cells, shape (n,), are empty or a usual or `extra` spelling of a gap, in either case."""
    spellings = ["", *GAP_SPELLINGS, *(spelled(text).strip().lower() for text in extra)]
    listed = flags(pc.is_in(pc.utf8_lower(cells), pa.array(spellings, pa.large_string())))
    # A gap may carry a flag, as a number may.
    return listed | matches(cells, "^: ?[a-z]{1,3}$")
