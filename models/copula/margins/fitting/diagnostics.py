"""What should be said about a fitted margin before anyone relies on it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from models.copula.margins import Margin
from models.copula.margins.composite import Composite, distribution_of, support_of
from models.copula.margins.fitting.estimation import WITH_PRIOR, bounds_reached, estimate, out_of_range
from models.copula.margins.fitting.specification import MarginSpecification
from models.copula.margins.frequency_table import FrequencyTable
from models.copula.margins.likelihood import SMALL_SAMPLE
from models.copula.margins.notes import Note

# sqrt(n) times Kolmogorov's distance: its 5% point for known parameters, near its 1% point for fitted ones.
POOR_FIT = 1.36
DOUBTFUL_FIT = 1.05

_GUARDS = {"l_moments": "by L-moments", WITH_PRIOR: "with a prior that draws the shape or skew towards 0"}


def distance(margin: Margin, frequencies: FrequencyTable) -> tuple[float, float]:
    """Kolmogorov's distance, and the same in units of its noise."""
    fitted, observed = margin.observed_interval(frequencies.values), frequencies.intervals
    misses = np.maximum(np.abs(fitted.lower.u - observed.lower.u), np.abs(fitted.upper.u - observed.upper.u))
    # Censoring leaves fewer rows to speak of the far values, and atoms leave fewer for the distribution.
    reaching = observed.upper.u if frequencies.side < 0 else observed.lower.complement
    followed = frequencies.at_risk / reaching.clip(1e-300)
    rest = margin.rest if isinstance(margin, Composite) else 1
    return float(misses.max()), float((misses * np.sqrt(followed / (rest or 1))).max())


def doubts(
    name: str, spec: MarginSpecification, margin: Margin, method: str, frequencies: FrequencyTable
) -> Iterator[Note]:
    found = (
        _of_ranks(frequencies)
        if margin.family == "empirical"
        else _of_distribution(spec, margin, method, frequencies)
    )
    return (Note(cause, name, detail) for cause, detail in found)


def _of_ranks(frequencies: FrequencyTable) -> Iterator[tuple[str, str]]:
    if (beyond := frequencies.masses[1]) > 2:
        yield (
            "The empirical margin of {} extrapolates where every value is censored; for that tail, name a "
            "parametric margin.",
            f"{beyond / frequencies.n:.1%} of its probability, beyond {frequencies.outermost:g}",
        )


def _of_distribution(
    spec: MarginSpecification, margin: Margin, method: str, frequencies: FrequencyTable
) -> Iterator[tuple[str, str]]:
    family, distribution = margin.family, distribution_of(margin)
    size, significance = distance(margin, frequencies)
    if significance > POOR_FIT:
        yield (
            f"The {family} margin fits poorly in {{}}. That distorts the copula too; try margins 'empirical' "
            "or 'auto'.",
            f"its cdf is off by up to {size:.3f}",
        )
    if spec.method is None and method in _GUARDS:
        yield (
            f"The {family} margin of {{}} was fitted {_GUARDS[method]}, since the likelihood alone runs away "
            f"on {SMALL_SAMPLE} values or fewer, or at a bound. Levels far beyond the data stay uncertain. "
            "To decide for yourself, give the margin a method.",
            "",
        )
    # A short tail, as where data begin at a threshold, takes the least shape as a matter of course.
    if family != "pareto_tails" and (reached := bounds_reached(distribution, spec, frequencies)):
        yield (
            "The fit of the margin stopped at a bound for {}, so the family does not suit the data there; "
            "look for stray or tied values, or try another margin.",
            f"{family}, " + ", ".join(f"{name} {getattr(distribution, name):.3g}" for name in reached),
        )
    if (index := min(margin.tail_indices)) <= 1:
        yield (
            "The margin has no finite mean for {}: averages of samples never settle, and far quantiles are "
            "huge. Look for stray values, give the margin a limit with lower or upper, or try another.",
            f"{family}, tail index {index:.2g}",
        )
    if (outside := out_of_range(margin, frequencies) & (frequencies.counts > 0)).any():
        yield (
            "The margin's range leaves out observed values of {}. The copula places them by their ranks, "
            "and samples never reach them; try the method 'likelihood', or another margin.",
            f"{frequencies.counts[outside].sum():g} of them, such as {frequencies.values[outside][0]:g}",
        )
    if isinstance(margin, Composite) and spec.free and margin.kept < (0.99 if spec.uses_moments else 0.01):
        effect = "misses the data's moments" if spec.uses_moments else "has parameters that mean little"
        yield (
            f"Its limits cut off so much of the distribution for {{}} that the margin {effect}; try another "
            "family or method.",
            f"{100 * (1 - margin.kept):.3g}%",
        )
    if spec.method == "likelihood" and distribution.prior and frequencies.is_within(SMALL_SAMPLE):
        guarded = estimate(replace(spec, method=None), support_of(margin), frequencies)[0]
        (median, own), (_, steady) = (each.quantile(np.array([0.5, 0.99])) for each in (margin, guarded))
        if not 2 / 3 * (steady - median) <= own - median <= 3 / 2 * (steady - median):
            yield (
                "The likelihood has too few values to settle the tail of {}; leave out method, or use "
                "'l_moments'.",
                f"a 99% quantile of {own:.4g}, against {steady:.4g} with the guard",
            )
