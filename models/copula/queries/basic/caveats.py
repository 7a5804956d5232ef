"""Warnings for requests that are probably mistaken, and for faults of the fit that affect an answer."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from models.copula.diagnostics import Code, Diagnostic, Finding, diagnostics_in, gathered
from models.copula.families.archimedean.copula import Archimedean
from models.copula.filters.jumps import jumps
from models.copula.filters.stale import stale
from models.copula.model import Model
from models.copula.queries.basic import scales
from models.copula.queries.basic.conditions import Named

_MOST_RIGID_WEIGHT = 0.25

# Smaller positions are weights, percentages or numbers of contracts, which suit any units.
_LEAST_MONEY, _LEAST_MONEY_UNDER_DIFFERENCES = 101, 1e5
# The warnings of a fit that are repeated in each kind of answer.
OF_STANDARD_ERRORS = (Code.DUPLICATES, Code.TREND, Code.LEVELS)
OF_SINGLE_ROWS = (*OF_STANDARD_ERRORS, Code.SERIAL_DEPENDENCE)
OF_YEARS = (Code.SERIAL_DEPENDENCE, Code.TREND, Code.LEVELS)
OF_EVENTS = (Code.LARGEST_EVENT_LEFT_OUT, Code.MIXED_FREQUENCY, Code.THRESHOLD)
OF_RISK = (Code.TREND, Code.MIXED_FREQUENCY, Code.FILLED_GAPS)
OF_HORIZONS = (*OF_RISK, Code.SERIAL_DEPENDENCE, Code.LEVELS, Code.ASYNCHRONOUS)

_RARE, _MOST_YEARS = 0.002, 200
# With this standard deviation, adding returns up overstates a 99% loss by a fifth.
_WIDEST_SUM = 0.17

_IN_PERCENT = (
    "The values of {} are too large for returns as fractions: they imply that a position could lose all or "
    "most of its value in one period. If they are in percent, the figures are 100 times too large, so fit "
    "them as fractions. If each position is meant to multiply the values as they are, give the positions as "
    "losses, with the opposite sign."
)
_NOT_RETURNS = (
    "The values of {} look like prices or amounts, whereas positions are multiplied by returns. Fit prices "
    "with the transform 'log_returns', or give losses in place of positions."
)
_UNITS_HELD = (
    "Under the transform 'differences', the position in {} is the number of units held, and not money. If it "
    "is money, divide it by the price, or fit with the transform 'log_returns'."
)
_NOT_COMPOUNDED = (
    "The returns of {} are added over the horizon, as if the position were reset every period, which differs "
    "widely here from holding it. For returns that compound, fit prices with the transform 'log_returns'."
)


def of_positions(model: Model, positions: Named, horizon: int = 1) -> list[Diagnostic]:
    """Warnings for positions that look like money, in columns that do not look like returns that add up."""
    if model.transform == "log_returns":
        return []
    findings = []
    for name, amount in positions.items():
        margin = scales.margins_of(model)[scales.column_number(model, name)]
        fall, low, median, high = margin.quantile(np.array([_RARE, 0.16, 0.5, 0.84]))
        is_money = abs(amount) >= _LEAST_MONEY
        if model.transform == "differences":
            # The moves of a price near 1 are its returns.
            if abs(amount) >= _LEAST_MONEY_UNDER_DIFFERENCES and fall < -0.1:
                findings.append(Finding(Code.UNITS, _UNITS_HELD, name))
        elif _is_too_large_a_fall(model, name, fall):
            if is_money:
                findings.append(Finding(Code.UNITS, _IN_PERCENT, name, f"down to {fall:.3g}"))
        elif median > 0.5:
            if is_money or (amount > 0 and fall > 0):
                findings.append(Finding(Code.UNITS, _NOT_RETURNS, name, f"median {median:.3g}"))
        elif amount and horizon > 1 and model.fit and (high - low) / 2 * np.sqrt(horizon) > _WIDEST_SUM:
            findings.append(Finding(Code.UNITS, _NOT_COMPOUNDED, name))
    return gathered(findings)


def _is_too_large_a_fall(model: Model, name: str, fall: float) -> bool:
    """Whether this is too low for a return.

    An annual one can be near -1, but hundreds of rows are not annual.
    """
    if not model.filters:
        fall = max(fall, model.margin_records.get(name, {}).get("minimum", -np.inf))
    return fall < (-0.7 if (model.fit or {}).get("n", 0) > _MOST_YEARS else -1)


def of_levels(field: str, levels: Iterable[float]) -> Iterator[Diagnostic]:
    """A warning for a level of confidence that looks like the probability of a tail."""
    if (lowest := min(levels)) < 0.5:
        yield Diagnostic(
            Code.LOW_LEVEL,
            f"{field} has {lowest:g}, which looks like a tail probability, but is read as a confidence "
            f"level. For a tail probability of {lowest:g}, give {1 - lowest:.12g}.",
            level=lowest,
        )


def of_filters(model: Model, names: Sequence[str]) -> list[Diagnostic]:
    """Warnings for a loss in these columns, if their filters forecast badly."""
    if not (model.filters and model.margins and (n := (model.fit or {}).get("n"))):
        return []
    return gathered(jumps(names, [model.margins[scales.column_number(model, name)] for name in names], n))


def of_state(model: Model, names: Iterable[str]) -> list[Diagnostic]:
    """Warnings for any answer in the data's units, if the state of one of these columns is in doubt."""
    if not model.has_state:
        return []
    involved = set(names)
    findings = [
        each for each in stale(model.columns, model.filters or (), model.as_of) if each.column in involved
    ]
    # Without filters, only the record of the fit says which columns are stale.
    recorded = [Code.UNUSUAL_UPDATE] if model.filters else [Code.STALE, Code.UNUSUAL_UPDATE]
    return [*gathered(findings), *from_fit(model, recorded, involved)]


