"""Joint return periods in years: T = 1 / (events_per_year * P), for the AND, OR and Kendall probabilities."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from models.copula.arrays import Array
from models.copula.conditional.cost import check_cost
from models.copula.diagnostics import Code, Diagnostic
from models.copula.errors import InputError
from models.copula.model import Model
from models.copula.numerics.points import Points
from models.copula.queries.basic import scales
from models.copula.queries.basic.conditions import Named
from models.copula.queries.basic.extrapolation import beyond_data, levels_of
from models.copula.queries.basic.figures import Figures, Repeat, Values, narrowed
from models.copula.queries.basic.probability import probability
from models.copula.queries.basic.scales import Scale
from models.copula.queries.extremes import years
from models.copula.queries.extremes.exceedance import Exceedance
from models.copula.queries.extremes.kendall_nodes import EFFORTS, REPLICATE_EFFORT, Effort
from models.copula.wording import named

# An event of d columns takes d + 1 boxes of up to d dimensions.
MAX_EVENT_COLUMNS = 50


@dataclass(frozen=True)
class EventSpecification:
    """The columns of an event, those whose low values are the extreme ones, and the rows in a year."""

    columns: Sequence[str]
    below: Sequence[str] = ()
    events_per_year: float | None = 1.0
    """None stands for the model's own rate, which differs between the replicates of a model of events."""

    def model_of(self, model: Model) -> Model:
        """The model of the event's columns, once they have been checked."""
        if not 2 <= len(set(self.columns)) == len(self.columns) <= MAX_EVENT_COLUMNS:
            raise InputError(
                f"Name from 2 to {MAX_EVENT_COLUMNS} different columns. For one column, use /quantiles."
            )
        model = narrowed(model, self.columns)
        for name in self.below:
            if name not in self.columns:
                raise InputError(
                    f"below names {name!r:.80}, which is not a column of the event. Leave it out."
                )
        return model

    @property
    def is_low(self) -> list[bool]:
        return [name in self.below for name in self.columns]

    def exceedance(self, model: Model, effort: Effort) -> Exceedance:
        return Exceedance.of(model.mixture, self.is_low, effort)

    def atoms_among(self, model: Model, tail: float) -> list[str]:
        """The columns that have an atom within their extreme tail of probability `tail`."""
        tails = np.clip(tail * np.linspace(0.01, 1, 50), 1e-15, 1 - 1e-15)
        return [
            name
            for name, margin, is_low in zip(self.columns, scales.margins_of(model), self.is_low, strict=True)
            if margin.has_atoms
            and not margin.interval(margin.quantile(tails if is_low else 1 - tails)).are_points
        ]


def return_periods(
    model: Model, event: Named, scale: Scale, event_spec: EventSpecification, limit: float
) -> Figures:
    """The event's periods `and`, `or` and `kendall`, and each column's own period as `columns` (d,)."""
    model, d = event_spec.model_of(model), len(event)

    def tails_of(model: Model) -> Array:
        pairs = np.array(list(scales.named_values(model, "u", event, scale).values()))
        return np.where(event_spec.is_low, pairs[:, 0], pairs[:, 1])

    def periods(model: Model, chances: Values) -> Values:
        rate = years.rate_of(model, event_spec.events_per_year)
        with np.errstate(divide="ignore", over="ignore"):
            return {name: 1 / (rate * np.clip(p, 0, 1)) for name, p in chances.items()}

    def rough(model: Model) -> Values:
        exceedance, tails = event_spec.exceedance(model, REPLICATE_EFFORT), tails_of(model)
        and_probability = exceedance.and_probability(tails[:, None])[0] if tails.all() else np.array(0.0)
        or_probability = exceedance.or_probability(tails[:, None])[0] if tails.any() else np.array(0.0)
        kendall = _kendall(exceedance if effort else None, float(or_probability))[0]
        return {"and": and_probability, "or": or_probability, "kendall": np.array(kendall), "columns": tails}

    @cache
    def corrections() -> Values:
        """Accurate over coarse probabilities of the fitted model, by which replicates are corrected."""
        with np.errstate(all="ignore"):
            ratios = {name: chances[name] / value for name, value in rough(model).items()}
        return {name: np.where(np.isfinite(ratio), ratio, 1) for name, ratio in ratios.items()}

    def of_replicate(model: Model, seconds: float) -> Values:
        return periods(model, {name: value * corrections()[name] for name, value in rough(model).items()})

    tails, quick = tails_of(model), event_spec.exceedance(model, REPLICATE_EFFORT)
    check_cost(quick.box_seconds(d), limit, "Name fewer columns.")
    chances, errors = _all_and_any(quick, tails, limit / 2)
    effort = next((e for e in EFFORTS if event_spec.exceedance(model, e).kendall_seconds < limit / 3), None)
    effort = effort or (
        EFFORTS[-1] if event_spec.exceedance(model, EFFORTS[-1]).kendall_seconds < limit else None
    )
    kendall = _kendall(event_spec.exceedance(model, effort) if effort else None, float(chances["or"]))
    chances |= {"kendall": np.array(kendall[0]), "columns": tails}
    values = periods(model, chances)
    with np.errstate(all="ignore"):
        errors = {
            k: values[k] * e / chances[k] for k, e in (errors | {"kendall": np.array(kendall[1])}).items()
        }

    warnings, of_interval = beyond_data(model, levels_of(model, event.items()) if scale == "data" else ())
    warnings += _of_null_periods(model, values, tails)
    if not effort:
        message = (
            "Kendall's period is null, because computing it for these columns would take longer than the "
            f"query time limit. {for_more_effort(d)}"
        )
        warnings.append(Diagnostic(Code.KENDALL_TOO_EXPENSIVE, message))
    elif scale == "data" and (atoms := event_spec.atoms_among(model, float(chances["or"]))):
        warnings.append(kendall_at_atoms(atoms))
    if errors["kendall"] > 0.05 * values["kendall"]:
        error = errors["kendall"] / values["kendall"]
        message = f"Kendall's period has a numerical error of up to {error:.0%}. {for_more_effort(d)}"
        warnings.append(Diagnostic(Code.NUMERICAL_ERROR, message, relative_error=error))
    least = d * quick.box_seconds(1) + quick.kendall_seconds * bool(effort)
    return Figures(values, Repeat(model.columns, of_replicate, least, of_interval), errors, warnings)


