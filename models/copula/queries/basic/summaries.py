"""Quantiles, a box's probability and dependence, as figures that can have intervals."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from models.copula import prices
from models.copula.arrays import Array
from models.copula.conditional.cost import check_cost
from models.copula.diagnostics import Code, Diagnostic
from models.copula.errors import InputError, ProblemCode
from models.copula.model import Model
from models.copula.numerics.intervals import Intervals
from models.copula.numerics.points import Points
from models.copula.queries.basic import scales
from models.copula.queries.basic.conditions import Conditions, Named
from models.copula.queries.basic.dependence import Dependence, dependence
from models.copula.queries.basic.extrapolation import beyond_data, levels_of
from models.copula.queries.basic.figures import Figures, Repeat, Values, involving
from models.copula.queries.basic.probability import truncated_probability
from models.copula.queries.basic.scales import Scale
from models.copula.wording import named

T = TypeVar("T")


def quantiles(model: Model, p: Sequence[float], limit: float) -> Figures:
    """Each margin's quantiles in the data's units: (len(p), columns)."""
    if not (len(p) and all(1e-300 < level < 1 for level in p)):
        raise InputError("p must be one or more probabilities strictly between 0 and 1, such as 0.99.")
    return quantiles_at(model, lambda model: np.tile(np.array(p)[:, None], len(model.columns)), limit)


def quantiles_at(model: Model, levels: Callable[[Model], Array], limit: float) -> Figures:
    """The quantiles (m, columns) at the probabilities (m, columns) that `levels` gives for a model."""
    p = levels(model)
    seconds = len(model.columns) * (prices.QUANTILES_COLUMN + prices.QUANTILE * len(p))
    check_cost(seconds, limit, "Ask for fewer probabilities or periods at a time.")

    def values(model: Model, seconds: float) -> Values:
        return {"quantiles": scales.to_data(model, levels(model))}

    found = values(model, limit)
    warnings, of_interval = beyond_data(
        model,
        ((name, u) for name, own in zip(model.columns, p.T, strict=True) for u in (own.min(), own.max())),
    )
    if vast := np.compress(~np.isfinite(found["quantiles"]).all(axis=0), model.columns).tolist():
        message = (
            f"A quantile of {named(vast)} is null, because it is too large for a floating-point number. Ask "
            "for a less extreme p."
        )
        warnings.append(Diagnostic(Code.OVERFLOW, message, vast))
    return Figures(
        found, Repeat(model.columns, values, seconds, of_interval, is_joint=False), warnings=warnings
    )


def probability(
    model: Model, lower: Named, upper: Named, conditions: Conditions, scale: Scale, limit: float
) -> Figures:
    """P(lower < X <= upper | conditions)."""

    def estimate(model: Model, seconds: float) -> Array:
        fixed, truncation = conditions.on(model, scale, limit)
        box = Intervals(_side(model, "lower", lower, scale, 0), _side(model, "upper", upper, scale, 1))
        return np.array(truncated_probability(model.mixture, box, fixed, truncation, seconds))

    def values(model: Model, seconds: float) -> Values:
        return {
            "probability": _with_growing_budget(lambda allowed: estimate(model, allowed), seconds, limit)[0]
        }

    for name in {**lower, **upper}:
        if name in conditions.equal:
            raise InputError(f"{name!r} is both given and bounded. Keep one of the two.")
        if lower.get(name, -np.inf) > upper.get(name, np.inf):
            raise InputError(f"The lower bound of {name!r} is above its upper bound. Swap them.")
    value, error = estimate(model, limit)
    stated = [*lower.items(), *upper.items(), *conditions.values]
    warnings, of_interval = beyond_data(model, levels_of(model, stated) if scale == "data" else ())
    columns = involving(model, (name for name, _ in stated))
    costs = [component.copula.costs for component in model.mixture.components]
    least = sum(each.probability_call + each.probability_column * len(columns) for each in costs)
    repeat = Repeat(columns, values, least, of_interval, is_joint=len(dict(stated)) > 1)
    return Figures({"probability": value}, repeat, {"probability": error}, warnings)


def pair_measures(model: Model, columns: Sequence[str], limit: float) -> Dependence:
    """Rank correlations and tail dependence (m, m) of m named columns."""
    numbers = [scales.column_number(model, name) for name in columns]
    if not 2 <= len(set(numbers)) == len(numbers):
        raise InputError("columns must name two or more different columns. Leave it out for all of them.")
    return dependence(model.mixture, numbers, limit)


def dependence_figures(model: Model, columns: Sequence[str], limit: float) -> Figures:
    """The matrices of `pair_measures`, as figures that a bootstrap's replicates can repeat."""

    def matrices(found: Dependence) -> Values:
        return {name: value for name, value in vars(found).items() if name != "error"}

    def values(model: Model, seconds: float) -> Values:
        return matrices(
            _with_growing_budget(lambda allowed: dependence(model.mixture, None, allowed), seconds, limit)
        )

    found, m = pair_measures(model, columns, limit), len(columns)
    least = len(model.mixture.components) * m * (prices.DEPENDENCE_COLUMN + prices.DEPENDENCE_PAIR * m)
    return Figures(matrices(found), Repeat(columns, values, least), {"error": np.array(found.error)})


def _with_growing_budget(query: Callable[[float], T], seconds: float, limit: float) -> T:
    """Run a query on a small budget, doubled up to `limit` for as long as it is refused as too expensive."""
    # A replicate's last digits do not matter to the interval, so start from half of its budget.
    seconds /= 2
    while seconds < limit:
        try:
            return query(seconds)
        except InputError as error:
            if error.code not in (ProblemCode.TOO_EXPENSIVE, ProblemCode.BATCH_TOO_LARGE):
                raise
            seconds *= 2
    return query(limit)


def _side(model: Model, field: str, bounds: Named, scale: Scale, default: float) -> Points:
    side = np.tile([[default], [1.0 - default]], len(model.columns))
    for column, tails in scales.named_values(model, field, bounds, scale).items():
        side[:, column] = tails
    return Points(side[0, :, None], side[1, :, None])
