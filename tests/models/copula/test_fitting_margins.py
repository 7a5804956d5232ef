"""Fits with the margins that actuaries and hydrologists prescribe, and the warnings about them."""

import numpy as np
import pytest
from scipy import stats

from app.tables import read_table
from benchmarks.return_levels import relative_errors
from benchmarks.support.mixtures import draw, gaussian, structure
from models.copula.data.preparation import prepare
from models.copula.data.pseudo_observations import DistinctRows
from models.copula.data.source.table import table_of
from models.copula.errors import InputError
from models.copula.fitting import fit
from models.copula.model import Model
from models.copula.options import FitOptions
from tests.support.documents import warnings

U = draw([gaussian(0.6)], 600)
MAXIMA = np.array([41.8, 42, 42.2, 42.5, 43, 45, 46, 50, 57, 58, 60, 70, 78, 81, 84, 86, 90, 99, 101, 122])
ENDS = np.array([1e-300, 1 - 1e-16])


def with_margin(x, margin, **request):
    """The document for x as column a, beside a column of noise."""
    table = table_of(a=x, b=np.random.default_rng(5).normal(size=len(x)))
    return fit(table, margins={"a": margin}, components=structure("gaussian"), **request)


def quantiles(document, *u):
    return Model.from_document(document).margins[0].quantile(np.array(u))


@pytest.mark.parametrize("margin", ["gev", "auto", "pearson3", "log_pearson3", "pareto_tails"])
def test_twenty_maxima_give_a_sane_hundred_year_level(margin):
    document = with_margin(MAXIMA, margin)
    assert quantiles(document, 0.99) == pytest.approx(155, rel=0.001 if margin == "gev" else 0.15)
    if margin == "gev":
        assert "column 'a' was fitted by L-moments" in warnings(document)
        assert document["fit"]["margins"][0]["method"] == "l_moments"


def test_the_bare_likelihood_runs_away_but_not_in_silence():
    document = with_margin(MAXIMA, {"family": "gev", "method": "likelihood"})
    assert "no finite mean for column 'a'" in warnings(document)
    assert "8980, against 155" in warnings(document)


def test_censored_maxima_are_guarded_by_the_prior():
    table = table_of(a=np.minimum(MAXIMA, 100), b=U[:20, 0], flag=1.0 * (MAXIMA > 100))
    document = fit(table, margins={"a": "gev"}, censored={"a": {"right": "flag"}})
    assert document["fit"]["margins"][0]["method"] == "likelihood_with_prior"
    assert 120 < quantiles(document, 0.99) < 250


@pytest.mark.parametrize("shape", [-0.2, 0.4])
def test_the_default_is_within_a_tenth_of_l_moments(shape):
    ours, theirs = (np.linalg.norm(relative_errors(20, shape, m, 150)) for m in (None, "l_moments"))
    assert ours < 1.1 * theirs


@pytest.mark.parametrize(
    ("family", "method", "levels"),
    [
        ("log_pearson3", "moments", [357, 482, 598]),
        ("pearson3", "l_moments", [358, 475, 575]),
        ("gev", "l_moments", [358, 477, 573]),
        ("gumbel", "likelihood", [360, 507, 651]),
    ],
)
def test_madawaskas_floods_have_the_levels_of_each_standard(data_dir, family, method, levels):
    peaks = read_table(data_dir / "flood_madawaska.csv").table.column("Q").values
    document = with_margin(peaks, {"family": family, "method": method})
    assert quantiles(document, 0.9, 0.99, 0.999) == pytest.approx(levels, abs=0.5)
    assert warnings(document) == ""


def test_danish_fire_losses_have_their_pareto_tail(data_dir):
    totals = sum(column.values for column in read_table(data_dir / "danish_fire.csv").table.columns)
    margin = with_margin(totals, {"family": "pareto_tails", "upper_threshold": 10})["margins"][0]
    assert (margin["upper_shape"], margin["upper_scale"]) == pytest.approx((0.497, 6.98), rel=1e-3)


