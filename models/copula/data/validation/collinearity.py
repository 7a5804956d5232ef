"""Columns that follow from the others, as a total does from its parts."""

from collections.abc import Iterator

import numpy as np

from models.copula.data.observations import Observations
from models.copula.diagnostics import Code, Finding

_COMBINED = (
    "There is an exact linear relation among {}: some follow from the others, as a total does from its "
    "parts. No copula density exists then, and samples break the relation; leave out the derived columns."
)
_MOST_ROWS = 20_000


def linear_relations(rows: Observations) -> Iterator[Finding]:
    """The columns that take part in a null vector of the centred and scaled complete rows."""
    values = rows.values[~np.isnan(rows.values).any(axis=1)]
    p = len(rows.columns)
    # With few distinct rows, some relation holds by necessity.
    if p < 3 or len(np.unique(values @ np.sqrt(np.arange(2, p + 2)))) < p + 10:
        return
    centred = values - np.median(values[:: len(values) // _MOST_ROWS + 1], axis=0)
    spread = np.quantile(np.abs(centred[:: len(values) // _MOST_ROWS + 1]), 0.9, axis=0)
    terms = np.column_stack([centred / np.where(spread > 0, spread, 1), np.ones(len(values))])
    # Scaling a row keeps any relation, and stops one wild row from looking like one.
    terms /= np.abs(terms).max(axis=1, keepdims=True)
    sizes = np.linalg.norm(terms, axis=0)
    terms = terms[:, sizes > 0] / sizes[sizes > 0]
    eigenvalues, directions = np.linalg.eigh(terms.T @ terms)
    shares = (directions[:-1, eigenvalues < 1e-9] ** 2).sum(axis=1)
    yield from (
        Finding(Code.LINEAR_RELATION, _COMBINED, rows.columns[j])
        for j in np.flatnonzero(sizes)[:-1][shares > 1e-7]
    )
