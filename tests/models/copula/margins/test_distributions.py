"""Every margin against itself, and against scipy and lmoments3."""

import json

import lmoments3.distr
import numpy as np
import pytest
from scipy import optimize, stats

from models.copula.margins import MARGINS, margin_from_document, margin_to_document
from models.copula.margins.composite import Support, distribution_of
from models.copula.margins.fitting.estimation import estimate
from models.copula.margins.fitting.specification import MarginSpecification
from models.copula.margins.frequency_table import FrequencyTable


class TenToThe:
    def __init__(self, distribution):
        self.distribution = distribution

    def cdf(self, x):
        return self.distribution.cdf(np.log10(x))

    def sf(self, x):
        return self.distribution.sf(np.log10(x))

    def ppf(self, u):
        return 10 ** self.distribution.ppf(u)

    def logpdf(self, x):
        return self.distribution.logpdf(np.log10(x)) - np.log(x * np.log(10))


PEERS = {
    "uniform": stats.uniform,
    "normal": lambda loc, scale: stats.norm(loc, scale),
    "t": lambda loc, scale, df: stats.t(df, loc, scale),
    "lognormal": lambda loc, scale: stats.lognorm(scale, 0, np.exp(loc)),
    "gamma": lambda shape, scale: stats.gamma(shape, 0, scale),
    "gev": lambda loc, scale, shape: stats.genextreme(-shape, loc, scale),
    "exponential": lambda scale: stats.expon(0, scale),
    "weibull": lambda shape, scale: stats.weibull_min(shape, 0, scale),
    "gumbel": lambda loc, scale: stats.gumbel_r(loc, scale),
    "pearson3": lambda loc, scale, skew: stats.pearson3(skew, loc, scale),
    "log_pearson3": lambda loc, scale, skew: TenToThe(stats.pearson3(skew, loc, scale)),
    "pareto": lambda scale, shape: stats.lomax(shape, 0, scale),
    "poisson": lambda mean: stats.poisson(mean),
    "negative_binomial": lambda mean, size: stats.nbinom(size, size / (size + mean)),
}
EXAMPLES = {
    "uniform": (),
    "normal": (3, 2),
    "t": (1, 2, 3.5),
    "lognormal": (2, 0.7),
    "gamma": (1.5, 4),
    "gev": (100, 30, 0.15),
    "exponential": (40,),
    "weibull": (1.7, 900),
    "gumbel": (250, 60),
    "pearson3": (250, 80, 0.8),
    "log_pearson3": (2.4, 0.15, -0.4),
    "pareto": (14000, 4.5),
    "poisson": (3.2,),
    "negative_binomial": (6, 1.5),
}
CORNERS = [("pearson3", (0, 1, skew)) for skew in (-0.9, 0.006, 0)] + [
    ("gev", (0, 1, -0.2)),
    ("log_pearson3", (1, 0.3, 0.5)),
    ("pareto", (1, 0.6)),
    ("weibull", (0.4, 1)),
    ("poisson", (900,)),
    ("negative_binomial", (40, 0.1)),
]
COUNTS = ("poisson", "negative_binomial")
FITTED = [family for family in EXAMPLES if family != "uniform"]
U = np.array([1e-12, 1e-6, 0.0123, 0.4321, 0.987, 1 - 1e-6, 1 - 1e-12])


def draws(family, n=400):
    return PEERS[family](*EXAMPLES[family]).ppf(np.random.default_rng(1).random(n))


def fitted(family, x, method=None, held=None, weights=None, sides=None, **limits):
    frequencies = FrequencyTable.of(x, np.ones(len(x)) if weights is None else weights, sides)
    return estimate(
        MarginSpecification(family, method, held or {}),
        Support(whole=family in COUNTS, **limits),
        frequencies,
    )[0]


def numbers(margin):
    return list(distribution_of(margin).parameters().values())


def log_density(distribution, x):
    return distribution.logpmf(x) if hasattr(distribution, "logpmf") else distribution.logpdf(x)


def test_every_margin_is_in_this_suite():
    assert {*EXAMPLES, "empirical", "pareto_tails", "generalized_pareto", "beta"} == set(MARGINS)


@pytest.mark.parametrize(("family", "parameters"), [*EXAMPLES.items(), *CORNERS])
def test_a_law_is_scipys_far_into_both_tails(family, parameters):
    ours, theirs = MARGINS[family](*parameters), PEERS[family](*parameters)
    x = ours.quantile(U)
    assert x[1:-1] == pytest.approx(theirs.ppf(U[1:-1]), rel=1e-8)
    assert ours.cdf(x) == pytest.approx(theirs.cdf(x), rel=1e-7, abs=0)
    assert ours.sf(x) == pytest.approx(theirs.sf(x), rel=1e-7, abs=0)
    assert ours.log_density(x) == pytest.approx(log_density(theirs, x), abs=1e-7)


