"""How well a model describes other data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from models.copula.arrays import Array
from models.copula.conditional.cost import DEFAULT_SECONDS, check_cost, density_seconds, work_seconds
from models.copula.data.correlations import Correlations, rolling_seconds
from models.copula.data.observations import Observations
from models.copula.data.other_datasets import known_by, other_step, steps_in_a_row
from models.copula.data.pseudo_observations import for_likelihood, sample_of
from models.copula.data.rolling import Forecasts
from models.copula.data.row_selection import select_rows
from models.copula.data.source.limit_flags import LIMIT_SUFFIXES
from models.copula.data.source.table import Table
from models.copula.diagnostics import Code, Diagnostic
from models.copula.dynamics.likelihood import Series
from models.copula.errors import InputError
from models.copula.filters.shifted import has_density
from models.copula.margins import Margin
from models.copula.margins.composite import nearest_possible, support_of
from models.copula.margins.fitting.estimation import log_likelihoods, recorded_intervals
from models.copula.model import Model
from models.copula.numerics.intervals import Intervals
from models.copula.numerics.primitives import SMALLEST, plain_number
from models.copula.queries.basic import scales
from models.copula.queries.validation.comparison import (
    Comparison,
    NotComparable,
    differing_margins,
    margins_by_name,
    paired,
)
from models.copula.solvers.sample import FINAL_WORK, Sample
from models.copula.wording import named

# A value outside its margin is scored at this tail probability. Dropping its row would flatter the
# model, and a single -inf would hide all the other rows.
_EDGE = 1e-15

_ForecastsOf = Callable[[Model], Forecasts]
"""A model's forecasts over the scored table, which are rolled once."""


@dataclass(frozen=True)
class Score:
    """The mean log-density of n rows under the copula and the joint distribution, and any comparison."""

    n: int | float
    mean_log_density: float
    warnings: list[Diagnostic]
    joint_mean_log_density: float | None = None
    comparison: Comparison | None = None


def score(
    model: Model,
    table: Table,
    start: str | None = None,
    end: str | None = None,
    seconds: float = DEFAULT_SECONDS,
    against: Model | None = None,
) -> Score:
    """The logarithmic score of a table's rows, and Vuong's test `against` another model.

    The rows go through the model's own transform, filters, margins and moving correlations, and its
    weights column if the table has one.
    """
    warnings: list[Diagnostic] = []
    returns = _rows(model, table, start, end, warnings)
    forecasts_of = cache(partial(Forecasts.of, table=table, end=end))
    returns = _with_known_lags(returns, [model, against] if against else [model], forecasts_of)
    rows = _residuals(model, returns, forecasts_of, warnings)
    seconds /= 1 if against is None else 2
    placement: list[Diagnostic] = []
    of_copula, n = _of_copula(model, rows, forecasts_of, seconds, placement), float(rows.weights.sum())
    own, joint, comparison = {*warnings, *placement}, None, None
    if model.margins is not None:
        try:
            joint = float(rows.weights @ (of_copula + _of_margins(model, rows, model.columns)) / n)
        except NotComparable as reason:
            # The values that had to be moved for the copula are the very ones that have no density.
            message = " ".join([f"There is no joint log-density. {reason}", *placement])
            columns = [*reason.columns, *(name for each in placement for name in each.columns)]
            placement = [Diagnostic(Code.NO_JOINT_DENSITY, message, columns)]
    if against is not None:
        try:
            names, of_other = differing_margins(model, against, returns), list[Diagnostic]()
            theirs = returns.marginal([returns.columns.index(name) for name in against.columns])
            theirs = _residuals(against, theirs, forecasts_of, of_other)
            # Margins that the two share cancel, whatever they are.
            of_margins = _of_margins(model, rows, names) - _of_margins(
                against, theirs, names, "The other model"
            )
            differences = (
                of_copula - _of_copula(against, theirs, forecasts_of, seconds, of_other) + of_margins
            )
            placement += [
                each.replaced(message=f"For the other model: {each}") for each in of_other if each not in own
            ]
            comparison = paired(differences, rows.weights, "joint" if names else "copula")
        except NotComparable as reason:
            placement.append(
                Diagnostic(Code.NOT_COMPARABLE, f"The models cannot be compared. {reason}", reason.columns)
            )
    mean = float(rows.weights @ of_copula / n)
    return Score(plain_number(n), mean, [*rows.warnings, *warnings, *placement], joint, comparison)


