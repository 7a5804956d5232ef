"""Diagnostics of a fitted margin: goodness of fit, estimates at bounds, and unreliable tails."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from models.copula.diagnostics import Code, Finding
from models.copula.margins import Margin
from models.copula.margins.composite import Composite, distribution_of, support_of
from models.copula.margins.distributions.pareto_tails import TAILS
from models.copula.margins.fitting.estimation import (
    WITH_PRIOR,
    bounds_reached,
    estimate,
    log_likelihood,
    out_of_range,
)
from models.copula.margins.fitting.specification import MarginSpecification
from models.copula.margins.frequency_table import FrequencyTable
from models.copula.margins.likelihood import SMALL_SAMPLE

# Critical values of sqrt(n) times the Kolmogorov-Smirnov distance: the 5% point for known parameters, and
# about the 1% point for estimated ones.
KS_CRITICAL_KNOWN = 1.36
KS_CRITICAL_ESTIMATED = 1.05
# The one-sided 5% point of a likelihood-ratio statistic for one parameter.
_CRITICAL_RATIO = 2.71
# About the 0.5% point of Jarque and Bera's statistic in small samples, and the least of it for each row that
# matters: a skewness of 0.5, or an excess kurtosis of 1.
_CRITICAL_TAILS, _LEAST_FAULT = 16.0, 1 / 24

_GUARDS = {"l_moments": "by L-moments", WITH_PRIOR: "with a prior that draws the shape or skew towards 0"}


def distance(margin: Margin, frequencies: FrequencyTable) -> tuple[float, float]:
    """The Kolmogorov-Smirnov distance max |F - F_n|, and the statistic max sqrt(n) |F - F_n|.

    F_n is the Kaplan-Meier estimate, and n is the effective sample size at each value.
    """
    fitted, observed = margin.observed_interval(frequencies.values), frequencies.intervals
    misses = np.maximum(np.abs(fitted.lower.u - observed.lower.u), np.abs(fitted.upper.u - observed.upper.u))
    if margin.family == "pareto_tails":
        # This margin does not model rounding, so its cdf passes through the middle of each tie.
        misses = np.maximum(
            np.maximum(fitted.lower.u - observed.upper.u, observed.lower.u - fitted.upper.u), 0
        )
    # Censoring leaves fewer rows to estimate the far values, and atoms leave fewer for the distribution.
    reaching = observed.upper.u if frequencies.side < 0 else observed.lower.complement
    followed = frequencies.at_risk / reaching.clip(1e-300)
    rest = margin.rest if isinstance(margin, Composite) else 1
    return float(misses.max()), float((misses * np.sqrt(followed / (rest or 1))).max())


def diagnosed(
    name: str, spec: MarginSpecification, margin: Margin, method: str, frequencies: FrequencyTable
) -> Iterator[Finding]:
    """The diagnostics of column `name`, whose margin was fitted by this method."""
    if margin.family in ("empirical", "pareto_tails"):
        yield from _of_censored_tail(name, margin.family, frequencies)
    if margin.family == "empirical":
        return
    yield from _of_fit(name, spec, margin, frequencies)
    yield from _of_method(name, spec, margin, method, frequencies)
    yield from _of_range(name, spec, margin, frequencies)


def _has_censored_tail(frequencies: FrequencyTable) -> bool:
    """Whether several rows lie beyond every value that was seen."""
    return frequencies.masses[1] > 2


def _of_censored_tail(name: str, family: str, frequencies: FrequencyTable) -> Iterator[Finding]:
    if _has_censored_tail(frequencies):
        share = frequencies.masses[1] / frequencies.n
        yield Finding(
            Code.EXTRAPOLATION,
            f"The {family} margin of {{}} extrapolates where every value is censored; for that tail, name a "
            "parametric margin.",
            name,
            f"{share:.1%} of its probability, beyond {frequencies.outermost:g}",
            {"share": share, "beyond": frequencies.outermost},
        )


def _of_fit(
    name: str, spec: MarginSpecification, margin: Margin, frequencies: FrequencyTable
) -> Iterator[Finding]:
    family, distribution = margin.family, distribution_of(margin)
    size, significance = distance(margin, frequencies)
    if significance > KS_CRITICAL_KNOWN:
        # An empirical margin could not reach into a censored tail.
        remedy = (
            "try another family" if _has_censored_tail(frequencies) else "try margins 'empirical' or 'auto'"
        )
        template = f"The {family} margin fits poorly in {{}}. That distorts the copula too; {remedy}."
        yield Finding(
            Code.POOR_MARGIN, template, name, f"its cdf is off by up to {size:.3f}", {"distance": size}
        )
    elif fault := _fault_in_tails(margin, frequencies):
        template = (
            f"The {family} margin misses the tails of {{}}, so extreme quantiles and expected shortfalls "
            "may be badly wrong. Look for wrong values, check any fixed parameter, or try margins 'auto' or "
            "'pareto_tails'. For minima, fit the negated values."
        )
        yield Finding(Code.POOR_MARGIN, template, name, fault, {"distance": size})
    # A short Pareto tail, as where data begin at a threshold, normally has its shape at the lower bound.
    if family != "pareto_tails" and (reached := bounds_reached(distribution, spec, frequencies)):
        yield Finding(
            Code.MARGIN_AT_BOUND,
            "The fit of the margin stopped at a bound for {}, so the family fits poorly there; look for "
            "outliers or tied values, or try another margin.",
            name,
            f"{family}, "
            + ", ".join(f"{parameter} {getattr(distribution, parameter):.3g}" for parameter in reached),
            {"parameters": reached},
        )


def _fault_in_tails(margin: Margin, frequencies: FrequencyTable) -> str | None:
    """What Jarque and Bera's test finds in the normal scores, since Kolmogorov's sees little of the tails."""
    rest = frequencies.take(~np.isin(frequencies.values, [*support_of(margin).atoms, *margin.ends]))
    distribution = distribution_of(margin)
    if frequencies.side or not distribution.is_parametric or margin.family == "uniform" or not rest.n:
        return None
    if isinstance(margin, Composite):
        margin = Composite(distribution, replace(margin.on, atoms=np.empty(0)), np.empty(0))
    placed = margin.observed_interval(rest.values)
    # Coarse values have no normal scores, and those outside the margin have their own warning.
    if placed.widths.max() > 0.2 or out_of_range(margin, rest).any():
        return None
    scores, shares = placed.inside().normal_scores.clip(-8, 8), rest.counts / rest.n
    scores = scores - shares @ scores
    skewness, kurtosis = (shares @ scores**k / (shares @ scores**2) ** (k / 2) for k in (3, 4))
    squares = np.array([skewness**2 / 6, max(kurtosis - 3, 0) ** 2 / 24])
    # The sample size is at most the number of distinct values, so that one heavily weighted row cannot make
    # the test significant.
    if (
        min(rest.n, len(scores) if placed.are_points else np.inf) * squares.sum() < _CRITICAL_TAILS
        or squares.sum() < _LEAST_FAULT
    ):
        return None
    if squares[1] > squares[0]:
        return "the data have more extreme values"
    return f"the data have a longer {'upper' if skewness > 0 else 'lower'} tail"


def _of_method(
    name: str, spec: MarginSpecification, margin: Margin, method: str, frequencies: FrequencyTable
) -> Iterator[Finding]:
    has_tails = margin.family == "pareto_tails"
    if (
        has_tails
        and method == WITH_PRIOR
        and (heavier := _against_the_prior(name, spec, margin, frequencies))
    ):
        yield heavier
    elif spec.method is None and method in _GUARDS:
        few = f"{SMALL_SAMPLE} values or fewer"
        where = f"on a tail of {few}" if has_tails else f"on {few}, or when an estimate reaches its bound"
        yield Finding(
            Code.MARGIN_REGULARISED,
            f"The {margin.family} margin of {{}} was fitted {_GUARDS[method]}, since plain maximum "
            f"likelihood is unstable {where}. Quantiles far beyond the data remain uncertain.",
            name,
            facts={"method": method},
        )
    if spec.method == "likelihood" and distribution_of(margin).prior and frequencies.is_within(SMALL_SAMPLE):
        guarded = estimate(replace(spec, method=None), support_of(margin), frequencies)[0]
        (median, own), (_, regularised) = (each.quantile(np.array([0.5, 0.99])) for each in (margin, guarded))
        if not 2 / 3 * (regularised - median) <= own - median <= 3 / 2 * (regularised - median):
            yield Finding(
                Code.MARGIN_TAIL_UNCERTAIN,
                "There are too few values for maximum likelihood to determine the tail of {}; leave out "
                "method, so that the shape is regularised.",
                name,
                f"a 99% quantile of {own:.4g}, against {regularised:.4g} when regularised",
                {"quantile": own, "regularised_quantile": regularised},
            )


def _against_the_prior(
    name: str, spec: MarginSpecification, margin: Margin, frequencies: FrequencyTable
) -> Finding | None:
    """A finding if a likelihood-ratio test prefers a heavier Pareto tail than the prior allowed."""
    fitted = distribution_of(margin).parameters()
    plain = estimate(replace(spec, method="likelihood"), support_of(margin), frequencies)[0]
    for tail, side in reversed(TAILS.items()):
        shape, likeliest = fitted[f"{tail}_shape"], distribution_of(plain).parameters()[f"{tail}_shape"]
        beyond = frequencies.take(side * (frequencies.values - fitted[f"{tail}_threshold"]) > 0)
        ratio = 2 * (log_likelihood(plain, beyond) - log_likelihood(margin, beyond))
        if likeliest > max(shape, 0) and ratio > _CRITICAL_RATIO:
            return Finding(
                Code.MARGIN_TAIL_UNCERTAIN,
                "The data point to a heavier tail than the prior allowed for {}, so extreme quantiles and "
                "expected shortfalls may be badly underestimated. Give the margin the method 'likelihood', "
                "and compare.",
                name,
                f"{tail} shape {shape:.2f}, against {likeliest:.2f} without the prior",
                {"tail": tail, "shape": likeliest, "regularised_shape": shape},
            )
    return None


def _of_range(
    name: str, spec: MarginSpecification, margin: Margin, frequencies: FrequencyTable
) -> Iterator[Finding]:
    if (index := min(margin.tail_indices)) <= 1:
        limits = " and ".join(np.compress(np.less_equal(margin.tail_indices, 1), ["lower", "upper"]))
        yield Finding(
            Code.MARGIN_INFINITE_MEAN,
            "The margin has no finite mean for {}: sample averages do not converge, and extreme quantiles "
            f"are huge. Look for outliers, give the margin a limit with {limits}, or try another.",
            name,
            f"{margin.family}, tail index {index:.2g}",
            {"tail_index": index},
        )
    if (outside := out_of_range(margin, frequencies) & (frequencies.counts > 0)).any():
        count = frequencies.counts[outside].sum()
        remedy = "the method 'likelihood', or another margin" if spec.uses_moments else "another margin"
        yield Finding(
            Code.MARGIN_EXCLUDES_VALUES,
            "The fitted margin's range leaves out observed values of {}. The copula places them by their "
            f"ranks, and samples never reach them; try {remedy}.",
            name,
            f"{count:g} of them, such as {frequencies.values[outside][0]:g}",
            {"count": count},
        )
    # Above a threshold a Pareto distribution is still one, with the same shape.
    is_classical = margin.family == "pareto" and not spec.uses_moments and np.isinf(support_of(margin).upper)
    if (
        isinstance(margin, Composite)
        and spec.free
        and not is_classical
        and margin.kept < (0.99 if spec.uses_moments else 0.01)
    ):
        effect = "has parameters that mean little; try another family"
        if spec.uses_moments:
            effect = "misses the data's moments; try the method 'likelihood', or another family"
        template = (
            f"The truncation limits cut off so much of the distribution for {{}} that the margin {effect}."
        )
        yield Finding(
            Code.MARGIN_TRUNCATED,
            template,
            name,
            f"{100 * (1 - margin.kept):.3g}%",
            {"share": 1 - margin.kept},
        )
