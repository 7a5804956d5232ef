"""The figures of an answer, and their percentile intervals over a bootstrap's replicate models."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from models.copula import prices
from models.copula.arrays import Array, Json
from models.copula.conditional.cost import check_cost
from models.copula.diagnostics import Code, Diagnostic
from models.copula.errors import InputError
from models.copula.families.costs import MOST_COLUMNS_OF_A_SMALL_MATRIX
from models.copula.filters.garch import Garch
from models.copula.margins import margin_from_document
from models.copula.mixture import Mixture
from models.copula.model import Model
from models.copula.moving_mixture import read_dynamics
from models.copula.queries.basic import caveats, scales

Values = dict[str, Array]
"""Figures by field name. One that diverges is infinite, and one that is undefined is NaN."""

_SHARE_OF_LIMIT = 0.8
_FEWEST_REPLICATES = 20


@dataclass(frozen=True)
class Repeat:
    """How to get the figures from a replicate."""

    columns: Sequence[str]
    """The figures depend only on these. The replicate comes as the model of these alone, in this order."""
    values: Callable[[Model, float], Values]
    """From a replicate, and the nominal seconds that it may take."""
    least_seconds: float
    warnings: Sequence[Diagnostic] = ()
    is_joint: bool = True
    """Whether the figures depend on the copula."""


@dataclass(frozen=True)
class Figures:
    """A query's values, their numerical errors and warnings, and how to repeat it on a replicate."""

    values: Values
    repeat: Repeat
    errors: Values = field(default_factory=dict)
    warnings: Sequence[Diagnostic] = ()
    basis: Json = field(default_factory=dict)
    """What the answer states beside its figures, such as `as_of` and `events_per_year`."""

    def with_warnings(self, *more: Iterable[Diagnostic]) -> "Figures":
        """The same figures, with further warnings."""
        return replace(self, warnings=[*self.warnings, *(each for group in more for each in group)])


@dataclass(frozen=True)
class ConfidenceInterval:
    """Bootstrap percentile bounds on each figure, in that figure's shape."""

    level: float
    replicates: int
    lower: Values
    upper: Values
    warnings: list[Diagnostic]
    """Those of the figures and of the interval together."""


def narrowed(model: Model, names: Iterable[str]) -> Model:
    """The model of these columns, each once."""
    return model.marginal([scales.column_number(model, name) for name in dict.fromkeys(names)])


def involving(model: Model, names: Iterable[str]) -> list[str]:
    """These columns and one other, if the model has one, since conditions must leave a column free."""
    listed = dict.fromkeys(names)
    return [*listed, *[name for name in model.columns if name not in listed][:1]]


def interval(
    model: Model, figures: Figures, replicates: Sequence[Json], level: float, limit: float
) -> ConfidenceInterval:
    """The bootstrap percentile interval: the replicates' quantiles at (1 - level) / 2 and (1 + level) / 2.

    It uses as many replicates as the limit allows. They are in random order, so the first are a fair sample.
    """
    repeat, budget = figures.repeat, _SHARE_OF_LIMIT * limit
    columns = [scales.column_number(model, name) for name in repeat.columns]
    reading = _reading_seconds(model, len(columns))
    fewest = min(_FEWEST_REPLICATES, len(replicates)) * (reading + repeat.least_seconds)
    check_cost(fewest / _SHARE_OF_LIMIT, limit, "Leave out interval, or involve fewer columns.")
    n = min(len(replicates), int(budget / (reading + repeat.least_seconds)))
    found, seconds = [], budget / n - reading
    for replicate in replicates[:n]:
        with suppress(InputError):
            found.append(repeat.values(_read(model, replicate, columns), seconds))
    if len(found) < max(2, n / 2):
        raise InputError(
            f"Only {len(found)} of {n} bootstrap replicates can answer this query, so it has no interval. In "
            "the others, a value in the query lies outside the range of a refitted margin. Leave out "
            "interval, or ask about less extreme values."
        )
    ends = [
        {name: _percentile(np.array([one[name] for one in found]), share) for name in found[0]}
        for share in ((1 - level) / 2, (1 + level) / 2)
    ]
    replaced = {warning.code for warning in repeat.warnings}
    warnings = [warning for warning in figures.warnings if warning.code not in replaced]
    warnings += [*repeat.warnings, *_of_replicates(len(replicates), n, len(found), level)]
    warnings += [
        *caveats.of_levels("interval", [level]),
        *caveats.of_interval(model, repeat.columns, repeat.is_joint),
    ]
    warnings = list(dict.fromkeys(warnings))
    if unbounded := [
        name
        for name, value in figures.values.items()
        if name in found[0] and (np.isfinite(value) & ~np.isfinite([end[name] for end in ends])).any()
    ]:
        message = (
            f"An end of the interval of {' and of '.join(unbounded)} is null, because that figure is "
            "infinite or undefined in too many replicates. The data do not bound it on that side, so report "
            "the interval as open there."
        )
        warnings.append(Diagnostic(Code.UNBOUNDED_INTERVAL, message, fields=unbounded))
    return ConfidenceInterval(level, len(found), ends[0], ends[1], warnings)