def _residuals(
    model: Model, rows: Observations, forecasts_of: _ForecastsOf, warnings: list[Diagnostic]
) -> Observations:
    if model.filters is None:
        return rows.snapped(model.margins)
    forecasts = forecasts_of(model)
    places = forecasts.places(rows.row_numbers)[:, None]
    means, volatilities, guessed = forecasts.at(places, list(range(len(model.columns))))
    warnings += guessed
    return rows.standardised(model.filters, volatilities, means)


def _with_known_lags(rows: Observations, models: list[Model], forecasts_of: _ForecastsOf) -> Observations:
    """Without a dataset's first rows, for which a model with lags has no forecast."""
    for model in models:
        if model.fit_options().ar_order and set(model.columns) == set(rows.columns):
            own = rows.marginal([rows.columns.index(name) for name in model.columns])
            lacks_a_lag = np.isnan(_residuals(model, own, forecasts_of, []).values) & ~np.isnan(own.values)
            rows = rows.take(np.asarray(~lacks_a_lag.any(axis=1)))
    if not len(rows.values):
        raise InputError("No complete row is left to score. Check start, end and the dataset's gaps.")
    return rows


def _of_margins(model: Model, rows: Observations, names: Sequence[str], subject: str = "This model") -> Array:
    total, margins = np.zeros(len(rows.values)), margins_by_name(model)
    for name in names:
        j = rows.columns.index(name)
        seen = np.flatnonzero(~np.isnan(rows.values[:, j]))
        found = log_likelihoods(
            margins[name], rows.values[seen, j], 0 if rows.sides is None else rows.sides[seen, j]
        )
        for row in seen[~(found > -1e100)][:1]:
            raise NotComparable(
                f"{subject} gives no probability to {rows.returns()[row, j]:g} in column {name!r}, row "
                f"{rows.row_numbers[row]}; check the value, or fit a margin that reaches it.",
                [name],
            )
        if rows.volatilities is not None:
            is_exact = True if rows.sides is None else rows.sides[seen, j] == 0
            is_density = is_exact & has_density(margins[name], rows.values[seen, j])
            found = found - np.log(rows.volatilities[seen, j]) * is_density
        total[seen] += found
    return total


def _rows(
    model: Model, table: Table, start: str | None, end: str | None, warnings: list[Diagnostic]
) -> Observations:
    options, names = replace(model.fit_options(), start=start, end=end), [c.name for c in table.columns]
    if options.weights is not None and options.weights not in names:
        message = f"The dataset has no weights column {options.weights!r}, so each row counts once."
        warnings.append(Diagnostic(Code.NO_WEIGHTS_COLUMN, message, [options.weights]))
        options = replace(options, weights=None)
    for name, entry in (options.censored or {}).items():
        if (flag := next(iter(entry.values()))) not in names:
            message = (
                f"The dataset has no column of flags {flag!r}, so no value of {name!r} is censored. If "
                "some are, add it."
            )
            # The reader makes such flags only for a file that has limits in it.
            if flag.removeprefix(name) not in LIMIT_SUFFIXES.values():
                warnings.append(Diagnostic(Code.NO_CENSORING_COLUMN, message, [name]))
            options = replace(
                options, censored={k: v for k, v in (options.censored or {}).items() if k != name}
            )
    rows = select_rows(table, options, known=known_by(model))
    warnings += other_step(
        steps_in_a_row(model, rows.time.rows_per_year if rows.time else None, len(rows.values))
    )
    return rows


