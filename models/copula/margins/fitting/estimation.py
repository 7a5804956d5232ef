"""Fitting a margin to a column with atoms, rounding or censoring, and computing its pseudo-observations."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from models.copula.arrays import Array, Mask
from models.copula.errors import InputError
from models.copula.margins import MARGINS, Margin
from models.copula.margins.base import mid_ranks, quartile_range
from models.copula.margins.composite import Composite, Support, distribution_of, support_of
from models.copula.margins.distributions.pareto_tails import TAILS, ParetoTails, excesses_of
from models.copula.margins.empirical import Empirical
from models.copula.margins.fitting.moments import by_moments
from models.copula.margins.fitting.specification import MarginSpecification
from models.copula.margins.frequency_table import FrequencyTable, censored_intervals
from models.copula.margins.likelihood import SMALL_SAMPLE, most_likely
from models.copula.numerics.intervals import Intervals
from models.copula.numerics.points import Points

WITH_PRIOR = "likelihood_with_prior"


def estimate(
    spec: MarginSpecification, on: Support, frequencies: FrequencyTable, like: Margin | None = None
) -> tuple[Margin, str]:
    """The margin, and the method that gave it.

    `like` is a distribution for similar data, which may save time.
    """
    masses, beyond = frequencies.masses
    is_atom = np.isin(frequencies.values, on.atoms) & (masses > 0)
    on = replace(on, atoms=frequencies.values[is_atom])
    distribution: Margin
    if spec.family == "empirical":
        kept = ~is_atom & (masses > 0)
        kept = kept if np.count_nonzero(kept) > 1 else masses > 0
        _require_two(frequencies.values[kept])
        distribution = Empirical.fit(
            frequencies.values[kept], masses[kept], frequencies.side, beyond, frequencies.outermost
        )
        method = "ranks"
    else:
        rest = replace(frequencies, counts=frequencies.counts * ~is_atom)
        distribution, method = _distribution(
            spec, replace(on, atoms=np.empty(0)), rest.take(rest.totals > 0), like
        )
    if replace(on, whole=on.whole and not distribution.has_atoms).is_plain:
        return distribution, method
    margin = Composite(distribution, on, masses[is_atom] / frequencies.n)
    if not margin.kept > 1e-12:
        raise InputError("The distribution has next to no probability between its limits; check their units.")
    return margin, method


def reestimate(margin: Margin, frequencies: FrequencyTable, spec: MarginSpecification) -> Margin:
    """The same kind of margin for similar data."""
    return estimate(spec, support_of(margin), frequencies, distribution_of(margin))[0]


def _distribution(
    spec: MarginSpecification, on: Support, frequencies: FrequencyTable, like: Margin | None
) -> tuple[Margin, str]:
    """The non-atomic part of the margin, and its method. `frequencies` excludes the rows at atoms."""
    kind = MARGINS[spec.family]
    if kind is ParetoTails:
        return _pareto_tails(spec, on, frequencies)
    if not spec.free:
        return kind(**spec.held), "given"
    seen = frequencies.take(frequencies.values > kind.support[0])
    _require_two(seen.values)
    if spec.uses_moments:
        method = str(spec.method)
        return by_moments(spec.family, method, seen.values, seen.totals, spec.held), method

    spec = replace(spec, held=kind.estimated_ends(seen.values, seen.totals) | spec.held)

    def searched(with_prior: bool) -> Margin:
        start = replace(like or kind.start(seen.values, seen.totals), **spec.held)
        return most_likely(start, on, frequencies, spec.held, with_prior)

    is_guarded = spec.method is None and bool(kind.prior.keys() - spec.held.keys())
    if is_guarded and frequencies.is_within(SMALL_SAMPLE):
        regularised = _by_l_moments(spec, on, frequencies, seen)
        return (regularised, "l_moments") if regularised else (searched(with_prior=True), WITH_PRIOR)
    if _needs_a_search(spec, on, frequencies):
        fitted = searched(with_prior=False)
    else:
        fitted = (like.refit if like else kind.fit)(seen.values, seen.counts)
    has_run_away = is_guarded and bounds_reached(fitted, spec, frequencies)
    regularised = _by_l_moments(spec, on, frequencies, seen) if has_run_away else None
    return (regularised, "l_moments") if regularised else (fitted, "likelihood")


def _pareto_tails(spec: MarginSpecification, on: Support, frequencies: FrequencyTable) -> tuple[Margin, str]:
    fitted = ParetoTails.of(frequencies, on, spec.held, guarded=spec.method is None)
    tails = (
        excesses_of(frequencies, side, getattr(fitted, f"{tail}_threshold")) for tail, side in TAILS.items()
    )
    is_guarded = spec.method is None and any(tail.is_within(SMALL_SAMPLE) for tail in tails)
    return fitted, WITH_PRIOR if is_guarded else "likelihood"


def _needs_a_search(spec: MarginSpecification, on: Support, frequencies: FrequencyTable) -> bool:
    """Whether to maximise numerically: a family's own estimator takes only exact, untruncated data."""
    lowest, highest = MARGINS[spec.family].support
    is_truncated = on.limits[0] > lowest or on.limits[1] < highest
    return bool(frequencies.side or on.rounding or on.whole or is_truncated or spec.held)


def _by_l_moments(
    spec: MarginSpecification, on: Support, frequencies: FrequencyTable, seen: FrequencyTable
) -> Margin | None:
    """The L-moment fit, or None if the data are censored, truncation matters, or it excludes a value."""
    with suppress(InputError):
        regularised = by_moments(spec.family, "l_moments", seen.values, seen.totals, spec.held)
        is_untruncated = Composite(regularised, on, np.empty(0)).kept > 0.99
        if is_untruncated and not (frequencies.side or out_of_range(regularised, frequencies).any()):
            return regularised
    return None


