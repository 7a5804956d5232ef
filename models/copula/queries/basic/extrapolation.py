"""Where an answer rests on an empirical margin beyond its data."""

from collections.abc import Iterable

import numpy as np

from models.copula.diagnostics import Code, Diagnostic
from models.copula.margins.composite import distribution_of
from models.copula.margins.empirical import Empirical
from models.copula.model import Model
from models.copula.queries.basic import scales
from models.copula.wording import named

# With fewer rows beyond it, a quantile lies past the outermost row more than once in 40,
# and no resampling of the rows can reach there.
ROWS_FOR_AN_INTERVAL = 3.7

_REMEDY = "Fit a margin that has a tail, such as pareto_tails, t for returns or gev for maxima."


def observed_range(model: Model, column: int, rows: float = 1) -> tuple[float, float]:
    """The interval of the uniform scale with this many observations beyond each end.

    It is (0, 1) unless the margin is empirical.
    """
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
    # Zero rain, or a policy limit, is an observed end of the support, so nothing is extrapolated there.
    is_edge = margin.interval(margin.quantile(np.array([1e-12, 1 - 1e-12]))).widths > 4.5 * one_row
    lower, upper = np.where(is_edge, 0, tails)
    return float(lower), float(1 - upper)


def beyond_data(
    model: Model, levels: Iterable[tuple[str, float]]
) -> tuple[list[Diagnostic], list[Diagnostic]]:
    """The extrapolation warnings of an answer and of its interval, from (column, u) pairs."""
    return warnings_for(*columns_beyond_data(model, levels))


def columns_beyond_data(model: Model, levels: Iterable[tuple[str, float]]) -> list[list[str]]:
    """Two lists of columns: those with a level beyond their data, and those too extreme for an interval."""
    by_column: dict[str, list[float]] = {}
    for name, u in levels:
        by_column.setdefault(name, []).append(u)

    def outside(name: str, rows: float) -> bool:
        lowest, highest = observed_range(model, scales.column_number(model, name), rows)
        return min(by_column[name]) < lowest or max(by_column[name]) > highest

    return [[name for name in by_column if outside(name, rows)] for rows in (1, ROWS_FOR_AN_INTERVAL)]


def levels_of(model: Model, values: Iterable[tuple[str, float]]) -> list[tuple[str, float]]:
    """From (column, x) pairs in the data's units to (column, u) pairs on the uniform scale."""
    return [
        (name, u) for name, x in values for u, _ in scales.named_values(model, "", {name: x}, "data").values()
    ]


def warnings_for(of_answer: list[str], of_interval: list[str]) -> tuple[list[Diagnostic], list[Diagnostic]]:
    """The warning of an answer alone, and the one that replaces it when the answer has an interval."""
    answer = (
        f"The answer rests on the empirical margin of {named(of_answer)} beyond its data, where "
        "the tail is assumed and not estimated."
    )
    interval = (
        f"The interval rests on the empirical margin of {named(of_interval)} at or beyond the "
        "end of its data, which no replicate can see past, so it is too narrow."
    )
    both = f"{answer} {interval}" if of_answer else interval
    return (
        [Diagnostic(Code.EXTRAPOLATION, f"{answer} {_REMEDY}", of_answer)] if of_answer else [],
        [Diagnostic(Code.EXTRAPOLATION, f"{both} {_REMEDY}", [*of_answer, *of_interval])]
        if of_interval
        else [],
    )