def test_censored_losses_and_expenses_have_the_actuaries_model(data_dir):
    document = fit(
        read_table(data_dir / "loss_alae.csv").table,
        columns=["loss", "alae"],
        margins="pareto",
        censored={"loss": {"right": "censored"}},
        components=structure("gumbel"),
    )
    found = [margin[name] for margin in document["margins"] for name in ("scale", "shape")]
    assert found == pytest.approx([14443.0, 1.13485, 15133.3, 2.22301], rel=5e-6)
    assert document["components"][0]["theta"] == pytest.approx(1.44662, abs=1e-5)
    assert (document["format_version"], document["fit"]["joint"]["n_parameters"]) == (2, 5)


@pytest.mark.parametrize("family", ["auto", "empirical", "normal", "gev", "pareto_tails"])
def test_percentages_stay_within_their_limits(family):
    x = np.append(4.9 + 95 * stats.beta.ppf(U[:150, 0], 2.5, 2), [4.9, 100])
    document = with_margin(x, {"family": family, "lower": 0, "upper": 100})
    assert 0 <= quantiles(document, *ENDS).min() < quantiles(document, *ENDS).max() == 100
    assert "held at the probability" not in warnings(document)


@pytest.mark.parametrize("sign", [1, -1])
def test_auto_keeps_the_sign_and_records_the_runners_up(sign):
    x = sign * (50 + 9 * stats.t.ppf(U[:, 0], 4)).clip(4.9 + U[:, 1])
    document = with_margin(x, "auto")
    assert (sign * quantiles(document, *ENDS) >= 0).all()
    candidates = document["fit"]["margins"][0]["candidates"]
    assert candidates[0]["family"] == document["margins"][0]["family"] == "t"
    assert len(candidates) > 1
    assert [each["bic"] for each in candidates] == sorted(each["bic"] for each in candidates)


@pytest.mark.parametrize(
    ("distribution", "family"),
    [
        (stats.poisson(2), "poisson"),
        (stats.nbinom(2, 0.2), "negative_binomial"),
        (stats.bernoulli(0.05), "empirical"),
        (stats.weibull_min(3), "weibull"),
        (stats.lomax(2), "pareto"),
        (stats.gumbel_r(), "gumbel"),
    ],
)
def test_auto_finds_the_new_families(distribution, family):
    assert with_margin(distribution.ppf(U[:, 0]), "auto")["margins"][0]["family"] == family


@pytest.mark.parametrize("family", ["weibull", "gumbel", "log_pearson3", "pareto", "pareto_tails", "poisson"])
def test_an_excess_of_zeros_is_an_atom(family):
    x = np.where(U[:, 1] < 0.4, 0, stats.poisson.ppf(U[:, 0], 6) if family == "poisson" else np.exp(U[:, 0]))
    atoms = with_margin(x, family)["margins"][0]["atoms"]
    assert atoms == {"values": [0], "probabilities": [pytest.approx(np.mean(x == 0))]}


def test_count_margins_give_the_likelihood_of_their_rectangles():
    x = stats.poisson.ppf(U, 1)
    document = fit(x, margins="poisson", components=structure("gaussian"), ties="average")
    cells, counts = np.unique(x, axis=0, return_counts=True)
    low, high = (stats.norm.ppf(stats.poisson.cdf(cells - k, x.mean(axis=0))).clip(-9) for k in (1, 0))
    distribution = stats.multivariate_normal(cov=document["components"][0]["correlation"])
    expected = counts @ np.log([distribution.cdf(b, lower_limit=a) for a, b in zip(low, high, strict=True)])
    assert document["fit"]["joint"]["log_likelihood"] == pytest.approx(expected, abs=0.01)
    assert warnings(document) == ""


def test_the_joint_criteria_are_those_of_the_joint_law_and_count_only_what_was_fitted():
    x = stats.norm.ppf(U, 5, 2)
    margins = {"x1": {"family": "normal", "loc": 5, "scale": 2}, "x2": {"family": "normal", "scale": 2}}
    document = fit(x, margins=margins, components=structure("gaussian"))
    covariance = 4 * np.array(document["components"][0]["correlation"])
    expected = stats.multivariate_normal([5, x[:, 1].mean()], covariance).logpdf(x).sum()
    joint = document["fit"]["joint"]
    assert (joint["log_likelihood"], joint["aic"]) == pytest.approx((expected, 4 - 2 * expected))
    assert (document["fit"]["n_parameters"], document["format_version"]) == (1, 1)
    assert fit(x, margins={"x1": "normal"}, components=structure("gaussian"))["fit"]["joint"] is None


