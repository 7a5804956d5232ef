"""The value at risk and shortfall that each column would have alone, under the same terms and conditions."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from models.copula import prices
from models.copula.arrays import Array
from models.copula.conditional.cost import check_cost
from models.copula.diagnostics import Code
from models.copula.errors import InputError, ProblemCode
from models.copula.model import Model
from models.copula.queries.basic import scales
from models.copula.queries.basic.conditions import Conditions
from models.copula.queries.basic.figures import Figures, Repeat, Values, narrowed
from models.copula.queries.basic.quantile_knots import REACH, QuantileKnots
from models.copula.queries.portfolio.compound import (
    COARSE_NODES,
    FINE_NODES,
    CompoundSample,
    aggregate_seconds,
)
from models.copula.queries.portfolio.finite_moments import FiniteMoments
from models.copula.queries.portfolio.loss_sample import NO_AMOUNTS
from models.copula.queries.portfolio.losses import Exposure

MEASURES = ("value_at_risk", "expected_shortfall")
FIELDS = tuple(f"standalone_{name}" for name in MEASURES)
_SHARE_OF_LIMIT = 0.5
_MOST_COLUMNS_ON_FINE_KNOTS = 50
_REMEDY = "Leave out standalone, or involve fewer columns."

Query = Callable[[Exposure, float], Figures]
"""The risk of an exposure, within so many seconds."""


def with_standalone(
    whole: Figures,
    model: Model,
    exposure: Exposure,
    levels: Array,
    conditions: Conditions,
    query: Query,
    limit: float,
) -> Figures:
    """The figures of the whole exposure, with those (L, m) of each column.

    `model` has only the columns of `whole.repeat`.
    """
    if conditions.columns or (exposure.horizon > 1 and not exposure.rows):
        alone = _by_simulation(exposure, len(levels), query, limit)
    else:
        alone = _by_quadrature(model, exposure, levels, limit)

    def values(model: Model, seconds: float) -> Values:
        share = alone.repeat.least_seconds / (alone.repeat.least_seconds + whole.repeat.least_seconds)
        return whole.repeat.values(model, (1 - share) * seconds) | alone.repeat.values(model, share * seconds)

    least = whole.repeat.least_seconds + alone.repeat.least_seconds
    warnings = [
        *whole.warnings,
        *(each for each in alone.warnings if each.code not in {w.code for w in whole.warnings}),
    ]
    return Figures(
        whole.values | alone.values,
        replace(whole.repeat, values=values, least_seconds=least),
        whole.errors | alone.errors,
        list(dict.fromkeys(warnings)),
    )


def _by_quadrature(model: Model, exposure: Exposure, levels: Array, limit: float) -> Figures:
    """Without conditions, a column's distribution is its margin."""
    m = len(exposure.slopes)
    nodes = 8193 if m <= _MOST_COLUMNS_ON_FINE_KNOTS else 1025

    def seconds(nodes: int, grid: int) -> float:
        of_sum = aggregate_seconds(len(levels), grid) if exposure.rows else 0
        return m * (prices.QUANTILE_TABLE * (1 + nodes / 257) + of_sum)

    def integrated(model: Model, nodes: int, grid: int) -> tuple[Array, Array]:
        """The two measures (2, L, m), and their errors."""
        knots = QuantileKnots.of_each(scales.margins_of(model), nodes)
        found = np.array([_of_column(model, exposure, j, knots[j], levels, grid) for j in range(m)])
        values, errors = np.moveaxis(found, 0, -1)
        values[1][:, ~FiniteMoments(model, exposure, {}, {}).have_shortfalls] = np.inf
        return values, errors + np.abs(values) * (2 * REACH / nodes) ** 2

    def of_replicate(model: Model, seconds: float) -> Values:
        return dict(zip(FIELDS, integrated(model, 1025, COARSE_NODES)[0], strict=True))

    grid = next(
        (size for size in (FINE_NODES, FINE_NODES // 8) if seconds(nodes, size) < _SHARE_OF_LIMIT * limit),
        COARSE_NODES,
    )
    check_cost(seconds(nodes, grid), limit, _REMEDY)
    values, errors = (dict(zip(FIELDS, each, strict=True)) for each in integrated(model, nodes, grid))
    return Figures(values, Repeat(model.columns, of_replicate, seconds(1025, COARSE_NODES)), errors)


def _of_column(
    model: Model, exposure: Exposure, j: int, knots: QuantileKnots, levels: Array, grid: int
) -> Array:
    """The two measures (2, L) of column j, above those (2, L) of the error that a grid adds."""
    x, masses = knots.discretised
    if exposure.rows:
        sample = CompoundSample.of(exposure.term(model, j, x)[None], masses, exposure, grid)
        found = sample.figures(levels, NO_AMOUNTS), sample.resolution(levels, NO_AMOUNTS)
        # A sum of few rows shows the spacing of the discretised margin itself.
        found[1]["value_at_risk"] += _spacing(sample, levels)
        return np.array([[each[name] for name in MEASURES] for each in found])

    def paid(values: Array) -> Array:
        losses = exposure.term(model, j, values)
        return exposure.layer.paid(losses) if exposure.layer else losses

    # At the very end of an atom, the value at risk is that atom.
    u = levels - 1e-13 if exposure.slopes[j] > 0 else 1 - levels + 1e-13
    value_at_risk = paid(scales.margins_of(model)[j].quantile(u))
    shortfall = value_at_risk + np.maximum(paid(x) - value_at_risk[:, None], 0) @ masses / (1 - levels)
    return np.array([[value_at_risk, shortfall], np.zeros((2, len(levels)))])


def _spacing(sample: CompoundSample, levels: Array) -> Array:
    """The distance (L,) between two successive losses, at the size of the largest of a sum's rows."""
    order = np.argsort(-sample.rows.total)
    losses, tails = sample.rows.total[order], np.cumsum(sample.rows.shares[order])
    places = np.searchsorted(tails, (1 - levels) / sample.count.mean).clip(max=len(losses) - 2)
    return losses[places] - losses[places + 1]


def _by_simulation(exposure: Exposure, n_levels: int, query: Query, limit: float) -> Figures:
    """A query for each column, with an equal share of the limit."""
    held = [name for name, amount in exposure.amounts.items() if abs(amount) > 1e-100]
    try:
        alone = {name: query(exposure.of_column(name), limit / len(held)) for name in held}
    except InputError as error:
        if error.code == ProblemCode.TOO_EXPENSIVE:
            check_cost(error.facts["seconds"] * len(held), limit, _REMEDY)
        raise

    def stacked(by_column: Sequence[Values]) -> Values:
        found, zeros = dict(zip(held, by_column, strict=True)), dict.fromkeys(MEASURES, np.zeros(n_levels))
        return {
            field: np.column_stack([found.get(name, zeros)[measure] for name in exposure.amounts])
            for field, measure in zip(FIELDS, MEASURES, strict=True)
        }

    def of_replicate(model: Model, seconds: float) -> Values:
        repeats = (each.repeat for each in alone.values())
        return stacked([own.values(narrowed(model, own.columns), seconds / len(held)) for own in repeats])

    runs = list(alone.values())
    return Figures(
        stacked([each.values for each in runs]),
        Repeat((), of_replicate, sum(each.repeat.least_seconds for each in runs)),
        stacked([each.errors for each in runs]),
        [
            each
            for run in runs
            for each in run.warnings
            if each.code in (Code.NUMERICAL_ERROR, Code.EXTRAPOLATION)
        ],
    )
