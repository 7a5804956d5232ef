"""Tables that stack several series, with a label column to tell them apart."""

import re
from itertools import combinations

import numpy as np

from models.copula.data.source.table import Column, Table

_CODE_NAME = re.compile(r"(id|no|nr|key|code|number)\W*$|station|site|gauge|ticker", re.IGNORECASE)
_TIME_NAME = re.compile(r"time|hour|week|month|monat|mois|quarter|season|period|^mes", re.IGNORECASE)
ID_NAME = re.compile(r"(?i:(.*[\W_])?(id|permno|permco|gvkey|cik|cusip))|.*[a-z]I[dD]")
"""The name of an identifier, whether or not its values repeat."""
PERIOD_COUNT = re.compile(
    r"(.*[\W_]|sim|event)?(year|yr|sim(ulation)?|trial|scenario|iter(ation)?|period)([\W_]?(id|no|num(ber)?))?",
    re.IGNORECASE,
)
"""The name of a column that numbers the years of a simulation."""
_MOST_LABELS = 8


def coded(values: np.ndarray) -> tuple[list[object], np.ndarray]:
    """The distinct values in the order of their first rows, and which of them each row holds."""
    codes: dict[object, int] = {}
    rows = np.fromiter((codes.setdefault(value, len(codes)) for value in values.tolist()), np.int64)
    return list(codes), rows


def series_labels(table: Table, dates: Column, rows: np.ndarray) -> list[str]:
    """The column, or the pair, that tells apart the rows that share a date. Empty if there is none."""
    rows = np.sort(rows[~dates.gaps[rows]])
    days, day_codes = np.unique(dates.values[rows], return_inverse=True)
    n_repeats = len(rows) - len(days)
    # A few repeats are corrections or slips, which any column may happen to tell apart.
    if n_repeats < max(3, len(rows) / 50):
        return []
    labels: dict[str, np.ndarray] = {}
    for column in sorted(table.columns, key=lambda column: column.type != "text"):
        if len(labels) < _MOST_LABELS and (codes := _label_codes(column, rows)) is not None:
            labels[column.name] = codes
    for names in [*combinations(labels, 1), *combinations(labels, 2)]:
        series = labels[names[0]] * len(rows) + labels[names[-1]]
        distinct, series = np.unique(series, return_inverse=True)
        n_left = len(rows) - len(np.unique(series * len(days) + day_codes))
        # Events that fall on the same day by chance fill little of the grid of series and dates.
        is_filled = 10 * len(rows) >= len(distinct) * len(days) and 3 * len(distinct) <= len(rows)
        if is_filled and 50 * n_left <= n_repeats:
            return list(names)
    return []


def _label_codes(column: Column, rows: np.ndarray) -> np.ndarray | None:
    if column.type == "date" or _TIME_NAME.search(column.name):
        return None
    values = column.values[rows]
    if column.type == "number" and (values != np.round(values)).any():
        return None
    distinct, codes = coded(values)
    # Whole numbers may be counts or hours, unless they are named as codes or come in one run each.
    is_label = column.type == "text" or _CODE_NAME.search(column.name) or (np.diff(codes) >= 0).all()
    return codes if is_label and 1 < len(distinct) <= len(rows) / 3 else None


def pivot_advice(labels: list[str]) -> str:
    """The sentences that tell a user to pivot a stacked table on these label columns."""
    return (
        f"The dates repeat because the table stacks one series for each {' and '.join(map(repr, labels))}. "
        f"Read the file with the option pivot={','.join(labels)}, which gives each its own column."
    )