def test_a_value_that_moments_leave_out_of_range_does_not_bend_the_copula():
    x = stats.lognorm.ppf(U, 0.9)
    margins = {"x1": {"family": "pearson3", "method": "moments"}}
    document = fit(x, margins=margins, components=structure("gaussian"))
    assert "range leaves out observed values of column 'x1'" in warnings(document)
    assert document["components"][0]["correlation"][0][1] == pytest.approx(0.6, abs=0.08)


def test_a_stray_value_leaves_the_gev_at_a_true_maximum():
    x = np.append(stats.gumbel_r.ppf(U[:300, 0], 4, 0.1), 999999)
    document = with_margin(x, "gev")
    said = document["fit"]["diagnostics"][0]
    assert (said["code"], said["columns"], said["facts"]) == (
        "gap_code",
        ["a"],
        {"value": 999999, "row": 301},
    )
    found = Model.from_document(document).margins[0]
    theirs = stats.genextreme.fit(x, -0.3, loc=4, scale=0.1)
    assert (-found.shape, found.loc, found.scale) == pytest.approx(theirs, rel=2e-3)


def test_a_bound_that_is_reached_is_reported_for_all_its_columns_at_once():
    document = fit(U, margins="pareto", components=structure("gaussian"))
    assert "bound for columns 'x1' (pareto, shape 1e+03), 'x2' (pareto" in warnings(document)
    assert document["fit"]["margins"][0]["at_bound"] == ["shape"]


@pytest.mark.parametrize(
    "margin",
    [
        "empirical",
        "gev",
        {"family": "log_pearson3", "method": "moments", "skew": 0.2},
        {"family": "weibull", "shape": 2, "lower": 1, "upper": 500},
        {"family": "pareto_tails", "upper_threshold": 59},
    ],
)
def test_a_replicate_estimates_each_margin_as_a_fit_to_its_rows_would(margin):
    x, counts = stats.gumbel_r.ppf(U[:40], 50, 15), np.tile([0.0, 1, 2, 1], 10)
    request = {"margins": {"x1": margin}, "components": structure("gaussian"), "ties": "average"}
    model, rows = Model.from_document(fit(x, **request)), DistinctRows(x, np.ones(40))
    margins, _ = rows.refitted(model.margins, np.bincount(rows.row_of, counts), model.specifications())
    expected = quantiles(fit(x.repeat(counts.astype(int), axis=0), **request), 0.001, 0.3, 0.999)
    assert margins[0].quantile(np.array([0.001, 0.3, 0.999])) == pytest.approx(expected, rel=1e-4)


def test_a_gev_of_the_first_release_is_still_refitted_by_the_bare_likelihood():
    document = with_margin(MAXIMA, "gev")
    assert Model.from_document(document).specifications()[0].method is None
    document["fit"]["request"] = {"margins": {"a": "auto"}}
    assert Model.from_document(document).specifications()[0].method == "likelihood"


@pytest.mark.parametrize(
    ("margin", "named"),
    [
        ({"family": "gev", "upper": 100}, r"has 101 in row 19.*upper \(100\)"),
        ({"family": "gev", "lower": 3, "upper": 2}, "must be below upper"),
        ({"family": "pareto", "shape": -1}, "shape is -1"),
        ({"family": "pareto", "skew": 1}, "no field 'skew'"),
        ({"family": "auto", "method": "moments"}, "no field 'method'"),
        ({"family": "t", "method": "l_moments"}, "has no method 'l_moments'"),
        ({"family": "pareto", "method": "moments"}, "column 'a': No pareto distribution has the moments"),
        ({"family": "gev", "loc": 50, "scale": 5, "shape": -0.5}, "gives no probability"),
        ({"family": "pareto_tails", "upper_threshold": 100}, "Fewer than 3"),
        ("poisson", "41.8 in row 1.*whole numbers"),
    ],
)
def test_a_margin_that_cannot_be_had_is_refused_before_the_fit(margin, named):
    with pytest.raises(InputError, match=named):
        prepare(table_of(a=MAXIMA, b=U[:20, 0]), FitOptions(margins={"a": margin}))
