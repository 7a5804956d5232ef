"""Each column's return levels: the values that it passes once in so many years, on average."""

from collections.abc import Iterator, Sequence

import numpy as np

from models.copula.arrays import Array
from models.copula.diagnostics import Code, Finding, gathered
from models.copula.errors import InputError
from models.copula.margins.composite import Composite
from models.copula.model import Model
from models.copula.queries.basic import scales, summaries
from models.copula.queries.basic.figures import Figures
from models.copula.queries.extremes import years

_MOST_ROWS = 1e12

_AT_A_CAP = (
    "A return level of {} equals the largest value in its data. Several rows share that value, so the fit "
    "treated it as an upper limit. If it is only the most that the gauge could record, the return level is "
    "too low: flag those rows in a column, and name that column in censored. If it is a real limit, give it "
    'as the margin\'s "upper".'
)


def probabilities(model: Model, periods: Sequence[float], events_per_year: float | None) -> Array:
    """The p (len(periods),) of each period in years: 1 - 1 / (period x events a year)."""
    rate = years.rate_of(model, events_per_year)
    rows = np.array(periods) * rate
    if not (len(rows) and ((rows > 1) & (rows <= _MOST_ROWS)).all()):
        raise InputError(
            f"At {rate:.4g} events a year, a period must be longer than {1 / rate:.4g} years, the time "
            f"between two events, and at most {_MOST_ROWS / rate:.3g}. Ask for another, or check "
            "events_per_year."
        )
    return 1 - 1 / rows


def return_levels(
    model: Model, periods: Sequence[float], events_per_year: float | None, below: Sequence[str], limit: float
) -> Figures:
    """The `quantiles` (len(periods), columns). Those of the columns in `below` are in the lower tail."""
    probabilities(model, periods, events_per_year)
    is_low = np.isin(range(len(model.columns)), [scales.column_number(model, name) for name in below])

    def levels(model: Model) -> Array:
        # A replicate has its own rate, which may leave a short period without any event.
        tails = np.minimum(1 / (np.array(periods) * years.rate_of(model, events_per_year)), 1 - 1e-9)[:, None]
        return np.where(is_low, tails, 1 - tails)

    found = summaries.quantiles_at(model, levels, limit)
    return found.with_warnings(gathered(_at_caps(model, found.values["quantiles"].max(axis=0))))


def _at_caps(model: Model, highest: Array) -> Iterator[Finding]:
    """The columns whose level (p,) is an atom that the fit found at the top of their data."""
    for name, margin, level in zip(model.columns, model.margins or (), highest, strict=True):
        is_capped = isinstance(margin, Composite) and margin.rest and margin.on.upper <= level
        if is_capped and model.fit and model.fit_options().specification_of(name).upper > level > 0:
            yield Finding(Code.EXTRAPOLATION, _AT_A_CAP, name, f"{level:g}", {"beyond": float(level)})
