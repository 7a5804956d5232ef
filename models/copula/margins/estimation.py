"""Fitting a margin to a column with atoms, rounding or censoring, and placing the column's values in it."""

from dataclasses import replace

import numpy as np

from models.copula.arrays import Array
from models.copula.margins import MARGINS, Margin
from models.copula.margins.composite import Composite, Support, support_of
from models.copula.margins.empirical import Empirical
from models.copula.margins.newton import by_differences, maximise
from models.copula.margins.tally import Tally, censored_ends
from models.copula.numerics.cells import widths

# In log units, or in scales of the start.
_FARTHEST = 20.0


def estimate(family: str, on: Support, tally: Tally) -> Margin:
    if on.is_plain and not tally.side:
        return MARGINS[family].fit(tally.values, tally.counts)
    masses, beyond = tally.masses
    is_atom = np.isin(tally.values, on.atoms) & (masses > 0)
    on = replace(on, atoms=tally.values[is_atom])
    law: Margin
    if family == "empirical":
        rest = ~is_atom & (masses > 0)
        rest = rest if np.count_nonzero(rest) > 1 else masses > 0
        _require_two(tally.values[rest])
        law = Empirical.fit(tally.values[rest], masses[rest], tally.side, beyond, tally.outermost)
    else:
        law = _most_likely(family, on, replace(tally, counts=tally.counts * ~is_atom))
    return law if on.is_plain else Composite(law, on, masses[is_atom] / tally.n)


def reestimate(margin: Margin, tally: Tally) -> Margin:
    """The same kind of margin for similar data."""
    if isinstance(margin, Composite) or tally.side:
        return estimate(margin.family, support_of(margin), tally)
    return margin.refit(tally.values, tally.counts)


def fitted_ends(margin: Margin, tally: Tally) -> tuple[Array, Array]:
    """For the values that it was fitted to: their ends (4, values) when seen exactly, and when censored."""
    if not (isinstance(margin, Composite) or tally.side):
        ends = np.array(margin.pseudo_observations(tally.values, tally.counts) * 2)
        return ends, ends
    if margin.family != "empirical":
        return margin.observed_ends(tally.values), recorded_ends(margin, tally.values, tally.side)
    # An atom has its share of the rows. The other values have mid-ranks over one more than their number.
    masses, is_atom = tally.masses[0], np.isin(tally.values, support_of(margin).atoms)
    others = np.where(is_atom, 0, masses)
    n_others = tally.n - masses[is_atom].sum()
    rank = np.cumsum(others) - others / 2 + tally.masses[1] * (tally.side < 0)
    shift = (n_others / 2 - rank) / (n_others + 1) / tally.n
    middle = (tally.ends[:2] + tally.ends[2:]) / 2 + [shift, -shift]
    return np.where(is_atom, tally.ends, np.vstack([middle, middle])), censored_ends(tally.ends, tally.side)


def recorded_ends(margin: Margin, x: Array, sides: np.ndarray | int) -> Array:
    """The ends (4, n) of values as they were recorded: exact, rounded, or censored on these sides."""
    if not np.any(sides):
        return margin.observed_ends(x)
    bounds = censored_ends(margin.ends(x - reach_below(margin) * np.greater(sides, 0)), sides)
    return bounds if np.all(sides) else np.where(sides, bounds, margin.observed_ends(x))


def reach_below(margin: Margin) -> float:
    """A count censored at 5 is 5 or more. To Kaplan and Meier, who see the exact fives, it is more."""
    return 0.5 if support_of(margin).whole and margin.family != "empirical" else 0.0


def log_likelihood(margin: Margin, tally: Tally) -> float:
    exact, bounds = tally.take(tally.counts > 0), tally.take(tally.censored > 0)
    with np.errstate(all="ignore"):
        if support_of(margin).rounding:
            total = exact.counts @ np.log(widths(margin.observed_ends(exact.values)))
        else:
            total = exact.counts @ margin.log_density(exact.values)
        if len(bounds.values):
            total += bounds.censored @ np.log(widths(recorded_ends(margin, bounds.values, tally.side)))
    return float(total)


def _most_likely(family: str, on: Support, tally: Tally) -> Margin:
    """The law beside the atoms, whose own rows are not in the tally."""
    usable = (tally.counts + tally.censored > 0) & (tally.values > MARGINS[family].support[0])
    _require_two(tally.values[usable])
    start = MARGINS[family].fit(tally.values[usable], (tally.counts + tally.censored)[usable])
    is_cut = on.lower > start.support[0] or on.upper < start.support[1]
    if not (start.parameters() and (tally.side or on.rounding or on.whole or is_cut)):
        return start
    given, law_only = start.parameters(), replace(on, atoms=np.empty(0))
    origin = np.array(list(given.values()))
    in_logs = np.array([name in start.positive_parameters for name in given])
    units = np.array([given["scale"] if name == "loc" else 1 for name in given])

    def law_at(x: Array) -> Margin:
        return type(start)(*np.where(in_logs, origin * np.exp(x), origin + units * x).tolist())

    def mean_log_likelihood(x: Array) -> float:
        with np.errstate(all="ignore"):
            margin = Composite(law_at(x), law_only, np.empty(0))
            return log_likelihood(margin, tally) / tally.n if margin.kept > 1e-9 else -np.inf

    box = np.tile([-_FARTHEST, _FARTHEST], (len(given), 1))
    for k, name in enumerate(given):
        if limits := start.fitted_ranges.get(name):
            box[k] = np.log(np.divide(limits, origin[k])) if in_logs[k] else np.subtract(limits, origin[k])
    return law_at(maximise(by_differences(mean_log_likelihood), np.zeros(len(given)), *box.T))


def _require_two(values: Array) -> None:
    if len(values) < 2:
        raise ArithmeticError("a column is constant")
