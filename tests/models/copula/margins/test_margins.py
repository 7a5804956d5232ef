import numpy as np
import pytest
from scipy import stats

from models.copula.margins import MARGINS, margin_from_document, margin_to_document
from models.copula.margins.fitting.choice import fit_margin

LAWS = {
    "normal": (stats.norm(3, 2), {}),
    "t": (stats.t(3.5, 1e-3, 5e-3), {}),
    "lognormal": (stats.lognorm(0.9, 0, 50), {"floc": 0}),
    "gamma": (stats.gamma(1.5, 0, 4), {"floc": 0}),
    "gev": (stats.genextreme(-0.2, 100, 30), {}),
}


def distinct(x):
    values, counts = np.unique(x, return_counts=True)
    return values, counts.astype(float)


def draws(family, n=2000):
    return LAWS[family][0].rvs(n, random_state=np.random.default_rng(0))


@pytest.mark.parametrize("family", LAWS)
def test_the_fit_is_as_likely_as_scipys(family):
    (distribution, fixed), x = LAWS[family], draws(family)
    theirs = distribution.dist(
        *distribution.dist.fit(
            x, *distribution.args[:-2], loc=distribution.args[-2], scale=distribution.args[-1], **fixed
        )
    )
    ours = MARGINS[family].fit(*distinct(x))
    assert -1e-6 < ours.log_density(x).sum() - theirs.logpdf(x).sum() < 0.01
    assert ours.cdf(x) == pytest.approx(theirs.cdf(x), abs=1e-3)


@pytest.mark.parametrize(
    ("family", "source"), [*zip(LAWS, LAWS, strict=True), ("empirical", "t"), ("empirical", "gamma")]
)
def test_quantile_cdf_and_density_agree_beyond_the_data_and_after_export(family, source):
    margin = margin_from_document(margin_to_document(MARGINS[family].fit(*distinct(draws(source)))))
    u = np.array([1e-9, 1e-4, 0.0123, 0.4321, 0.987, 1 - 1e-6])
    x = margin.quantile(u)
    assert margin.cdf(x) == pytest.approx(u, rel=1e-8)
    assert margin.sf(x) == pytest.approx(1 - u, rel=1e-8)
    step = 1e-4 * np.minimum(u, 1 - u)
    slope = 2 * step / (margin.quantile(u + step) - margin.quantile(u - step))
    assert np.exp(margin.log_density(x)) == pytest.approx(slope, rel=1e-4)


@pytest.mark.parametrize("family", LAWS)
def test_auto_finds_the_law_and_says_so(family):
    margin, notes = fit_margin("x", "auto", *distinct(draws(family)))
    assert margin.family == family
    assert f"got a {family} margin" in notes[0]


def test_a_poor_fit_is_reported_and_auto_falls_back_to_ranks():
    two_humps = distinct(np.append(draws("normal"), 20 + draws("normal")))
    assert "poorly" in fit_margin("x", "normal", *two_humps)[1][0]
    margin, notes = fit_margin("x", "auto", *two_humps)
    assert margin.family == "empirical"
    assert "poorly" in notes[0]


def test_ties_share_their_average_rank():
    x = np.array([5.0, 1, 5, 2, 9, 5, 1])
    margin = MARGINS["empirical"].fit(*distinct(x))
    assert margin.cdf(x) == pytest.approx(stats.rankdata(x) / 8)
    assert margin.pseudo_observations(*distinct(x))[0] == pytest.approx(np.unique(stats.rankdata(x)) / 8)


def test_an_empirical_margin_is_compact_and_close_to_the_ranks():
    x = draws("lognormal", 100_000)
    margin = MARGINS["empirical"].fit(*distinct(x))
    assert len(margin.quantiles) <= 400
    assert margin.cdf(x) == pytest.approx(stats.rankdata(x) / 100_001, abs=1e-3)


def test_positive_data_stays_positive_and_a_tied_limit_holds():
    x = np.minimum(draws("lognormal"), 150)
    low, high = MARGINS["empirical"].fit(*distinct(x)).quantile(np.array([1e-12, 1 - 1e-12]))
    assert 0 < low < x.min()
    assert high == pytest.approx(150, abs=1e-3)
