"""What the reader says of single columns, which a fit of those columns repeats.

Stored warnings are plain text, so their columns are found in the wording: a quoted name, or a list of
them, after "column", "columns" or "in".
"""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from models.copula.data.source.table import Column, Table

# Follows a warning whose columns were renamed afterwards, and leads their new names.
RENAMED = " In the dataset, that is "

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_NAMES = re.compile(rf"(?:[Cc]olumns?| in) ((?:(?:{_QUOTED})(?:, )?)+)( and [\d,]+ more)?")
_NINES = (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999, 9999999)
_GAP_CODES = np.array([*_NINES, *(-code for code in _NINES), -999.25, -32768, 1e20, 1e30, -1e30])


def quoted(text: str) -> str:
    """Users' text, short and with control characters escaped."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def named_in(warning: str, names: Iterable[str]) -> list[str]:
    """Those of the columns that the warning bears on: all of them, if its list is cut short."""
    lists = _NAMES.findall(warning.rpartition(RENAMED)[2])
    found = {name for listed, _ in lists for name in re.findall(_QUOTED, listed)}
    is_cut = any(more for _, more in lists)
    return [name for name in names if is_cut or quoted(name) in found]


def bearing_on(table: Table, columns: Sequence[Column]) -> list[str]:
    names = [column.name for column in columns]
    repeated = [warning for warning in table.warnings if named_in(warning, names)]
    # A table that was stored earlier, or made from arrays, may hold codes that nobody has pointed out.
    said = {warning.partition(", ")[0] for warning in repeated}
    return repeated + [w for w in gap_code_warnings(columns) if w.partition(", ")[0] not in said]


def gap_code_warnings(columns: Sequence[Column]) -> list[str]:
    held = {c: _codes_in(c.values) for c in columns if c.type == "number"}
    # Once it stands out in one column, a negative code is suspect in all.
    suspect = {code for codes in held.values() for code, stands_out in codes.items() if stands_out}
    return [
        f"Column {quoted(column.name)} holds {code:.15g}, a usual code for a gap, read here as a number. "
        f"If it is a gap, set the reader's option missing to {code:.15g}."
        for column, codes in held.items()
        for code, stands_out in codes.items()
        if stands_out or (code < 0 and code in suspect)
    ]


def _codes_in(values: np.ndarray) -> dict[float, bool]:
    """The usual codes among the values, and whether each stands out from the rest."""
    large = values[np.abs(values) >= _NINES[0]]
    codes, counts = np.unique(large[np.isin(large, _GAP_CODES)], return_counts=True)
    if not len(codes):
        return {}
    others, repeats = np.unique(values[~np.isin(values, codes) & ~np.isnan(values)], return_counts=True)
    if not len(others):
        return {code: code < 0 for code in codes.tolist()}
    is_heaped = counts > 2 + 3 * np.quantile(repeats, 0.99)
    # Prices and limits end in nines too, so a positive code must lie far above the rest.
    stands_out = np.where(codes < 0, (codes < others[0]) | is_heaped, codes > 3 * np.abs(others).max())
    return dict(zip(codes.tolist(), stands_out.tolist(), strict=True))
