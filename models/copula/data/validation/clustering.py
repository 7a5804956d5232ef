"""The warning for dated returns whose volatility clusters, and which are fitted with no filter."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from models.copula.arrays import Array
from models.copula.data.observations import Observations
from models.copula.data.series.filtering import FEWEST_VALUES, MOST_TIES
from models.copula.data.validation.serial import centred_ranks, is_one_series
from models.copula.diagnostics import Code, Diagnostic
from models.copula.options import FitOptions
from models.copula.wording import named

_MEMORY, _MOST_ROWS = 20, 5000
_CHANCE, _LEAST_CORRELATION = 1e-4, 0.08
_MOST_AUTOCORRELATION = 0.3


def found_in(rows: Observations, options: FitOptions) -> Iterator[Diagnostic]:
    """One diagnostic that names the columns with volatility clustering, if there are any."""
    if options.weights or options.censored or options.discrete:
        return
    if not is_one_series(rows):
        return
    bar = -special.ndtri(_CHANCE / len(rows.columns))
    columns = zip(rows.columns, rows.values.T, strict=True)
    if names := [name for name, x in columns if _clusters(x[~np.isnan(x)][-_MOST_ROWS:], bar)]:
        yield Diagnostic(
            Code.VOLATILITY_CLUSTERING,
            f"Volatility clusters in {named(names)}: large returns tend to follow large returns. The model "
            "averages calm and volatile periods, so it understates the risk in volatile ones. For the next "
            "period's risk, set filter to 'garch'.",
            names,
        )


def _clusters(x: Array, bar: float) -> bool:
    """Whether a move's size is correlated with the sum of the 20 sizes before it.

    Sizes are the centred ranks of |x - median|, so heavy tails cannot matter. The correlation must exceed
    both bar / sqrt(n) and _LEAST_CORRELATION.
    """
    # A filter with a constant mean does not suit amounts, mostly tied values or a drifting level.
    if len(x) < 2 * FEWEST_VALUES or min(np.mean(x < 0), np.mean(x > 0)) < 0.1:
        return False
    if np.unique(x, return_counts=True)[1].max() > MOST_TIES * len(x):
        return False
    ranks, sizes = centred_ranks(x), centred_ranks(np.abs(x - np.median(x)))
    if ranks[1:] @ ranks[:-1] > _MOST_AUTOCORRELATION * (ranks @ ranks):
        return False
    recent = np.convolve(sizes, np.ones(_MEMORY))[: len(x) - 1]
    size = np.sqrt((sizes @ sizes) * (recent @ recent))
    return bool(sizes[1:] @ recent > size * max(bar / np.sqrt(len(x)), _LEAST_CORRELATION))
