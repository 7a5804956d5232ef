"""From bytes to text."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO, TextIO

import charset_normalizer

from app.tables.input.context import Context, quoted
from app.tables.input.options import NoTable
from models.copula.diagnostics import Code
from models.copula.errors import InputError

_BLOCK_BYTES = 2**20
# UTF-32 comes first because its mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp850", "mac_roman"),
    *("koi8_r", "cp932", "euc_jp", "gb18030", "big5", "cp949"),
]
_NOT_CHARACTER_SETS = ("idna", "punycode", "unicode-escape", "raw-unicode-escape", "utf-7", "undefined")
_FOREIGN_WORD = re.compile(rb"[^\x00-\x1f,;|\"]{0,30}[\x80-\xff][^\x00-\x1f,;\"]{0,60}")


_INVALID_BYTES = "copulamix-invalid-bytes"
codecs.register_error(
    _INVALID_BYTES,
    lambda error: (error.object[error.start : error.end].decode("cp1252", "replace"), error.end),  # type: ignore
)
_MOSTLY_UTF_8 = "mostly utf-8"


def find_encoding(file: BinaryIO, context: Context) -> str:
    """The encoding for `opened_as_text`: by the option, a byte-order mark, valid UTF-8, or a guess."""
    if context.options.encoding:
        return _checked(context.options.encoding)
    file.seek(0)
    head = file.read(4096)
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if 4 * max(even, odd) > len(head) and 10 * min(even, odd) < max(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    if 20 * len(re.findall(rb"[\x00-\x08\x0e-\x19]", head)) > len(head) + 40:
        raise NoTable(
            "The file is not a table in a known format. Send CSV or other delimited text, a workbook, "
            "Parquet, .npy, JSON or JSON Lines."
        )
    file.seek(0)
    decoder = codecs.getincrementaldecoder("utf-8")()
    block = b""
    try:
        while block := file.read(_BLOCK_BYTES):
            decoder.decode(block)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        if _is_mostly_utf_8(error.object):
            context.report(
                Code.ENCODING,
                "The file is UTF-8 but for some bytes, which were read as cp1252.",
                encoding="utf-8",
            )
            return _MOSTLY_UTF_8
        return _guess_code_page(error.object[max(error.start - 100, 0) :][: 2**16], context)
    return "utf-8"


def _is_mostly_utf_8(block: bytes) -> bool:
    text = block.decode("utf-8", "replace")
    n_foreign = len(text) - len(text.encode("ascii", "ignore"))
    return n_foreign > 3 * text.count("\N{REPLACEMENT CHARACTER}")


def _checked(name: str) -> str:
    try:
        encoding = codecs.lookup(name).name
        if encoding not in _NOT_CHARACTER_SETS:
            "a".encode(encoding)
            return "utf-8-sig" if encoding == "utf-8" else encoding
    except (LookupError, ValueError):
        pass
    raise InputError(f"There is no encoding {quoted(name)}. Use a name such as utf-8, utf-16 or cp1252.")


def _guess_code_page(sample: bytes, context: Context) -> str:
    words = list(dict.fromkeys(_FOREIGN_WORD.findall(sample)))[:200]
    text = b" ".join(words)
    encoding = "latin-1" if "\N{REPLACEMENT CHARACTER}" in text.decode("cp1252", "replace") else "cp1252"
    # A few accents among Latin letters tell a detector too little, and are nearly always Western.
    if encoding != "cp1252" or re.search(rb"[\x80-\xff]{4}", text):
        best = charset_normalizer.from_bytes(text, cp_isolation=_CODE_PAGES).best()
        encoding = best.encoding if best else encoding
    example = b"".join(words[:1]).decode(encoding, "replace")
    context.report(
        Code.ENCODING,
        f"The file is not UTF-8. Read it as {encoding}, which gives {quoted(example)}. "
        "If that looks wrong, set the option encoding.",
        encoding=encoding,
    )
    return encoding


@contextmanager
def opened_as_text(file: BinaryIO, encoding: str) -> Iterator[TextIO]:
    """The file from its start, with every kind of line end as a newline."""
    file.seek(0)
    codec, errors = ("utf-8", _INVALID_BYTES) if encoding == _MOSTLY_UTF_8 else (encoding, "strict")
    text = io.TextIOWrapper(file, codec, errors)
    try:
        yield text
    except UnicodeError as error:
        raise InputError(
            f"The file is not valid {encoding.removesuffix('-sig')} ({getattr(error, 'reason', error)}). "
            "Save it as UTF-8, or set the option encoding."
        ) from error
    finally:
        text.detach()
