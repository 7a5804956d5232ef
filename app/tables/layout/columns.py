"""From named columns of cells, in any format, to a typed table."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from app.tables.input.context import Context, Mask, listed, listed_columns, quoted
from app.tables.input.options import NoTable
from app.tables.layout.kinds import mostly_dates, sample_of
from app.tables.layout.limit_flags import with_limit_flags
from app.tables.layout.row_names import first_labels_rows
from app.tables.layout.transpose import RawColumn as RawColumn
from app.tables.layout.transpose import transposed
from app.tables.values.cells import Cells, as_text, distinct, equal, lengths, matches, spells_gap, subset
from app.tables.values.dates import dates_from_numbers, parse_dates, within_calendar
from app.tables.values.limits import LIMIT, without_signs
from app.tables.values.names import chosen_names, distinct_names
from app.tables.values.notation import settle_notation
from app.tables.values.numbers import Numbers, parse_numbers
from models.copula.data.source.table import Column, ColumnType, Table
from models.copula.diagnostics import Code
from models.copula.errors import InputError, unknown_name

_INFINITE = r"(?i)^[+-]?(inf|infinity|∞)$"
MAX_TEXT_LENGTH = 500


def build_table(
    written: Sequence[str], n_rows: int, load: Callable[[int], RawColumn], context: Context
) -> Table:
    """Names and types the columns. `load(j)` gives column j, shape (n_rows,), so one at a time is copied."""
    context.check_shape(n_rows, len(written))
    if not written or not n_rows:
        raise NoTable("The table has no rows of data. Send column names and at least one row of numbers.")
    if context.options.transpose:
        written, n_rows, load = transposed(written, n_rows, load, context)
    written = list(written)
    positions = list(range(len(written)))
    if first_labels_rows(written, load, context):
        del written[0], positions[0]
    names = distinct_names(written, context)
    forced = _forced_types(names, context)
    gap_spellings: dict[str, Counter[str]] = defaultdict(Counter)
    columns: list[Column] = []
    numbers: dict[str, Numbers] = {}
    for name, position in zip(names, positions, strict=True):
        raw = load(position)
        if isinstance(raw, np.ndarray):
            columns.append(_from_values(name, raw, forced.get(name), context))
            continue
        # Labels such as 3M and 10Y are no numbers.
        is_label = name in chosen_names(context.options.pivot, names)
        # A double cannot tell long keys apart.
        is_label |= name == context.options.by and bool(matches(raw, r"^\d{16,}$").any())
        column, parsed = _from_cells(
            name, raw, "text" if is_label else forced.get(name), gap_spellings[name], context
        )
        columns.append(column)
        if parsed:
            numbers[name] = parsed
    settle_notation(numbers, context)
    _report_gap_spellings(gap_spellings, context)
    columns = [_finished(column, forced.get(column.name), context) for column in columns]
    table = Table(with_limit_flags(columns, numbers, context))
    _check_table(table, context)
    return table


def _report_gap_spellings(by_column: dict[str, Counter[str]], context: Context) -> None:
    if names := [name for name, counts in by_column.items() if counts]:
        counts = sum(by_column.values(), Counter[str]())
        spellings = [f"{quoted(text)} ({count:,})" for text, count in counts.most_common()]
        message = f"Read these cells as gaps: {listed(spellings)}. They are in {listed_columns(names)}."
        context.report(Code.GAP_SPELLINGS, message, names, n_cells=counts.total())


def _forced_types(names: list[str], context: Context) -> dict[str, ColumnType]:
    options = context.options
    lists: dict[ColumnType, list[str]] = {
        "text": options.text_columns,
        "date": options.date_columns,
        "number": options.number_columns,
    }
    forced: dict[str, ColumnType] = {}
    context.seen_names |= dict.fromkeys(names)
    for kind, chosen in lists.items():
        for name in chosen:
            if name not in names and not context.is_one_of_several:
                raise unknown_name("column", name, names)
            if forced.setdefault(name, kind) != kind:
                raise InputError(
                    f"Column {quoted(name)} is given as both {forced[name]} and {kind}. Choose one."
                )
    return forced


def _from_values(name: str, values: NDArray[Any], forced: ColumnType | None, context: Context) -> Column:
    if values.dtype.kind == "m":
        values = values / np.timedelta64(1, "D")
        context.report(
            Code.NUMBER_FORMAT, f"Read the durations in {quoted(name)} as days.", [name], kind="durations"
        )
    if forced == "text":
        return as_text(Column(name, "date" if values.dtype.kind == "M" else "number", values))
    if values.dtype.kind == "M":
        if forced == "number":
            raise InputError(f"Column {quoted(name)} holds dates. Take it out of the option number_columns.")
        return Column(name, "date", within_calendar(values))
    return Column(name, "number", _without_infinities(name, values, context))


def _from_cells(
    name: str, cells: Cells, forced: ColumnType | None, gap_spellings: Counter[str], context: Context
) -> tuple[Column, Numbers | None]:
    if forced == "text" or (forced is None and _are_codes(name, cells, context)):
        return _text(name, cells, context), None
    numbers = None if forced != "number" and mostly_dates(cells) else _numbers(cells, context)
    column = Column(name, "number", numbers.values) if numbers else _dates(name, cells, context)
    unread = column.gaps & (lengths(cells) > 0)
    invalid = unread.copy()
    if unread.any():
        others = subset(cells, unread)
        # MM is a gap only here: in lower case it is a unit, and in a header it is the month.
        invalid[unread] = ~spells_gap(others, context.options.missing) & ~equal(others, "MM")
    n_read, n_invalid = int((~column.gaps).sum()), int(invalid.sum())
    if forced is None and n_invalid > n_read + matches(subset(cells, invalid), _INFINITE).sum():
        if 10 * n_read >= n_invalid:
            context.report(
                Code.MOSTLY_TEXT,
                f"Read column {quoted(name)} as text, since most of it is no {column.type}: "
                f"{_examples(cells, invalid, context)}. The option {column.type}_columns changes that.",
                [name],
                n_cells=n_invalid,
                first_row=invalid.argmax() + 1,
            )
        return _text(name, cells, context), None
    if n_invalid:
        context.report(
            Code.UNREADABLE_CELLS,
            f"Column {quoted(name)} holds {column.type}s, but not in every cell. "
            f"Read as gaps: {_examples(cells, invalid, context)}.",
            [name],
            n_cells=n_invalid,
            first_row=invalid.argmax() + 1,
        )
    for spelling in pc.value_counts(subset(cells, unread & ~invalid)).to_pylist():
        gap_spellings[spelling["values"]] += spelling["counts"]
    if numbers:
        _without_infinities(name, numbers.values, context)
        numbers.with_unit &= ~np.isnan(numbers.values)
    return column, numbers


def _numbers(cells: Cells, context: Context) -> Numbers:
    """Limits count as numbers in a column that also has measured values."""
    numbers = parse_numbers(cells)
    unread = np.isnan(numbers.values)
    if unread.any() and not unread.all() and matches(subset(cells, unread), LIMIT).any():
        bare, limits = without_signs(cells, context.options.missing)
        numbers = parse_numbers(bare)
        numbers.limits = limits
        # A limit is text in every format, so its decimal mark tells how the other text cells are written.
        numbers.decorated |= np.any([np.zeros(len(cells), dtype=bool), *limits.values()], axis=0)
    return numbers


def _dates(name: str, cells: Cells, context: Context) -> Column:
    return Column(name, "date", parse_dates(name, cells, context))


def _are_codes(name: str, cells: Cells, context: Context) -> bool:
    """Station numbers and postcodes, which have leading zeros, and grades such as 2a and 3b."""
    sample = sample_of(cells)
    if not matches(sample, r"(?i)^\d+[a-h]?$").all():
        return False
    if matches(sample, r"^0\d{4,}$").any() and matches(sample, r"^\d{5,}$").all():
        mark = "leading zeros"
    elif _are_grades(sample):
        mark = "letters"
    else:
        return False
    context.report(
        Code.TEXT_COLUMN,
        f"Read column {quoted(name)} as text, since its {mark} mark codes. "
        "The option number_columns changes that.",
        [name],
        kind="codes",
    )
    return True


def _are_grades(sample: Cells) -> bool:
    """Small whole numbers with the first letters of the alphabet.

    One letter alone may be a unit, as 5d is.
    """
    if not matches(sample, r"(?i)^\d\d?[a-h]?$").all():
        return False
    letters = {text[-1] for text in sample.to_pylist() if text[-1].isalpha()}
    return "a" in letters or {"A", "B"} <= letters or {"b", "c"} <= letters


def _text(name: str, cells: Cells, context: Context) -> Column:
    if pc.max(pc.utf8_length(cells)).as_py() > MAX_TEXT_LENGTH:
        context.report(
            Code.TEXT_COLUMN,
            f"Cut the texts in column {quoted(name)} to {MAX_TEXT_LENGTH} characters.",
            [name],
            kind="cut",
            max_length=MAX_TEXT_LENGTH,
        )
        cells = pc.utf8_slice_codeunits(cells, 0, MAX_TEXT_LENGTH)
    texts, codes = distinct(pc.replace_substring(cells, "\x00", "\N{REPLACEMENT CHARACTER}"))
    return Column(name, "text", np.array(texts, dtype=object)[codes])


def _examples(cells: Cells, chosen: Mask, context: Context) -> str:
    rows = np.flatnonzero(chosen)
    return listed(
        [f"{quoted(cells[row].as_py())} in {context.place(row)}" for row in rows[:5].tolist()], len(rows)
    )


def _without_infinities(name: str, values: NDArray[Any], context: Context) -> NDArray[Any]:
    rows = np.flatnonzero(np.isinf(values))
    if len(rows):
        places = listed([context.place(row) for row in rows[:5].tolist()], len(rows))
        context.report(
            Code.UNREADABLE_CELLS,
            f"Column {quoted(name)} is infinite in {places}. Read as gaps.",
            [name],
            n_cells=len(rows),
            first_row=rows[0] + 1,
        )
        values[rows] = np.nan
    return values


def _finished(column: Column, forced: ColumnType | None, context: Context) -> Column:
    if column.type != "number":
        return column
    name, values = column.name, column.values
    for spelling in context.options.missing:
        with suppress(ValueError):
            values[values == float(spelling.replace(",", "."))] = np.nan
    dates = None if forced == "number" else dates_from_numbers(name, values, context, forced == "date")
    if dates is not None:
        return Column(name, "date", dates)
    if forced == "date":
        raise InputError(
            f"Column {quoted(name)} holds no dates that can be read. Write them like 2024-01-31."
        )
    return column


def _check_table(table: Table, context: Context) -> None:
    empty = [column.name for column in table.columns if column.type == "number" and column.gaps.all()]
    if len(empty) == sum(column.type == "number" for column in table.columns):
        first_row = listed([quoted(str(column.values[0])) for column in table.columns])
        raise NoTable(
            f"No column holds numbers: the first row of data was read as {first_row}. "
            "Check the file, or set the option separator, header_row, sheet or number_columns."
        )
    if empty:
        context.report(
            Code.EMPTY_COLUMNS,
            f"These columns have no values: {listed([quoted(name) for name in empty])}.",
            empty,
        )
