"""What 1.234, 1,234 and 5% mean, decided from the whole file."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from app.tables.input.context import Context, Mask, listed, quoted
from app.tables.values.numbers import Numbers
from models.copula.arrays import Array
from models.copula.diagnostics import Code
from models.copula.errors import InputError

_MANY_CELLS = 10
_OTHER_MARK = {".": ",", ",": "."}
_GIVEN_MARK = {"point": ".", ".": ".", "comma": ",", ",": ",", None: None}


class _Notation(NamedTuple):
    """What is said of all columns written in one way. The template has {} in place of their names."""

    code: Code
    kind: str
    template: str


def _note(kind: str, template: str) -> _Notation:
    return _Notation(Code.NUMBER_FORMAT, kind, template)


_MULTIPLIERS = _note(
    "multipliers", "Multiplied by a thousand for K, a million for M and a billion for B in {}."
)
_FLAGS = _note("flags", "Kept the numbers and dropped the flags after them, such as p or *, in {}.")
_THOUSANDS = _note("thousands", "Removed thousands separators in {}.")
_COMMA = _note("decimal_comma", "Read the comma as the decimal mark in {}.")
_COMMA_BY_GUESS = _note(
    "decimal_comma",
    "Read the comma as the decimal mark in {}; the option decimal changes that for numbers such as 1,234.",
)
_BOTH_MARKS = _Notation(
    Code.AMBIGUOUS_DECIMAL,
    "both_marks",
    "Found both decimal points and decimal commas in {}, and read each as a decimal mark. "
    "Check those numbers, and write them with one mark.",
)


def settle_notation(columns: dict[str, Numbers], context: Context) -> None:
    """Gives each column its final values, or refuses a file that can be read in two ways."""
    votes = {name: _votes(numbers, context) for name, numbers in columns.items()}
    file_mark = _clear_winner({mark: sum(vote[mark] for vote in votes.values()) for mark in ".,"})
    found: dict[_Notation, list[str]] = defaultdict(list)
    all_ambiguous = all(not _has_others(numbers) for numbers in columns.values())
    # The option decimal changes only cells such as 1,234.
    has_ambiguous = any(_ambiguous(numbers).any() for numbers in columns.values())
    comma = _COMMA_BY_GUESS if has_ambiguous else _COMMA
    for name, numbers in columns.items():
        mark = _GIVEN_MARK[context.options.decimal]
        if mark is None:
            mark = _guess_mark(name, numbers, _clear_winner(votes[name]), file_mark, all_ambiguous, context)
        has_commas = mark == "," and (votes[name][","] or _ambiguous(numbers).any())
        if all(votes[name].values()):
            found[_BOTH_MARKS].append(name)
        elif has_commas and context.options.decimal is None:
            found[comma].append(name)
        for notation in _settle_size(numbers, mark):
            found[notation].append(name)
        if numbers.unit:
            found[_settle_unit(name, numbers, context)].append(name)
    for (code, kind, template), names in found.items():
        message = template.replace("{}", listed([quoted(name) for name in names]), 1)
        context.report(code, message, names, kind=kind)


def _settle_size(numbers: Numbers, mark: str) -> list[_Notation]:
    """Applies thousands separators and multipliers, and says what the cells held beside their digits."""
    found = []
    thousands = numbers.doubtful[_OTHER_MARK[mark]]
    numbers.values[thousands] = np.round(numbers.values[thousands] * 1000)
    if numbers.powers is not None:
        for power in np.unique(numbers.powers[numbers.powers > 0]).tolist():
            _shift(numbers.values, numbers.powers == power, power)
        found.append(_MULTIPLIERS)
    if numbers.flagged is not None and numbers.flagged.any():
        found.append(_FLAGS)
    if (numbers.grouped | thousands).any():
        found.append(_THOUSANDS)
    return found


def _votes(numbers: Numbers, context: Context) -> dict[str, int]:
    # A workbook's or JSON's own numbers say nothing of how its text cells are written.
    points = numbers.certain["."] if context.separator else numbers.certain["."] & numbers.decorated
    return {".": int(points.sum()), ",": int(numbers.certain[","].sum())}


def _clear_winner(votes: dict[str, int]) -> str | None:
    return next((mark for mark in ".," if votes[mark] > 9 * votes[_OTHER_MARK[mark]]), None)


def _ambiguous(numbers: Numbers) -> Mask:
    return numbers.doubtful["."] | numbers.doubtful[","]


def _has_others(numbers: Numbers) -> bool:
    return bool((~np.isnan(numbers.values) & ~_ambiguous(numbers)).any())


def _guess_mark(
    name: str, numbers: Numbers, own: str | None, file: str | None, all_ambiguous: bool, context: Context
) -> str:
    ambiguous = _ambiguous(numbers)
    if not ambiguous.any():
        return own or file or "."
    marks = {own, file} - {None}
    # Semicolons suggest decimal commas, so points in other columns alone do not prove thousands.
    is_doubted = context.separator == ";" and own is None and file == "." and numbers.doubtful[","].any()
    if len(marks) == 1 and not is_doubted:
        return marks.pop() or "."
    row = int(ambiguous.argmax())
    value = numbers.values[row]
    written = f"{value:.3f}".replace(".", "." if numbers.doubtful["."][row] else ",")
    where = f"{written} in column {quoted(name)}, {context.place(row)}"
    if is_doubted:
        message = (
            f"Read {where} as {value * 1000:.0f}, since other columns have decimal points. "
            f"If it is {value:g}, set the option decimal to comma."
        )
        context.report(
            Code.AMBIGUOUS_DECIMAL, message, [name], kind="three_decimals", first_row=row + 1, value=value
        )
        return "."
    if context.separator == "," and not marks and not numbers.doubtful["."].any():
        # Where the comma is the decimal mark, programs part the cells with semicolons.
        return "."
    whole_beside_them = _has_others(numbers)
    # Semicolons suggest decimal commas, but amounts would hardly all lie between a thousand and a million.
    fixed_format = all_ambiguous or (not whole_beside_them and ambiguous.sum() >= _MANY_CELLS)
    commas = numbers.doubtful[","].any() or numbers.certain[","].any()
    if marks or commas or (context.separator == ";" and not fixed_format):
        raise InputError(
            f"{where} is ambiguous: it may be {value:g} or {value * 1000:.0f}. "
            "Set the option decimal to point or comma."
        )
    if context.separator not in (",", None) or whole_beside_them:
        context.report(
            Code.AMBIGUOUS_DECIMAL,
            f"Read {where} as {value:g}. If it is {value * 1000:.0f}, set the option decimal to comma.",
            [name],
            kind="three_decimals",
            first_row=row + 1,
            value=value,
        )
    return "."


def _settle_unit(name: str, numbers: Numbers, context: Context) -> _Notation:
    """Applies the column's unit, and says what was done."""
    if numbers.unit != "%":
        return _note("unit", f"Dropped the unit from the numbers in {{}}: {quoted(numbers.unit)}.")
    if context.options.percent == "as_written":
        return _note("percent", "Dropped the percent sign in {}.")
    bare = ~numbers.with_unit & (np.abs(numbers.values) > 0)
    if bare.any() and context.options.percent is None:
        raise InputError(
            f"Column {quoted(name)} has a percent sign in {context.place(int(numbers.with_unit.argmax()))} "
            f"and none in {context.place(int(bare.argmax()))}. "
            "Set the option percent to fraction if 5% is 0.05 there, or to as_written if it is 5."
        )
    _shift(numbers.values, numbers.with_unit, -2)
    remedy = "" if context.options.percent else "; the option percent changes that"
    return _note("percent", f"Read percentages as fractions (5% is 0.05) in {{}}{remedy}.")


def _shift(values: Array, chosen: Mask, places: int) -> None:
    """Moving the decimal point is exact, where 1.1 / 100 is not the double nearest to 0.011."""
    chosen = chosen & ~np.isnan(values)
    written, codes = np.unique(values[chosen], return_inverse=True)
    parts = (repr(value).partition("e") for value in written.tolist())
    shifted = np.array([float(f"{digits}e{int(exponent or 0) + places}") for digits, _, exponent in parts])
    values[chosen] = np.where(np.isinf(shifted), np.nan, shifted)[codes]
