"""Weights that look like survey or importance weights, where a fit takes counts of rows."""

from collections.abc import Iterator

import numpy as np

from models.copula.data.observations import Observations
from models.copula.data.source.columns import MIN_ROWS
from models.copula.diagnostics import Code, Diagnostic


def unlike_counts(rows: Observations, name: str) -> Iterator[Diagnostic]:
    """A warning if the weights' sum is implausible beside Kish's effective size (sum w)^2 / sum w^2."""
    weights = rows.weights
    n, total = len(weights), weights.sum()
    effective = total**2 / (weights @ weights)
    if (weights == np.round(weights)).all():
        # A table of counts repeats its values from row to row. Measurements do not recur so often.
        if total <= 5 * n or all(len(np.unique(column)) <= 0.6 * n or n < 30 for column in rows.values.T):
            return
    elif effective / 1.5 <= total <= min(1.05 * n, 2.5 * effective):
        return
    remedy = (
        f"multiply them by {effective / total:.4g}, so that they sum to the effective sample size, "
        f"{effective:,.0f}"
    )
    if effective < MIN_ROWS:
        remedy = f"their effective sample size is {effective:.1f}, too small for a fit, so cap the largest"
    yield Diagnostic(
        Code.WEIGHTS_UNLIKE_COUNTS,
        f"The weights in {name!r} do not look like counts of rows: their mean is {total / n:.4g}. The fit "
        f"takes them as {total:,.0f} observations, which sets the number of components and every standard "
        f"error. If they are survey or importance weights, {remedy}.",
        [name],
        total=total,
        effective=effective,
    )