def examples():
    distributions = [MARGINS[family](*given) for family, given in [*EXAMPLES.items(), *CORNERS]]
    of_data = [fitted(family, draws("t")) for family in ("empirical", "pareto_tails")]
    cut = fitted("poisson", 1 + draws("poisson"), lower=1)
    return [*distributions, MARGINS["pearson3"](0, 1, 0.004), *of_data, cut]


@pytest.mark.parametrize("margin", examples(), ids=lambda margin: margin.family)
def test_cdf_quantile_and_density_agree_after_export(margin):
    margin = margin_from_document(json.loads(json.dumps(margin_to_document(margin))))
    x = margin.quantile(U)
    lower, upper = margin.interval(x).lower, margin.interval(x).upper
    before, from_here, through, after = lower.u, lower.complement, upper.u, upper.complement
    if margin.has_atoms:
        assert ((before < U) & (through >= U) & (x % 1 == 0)).all()
        masses = np.where(before < 0.5, through - before, from_here - after)
        assert np.exp(margin.log_density(x)) == pytest.approx(masses, rel=1e-8, abs=0)
        assert margin.quantile(np.repeat(U, 500))[::500].tolist() == x.tolist()
        return
    assert np.array([through, after]) == pytest.approx(np.array([U, 1 - U]), rel=1e-7, abs=0)
    inner, step = U[1:-1], 1e-4 * np.minimum(U, 1 - U)[1:-1]
    slope = 2 * step / (margin.quantile(inner + step) - margin.quantile(inner - step))
    assert np.exp(margin.log_density(x[1:-1])) == pytest.approx(slope, rel=1e-4, abs=0)
    with np.errstate(over="ignore"):
        assert margin.cdf(np.array([-1e300, 1e300])) == pytest.approx([0, 1])


@pytest.mark.parametrize(
    ("family", "parameters"),
    [("t", (0, 1, 3)), ("gev", (0, 1, 0.4)), ("pareto", (1, 2.5)), ("log_pearson3", (1, 0.3, 1.2))],
)
def test_the_tail_index_is_the_power_at_which_the_tail_falls(family, parameters):
    margin = MARGINS[family](*parameters)
    near, far = np.log(margin.sf(np.array([1e60, 1e61])))
    assert margin.tail_indices[1] == pytest.approx((near - far) / np.log(10), rel=0.03)
    assert margin.tail_indices[0] == (3 if family == "t" else np.inf)
    capped = margin_from_document(margin_to_document(margin) | {"upper": 50})
    assert capped.tail_indices == (margin.tail_indices[0], np.inf)


@pytest.mark.parametrize("kind", ["plain", "censored", "truncated", "held"])
@pytest.mark.parametrize("family", FITTED)
def test_no_nearby_law_is_more_likely_by_scipys_reckoning(family, kind):
    x, names = draws(family), MARGINS[family].parameter_names()
    limit = np.sort(x)[340] if kind in ("censored", "truncated") else np.inf
    x, flags = (x[x <= limit], None) if kind == "truncated" else (np.minimum(x, limit), x >= limit)
    held = {names[-1]: EXAMPLES[family][-1]} if kind == "held" and len(names) > 1 else {}
    sides = flags.astype(np.int8) if kind == "censored" else None
    found = numbers(fitted(family, x, None, held, None, sides, upper=limit if flags is None else np.inf))

    def misfit(parameters):
        distribution = PEERS[family](*parameters)
        if kind == "censored":  # a count censored at 5 is 5 or more
            return -log_density(distribution, x[~flags]).sum() - flags.sum() * np.log(
                distribution.sf(limit - (family in COUNTS))
            )
        return -log_density(distribution, x).sum() + len(x) * np.log(distribution.cdf(limit))

    assert not held or found[-1] == EXAMPLES[family][-1]
    moves = np.diag(found)[: len(found) - len(held)] * 1e-3
    assert min(misfit(found + sign * move) for move in moves for sign in (-1, 1)) > misfit(found)
    assert misfit(found) <= misfit(EXAMPLES[family])


