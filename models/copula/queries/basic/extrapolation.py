"""Where an answer rests on an empirical margin beyond its data."""

from collections.abc import Iterable

import numpy as np

from models.copula.margins.composite import distribution_of
from models.copula.margins.empirical import Empirical
from models.copula.model import Model
from models.copula.queries.basic import scales
from models.copula.wording import listed

# With fewer rows beyond it, a quantile lies past the outermost row more than once in 40,
# and no resampling of the rows can reach there.
ROWS_FOR_AN_INTERVAL = 3.7

_REMEDY = "Fit a margin that has a tail, such as pareto_tails, t for returns or gev for maxima."


def reach(model: Model, column: int, rows: float = 1) -> tuple[float, float]:
    """The stretch of the uniform scale that leaves this many rows beyond each end; 0 to 1 for a family."""
    # A filter only moves and scales the margin of its residuals.
    margin = (model.margins or scales.margins_of(model))[column]
    if not isinstance(distribution := distribution_of(margin), Empirical):
        return 0.0, 1.0
    n = (model.fit or {}).get("n")
    one_row = 1 / (n + 1) if n else min(distribution.probabilities[0], 1 - distribution.probabilities[-1])
    # Censoring can leave many rows beyond the last knot.
    tails = np.array([one_row, one_row])
    if not margin.has_atoms:
        tails = np.array([distribution.probabilities[0], 1 - distribution.probabilities[-1]])
    tails = np.minimum(tails + (rows - 1) * one_row, 0.5) * (1 - 1e-9)
    # Zero rain, or a policy limit, is an end that the data have shown.
    is_edge = margin.interval(margin.quantile(np.array([1e-12, 1 - 1e-12]))).widths > 4.5 * one_row
    lower, upper = np.where(is_edge, 0, tails)
    return float(lower), float(1 - upper)


def beyond_data(model: Model, levels: Iterable[tuple[str, float]]) -> tuple[list[str], list[str]]:
    """Given columns at levels of the uniform scale: the warnings of the answer, and of its interval."""
    by_column: dict[str, list[float]] = {}
    for name, u in levels:
        by_column.setdefault(name, []).append(u)

    def outside(name: str, rows: float) -> bool:
        lowest, highest = reach(model, scales.column_number(model, name), rows)
        return min(by_column[name]) < lowest or max(by_column[name]) > highest

    return warnings_for(*([n for n in by_column if outside(n, rows)] for rows in (1, ROWS_FOR_AN_INTERVAL)))


def levels_of(model: Model, values: Iterable[tuple[str, float]]) -> list[tuple[str, float]]:
    """From values in the data's units."""
    return [
        (name, u) for name, x in values for u, _ in scales.named_values(model, "", {name: x}, "data").values()
    ]


def warnings_for(of_answer: list[str], of_interval: list[str]) -> tuple[list[str], list[str]]:
    answer = (
        f"The answer rests on the empirical margin of {listed(map(repr, of_answer))} beyond its data, where "
        f"the tail is assumed and not estimated. {_REMEDY}"
    )
    interval = (
        f"The interval rests on the empirical margin of {listed(map(repr, of_interval))} at or beyond the "
        f"end of its data, which no replicate can see past, so it is too narrow. {_REMEDY}"
    )
    return [answer] * bool(of_answer), [interval] * bool(of_interval)
