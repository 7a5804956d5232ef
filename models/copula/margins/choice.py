"""Fitting the margin that was asked for, or choosing one, and saying when it fits poorly."""

from collections.abc import Iterator

import numpy as np

from models.copula.arrays import Array
from models.copula.margins import MARGINS, Margin
from models.copula.margins.composite import Composite, Support
from models.copula.margins.estimation import estimate, log_likelihood
from models.copula.margins.tally import Tally

AUTO_CANDIDATES = ("normal", "t", "lognormal", "gamma", "gev")

# sqrt(n) times Kolmogorov's distance: its 5% point for known parameters, near its 1% point for fitted ones.
_POOR_FIT = 1.36
_DOUBTFUL_FIT = 1.05


def fit_margin(name: str, family: str, values: Array, counts: Array) -> tuple[Margin, list[str]]:
    """For a continuous column, from its distinct values in rising order."""
    return fit_column(name, family, Support(), Tally.exact(values, counts))


def fit_column(name: str, family: str, on: Support, tally: Tally) -> tuple[Margin, list[str]]:
    """The margin of one column, with any warnings."""
    if family == "auto":
        return _choose(name, on, tally)
    margin = estimate(family, on, tally)
    if family == "empirical":
        return margin, list(_extrapolation(name, tally))
    distance, significance = _distance(margin, tally)
    if significance <= _POOR_FIT:
        return margin, []
    return margin, [
        f"The {family} margin fits column {name!r} poorly: its cdf is off by up to {distance:.3f}. "
        "That distorts the copula too; try margins 'empirical' or 'auto'."
    ]


def _choose(name: str, on: Support, tally: Tally) -> tuple[Margin, list[str]]:
    rest = tally.values[~np.isin(tally.values, on.atoms)]
    if len(rest) < 2 or ((on.atoms > on.lower) & (on.atoms < on.upper)).any():
        margin, warnings = fit_column(name, "empirical", on, tally)
        return margin, [f"Column {name!r} got an empirical margin, which keeps its atoms.", *warnings]
    fitted = [
        estimate(family, on, tally) for family in AUTO_CANDIDATES if rest[0] > MARGINS[family].support[0]
    ]
    bic = [
        len(MARGINS[margin.family].parameter_names()) * np.log(tally.n) - 2 * log_likelihood(margin, tally)
        for margin in fitted
    ]
    best = fitted[int(np.nanargmin(bic))]
    distance, significance = _distance(best, tally)
    if significance <= _DOUBTFUL_FIT:
        return best, [
            f"Column {name!r} got a {best.family} margin, the best by BIC (cdf within {distance:.3f})."
        ]
    margin, warnings = fit_column(name, "empirical", on, tally)
    return margin, [
        f"Column {name!r} got an empirical margin: the best parametric one, {best.family}, "
        f"fits poorly (its cdf is off by up to {distance:.3f}).",
        *warnings,
    ]


def _extrapolation(name: str, tally: Tally) -> Iterator[str]:
    if (beyond := tally.masses[1]) > 2:
        yield (
            f"Column {name!r} has {beyond / tally.n:.1%} of its probability beyond {tally.outermost:g}, "
            "where every value is censored, so its empirical margin extrapolates there; for that tail, name "
            "a parametric margin."
        )


def _distance(margin: Margin, tally: Tally) -> tuple[float, float]:
    """Kolmogorov's distance, and the same in units of its noise."""
    misses = np.abs(margin.observed_ends(tally.values) - tally.ends)[[0, 2]].max(axis=0)
    # Censoring leaves fewer rows to speak of the far values, and atoms leave fewer for the law.
    followed = tally.at_risk / tally.ends[2 if tally.side < 0 else 1].clip(1e-300)
    rest = margin.rest if isinstance(margin, Composite) else 1
    return float(misses.max()), float((misses * np.sqrt(followed / rest)).max())
