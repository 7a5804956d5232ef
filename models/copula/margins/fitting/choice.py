"""Fitting the margin that was asked for, or choosing one."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from models.copula import fields
from models.copula.arrays import Json
from models.copula.diagnostics import Code, Finding
from models.copula.errors import InputError
from models.copula.margins import MARGINS, Margin
from models.copula.margins.composite import Support, distribution_of, support_of
from models.copula.margins.fitting.atoms import are_counts
from models.copula.margins.fitting.diagnostics import (
    KS_CRITICAL_ESTIMATED,
    KS_CRITICAL_KNOWN,
    diagnosed,
    distance,
)
from models.copula.margins.fitting.estimation import bounds_reached, estimate, log_likelihood
from models.copula.margins.fitting.specification import MarginSpecification
from models.copula.margins.frequency_table import FrequencyTable

AUTO_CANDIDATES = (
    *("normal", "t", "lognormal", "gamma", "gev"),
    *("weibull", "gumbel", "pareto", "pearson3", "log_pearson3"),
)
_COUNT_CANDIDATES = ("poisson", "negative_binomial")

# Thresholds for the probability on the wrong side of 0: below the first it is never sampled, and above the
# second the family is rejected.
_NEGLIGIBLE, _TOO_MUCH = 1e-12, 0.1


@dataclass(frozen=True, eq=False)
class FittedMargin:
    """One column's margin, with the specification, data and method that produced it."""

    spec: MarginSpecification
    frequencies: FrequencyTable
    margin: Margin
    method: str
    candidates: tuple["FittedMargin", ...] = ()
    """Those that `auto` compared, best first."""
    verdict: Finding | None = None
    """A note on the choice, still without the column's name."""

    @cached_property
    def criteria(self) -> Json:
        """The log-likelihood, parameter count, AIC and BIC.

        Empty for a nonparametric margin, unless it is all atoms, and for one that excludes an observed value.
        """
        n_atoms, is_listed = len(support_of(self.margin).atoms), getattr(self.margin, "rest", 1) == 0
        if not (is_listed or distribution_of(self.margin).is_parametric):
            return {}
        k, value = (n_atoms - is_listed + len(self.spec.free), log_likelihood(self.margin, self.frequencies))
        bic = float(k * np.log(self.frequencies.n) - 2 * value)
        found = {"log_likelihood": value, "n_parameters": k, "aic": 2 * k - 2 * value, "bic": bic}
        return found if np.isfinite(value) else {}

    @property
    def at_bound(self) -> list[str]:
        """The names of the parameters whose estimates are at a bound."""
        return bounds_reached(distribution_of(self.margin), self.spec, self.frequencies)

    def record(self, name: str) -> Json:
        """Its entry in the document's fit.margins."""
        record: Json = {"column": name, "family": self.margin.family, "method": self.method}
        rivals = [
            {
                "family": each.margin.family,
                **each.criteria,
                "distance": distance(each.margin, self.frequencies)[0],
            }
            for each in self.candidates
        ]
        record["minimum"], record["maximum"] = self.frequencies.values[[0, -1]].tolist()
        extras = {"held": list(self.spec.held), "at_bound": self.at_bound, "candidates": rivals}
        if (limit := self.frequencies.censored_from) is not None:
            record["censored_above" if self.frequencies.side > 0 else "censored_below"] = limit
        return record | self.criteria | {key: value for key, value in extras.items() if value}

    def findings(self, name: str) -> Iterator[Finding]:
        """The notes and warnings about this margin, for the column called `name`."""
        if self.verdict:
            yield self.verdict._replace(column=name)
        yield from diagnosed(name, self.spec, self.margin, self.method, self.frequencies)


def fit_column(
    name: str, spec: MarginSpecification, on: Support, frequencies: FrequencyTable
) -> FittedMargin:
    """Fit the specified margin to a column, or choose one by BIC if the family is `auto`."""
    with fields.within(f"The margin of column {name!r}"):
        if spec.family == "auto":
            return _choose(spec, on, frequencies)
        if spec.family in _COUNT_CANDIDATES:
            return _of_counts(spec, on, frequencies)
        if spec.family == "pareto_tails":
            return _keeping_sign(spec, on, frequencies, most=1)
        return _fit(spec, on, frequencies)


def _fit(
    spec: MarginSpecification, on: Support, frequencies: FrequencyTable, like: Margin | None = None
) -> FittedMargin:
    return FittedMargin(spec, frequencies, *estimate(spec, on, frequencies, like))


