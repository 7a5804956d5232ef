"""CSV, TSV and whitespace tables."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import chain
from typing import TextIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from app.tables.input.context import Context, quoted
from app.tables.input.options import NoTable, TooLarge
from app.tables.layout.extraction import WHITESPACE, table_from_grid
from app.tables.layout.grid import Block, Grid
from app.tables.layout.kinds import Kind, kinds_of
from app.tables.values.cells import as_cells, lengths
from models.copula.data.source.table import Table
from models.copula.diagnostics import Code
from models.copula.errors import InputError

MAX_LINE_LENGTH = 2**20
_BLOCK_LENGTH = 2**20
_SEPARATORS = {"tab": "\t", "semicolon": ";", "comma": ",", "pipe": "|", "whitespace": WHITESPACE}
_SAMPLE_LINES = 60
_BLOCK_MARK = re.compile(r"\[[^\]]*\]\s*$")
_NUMBERS = re.compile(r"\s*(?:(?:[-+.]*\d\S*+|NA|NaN)\s*+)++")


def read_delimited(text: TextIO, context: Context) -> Table:
    """Splits the text at the given, declared or guessed separator, and finds the table in it."""
    head = text.read(_BLOCK_LENGTH)
    if len(head) < _BLOCK_LENGTH and head.strip() and "\n" not in head:
        raise NoTable(
            f"The file is one line, so it has no rows: {quoted(head)}. "
            "With curl, send a file by --data-binary, since -d joins its lines."
        )
    # Excel's way to state the separator.
    declared = re.match(r'"?sep=(.)"?\1*\n', head)
    separator = _given_separator(context) or (declared[1] if declared else _guess_separator(head, context))
    context.separator = separator
    if declared:
        head = head[declared.end() - 1 :]
    return table_from_grid(Grid.from_blocks(_blocks(head, text, separator), context.limits), context)


def _given_separator(context: Context) -> str | None:
    given = context.options.separator
    if not given:
        return None
    separator = {**_SEPARATORS, "\\t": "\t", "space": WHITESPACE}.get(given, given)
    if len(separator) > 1 or separator == '"' or not (separator.isprintable() or separator == "\t"):
        raise InputError(
            f"The separator cannot be {quoted(given)}. Use one character, or {', '.join(_SEPARATORS)}."
        )
    return separator


def _guess_separator(head: str, context: Context) -> str:
    """The separator that leaves most text in cells that are numbers or dates."""
    lines = [line[:2000] for line in head.split("\n", 400)[:400] if line.strip()]
    uncommented = [
        line for line in lines if not line.startswith("#") and not _BLOCK_MARK.match(line)
    ] or lines
    lines = uncommented[-_SAMPLE_LINES:]
    scores = {",": 0.5}
    for separator in _SEPARATORS.values():
        rows = [next(_reader(iter([line]), separator)) for line in lines if separator in line]
        if 2 * sum(len(row) > 1 for row in rows) >= max(len(lines), 1):
            cells = as_cells(list(chain.from_iterable(rows)))
            score = float(lengths(cells)[kinds_of(cells, []) >= Kind.NUMBER].sum())
            # Spaces also part the words and numbers inside a cell.
            scores[separator] = 0.6 * score if separator == WHITESPACE else score + 1
    separator = max(scores, key=scores.__getitem__)
    if separator == "\t" and _spaces_part_cells_too(uncommented):
        separator = WHITESPACE
    if separator != ",":
        name = next(name for name, character in _SEPARATORS.items() if character == separator)
        context.report(
            Code.SEPARATOR,
            f"Split the cells at each {name}. The option separator changes that.",
            separator=name,
        )
    return separator


def _spaces_part_cells_too(lines: list[str]) -> bool:
    """Whether rows of numbers have spaces between some cells and tabs between others."""
    rows = [line for line in lines if _NUMBERS.fullmatch(line)]
    if 2 * len(rows) < len(lines) or len({len(row.split()) for row in rows[len(rows) // 10 :]}) > 1:
        return False
    n_tabbed, n_spaced = len(rows[-1].split("\t")), len(rows[-1].split())
    headers = [line for line in lines[: lines.index(rows[-1])] if not _NUMBERS.fullmatch(line)]
    fitting = {(len(line.split("\t")) == n_tabbed, len(line.split()) == n_spaced) for line in headers}
    if (True, False) in fitting:
        return False
    if (False, True) in fitting and n_tabbed == n_spaced and (True, True) not in fitting:
        return True
    # A date with its time, and 1 234, are one value each.
    spaced = [cell for row in rows for cell in row.split("\t") if " " in cell.strip()]
    return bool(spaced) and bool((kinds_of(as_cells(spaced), []) == Kind.WORD).any())


def _reader(lines: Iterator[str], separator: str, strict: bool = False) -> Iterator[list[str]]:
    if separator == WHITESPACE:
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _rest_of_line(text: TextIO) -> str:
    line = text.readline(MAX_LINE_LENGTH)
    if len(line) == MAX_LINE_LENGTH:
        raise TooLarge(
            f"A line is longer than the limit of {MAX_LINE_LENGTH:,} characters. Send one row a line."
        )
    return line


def _blocks(head: str, text: TextIO, separator: str) -> Iterator[Block]:
    n_lines = 0
    while head:
        # Old programs end a file with Ctrl-Z, and joined files have byte-order marks inside.
        lines = (head + _rest_of_line(text)).replace("\ufeff", "").rstrip("\x1a")
        if '"' in lines:
            block, n_read = _split_quoted(lines, text, separator, n_lines)
        else:
            block, n_read = _split_plain(lines, separator, n_lines)
        yield block
        n_lines += n_read
        head = text.read(_BLOCK_LENGTH)


def _split_plain(text: str, separator: str, lines_before: int) -> tuple[Block, int]:
    lines = pc.split_pattern(pa.array([text.removesuffix("\n")], pa.large_string()), "\n").flatten()
    if separator == WHITESPACE:
        rows = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines))
    else:
        rows = pc.split_pattern(lines, separator)
    counts = np.asarray(rows.value_lengths(), dtype=np.int64)
    numbers = lines_before + 1 + np.arange(len(lines))
    return Block(pc.utf8_trim_whitespace(rows.flatten()), counts, numbers), len(lines)


def _split_quoted(text: str, more: TextIO, separator: str, lines_before: int) -> tuple[Block, int]:
    """A quoted cell may hold line ends, so the last row may go on in `more`."""
    lines = io.StringIO(text).readlines()
    n_lines, n_read = len(lines), 0

    def feed() -> Iterator[str]:
        nonlocal n_read
        while True:
            if n_read == len(lines):
                lines.append(_rest_of_line(more))
            n_read += 1
            # The empty line at the end of the file is fed too, which shows up a quote left open.
            yield lines[n_read - 1]
            if not lines[n_read - 1]:
                return

    reader = _reader(feed(), separator)
    rows, numbers = [], []
    while (start := n_read) < n_lines:
        try:
            rows.append(next(reader))
            if n_read > start + 1:
                # Read leniently, two unmatched quotes would swallow all the rows between them.
                next(_reader(iter(lines[start:n_read]), separator, strict=True))
        except csv.Error as error:
            raise InputError(
                f"Line {lines_before + start + 1} opens a quote that is not closed, or has a cell "
                f"longer than {csv.field_size_limit():,} characters: {quoted(lines[start].strip())}. "
                "Close or remove the quote."
            ) from error
        numbers.append(lines_before + start + 1)
    return Block.from_rows(rows, numbers), n_read