@pytest.mark.parametrize(("family", "shape"), [("gev", -0.8), ("pearson3", -1.85)])
@pytest.mark.slow
def test_a_censored_search_reaches_the_peak_of_a_law_that_ends_just_beyond_the_data(family, shape):
    truth = PEERS[family](100, 20, shape)
    limit = truth.ppf(0.25)
    for seed in range(3):
        x = truth.ppf(np.random.default_rng(seed).random(1000))
        seen, sides = x[x > limit], -(x <= limit).astype(np.int8)
        found = numbers(fitted(family, np.maximum(x, limit), "likelihood", {}, None, sides))

        def misfit(parameters, seen=seen):
            distribution = PEERS[family](*parameters)
            return min(
                -distribution.logpdf(seen).sum() - (1000 - len(seen)) * distribution.logcdf(limit), 1e100
            )

        bounds = [(0, 200), (1, 100), *MARGINS[family].fitted_ranges.values()]
        peak = optimize.minimize(misfit, [100, 20, shape], method="Nelder-Mead", bounds=bounds)
        assert misfit(found) < peak.fun + 1e-3


@pytest.mark.parametrize(
    ("family", "peer"),
    [("normal", "nor"), ("gev", "gev"), ("gumbel", "gum"), ("pearson3", "pe3"), ("gamma", "gam")],
)
def test_l_moments_give_what_lmoments3_does(family, peer):
    x, theirs = draws(family, 60), getattr(lmoments3.distr, peer)
    expected = theirs(**theirs.lmom_fit(x)).ppf(U[2:5])
    assert fitted(family, x, "l_moments").quantile(U[2:5]) == pytest.approx(expected, rel=2e-4)


@pytest.mark.parametrize("family", ["lognormal", "weibull", "pareto"])
def test_the_other_laws_have_the_samples_l_moments(family):
    x = draws(family)
    distribution = PEERS[family](*numbers(fitted(family, x, "l_moments")))
    l_scale = distribution.expect(lambda x: x * (2 * distribution.cdf(x) - 1), ub=distribution.isf(1e-13))
    assert [distribution.mean(), l_scale] == pytest.approx(stats.lmoment(x, [1, 2]), rel=1e-6)


@pytest.mark.parametrize("family", [family for family in FITTED if family != "t"])
def test_a_fit_by_moments_has_the_samples_moments(family):
    x = draws(family)
    found = numbers(fitted(family, x, "moments"))
    distribution, x = (PEERS["pearson3"], np.log10(x)) if family == "log_pearson3" else (PEERS[family], x)
    expected = [x.mean(), x.var(ddof=1), stats.skew(x, bias=False)][: len(found)]
    assert distribution(*found).stats("mvs")[: len(found)] == pytest.approx(expected, rel=1e-7)


def test_moments_fit_the_rest_around_a_held_parameter():
    logs = np.log10(x := draws("log_pearson3"))
    regional = fitted("log_pearson3", x, "moments", {"skew": 0.3})
    assert numbers(regional) == pytest.approx([logs.mean(), logs.std(ddof=1), 0.3])
    assert fitted("pareto", x, "moments", {"shape": 2.5}).scale == pytest.approx(1.5 * x.mean())


@pytest.mark.parametrize(
    ("family", "method"),
    [*((f, None) for f in [*FITTED, "pareto_tails"]), ("gev", "l_moments"), ("gev", "moments")],
)
def test_a_weight_of_three_is_three_copies(family, method):
    x, weights = draws(family.replace("pareto_tails", "t"), 90), np.tile([1, 3, 2], 30)
    weighted, copied = fitted(family, x, method, weights=weights), fitted(family, x.repeat(weights), method)
    assert weighted.quantile(U) == pytest.approx(copied.quantile(U))


@pytest.mark.parametrize("side", [0, 1, -1])
def test_pareto_tails_are_scipys_beyond_their_thresholds(side):
    true = draws("t", 2000)
    flags = side * true > 9
    x, held = np.where(flags, 9 * side, true), {"lower_threshold": -2.0, "upper_threshold": 4.0}
    margin = fitted("pareto_tails", x, held=held, sides=(side * flags).astype(np.int8))
    for sign, threshold, tail in ((-1, -2, margin.cdf), (1, 4, margin.sf)):
        beyond, far = sign * (x - threshold) > 0, np.array([0, 1, 30])
        excesses = stats.CensoredData.right_censored(sign * (x[beyond] - threshold), flags[beyond])
        distribution = stats.genpareto(*stats.genpareto.fit(excesses, floc=0, optimizer=closely))
        assert tail(threshold + sign * far) == pytest.approx(beyond.mean() * distribution.sf(far), rel=1e-3)


def closely(function, start, args=(), disp=0):
    return optimize.fmin(function, start, args, xtol=1e-7, ftol=1e-9, disp=disp)
