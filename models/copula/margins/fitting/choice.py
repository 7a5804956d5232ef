"""Fitting the margin that was asked for, or choosing one."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from models.copula import fields
from models.copula.arrays import Json
from models.copula.errors import InputError
from models.copula.margins import MARGINS, Margin
from models.copula.margins.composite import Support, law_of, support_of
from models.copula.margins.fitting.atoms import are_counts
from models.copula.margins.fitting.diagnostics import DOUBTFUL_FIT, POOR_FIT, distance, doubts
from models.copula.margins.fitting.estimation import bounds_reached, estimate, log_likelihood
from models.copula.margins.fitting.specification import Recipe
from models.copula.margins.frequency_table import Tally
from models.copula.margins.notes import Note

AUTO_CANDIDATES = (
    *("normal", "t", "lognormal", "gamma", "gev"),
    *("weibull", "gumbel", "pareto", "pearson3", "log_pearson3"),
)
_COUNT_CANDIDATES = ("poisson", "negative_binomial")

# Of a law's probability on the wrong side of 0: less is never drawn, and more shows the wrong family.
_NEGLIGIBLE, _TOO_MUCH = 1e-12, 0.1


@dataclass(frozen=True, eq=False)
class Fitted:
    """One column's margin, and how it came about."""

    recipe: Recipe
    tally: Tally
    margin: Margin
    method: str
    candidates: tuple["Fitted", ...] = ()
    """Those that `auto` compared, best first."""
    verdict: tuple[str, str] | None = None

    @cached_property
    def criteria(self) -> Json:
        """Empty for a margin that is made of the data, or that leaves out some of them."""
        n_atoms, is_listed = len(support_of(self.margin).atoms), getattr(self.margin, "rest", 1) == 0
        if not (is_listed or law_of(self.margin).is_parametric):
            return {}
        k, value = n_atoms - is_listed + len(self.recipe.free), log_likelihood(self.margin, self.tally)
        bic = float(k * np.log(self.tally.n) - 2 * value)
        found = {"log_likelihood": value, "n_parameters": k, "aic": 2 * k - 2 * value, "bic": bic}
        return found if np.isfinite(value) else {}

    @property
    def at_bound(self) -> list[str]:
        return bounds_reached(law_of(self.margin), self.recipe, self.tally)

    def record(self, name: str) -> Json:
        """Its entry in the document's fit.margins."""
        record = {"column": name, "family": self.margin.family, "method": self.method}
        rivals = [
            {"family": each.margin.family, **each.criteria, "distance": distance(each.margin, self.tally)[0]}
            for each in self.candidates
        ]
        extras = {"held": list(self.recipe.held), "at_bound": self.at_bound, "candidates": rivals}
        return record | self.criteria | {key: value for key, value in extras.items() if value}

    def notes(self, name: str) -> Iterator[Note]:
        if self.verdict:
            yield Note(self.verdict[0], name, self.verdict[1])
        yield from doubts(name, self.recipe, self.margin, self.method, self.tally)


def fit_column(name: str, recipe: Recipe, on: Support, tally: Tally) -> Fitted:
    with fields.within(f"The margin of column {name!r}"):
        if recipe.family == "auto":
            return _choose(recipe, on, tally)
        if recipe.family in _COUNT_CANDIDATES:
            return _of_counts(recipe, on, tally)
        if recipe.family == "pareto_tails":
            return _keeping_sign(recipe, on, tally, most=1)
        return _fit(recipe, on, tally)


def _fit(recipe: Recipe, on: Support, tally: Tally, like: Margin | None = None) -> Fitted:
    return Fitted(recipe, tally, *estimate(recipe, on, tally, like))


def _of_counts(recipe: Recipe, on: Support, tally: Tally) -> Fitted:
    """Zero gets a mass of its own if it is too common for the law, and that alone spoils the fit."""
    plain = _fit(recipe, on, tally)
    has_excess = tally.values[0] == 0 and tally.counts[0] > tally.n * plain.margin.cdf(np.zeros(1))[0]
    can_inflate = recipe.free and not recipe.uses_moments and tally.side >= 0 and len(tally.values) > 3
    if not (has_excess and can_inflate) or distance(plain.margin, tally)[1] <= POOR_FIT:
        return plain
    inflated = _fit(recipe, replace(on, atoms=np.zeros(1), lower=0.5), tally)
    cause = (
        "There are more zeros in {} than the law allows, so 0 is an atom, and the law is that of the rest."
    )
    return (
        replace(inflated, verdict=(cause, "")) if distance(inflated.margin, tally)[1] <= POOR_FIT else plain
    )


def _keeping_sign(recipe: Recipe, on: Support, tally: Tally, most: float) -> Fitted:
    """On data of one sign, a law that would cross 0 is truncated there, unless more than `most` crosses."""
    fitted = _fit(recipe, on, tally)
    negative, _, _, positive = fitted.margin.ends(np.zeros(1))[:, 0]
    if tally.values[0] >= 0 and on.lower == -np.inf and negative > _NEGLIGIBLE:
        crossing, on = negative, replace(on, lower=0.0)
    elif tally.values[-1] <= 0 and on.upper == np.inf and positive > _NEGLIGIBLE:
        crossing, on = positive, replace(on, upper=0.0)
    else:
        return fitted
    if crossing > most:
        raise ArithmeticError("the law has the wrong sign")
    # Truncation would put a lone 0 at the very end of the uniform scale.
    zero = tally.values[(tally.values == 0) & (tally.counts > 0) & (not on.whole)]
    return _fit(recipe, replace(on, atoms=np.union1d(on.atoms, zero)), tally, law_of(fitted.margin))


def _candidates(recipe: Recipe, on: Support, tally: Tally) -> Iterator[Fitted]:
    rest = tally.values[~np.isin(tally.values, on.atoms)]
    if (on.whole or not len(rest)) and are_counts(tally):
        counted = Support(lower=recipe.lower, upper=recipe.upper, whole=True)
        for family in _COUNT_CANDIDATES:
            with suppress(ArithmeticError, InputError):
                yield _of_counts(replace(recipe, family=family), counted, tally)
        # The shares themselves compete, or a flag would become a Poisson count.
        yield _fit(replace(recipe, family="empirical"), on, tally)
    if len(rest) < 2 or ((on.atoms > on.lower) & (on.atoms < on.upper)).any():
        return
    for family in AUTO_CANDIDATES:
        if rest[0] > MARGINS[family].support[0]:
            with suppress(ArithmeticError, InputError):
                yield _keeping_sign(replace(recipe, family=family), on, tally, _TOO_MUCH)


def _choose(recipe: Recipe, on: Support, tally: Tally) -> Fitted:
    sound = [each for each in _candidates(recipe, on, tally) if each.criteria and not each.at_bound]
    ranked = tuple(sorted(sound, key=lambda each: each.criteria["bic"]))
    verdict = "{} got an empirical margin, which keeps the atoms.", ""
    if ranked and (family := ranked[0].margin.family) != "empirical":
        size, significance = distance(ranked[0].margin, tally)
        if significance <= DOUBTFUL_FIT:
            verdict = f"{{}} got a {family} margin, the best by BIC.", f"cdf within {size:.3f}"
            return replace(ranked[0], candidates=ranked, verdict=verdict)
        verdict = (
            "{} got an empirical margin: the best parametric one fits poorly.",
            f"{family}, whose cdf is off by up to {size:.3f}",
        )
    by_ranks = _keeping_sign(replace(recipe, family="empirical"), on, tally, most=1)
    return replace(by_ranks, candidates=ranked, verdict=verdict)
