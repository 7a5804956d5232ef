"""Fitting the margin that was asked for, or choosing one, and saying when it fits poorly."""

import numpy as np

from models.copula.arrays import Array
from models.copula.margins import MARGINS, Margin

AUTO_CANDIDATES = ("normal", "t", "lognormal", "gamma", "gev")

# sqrt(n) times Kolmogorov's distance: its 5% point for known parameters, near its 1% point for fitted ones.
_POOR_FIT = 1.36
_DOUBTFUL_FIT = 1.05


def fit_margin(name: str, family: str, values: Array, counts: Array) -> tuple[Margin, list[str]]:
    """The margin of one column, from its distinct values in rising order, with any warnings."""
    if family == "auto":
        return _choose(name, values, counts)
    margin = MARGINS[family].fit(values, counts)
    if family == "empirical":
        return margin, []
    distance = _distance(margin, values, counts)
    if distance * np.sqrt(counts.sum()) <= _POOR_FIT:
        return margin, []
    return margin, [
        f"The {family} margin fits column {name!r} poorly: its cdf is off by up to {distance:.3f}. "
        "That distorts the copula too; try margins 'empirical' or 'auto'."
    ]


def _choose(name: str, values: Array, counts: Array) -> tuple[Margin, list[str]]:
    n = counts.sum()
    families = [MARGINS[family] for family in AUTO_CANDIDATES]
    fitted = [family.fit(values, counts) for family in families if values[0] > family.support[0]]
    bic = [
        len(margin.parameters()) * np.log(n) - 2 * counts @ margin.log_density(values) for margin in fitted
    ]
    best = fitted[int(np.nanargmin(bic))]
    distance = _distance(best, values, counts)
    if distance * np.sqrt(n) <= _DOUBTFUL_FIT:
        return best, [
            f"Column {name!r} got a {best.family} margin, the best by BIC (cdf within {distance:.3f})."
        ]
    return MARGINS["empirical"].fit(values, counts), [
        f"Column {name!r} got an empirical margin: the best parametric one, {best.family}, "
        f"fits poorly (its cdf is off by up to {distance:.3f})."
    ]


def _distance(margin: Margin, values: Array, counts: Array) -> float:
    """Kolmogorov's distance."""
    cdf, reached = margin.cdf(values), np.cumsum(counts) / counts.sum()
    return float(max((reached - cdf).max(), (cdf - reached + counts / counts.sum()).max()))
