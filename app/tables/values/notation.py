"""What 1.234, 1,234 and 5% mean, decided from the whole file."""

from collections import defaultdict

import numpy as np

from app.tables.input.context import Context, Mask, listed, quoted
from app.tables.values.numbers import Numbers
from models.copula.arrays import Array
from models.copula.errors import InputError

_MANY_CELLS = 10
_OTHER_MARK = {".": ",", ",": "."}
_GIVEN_MARK = {"point": ".", ".": ".", "comma": ",", ",": ",", None: None}


def settle_notation(columns: dict[str, Numbers], context: Context) -> None:
    """Gives each column its final values, or refuses a file that can be read in two ways."""
    votes = {name: _votes(numbers, context) for name, numbers in columns.items()}
    file_mark = _clear_winner({mark: sum(vote[mark] for vote in votes.values()) for mark in ".,"})
    notes: dict[str, list[str]] = defaultdict(list)
    all_ambiguous = all(not _has_others(numbers) for numbers in columns.values())
    for name, numbers in columns.items():
        mark = _GIVEN_MARK[context.options.decimal]
        if mark is None:
            mark = _guess_mark(name, numbers, _clear_winner(votes[name]), file_mark, all_ambiguous, context)
        thousands = numbers.doubtful[_OTHER_MARK[mark]]
        numbers.values[thousands] = np.round(numbers.values[thousands] * 1000)
        if numbers.powers is not None:
            for power in np.unique(numbers.powers[numbers.powers > 0]).tolist():
                _shift(numbers.values, numbers.powers == power, power)
        found = {
            "Multiplied by a thousand for K, a million for M and a billion for B in {}.": (
                numbers.powers is not None
            ),
            "Kept the numbers and dropped the flags after them, such as p or *, in {}.": (
                numbers.flagged is not None and numbers.flagged.any()
            ),
            "Read the comma as the decimal mark in {}; the option decimal changes that.": (
                context.options.decimal is None
                and mark == ","
                and (votes[name][","] or _ambiguous(numbers).any())
            ),
            "Removed thousands separators in {}.": (numbers.grouped | thousands).any(),
            "Found both decimal points and decimal commas in {}, and read each as a decimal mark.": all(
                votes[name].values()
            ),
            _settle_unit(name, numbers, context): bool(numbers.unit),
        }
        for note in (note for note, holds in found.items() if holds):
            notes[note].append(quoted(name))
    for note, names in notes.items():
        context.warn(note.replace("{}", listed(names), 1))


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
    if len(marks) == 1:
        return marks.pop() or "."
    row = int(ambiguous.argmax())
    value = numbers.values[row]
    written = f"{value:.3f}".replace(".", "." if numbers.doubtful["."][row] else ",")
    where = f"{written} in column {quoted(name)}, {context.place(row)}"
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
        context.warn(
            f"Read {where} as {value:g}. If it is {value * 1000:.0f}, set the option decimal to comma."
        )
    return "."


def _settle_unit(name: str, numbers: Numbers, context: Context) -> str:
    """Applies the column's unit, and says what was done."""
    if numbers.unit != "%":
        return f"Dropped the unit from the numbers in {{}}: {quoted(numbers.unit)}."
    if context.options.percent == "as_written":
        return "Dropped the percent sign in {}."
    bare = ~numbers.with_unit & (np.abs(numbers.values) > 0)
    if bare.any() and context.options.percent is None:
        raise InputError(
            f"Column {quoted(name)} has a percent sign in {context.place(int(numbers.with_unit.argmax()))} "
            f"and none in {context.place(int(bare.argmax()))}. "
            "Set the option percent to fraction if 5% is 0.05 there, or to as_written if it is 5."
        )
    _shift(numbers.values, numbers.with_unit, -2)
    return "Read percentages as fractions (5% is 0.05) in {}; the option percent changes that."


def _shift(values: Array, chosen: Mask, places: int) -> None:
    """Moving the decimal point is exact, where 1.1 / 100 is not the double nearest to 0.011."""
    chosen = chosen & ~np.isnan(values)
    written, codes = np.unique(values[chosen], return_inverse=True)
    parts = (repr(value).partition("e") for value in written.tolist())
    shifted = np.array([float(f"{digits}e{int(exponent or 0) + places}") for digits, _, exponent in parts])
    values[chosen] = np.where(np.isinf(shifted), np.nan, shifted)[codes]
