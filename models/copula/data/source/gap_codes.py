"""Numbers such as -999 that stand for a gap, and the reader's other diagnostics about fitted columns."""

from collections.abc import Sequence

import numpy as np

from models.copula.data.source.table import Column, Table
from models.copula.diagnostics import Code, Diagnostic
from models.copula.wording import quoted

_NINES = (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999, 9999999)
_GAP_CODES = np.array([*_NINES, *(-code for code in _NINES), -999.25, -32768, 1e20, 1e30, -1e30])
# Among fewer distinct values, such as a list of prices, any may lie far from the rest.
_MANY_VALUES = 10


def reader_diagnostics_for(table: Table, columns: Sequence[Column]) -> list[Diagnostic]:
    """The reader's diagnostics about these columns, which a fit of them repeats."""
    names, repeated = {column.name for column in columns}, []
    for diagnostic in map(Diagnostic.of, table.warnings):
        if own := [name for name in diagnostic.columns if name in names]:
            repeated.append(diagnostic.replaced(columns=own))
    # A table that was stored earlier, or made from arrays, may hold codes that nobody has pointed out.
    said = {
        name for diagnostic in repeated if diagnostic.code == Code.GAP_CODE for name in diagnostic.columns
    }
    return repeated + [found for found in gap_code_warnings(columns) if said.isdisjoint(found.columns)]


def gap_code_warnings(columns: Sequence[Column], missing: Sequence[str] = ()) -> list[Diagnostic]:
    """One for each usual code that stands out in a number column. `missing` is what the reader was given."""
    remedy = (
        "add {:.15g} to the reader's option missing"
        if missing
        else "set the reader's option missing to {:.15g}"
    )
    held = {c: _codes_in(c.values) for c in columns if c.type == "number"}
    # Once it stands out in one column, a negative code is suspect in all.
    suspect = {code for codes in held.values() for code, stands_out in codes.items() if stands_out}
    return [
        Diagnostic(
            Code.GAP_CODE,
            f"Column {quoted(column.name)} holds {code:.15g}, a usual code for a gap, read here as a number. "
            f"If it is a gap, {remedy.format(code)}.",
            [column.name],
            value=code,
            row=np.argmax(column.values == code) + 1,
        )
        for column, codes in held.items()
        for code, stands_out in codes.items()
        if stands_out or (code < 0 and code in suspect)
    ]


def if_gap_code(value: float) -> str:
    """A further sentence for an error about this value, if it is a usual code for a gap."""
    return (
        f" If it stands for a gap, set the reader's option missing to {value:.15g}."
        if value in _GAP_CODES
        else ""
    )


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
    # Prices and limits end in nines too, so a positive code must lie far from the rest.
    is_far = np.abs(codes - others[[0, -1]].mean()) > np.ptp(others)
    is_apart = (codes > 3 * np.abs(others).max()) | (is_far & (counts >= 3) & (len(others) >= _MANY_VALUES))
    stands_out = np.where(codes < 0, (codes < others[0]) | is_heaped, is_apart)
    return dict(zip(codes.tolist(), stands_out.tolist(), strict=True))
