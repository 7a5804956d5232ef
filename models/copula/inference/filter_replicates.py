"""The residual bootstrap of a filtered fit: returns are rebuilt from residuals, and filtered afresh."""

from dataclasses import replace

import numpy as np

from models.copula.arrays import Array
from models.copula.data.observations import Observations
from models.copula.data.series.filtering import FEWEST_VALUES, through
from models.copula.data.validation.margin_domain import LARGEST_VALUE
from models.copula.filters.estimation import estimate, with_state_of
from models.copula.filters.garch import CONSTANT, LARGEST_ROOT, Garch
from models.copula.filters.paths import returns_of


def resampled(rows: Observations, rng: np.random.Generator, block_length: int | None = None) -> Array:
    """Whole rows of residuals (n, p), drawn singly or in moving blocks."""
    n, length = len(rows.values), block_length or 1
    starts = rng.integers(0, n - length + 1, size=-(-n // length))
    return rows.values[(starts[:, None] + np.arange(length)).ravel()[:n]]


def replicate(rows: Observations, residuals: Array) -> tuple[Observations, tuple[Garch, ...]]:
    """The replicate's own residuals, and its filters. `rows` come from `prepare`.

    `residuals` (n, p) are resampled, or drawn through the model's margins. The filters' state is that of the
    real returns under the new parameters, since every replicate must forecast the same next period.
    Raises ArithmeticError if a filter cannot be fitted.
    """
    assert rows.filters is not None
    returns = np.array(list(returns_of(rows.filters, residuals, [f.first_variance for f in rows.filters])))
    refitted, current = [], []
    for garch, column, real in zip(rows.filters, returns.T, rows.followed.values.T, strict=True):
        values = column[~np.isnan(column)]
        fewest = 3 * (len(garch.ar) + 1) if garch.family == CONSTANT else FEWEST_VALUES / 2
        usable = np.count_nonzero(~np.isnan(garch.shocks(column)))
        if usable < fewest or not 0 < np.ptp(values) < LARGEST_VALUE:
            raise ArithmeticError("a column is too short, is constant or ran away")
        fresh, has_converged = estimate(garch.family, column, len(garch.ar))
        if not has_converged or fresh.largest_root > LARGEST_ROOT:
            raise ArithmeticError("a filter did not converge")
        refitted.append(fresh)
        dated = replace(fresh, first_date=garch.first_date, last_date=garch.last_date, log_likelihood=None)
        current.append(with_state_of(dated, real))
    drawn = replace(rows, values=returns, warnings=(), means=None, history=None, places=None)
    return through(refitted, drawn).with_enough_values("use"), tuple(current)
