"""Fitting a margin to a column with atoms, rounding or censoring, and placing the column's values in it."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from models.copula.arrays import Array, Mask
from models.copula.errors import InputError
from models.copula.margins import MARGINS, Margin
from models.copula.margins.base import mid_ranks, quartile_range
from models.copula.margins.composite import Composite, Support, law_of, support_of
from models.copula.margins.distributions.pareto_tails import TAILS, ParetoTails, excesses_of
from models.copula.margins.empirical import Empirical
from models.copula.margins.fitting.moments import by_moments
from models.copula.margins.fitting.specification import Recipe
from models.copula.margins.frequency_table import Tally, censored_ends
from models.copula.margins.likelihood import SMALL_SAMPLE, most_likely
from models.copula.numerics.intervals import widths

WITH_PRIOR = "likelihood_with_prior"


def estimate(recipe: Recipe, on: Support, tally: Tally, like: Margin | None = None) -> tuple[Margin, str]:
    """The margin, and the method that gave it. `like` is a law for similar data, which may save time."""
    masses, beyond = tally.masses
    is_atom = np.isin(tally.values, on.atoms) & (masses > 0)
    on = replace(on, atoms=tally.values[is_atom])
    law: Margin
    if recipe.family == "empirical":
        kept = ~is_atom & (masses > 0)
        kept = kept if np.count_nonzero(kept) > 1 else masses > 0
        _require_two(tally.values[kept])
        law = Empirical.fit(tally.values[kept], masses[kept], tally.side, beyond, tally.outermost)
        method = "ranks"
    else:
        rest = replace(tally, counts=tally.counts * ~is_atom)
        law, method = _law(recipe, replace(on, atoms=np.empty(0)), rest.take(rest.totals > 0), like)
    if replace(on, whole=on.whole and not law.has_atoms).is_plain:
        return law, method
    margin = Composite(law, on, masses[is_atom] / tally.n)
    if not margin.kept > 1e-12:
        raise InputError("The law has next to no probability between its limits; check their units.")
    return margin, method


def reestimate(margin: Margin, tally: Tally, recipe: Recipe) -> Margin:
    """The same kind of margin for similar data."""
    return estimate(recipe, support_of(margin), tally, law_of(margin))[0]


def _law(recipe: Recipe, on: Support, tally: Tally, like: Margin | None) -> tuple[Margin, str]:
    """The law beside the atoms, whose own rows are not in the tally."""
    kind, held = MARGINS[recipe.family], recipe.held
    if kind is ParetoTails:
        law = ParetoTails.of(tally, on, held, guarded=recipe.method is None)
        tails = (excesses_of(tally, side, getattr(law, f"{tail}_threshold")) for tail, side in TAILS.items())
        is_guarded = recipe.method is None and any(tail.is_within(SMALL_SAMPLE) for tail in tails)
        return law, WITH_PRIOR if is_guarded else "likelihood"
    if not recipe.free:
        return kind(**held), "given"
    seen = tally.take(tally.values > kind.support[0])
    _require_two(seen.values)
    if recipe.uses_moments:
        return by_moments(recipe.family, str(recipe.method), seen.values, seen.totals, held), str(
            recipe.method
        )
    is_cut = on.limits[0] > kind.support[0] or on.limits[1] < kind.support[1]
    is_simple = not (tally.side or on.rounding or on.whole or is_cut or held)

    def searched(with_prior: bool) -> Margin:
        start = like or replace(kind.start(seen.values, seen.totals), **held)
        return most_likely(start, on, tally, held, with_prior)

    is_guarded = recipe.method is None and bool(kind.prior.keys() - held.keys())
    if not (needs_prior := is_guarded and tally.is_within(SMALL_SAMPLE)):
        quick = like.refit if like else kind.fit
        fitted = quick(seen.values, seen.counts) if is_simple else searched(False)
        if not (is_guarded and bounds_reached(fitted, recipe, tally)):
            return fitted, "likelihood"
    # L-moments know nothing of censoring, nor of limits that matter, and can leave values out of range.
    with suppress(InputError):
        steady = by_moments(recipe.family, "l_moments", seen.values, seen.totals, held)
        is_whole_law = Composite(steady, on, np.empty(0)).kept > 0.99
        if is_whole_law and not (tally.side or out_of_range(steady, tally).any()):
            return steady, "l_moments"
    return (searched(True), WITH_PRIOR) if needs_prior else (fitted, "likelihood")


def bounds_reached(law: Margin, recipe: Recipe, tally: Tally) -> list[str]:
    """Of the fitted parameters. A t law at its most degrees of freedom is just normal, and no fault."""
    if recipe.uses_moments:
        return []
    ranges = law.fitted_ranges | ({"df": law.fitted_ranges["df"][:1]} if law.family == "t" else {})
    reached = [
        name for name, ends in ranges.items() if any(abs(getattr(law, name) / end - 1) < 1e-3 for end in ends)
    ]
    if law.family in ("t", "gev") and law.parameters()["scale"] < 1e-3 * quartile_range(
        tally.values, tally.totals
    ):
        reached.append("scale")
    return [name for name in reached if name not in recipe.held]


def out_of_range(margin: Margin, tally: Tally) -> Mask:
    """The values beyond an end of the law itself, as a fit by moments can leave them."""
    if not law_of(margin).prior and margin.family != "pareto_tails":
        return np.zeros(len(tally.values), dtype=bool)
    return np.isneginf(log_likelihoods(margin, tally.values, 0))


def fitted_ends(margin: Margin, tally: Tally) -> tuple[Array, Array]:
    """For the values that it was fitted to: their ends (4, values) when seen exactly, and when censored."""
    if not (isinstance(margin, Composite) or margin.has_atoms or tally.side):
        ends = _ranked_at_ends(
            margin, tally, np.array(margin.pseudo_observations(tally.values, tally.counts) * 2)
        )
        return ends, ends
    if margin.family != "empirical":
        ends = _ranked_at_ends(margin, tally, margin.observed_ends(tally.values))
        return ends, recorded_ends(margin, tally.values, tally.side) if tally.side else ends
    # An atom has its share of the rows. The other values have mid-ranks over one more than their number.
    masses, is_atom = tally.masses[0], np.isin(tally.values, support_of(margin).atoms)
    others = np.where(is_atom, 0, masses)
    n_others = tally.n - masses[is_atom].sum()
    rank = np.cumsum(others) - others / 2 + tally.masses[1] * (tally.side < 0)
    shift = (n_others / 2 - rank) / (n_others + 1) / tally.n
    middle = (tally.ends[:2] + tally.ends[2:]) / 2 + [shift, -shift]
    return np.where(is_atom, tally.ends, np.vstack([middle, middle])), censored_ends(tally.ends, tally.side)


def _ranked_at_ends(margin: Margin, tally: Tally, ends: Array) -> Array:
    """A value at or beyond an end of the margin would outweigh all other rows, so it goes by its rank."""
    is_lost = (ends[2] == 0) | (ends[1] == 0)
    if not is_lost.any():
        return ends
    is_lost &= out_of_range(margin, tally) | np.isin(tally.values, support_of(margin).limits)
    ranks = mid_ranks(tally.totals)
    return np.where(is_lost, [ranks, 1 - ranks] * 2, ends)


def recorded_ends(margin: Margin, x: Array, sides: np.ndarray | int) -> Array:
    """The ends (4, n) of values as they were recorded: exact, rounded, or censored on these sides."""
    if not np.any(sides):
        return margin.observed_ends(x)
    bounds = censored_ends(margin.ends(x - reach_below(margin) * np.greater(sides, 0)), sides)
    return bounds if np.all(sides) else np.where(sides, bounds, margin.observed_ends(x))


def reach_below(margin: Margin) -> float:
    """A count censored at 5 is 5 or more. To Kaplan and Meier, who see the exact fives, it is more."""
    return 0.5 if support_of(margin).whole and margin.family != "empirical" else 0.0


def log_likelihoods(margin: Margin, x: Array, sides: np.ndarray | int) -> Array:
    """Of values as they were recorded. A rounded one has its mean density, so the step sets no unit."""
    on = support_of(margin)
    with np.errstate(all="ignore"):
        exact = margin.log_density(x)
        if on.rounding:
            exact = np.where(
                np.isin(x, on.atoms), exact, np.log(widths(margin.observed_ends(x)) / on.rounding)
            )
        return (
            np.where(sides, np.log(widths(recorded_ends(margin, x, sides))), exact)
            if np.any(sides)
            else exact
        )


def log_likelihood(margin: Margin, tally: Tally) -> float:
    kinds = ((tally.counts, 0), (tally.censored, tally.side))
    return float(
        sum(n[n > 0] @ log_likelihoods(margin, tally.values[n > 0], side) for n, side in kinds if n.any())
    )


def _require_two(values: Array) -> None:
    if len(values) < 2:
        raise ArithmeticError("a column is constant")
