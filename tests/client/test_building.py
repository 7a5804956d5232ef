"""`build`, with scipy's distributions and labelled frames."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

import copulamix

pytestmark = pytest.mark.slow

DISTRIBUTIONS = [
    *(
        stats.norm(3, 2),
        stats.halfnorm(1, 2),
        stats.truncnorm(-1, np.inf, 5, 2),
        stats.t(4, scale=3),
        stats.cauchy(1),
    ),
    *(
        stats.lognorm(0.5, scale=20),
        stats.gamma(a=2, scale=3),
        stats.gamma(2, 10, 3),
        stats.erlang(3),
        stats.chi2(5),
    ),
    *(
        stats.pearson3(-0.5, 2, 3),
        stats.expon(scale=4),
        stats.expon(2, 4),
        stats.weibull_min(1.5, scale=9),
        stats.rayleigh(scale=2),
    ),
    *(
        stats.gumbel_r(5, 2),
        stats.genextreme(0.2, 5, 2),
        stats.invweibull(3, 1, 2),
        stats.genpareto(-0.2, 1, 2),
    ),
    *(
        stats.pareto(3, 1, 2),
        stats.lomax(3, scale=2),
        stats.lomax(3, 1, 2),
        stats.beta(2, 5, 10, 20),
        stats.uniform(2, 5),
    ),
    *(
        stats.triang(0.3, 1, 4),
        stats.bernoulli(0.3),
        stats.bernoulli(0.3, 5),
        stats.poisson(4),
        stats.nbinom(3, 0.4),
    ),
    *(stats.binom(20, 0.3), stats.randint(1, 7), stats.rv_discrete(values=([0, 2, 9], [0.45, 0.3, 0.25]))),
]
MATRIX = pd.DataFrame([[1, 0.1, 0.2], [0.1, 1, 0.3], [0.2, 0.3, 1]], list("abc"), list("abc"))
NORMALS = {name: stats.norm() for name in "cab"}


@pytest.fixture
def service(server):
    with copulamix.Client(server.url) as client:
        yield client


def test_each_distribution_keeps_its_quantiles(service):
    p = [0.001, 0.31, 0.72, 0.999]
    model = service.build(dict(enumerate(DISTRIBUTIONS)), {"family": "independence"})
    assert model.quantiles(p).quantiles == pytest.approx(
        np.transpose([each.ppf(p) for each in DISTRIBUTIONS])
    )


@pytest.mark.parametrize(
    ("margin", "words"),
    [
        (stats.logistic(), "'b': scipy's logistic has no counterpart"),
        (stats.lognorm(1, 5), "lognorm with a loc"),
        (stats.geom(0.2), "geom has no counterpart"),
        (stats.norm, "norm is no frozen"),
        (stats.norm([0, 1]), "single numbers"),
        (stats.gamma(-1), "within their ranges"),
        ([1, np.nan], "gaps"),
    ],
)
def test_a_distribution_without_a_counterpart_is_refused_by_name(service, margin, words):
    with pytest.raises(ValueError, match=words):
        service.build({"a": stats.norm(), "b": margin}, {"family": "independence"})


@pytest.mark.parametrize(
    "matrix",
    [
        MATRIX,
        MATRIX.iloc[::-1],
        pl.DataFrame(MATRIX.to_dict("list")),
        pl.DataFrame(MATRIX.iloc[::-1].reset_index().to_dict("list")),
    ],
)
def test_a_frames_labels_are_matched_to_the_columns(service, matrix):
    model = service.build(NORMALS, [{"family": "gaussian", "correlation": matrix}])
    assert model.components[0]["correlation"] == MATRIX.loc[list("cab"), list("cab")].to_numpy().tolist()
    assert list(model.samples(2).columns) == list("cab")


def test_an_unlabelled_frame_is_refused_and_a_repair_is_a_warning(service):
    with pytest.raises(ValueError, match="labelled 'c'"):
        service.build(NORMALS, {"family": "gaussian", "correlation": MATRIX.reset_index(drop=True)})
    with pytest.warns(copulamix.CopulamixWarning, match="largest change"):
        service.build(NORMALS, {"family": "gaussian", "kendall_tau": -0.5}, repair=True)


def test_a_frame_of_simulated_losses_gives_a_years_figures(service):
    simulated = pd.DataFrame(np.random.default_rng(0).uniform(0, 2, (5000, 2)), columns=["a", "b"])
    model = service.build(simulated, {"family": "frank", "kendall_tau": 0.3})
    year = model.risk(losses={"a": 1, "b": 1}, count=10, exceeding=0, standalone=True)
    assert (year.mean, year.exceedance_probability[0]) == pytest.approx(
        (10 * simulated.mean().sum(), 1 - np.exp(-10)), rel=1e-3
    )
    assert year.standalone_value_at_risk.loc[0.99].sum() > year.value_at_risk[0]