def bounds_reached(distribution: Margin, spec: MarginSpecification, frequencies: FrequencyTable) -> list[str]:
    """The names of the estimated parameters that are at a bound.

    The upper bound on a t's degrees of freedom is not reported: the distribution is then simply normal.
    """
    if spec.uses_moments:
        return []
    ranges = distribution.fitted_ranges | (
        {"df": distribution.fitted_ranges["df"][:1]} if distribution.family == "t" else {}
    )
    reached = [
        name
        for name, ends in ranges.items()
        if any(abs(getattr(distribution, name) / end - 1) < 1e-3 for end in ends)
    ]
    if distribution.family in ("t", "gev") and distribution.parameters()["scale"] < 1e-3 * quartile_range(
        frequencies.values, frequencies.totals
    ):
        reached.append("scale")
    return [name for name in reached if name not in spec.held]


def out_of_range(margin: Margin, frequencies: FrequencyTable) -> Mask:
    """Marks the values (m,) outside the distribution's support, which a fit by moments can exclude."""
    if not distribution_of(margin).prior and margin.family != "pareto_tails":
        return np.zeros(len(frequencies.values), dtype=bool)
    return np.isneginf(log_likelihoods(margin, frequencies.values, 0))


def fitted_intervals(margin: Margin, frequencies: FrequencyTable) -> tuple[Intervals, Intervals]:
    """The pseudo-observations (m,) of the table's values: when seen exactly, and when censored."""
    values, side = frequencies.values, frequencies.side
    if not (isinstance(margin, Composite) or margin.has_atoms or side):
        points = Points(*margin.pseudo_observations(values, frequencies.counts))
        exact = _ranked_at_ends(margin, frequencies, Intervals.at(points))
        return exact, exact
    if margin.family != "empirical":
        exact = _ranked_at_ends(margin, frequencies, margin.observed_interval(values))
        return exact, recorded_intervals(margin, values, side) if side else exact
    # An atom's interval is as wide as its share of the rows. The n other rows get mid-ranks over n + 1.
    (masses, beyond), is_atom = frequencies.masses, np.isin(values, support_of(margin).atoms)
    others = np.where(is_atom, 0, masses)
    n_others = frequencies.n - masses[is_atom].sum()
    rank = np.cumsum(others) - others / 2 + beyond * (side < 0)
    shift = (n_others / 2 - rank) / (n_others + 1) / frequencies.n
    steps = frequencies.intervals
    middles = Points(
        (steps.lower.u + steps.upper.u) / 2 + shift,
        (steps.lower.complement + steps.upper.complement) / 2 - shift,
    )
    return Intervals.where(is_atom, steps, Intervals.at(middles)), censored_intervals(steps, side)


def _ranked_at_ends(margin: Margin, frequencies: FrequencyTable, placed: Intervals) -> Intervals:
    """Use ranks for values at or beyond an endpoint of the margin, which would outweigh all other rows."""
    is_lost = placed.room == 0
    if not is_lost.any():
        return placed
    ends = [*support_of(margin).limits, *margin.ends]
    is_lost &= out_of_range(margin, frequencies) | np.isin(frequencies.values, ends)
    ranks = mid_ranks(frequencies.totals)
    return Intervals.where(is_lost, Intervals.at(Points(ranks, 1 - ranks)), placed)


def recorded_intervals(margin: Margin, x: Array, sides: np.ndarray | int) -> Intervals:
    """The intervals on the uniform scale of recorded values (n,): exact, rounded, or censored on `sides`."""
    if not np.any(sides):
        return margin.observed_interval(x)
    bounds = censored_intervals(margin.interval(x - censoring_offset(margin) * np.greater(sides, 0)), sides)
    return bounds if np.all(sides) else Intervals.where(sides, bounds, margin.observed_interval(x))


def censoring_offset(margin: Margin) -> float:
    """How far below a right-censored value its interval starts.

    Under a parametric margin, a count censored at 5 means X >= 5. Under Kaplan-Meier it means X > 5.
    """
    return 0.5 if support_of(margin).whole and margin.family != "empirical" else 0.0


def log_likelihoods(margin: Margin, x: Array, sides: np.ndarray | int) -> Array:
    """The log-likelihoods (n,) of recorded values (n,): exact, rounded, or censored on `sides`.

    A rounded value's probability is divided by the step, so that it is comparable with a density.
    """
    on = support_of(margin)
    with np.errstate(all="ignore"):
        exact = margin.log_density(x)
        if on.rounding:
            exact = np.where(
                np.isin(x, on.atoms), exact, np.log(margin.observed_interval(x).widths / on.rounding)
            )
        return (
            np.where(sides, np.log(recorded_intervals(margin, x, sides).widths), exact)
            if np.any(sides)
            else exact
        )


def log_likelihood(margin: Margin, frequencies: FrequencyTable) -> float:
    """The total log-likelihood of the table's exact and censored values."""
    kinds = ((frequencies.counts, 0), (frequencies.censored, frequencies.side))
    return float(
        sum(
            n[n > 0] @ log_likelihoods(margin, frequencies.values[n > 0], side)
            for n, side in kinds
            if n.any()
        )
    )


def _require_two(values: Array) -> None:
    if len(values) < 2:
        raise ArithmeticError("a column is constant")