def _of_replicates(kept: int, tried: int, used: int, level: float) -> Iterator[Diagnostic]:
    """Of the `kept` replicates the limit allowed some to be `tried`, and of those some could be `used`."""
    needed, facts = int(np.ceil(2 / (1 - level) - 1 - 1e-9)), {"kept": kept, "tried": tried, "used": used}
    limited = (
        f"The interval rests on {tried} of the {kept} replicates, which is what the query limit allows. "
        "For more, involve fewer columns, or raise COPULAMIX_MAX_QUERY_SECONDS."
    )
    if used < needed:
        remedy = limited if tried < min(kept, needed) else "Use more replicates, or a lower level."
        message = (
            f"An interval of level {level:g} needs at least {needed} replicates. This one is only the range "
            f"of {used}, so it is too narrow. {remedy}"
        )
        yield Diagnostic(Code.TOO_FEW_REPLICATES, message, needed=needed, **facts)
    elif tried < min(kept, 200):
        yield Diagnostic(Code.REPLICATES_LIMITED, limited, **facts)
    if used < tried:
        message = (
            f"{tried - used} of {tried} replicates were left out, because a value in the query lies outside "
            "the range of their margins. The interval may therefore be too narrow. Ask about less extreme "
            "values, or fit margins with a wider range."
        )
        yield Diagnostic(Code.REPLICATES_EXCLUDED, message, **facts)


def _percentile(values: Array, share: float) -> Array:
    """The quantile of `values` (B, ...) at rank share * (B + 1), which is Weibull's plotting position.

    A NaN counts as infinite on the side in question, which can only widen the interval.
    """
    outermost = np.inf if share > 0.5 else -np.inf
    ordered = np.sort(np.where(np.isnan(values), outermost, values), axis=0)
    place = float(np.clip(share * (len(values) + 1) - 1, 0, len(values) - 1))
    low, high = ordered[int(place)], ordered[int(np.ceil(place))]
    with np.errstate(invalid="ignore"):
        return np.where(np.isfinite(high - low), low + place % 1 * (high - low), outermost)


def _read(model: Model, replicate: Json, columns: list[int]) -> Model:
    mixture = Mixture.from_document(len(model.columns), replicate["components"])
    dynamics = read_dynamics(replicate.get("dynamics"), mixture)
    if model.time and "rows_per_year" in replicate:
        model = replace(model, time=replace(model.time, rows_per_year=replicate["rows_per_year"]))
    return replace(
        model,
        columns=tuple(model.columns[j] for j in columns),
        mixture=mixture.marginal(columns),
        dynamics=dynamics and tuple(dcc and dcc.marginal(columns) for dcc in dynamics),
        margins=tuple(margin_from_document(replicate["margins"][j]) for j in columns),
        filters=model.filters and tuple(Garch.from_document(replicate["filters"][j]) for j in columns),
    )


def _reading_seconds(model: Model, n_columns: int) -> float:
    p = len(model.columns)
    of_matrix = prices.READ_ENTRY * p * p if p > MOST_COLUMNS_OF_A_SMALL_MATRIX else 0
    # A Gaussian mixture also tabulates the margin of each column that the query involves.
    n_parts = sum(c.copula.regression().n_terms - 1 for c in model.mixture.components)
    return (prices.READ_MARGIN + prices.READ_PART_CELL * n_parts) * n_columns + len(
        model.mixture.components
    ) * (prices.READ_COMPONENT + of_matrix)