def _of_counts(spec: MarginSpecification, on: Support, frequencies: FrequencyTable) -> FittedMargin:
    """A count margin, zero-inflated if excess zeros are the only reason for a poor fit."""
    plain = _fit(spec, on, frequencies)
    has_excess = (
        frequencies.values[0] == 0
        and frequencies.counts[0] > frequencies.n * plain.margin.cdf(np.zeros(1))[0]
    )
    can_inflate = (
        spec.free and not spec.uses_moments and frequencies.side >= 0 and len(frequencies.values) > 3
    )
    if not (has_excess and can_inflate) or distance(plain.margin, frequencies)[1] <= KS_CRITICAL_KNOWN:
        return plain
    inflated = _fit(spec, replace(on, atoms=np.zeros(1), lower=0.5), frequencies)
    if distance(inflated.margin, frequencies)[1] > KS_CRITICAL_KNOWN:
        return plain
    template = (
        "There are more zeros in {} than the family allows, so the margin is zero-inflated: 0 is an atom, "
        "and the family is fitted to the other values."
    )
    return replace(inflated, verdict=Finding(Code.ZERO_INFLATED, template, ""))


def _keeping_sign(
    spec: MarginSpecification, on: Support, frequencies: FrequencyTable, most: float
) -> FittedMargin:
    """Fit, and truncate the distribution at 0 if the data all have one sign.

    Raises ArithmeticError if a probability of more than `most` lies on the wrong side of 0.
    """
    fitted = _fit(spec, on, frequencies)
    at_zero = fitted.margin.interval(np.zeros(1))
    negative, positive = at_zero.lower.u[0], at_zero.upper.complement[0]
    if frequencies.values[0] >= 0 and on.lower == -np.inf and negative > _NEGLIGIBLE:
        crossing, on = negative, replace(on, lower=0.0)
    elif frequencies.values[-1] <= 0 and on.upper == np.inf and positive > _NEGLIGIBLE:
        crossing, on = positive, replace(on, upper=0.0)
    else:
        return fitted
    if crossing > most:
        raise ArithmeticError("the distribution has the wrong sign")
    # Truncation would put a lone 0 at the very end of the uniform scale.
    zero = frequencies.values[(frequencies.values == 0) & (frequencies.counts > 0) & (not on.whole)]
    return _fit(
        spec, replace(on, atoms=np.union1d(on.atoms, zero)), frequencies, distribution_of(fitted.margin)
    )


def _candidates(
    spec: MarginSpecification, on: Support, frequencies: FrequencyTable
) -> Iterator[FittedMargin]:
    rest = frequencies.values[~np.isin(frequencies.values, on.atoms)]
    if (on.whole or not len(rest)) and are_counts(frequencies):
        counted = Support(lower=spec.lower, upper=spec.upper, whole=True)
        for family in _COUNT_CANDIDATES:
            with suppress(ArithmeticError, InputError):
                yield _of_counts(replace(spec, family=family), counted, frequencies)
        # The observed frequencies compete too, or a 0/1 indicator would become a Poisson count.
        yield _fit(replace(spec, family="empirical"), on, frequencies)
    if len(rest) < 2 or ((on.atoms > on.lower) & (on.atoms < on.upper)).any():
        return
    for family in AUTO_CANDIDATES:
        if rest[0] > MARGINS[family].support[0]:
            with suppress(ArithmeticError, InputError):
                yield _keeping_sign(replace(spec, family=family), on, frequencies, _TOO_MUCH)


def _choose(spec: MarginSpecification, on: Support, frequencies: FrequencyTable) -> FittedMargin:
    sound = [each for each in _candidates(spec, on, frequencies) if each.criteria and not each.at_bound]
    ranked = tuple(sorted(sound, key=lambda each: each.criteria["bic"]))
    template, detail = "{} got an empirical margin, which keeps the atoms.", ""
    if ranked and (family := ranked[0].margin.family) != "empirical":
        size, significance = distance(ranked[0].margin, frequencies)
        if significance <= KS_CRITICAL_ESTIMATED:
            template = f"{{}} got a {family} margin, the best by BIC."
            verdict = Finding(Code.MARGIN_CHOSEN, template, "", f"cdf within {size:.3f}", {"family": family})
            return replace(ranked[0], candidates=ranked, verdict=verdict)
        template = "{} got an empirical margin: the best parametric one fits poorly."
        detail = f"{family}, whose cdf is off by up to {size:.3f}"
    by_ranks = _keeping_sign(replace(spec, family="empirical"), on, frequencies, most=1)
    verdict = Finding(Code.MARGIN_CHOSEN, template, "", detail, {"family": "empirical"})
    return replace(by_ranks, candidates=ranked, verdict=verdict)
