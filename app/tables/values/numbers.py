"""Numbers as people write them: decimal commas, groups of thousands, signs, currencies and units."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from app.tables.input.context import Indices, Mask
from app.tables.values.cells import (
    THREE_DECIMALS,
    Cells,
    distinct,
    equal,
    flags,
    joined,
    lengths,
    matches,
    subset,
)
from app.tables.values.suffixes import flag_letters, powers_of_ten, without_marks
from models.copula.arrays import Array

PLAIN = r"^[+-]?(\d+(\.\d*|,\d+)?|[.,]\d+)([eE][+-]?\d+)?$"

_CURRENCY = r"[A-Z]{0,2}\p{Sc}|USD|EUR|GBP|CHF|JPY|CAD|AUD|CNY|SEK|NOK|DKK|PLN|INR|BRL|ZAR|kr\.?|Fr\.|Rs\.?"
# Ranges, since the class of all letters takes milliseconds to compile at each use.
_LETTERS = r"A-Za-z°µ\x{c0}-\x{1fff}\x{2100}-\x{214f}\x{3040}-\x{d7ff}"
_DECORATED = (
    rf"^(?P<before>[(+-]?) *(?P<currency>{_CURRENCY})? *(?P<inside>[(+-]?) *"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?)(?P<exponent>[eEdD][+-]?\d+)? *(?P<after>[)-]?) *"
    rf"(?P<unit>[%‰]|\p{{Sc}}|[{_LETTERS}][{_LETTERS}/²³^]*(?:\d/[a-z]+|\d)?)?(?P<last>[)-]?)$"
)
_GROUPED_BY_COMMAS = r"^[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d+)?$"
_GROUPED_BY_POINTS = r"^[1-9]\d{0,2}(\.\d{3})+(,\d+)?$"
_GROUPED_BY_SPACES = r"^[1-9]\d{0,2}([ ']\d{3})+([.,]\d+)?$"
# Unicode's own folding would also turn the footnote mark in 12¹ into a digit.
_LOOK_ALIKES = {
    "[\u2212\u2012\u2013\uff0d]": "-",
    "[\u00a0\u2009\u202f\u3000]": " ",
    "\u2019": "'",
    **{chr(0xFEE0 + ord(character)): character for character in "0123456789.,+%"},
}


@dataclass
class Numbers:
    """A column's numbers, NaN elsewhere. A cell like 1.234 or 1,234 holds its decimal reading so far."""

    values: Array
    # Cells that show their decimal mark beyond doubt, and cells that leave it open, by mark.
    certain: dict[str, Mask]
    doubtful: dict[str, Mask]
    decorated: Mask
    grouped: Mask
    # The currency, percent sign or unit that the column carries, and the cells that have it.
    unit: str
    with_unit: Mask
    # Cells with a flag after the number, and the power of ten that K, M or B still has to add to each cell.
    flagged: Mask | None = None
    powers: Indices | None = None
    # By side, the cells whose number is a limit, as in <0.6.
    limits: dict[str, Mask] = field(default_factory=dict)


def parse_numbers(cells: Cells, any_unit: bool = False) -> Numbers:
    """The cells as numbers, shape (n,). One with another unit than its column is none, unless `any_unit`."""
    values = _cast_if_clean(cells)
    plain = matches(cells, PLAIN) if values is None else ~np.isnan(values)
    decorated = ~plain & (lengths(cells) > 0)
    if decorated.any():
        decorated[decorated] = matches(subset(cells, decorated), "[0-9\uff10-\uff19]")
    by_commas, by_points, by_spaces, with_unit, flagged = np.zeros((5, len(cells)), dtype=bool)
    unit, powers = "", None
    if decorated.any():
        written, marked = without_marks(subset(cells, decorated))
        bare, currencies, suffixes, groups = _undecorated(written)
        by_commas[decorated], by_points[decorated], by_spaces[decorated] = groups
        cells = pc.replace_with_mask(cells, pa.array(decorated), bare)
        valid = matches(bare, PLAIN)
        suffixes = pc.if_else(valid, suffixes, "")
        lettered = lengths(suffixes) > 0
        if lettered.any():
            n_bare = int(plain.sum() + (valid & ~lettered).sum())
            found = None if any_unit else powers_of_ten(suffixes, lambda: _sizes(cells, decorated, lettered))
            if found is None:
                explained = flag_letters(written, suffixes, None if any_unit else n_bare)
                marked |= explained
            else:
                explained, powers = lettered, np.zeros(len(cells), dtype=np.int64)
                powers[decorated] = found
            suffixes = pc.if_else(explained, "", suffixes)
        flagged[decorated] = marked
        units = joined(currencies, suffixes)
        has_unit = valid & (lengths(units) > 0)
        if has_unit.any() and not any_unit:
            unit = _usual_unit(subset(units, has_unit), int(plain.sum() + valid.sum()))
            valid &= ~has_unit | equal(units, unit)
        plain[decorated], with_unit[decorated] = valid, valid & has_unit

    point = plain & flags(pc.match_substring(cells, "."))
    comma = plain & (values is None and flags(pc.match_substring(cells, ",")))
    doubtful = (point | comma) & (lengths(cells) < 9)
    doubtful[doubtful] = matches(subset(cells, doubtful), THREE_DECIMALS)
    if values is None:
        values = _cast(pc.replace_substring(cells, ",", ".") if comma.any() else cells, plain)
    return Numbers(
        values,
        certain={".": plain & ~doubtful & (point | by_commas), ",": plain & ~doubtful & (comma | by_points)},
        doubtful={".": point & doubtful, ",": comma & doubtful},
        decorated=decorated & plain,
        grouped=plain & (by_commas | by_points | by_spaces),
        unit=unit,
        with_unit=with_unit,
        flagged=flagged & plain,
        powers=powers,
    )


