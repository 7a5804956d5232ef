"""What follows a number and is no unit: a multiplier such as K or M, or a flag such as p or *."""

from collections.abc import Callable

import numpy as np
import pyarrow.compute as pc

from app.tables.input.context import Indices, Mask
from app.tables.values.cells import Cells, distinct, lengths, matches
from models.copula.arrays import Array

_POWERS = {
    "k": 3,
    "m": 6,
    "mn": 6,
    "mln": 6,
    "mio": 6,
    "b": 9,
    "bn": 9,
    "bln": 9,
    "mrd": 9,
    "t": 12,
    "tn": 12,
}
# Break, estimated, provisional, revised, approved and the like. Letters that may scale or sign a number,
# such as k, m, S or CR, are not among them.
_FLAG = "[bcdefnprsuvz]{1,3}|[ABEPR]e?"
_SURE_FLAG = "^([bepru]{1,3}|[ABEPR]e?)$"
_MARK = rf"([\d%)A-Za-z]) *([*#†‡]+|[(\[]({_FLAG})[)\]])$"


def without_marks(cells: Cells) -> tuple[Cells, Mask]:
    """Takes off the flags that can be nothing else, such as * and (p), and tells which cells had one."""
    marked = matches(cells, _MARK)
    return (pc.replace_substring_regex(cells, _MARK, r"\1") if marked.any() else cells), marked


def flag_letters(cells: Cells, suffixes: Cells, n_bare: int | None) -> Mask:
    """Which suffixes are flags. `n_bare` counts the column's numbers without one; None is for lone cells."""
    # 1.2B may be billions.
    flagged = matches(suffixes, f"^({_FLAG})$") & ~matches(cells, r"\d[bB]$|bn$")
    if n_bare is None:
        # 5d and 10n may be names.
        return flagged & matches(cells, r"[ .,]")
    lettered = lengths(suffixes) > 0
    if n_bare >= lettered.sum():
        return flagged
    # On most of a column, one suffix is a unit, and others beside it may be other units.
    kinds = suffixes.filter(lettered).unique()
    sure = matches(kinds, _SURE_FLAG)
    return flagged & bool((flagged == lettered).all() and len(kinds) > 1 and 2 * sure.sum() > len(kinds))


def powers_of_ten(suffixes: Cells, sizes: Callable[[], tuple[Array, Array]]) -> Indices | None:
    """For a column that mixes scales. `sizes` gives those of the numbers with a suffix and without."""
    texts, codes = distinct(suffixes)
    if any(text and text.lower() not in _POWERS for text in texts):
        return None
    powers = np.array([_POWERS.get(text.lower(), 0) for text in texts])
    scales = set(powers.tolist()) - {0}
    scaled, bare = sizes()
    if not len(scaled):
        return None
    if len(bare) and np.median(bare) >= max(5, 10.0 ** (min(scales) - 3)) * np.median(scaled):
        # 950 beside 1.2K, or 950000 beside 1.2M: only multiplied do they belong together.
        mixes = True
    elif len(scales) > 1:
        # B and M are also flags, on a few of many numbers.
        mixes = {3, 6} <= scales or len(bare) < len(scaled)
    else:
        # Kelvins lie close together, and a bare one lies among them.
        is_wide = scaled.max() > 3 * scaled.min()
        mixes = scales == {3} and is_wide and 0 < len(bare) < len(scaled)
    return powers[codes] if mixes else None