def _of_copula(
    model: Model, rows: Observations, forecasts_of: _ForecastsOf, seconds: float, warnings: list[Diagnostic]
) -> Array:
    row_seconds = density_seconds(model.mixture) + scales.conversion_seconds(model, "data")
    row_seconds += rolling_seconds(model, 1)
    check_cost(len(rows.values) * row_seconds, seconds, _remedy(seconds / row_seconds))
    if model.dynamics:
        forecasts = forecasts_of(model)
        correlations, places = Correlations.of(model, forecasts), forecasts.places(rows.row_numbers)
        warnings += correlations.warnings(places)
        series = Series(pseudo_observations(model, rows, warnings), places)
        return series.log_likelihood(model.moving_mixture, correlations.paths)

    sample, kinds = pseudo_observations(model, rows, warnings).merged()
    if sample.intervals is not None:
        each, fixed = work_seconds(model.mixture, sample.intervals)
        cost = fixed + each * sample.refined(0).interval_work
        check_cost(cost, seconds, _remedy(0.9 * len(kinds) * seconds / cost))
        sample = sample.refined(min(seconds / 5 / max(each, 1e-9), 4 * FINAL_WORK))
    return sample.log_likelihood(model.mixture)[kinds]


def _remedy(most: float) -> str:
    return f"Score at most {int(most)} rows at a time, with start and end or a smaller dataset."


def pseudo_observations(model: Model, rows: Observations, warnings: list[Diagnostic]) -> Sample:
    """Any rows on the copula scale, through the model's own margins."""
    columns, names, beyond = [], [], np.zeros(len(rows.values), dtype=bool)
    for j, margin in enumerate(margins_by_name(model).values()):
        gaps, sides = np.isnan(rows.values[:, j]), 0 if rows.sides is None else rows.sides[:, j]
        x = _placeable(margin, rows, j, warnings)
        with np.errstate(over="ignore"):
            column = recorded_intervals(margin, np.where(gaps, 0, x), sides)
        column = Intervals.where(gaps, Intervals.whole(1), column)
        is_beyond = ~column.is_interval & (column.lower.tail < SMALLEST)
        column = Intervals.where(is_beyond, Intervals.at(column.lower.clipped(_EDGE)), column)
        columns.append(column if column.are_points else for_likelihood(column))
        beyond |= is_beyond
        if is_beyond.any():
            names.append(rows.columns[j])
    if len(faulty := rows.row_numbers[beyond]):
        message = (
            f"{len(faulty)} of {len(beyond)} rows, from row {faulty[0]}, have a value beyond the range of "
            f"the model's margins. Such a value was scored as if its tail probability were {_EDGE:g}. "
            f"Check the values of {named(names)}."
        )
        warnings.append(Diagnostic(Code.BEYOND_MARGIN, message, names, rows=len(faulty)))
    return sample_of(columns, rows.weights)


def _placeable(margin: Margin, rows: Observations, j: int, warnings: list[Diagnostic]) -> Array:
    """Column j's values (n,), with any that a margin with atoms rules out moved to the nearest it has.

    Under a uniform margin, or none, a value outside [0, 1] is a mistake of units and raises InputError.
    """
    name, x, on = rows.columns[j], np.ascontiguousarray(rows.values[:, j]), support_of(margin)
    if len(faulty := np.flatnonzero(np.isinf(x) | (((x < 0) | (x > 1)) & (margin.family == "uniform")))):
        raise InputError(
            f"Column {name!r} has {x[faulty[0]]:g} in row {rows.row_numbers[faulty[0]]}, which the model "
            "cannot convert to the uniform scale. Without a fitted margin, a column must lie between 0 and "
            "1."
        )
    if not (len(on.atoms) or on.whole):
        return x
    is_exact = ~np.isnan(x) & (True if rows.sides is None else rows.sides[:, j] == 0)
    with np.errstate(over="ignore"):
        impossible = is_exact & np.isneginf(margin.log_density(np.nan_to_num(x)))
    if not impossible.any():
        return x
    message = (
        f"Column {name!r} has {impossible.sum()} values to which its margin gives no probability, such as "
        f"{x[impossible][0]:g} in row {rows.row_numbers[impossible][0]}. Each was scored at the nearest "
        "atom, or at the nearest end of the fitted data."
    )
    warnings.append(Diagnostic(Code.NEAREST_ATOM, message, [name], count=impossible.sum()))
    placed = x.copy()
    placed[impossible] = nearest_possible(margin, x[impossible], 1 / (len(x) + 1))
    return placed
