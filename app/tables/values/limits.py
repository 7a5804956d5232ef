"""Cells such as <0.6 and >100, which give a limit in place of a value."""

import numpy as np
import pyarrow.compute as pc

from app.tables.input.context import Mask
from app.tables.values.cells import Cells, matches, spells_gap

_SIGNS = {"left": "<=?|≤", "right": ">=?|≥"}
LIMIT = rf"^({'|'.join(_SIGNS.values())}) *([-+]?[.,]?\d)"


def without_signs(cells: Cells, missing: list[str]) -> tuple[Cells, dict[str, Mask]]:
    """The cells with each limit as a plain number, and by side which cells (n,) were limits."""
    is_limit = matches(cells, LIMIT) & ~spells_gap(cells, missing)
    sides = {side: is_limit & matches(cells, f"^({signs})") for side, signs in _SIGNS.items()}
    bare = pc.if_else(is_limit, pc.replace_substring_regex(cells, LIMIT, r"\2"), cells)
    return bare, {side: rows for side, rows in sides.items() if np.any(rows)}