def _sizes(cells: Cells, decorated: Mask, lettered: Mask) -> tuple[Array, Array]:
    """The sizes of the numbers with letters after them and of those without, zeros aside."""
    # Here 950,000 is taken for a large number, whatever the file's decimal mark turns out to be.
    points = pc.replace_substring(pc.replace_substring_regex(cells, r",(\d{3})$", r"\1"), ",", ".")
    sizes = np.minimum(np.abs(_cast(points, matches(points, PLAIN))), 1e100)
    has_letters = decorated.copy()
    has_letters[decorated] = lettered
    return sizes[has_letters & (sizes > 0)], sizes[~has_letters & (sizes > 0)]


def _cast(cells: Cells, chosen: Mask) -> Array:
    """Correctly rounded."""
    values = np.full(len(cells), np.nan)
    values[chosen] = np.asarray(pc.cast(subset(cells, chosen), pa.float64()))
    return values


def _cast_if_clean(cells: Cells) -> Array | None:
    """The short way for a column of bare numbers. A failing cast is slow, so the first cells go ahead."""
    filled = lengths(cells) > 0
    try:
        _cast(cells[:100], filled[:100])
        values = _cast(cells, filled)
    except pa.ArrowInvalid:
        return None
    return values if (np.isfinite(values) == filled).all() else None


def _undecorated(cells: Cells) -> tuple[Cells, Cells, Cells, list[Mask]]:
    """Each cell as a plain number ('' if it is none), its currency, its suffix, and its grouping."""
    if not flags(pc.string_is_ascii(cells)).all():
        for pattern, replacement in _LOOK_ALIKES.items():
            if matches(cells, pattern).any():
                cells = pc.replace_substring_regex(cells, pattern, replacement)
    found = pc.extract_regex(cells, _DECORATED)
    part = {
        field.name: pc.fill_null(child, "") for field, child in zip(found.type, found.flatten(), strict=True)
    }
    digits = part["digits"]
    one_mark = matches(digits, PLAIN)
    groups = []
    for pattern, marks in ((_GROUPED_BY_COMMAS, ","), (_GROUPED_BY_POINTS, "."), (_GROUPED_BY_SPACES, " '")):
        grouped = ~one_mark & matches(part["digits"], pattern)
        for mark in marks if grouped.any() else "":
            digits = pc.if_else(grouped, pc.replace_substring(digits, mark, ""), digits)
        groups.append(grouped)
    signs = joined(part["before"], part["inside"], part["after"], part["last"])
    # A bracket without its partner, or two signs, stay and make the cell no number.
    sign = pc.replace_substring(signs, "()", "-")
    exponent = pc.replace_substring_regex(part["exponent"], "[dD]", "e")
    return joined(sign, digits, exponent), part["currency"], part["unit"], groups


def _usual_unit(units: Cells, n_numbers: int) -> str:
    """Letters beside a few numbers may be a multiplier, a flag or a typo, so they are no unit."""
    texts, codes = distinct(units)
    counts = np.bincount(codes)
    usual = texts[counts.argmax()]
    is_sign = matches(pa.array([usual]), rf"^(%|{_CURRENCY})$")[0]
    return usual if is_sign or 2 * counts.max() > n_numbers else ""