def kendall_at_atoms(columns: list[str]) -> Diagnostic:
    """The warning for a Kendall period, where these columns have atoms in their extreme tails."""
    return Diagnostic(
        Code.APPROXIMATE_AT_ATOMS,
        f"The extreme values of {named(columns)} include atoms (values with a probability of their own). "
        "Kendall's period ranks tied events by the copula, so it is approximate. The periods 'and' and 'or' "
        "are exact.",
        columns,
    )


def for_more_effort(n_columns: int) -> str:
    """The remedy for an event of this many columns that the query limit cut short."""
    if n_columns > 2:
        return "Name fewer columns, or raise COPULAMIX_MAX_QUERY_SECONDS."
    return "Raise COPULAMIX_MAX_QUERY_SECONDS."


def _of_null_periods(model: Model, periods: Values, tails: Array) -> Iterator[Diagnostic]:
    if never := np.compress(tails == 0, model.columns).tolist():
        yield Diagnostic(
            Code.NEVER_EXCEEDED,
            f"Under the model, the given value of {named(never)} is never exceeded, so every return period "
            "that requires its exceedance is infinite and is given as null. Check its units, and whether "
            "the column belongs in below.",
            never,
        )
    elif any(np.isinf(period).any() for period in periods.values()):
        yield Diagnostic(
            Code.OVERFLOW,
            "A return period is null because it is too large for a floating-point number. Check the "
            "event's units.",
        )


def _kendall(exceedance: Exceedance | None, or_probability: float) -> tuple[float, float]:
    if exceedance is None:
        return np.nan, np.nan
    return (
        exceedance.kendall(or_probability)
        if 1e-80 < or_probability < 1
        else (float(or_probability >= 1), 0.0)
    )


def _all_and_any(exceedance: Exceedance, tails: Array, limit: float) -> tuple[Values, Values]:
    """The AND and OR probabilities of one event (d,), and their errors.

    In box j, column j is the first that is exceeded. In the last box all of them are.
    """
    d = len(tails)
    is_above, is_below = np.eye(d, d + 1, dtype=bool), np.triu(np.ones((d, d + 1), dtype=bool), 1)
    is_above[:, -1], is_below[:, -1] = True, False
    u, complement = 1 - tails[:, None], tails[:, None]
    lower = Points(np.where(is_above, u, 0), np.where(is_above, complement, 1))
    upper = Points(np.where(is_below, u, 1), np.where(is_below, complement, 0))
    values, errors = probability(exceedance.mixture, lower, upper, seconds=limit)
    return {"and": values[-1], "or": values[:-1].sum()}, {"and": errors[-1], "or": errors[:-1].sum()}