def of_interval(model: Model, names: Sequence[str], is_joint: bool) -> Iterator[Diagnostic]:
    """What makes a bootstrap's interval too narrow, for a figure of these columns."""
    has_blocks = ((model.bootstrap or {}).get("block_length") or 1) > 1
    yield from from_fit(model, OF_STANDARD_ERRORS if has_blocks else OF_SINGLE_ROWS, names)
    is_uncertain = any(each.code == Code.UNCERTAIN_JOINT_TAIL for each in diagnostics_in(model.fit or {}))
    if is_joint and is_uncertain and model.bootstrap and not model.bootstrap.get("reselect"):
        yield Diagnostic(
            Code.STRUCTURE_HELD,
            "Another structure fits about as well and has a very different joint tail. The bootstrap held "
            "this one fixed, so the interval may be too narrow; run it again with reselect.",
            names,
        )
    if is_joint and model.is_predictive and (weight := _weight_of_alike_pairs(model)) > _MOST_RIGID_WEIGHT:
        yield Diagnostic(
            Code.STRUCTURE_HELD,
            f"Components with {weight:.0%} of this model's weight give every pair of columns the same "
            "dependence, or none. The bootstrap keeps that restriction, so the interval is too narrow for a "
            "pair whose dependence differs from the rest. Compare with a fit of components "
            '[{"family": "t"}], in which each pair has its own correlation.',
            names,
        )


def _weight_of_alike_pairs(model: Model) -> float:
    """The total weight of independence components, and of Archimedean ones with over two columns."""
    p = len(model.columns)
    return sum(
        c.weight
        for c in model.mixture.components
        if (
            np.count_nonzero(c.elliptical.correlation) == p
            if c.elliptical
            else p > 2 and isinstance(c.copula, Archimedean)
        )
    )


def of_past_rows(model: Model, n_rows: int, remedy: str = "") -> Iterator[Diagnostic]:
    """A warning for a query of several rows, which cannot all be the next period's."""
    if model.has_state and n_rows > 1:
        remedy = remedy or (
            "/residuals gives each day's correlations"
            if model.dynamics
            else "get their u from /residuals, and send those"
        )
        yield Diagnostic(
            Code.PAST_ROWS,
            "Every row was evaluated under the forecast for the next period. If these are past rows, each "
            f"needs the forecast for its own day: {remedy}.",
        )


def of_constant_dependence(model: Model, names: Iterable[str]) -> list[Diagnostic]:
    """The fit's warning that the dependence moves, if it concerns two of these columns."""
    involved = set(names)
    said = from_fit(model, [Code.MOVING_DEPENDENCE], involved)
    return [each for each in said if len(involved.intersection(each.columns)) > 1]


def from_fit(model: Model, codes: Iterable[Code], names: Iterable[str]) -> list[Diagnostic]:
    """The fit's own warnings with these codes that concern any of these columns."""
    wanted, involved = set(codes), set(names)
    said = diagnostics_in(model.fit or {})
    return [each for each in said if each.code in wanted and not involved.isdisjoint(each.columns)]
