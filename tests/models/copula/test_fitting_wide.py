"""Few rows or many columns, and parameters that are held."""

import json

import numpy as np
import pytest
from scipy import optimize, stats

from benchmarks.support.mixtures import archimedean, draw, gaussian, structure, student
from models.copula.data.preparation import prepare
from models.copula.data.source.table import table_of
from models.copula.errors import InputError
from models.copula.fitting import fit
from models.copula.inference.bootstrap import Bootstrap
from models.copula.mixture import Mixture
from models.copula.model import Model
from models.copula.queries.answers import Answers
from models.copula.work import run_here
from tests.support.documents import families, warnings


def sectors(p):
    correlation = np.kron(np.eye(3), np.full((p // 3, p // 3), 0.8))
    return [{"family": "gaussian", "correlation": np.where(np.eye(p), 1, correlation).tolist()}]


def model_of(document):
    return Model.from_document(json.loads(json.dumps(document, allow_nan=False)))


def test_three_sectors_are_found_among_more_correlations_than_rows():
    u = draw(sectors(24), 5250, 24)
    document = fit(u[:250])
    (component,), model = document["components"], model_of(document)
    assert (component["factors"], np.shape(component["correlation"])) == (3, (24, 24))
    assert document["fit"]["n_parameters"] == 24 * 3 - 3 + (component["family"] == "t")
    assert model.mixture.log_density(u[250:]).mean() > 13.15
    unrelated = Answers(model).probability({}, dict.fromkeys(["x1", "x9", "x17"], 0.05), {}, "uniform")[0]
    assert 1.25e-4 / 2.5 < unrelated < 1.25e-4 * 2.5


@pytest.mark.slow
def test_forty_rows_of_nine_columns_show_the_dependence_inside_a_sector():
    models = [model_of(fit(draw(sectors(9), 40, 9, seed))) for seed in range(5)]
    taus = [Answers(model).dependence(["x1", "x2"]).kendall_tau[0, 1] for model in models]
    assert np.mean(taus) == pytest.approx(0.59, abs=0.08)


@pytest.mark.parametrize(("n", "p"), [(2500, 138), (150, 120), (30, 90)])
@pytest.mark.slow
def test_a_wide_table_is_fitted_and_an_undefined_criterion_is_null(n, p):
    document = fit(draw(sectors(p), n, p))
    correlation, found = model_of(document).mixture.components[0].copula.correlation, document["fit"]
    assert np.abs(correlation - sectors(p)[0]["correlation"]).mean() < 1.2 / np.sqrt(n)
    assert (found["aicc"] is None) == (n <= found["n_parameters"] + 1)
    assert (found["converged"], document["format_version"]) == (True, 2)


def test_the_papers_search_says_what_it_left_out_and_a_whole_matrix_names_factors():
    u = draw(sectors(24), 250, 24)
    assert "left out t and gaussian" in warnings(fit(u, selection="paper"))
    with pytest.raises(InputError, match='"factors"'):
        fit(u, components=structure("t"))


@pytest.mark.slow
def test_factors_mix_with_an_archimedean_family_in_two_hundred_columns():
    document = fit(
        draw([archimedean("gumbel", 1.5, 0.4), gaussian(0.3, 200, 0.6)], 200, 200), margins="uniform"
    )
    gumbel, _ = document["components"]
    assert (gumbel["weight"], gumbel["theta"]) == pytest.approx((0.4, 1.5), abs=0.1)


@pytest.mark.parametrize("family", ["clayton", "frank", "gumbel"])
def test_a_wide_archimedean_density_integrates_to_its_margin(family):
    mixture = Mixture.from_document(300, [archimedean(family, 2)])
    row, z = mixture.sample(1, np.random.default_rng(0)), np.linspace(-7, 7, 801)
    rows = np.column_stack([np.tile(row[:, 1:], (len(z), 1)), stats.norm.cdf(z)])
    ratios = np.exp(mixture.log_density(rows) - mixture.marginal(range(299)).log_density(row[:, 1:]))
    assert np.trapezoid(ratios * stats.norm.pdf(z), z) == pytest.approx(1, abs=1e-7)


@pytest.mark.parametrize("spoil", [False, True], ids=["points", "gaps and zeros"])
@pytest.mark.parametrize("family", ["gaussian", "t"])
def test_enough_factors_reach_the_optimum_of_the_whole_matrix(family, spoil):
    u = draw([student(0.5, 5, 3)], 400, 3)
    if spoil:
        u[:, 0], u[::4, 1] = np.maximum(u[:, 0], 0.4), np.nan
    whole, factored = (
        fit(u, gaps="use", components=[{"family": family, **more}]) for more in ({}, {"factors": 1})
    )
    assert factored["fit"]["log_likelihood"] == pytest.approx(whole["fit"]["log_likelihood"], abs=1e-4)
    assert factored["fit"]["n_parameters"] == whole["fit"]["n_parameters"]


@pytest.mark.slow
def test_a_predictive_fit_of_a_wide_table_beats_the_factors_that_it_starts_from():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(2200, 60)) @ (
        rng.normal(size=(60, 60)) / np.arange(1, 61)[:, None] ** 0.8
    ) + 0.7 * rng.normal(size=(2200, 60))
    u = stats.rankdata(x, axis=0) / 2201
    plain, shrunk = (
        model_of(fit(u[:200], margins="uniform", selection=s)) for s in ("stepwise", "predictive")
    )
    assert shrunk.mixture.log_density(u[200:]).mean() > plain.mixture.log_density(u[200:]).mean()


def test_a_held_parameter_keeps_its_value_and_is_not_counted():
    u = draw([student(0.5, 8)], 500)
    document = fit(u, margins="uniform", components=[{"family": "t", "df": 4.3, "fixed": ["df"]}])
    best = optimize.minimize_scalar(
        lambda rho: -Mixture.from_document(2, [student(rho, 4.3)]).log_density(u).sum(), bounds=(0, 0.9)
    )
    (component,) = document["components"]
    assert (component["df"], document["fit"]["n_parameters"]) == (4.3, 1)
    assert component["correlation"][0][1] == pytest.approx(best.x, abs=1e-4)
    model = model_of(document)
    (spread,) = run_here(Bootstrap(model, prepare(table_of(u), model.fit_options()), 5, 0, None))[
        "components"
    ]
    assert spread["df"]["se"] < 1e-12 < spread["correlation"]["se"][0][1]


@pytest.mark.parametrize(
    ("held", "k"),
    [((["theta"], ["correlation"]), 1), ((["weight"], []), 2), ((["weight", "theta"], ["correlation"]), 0)],
)
def test_weights_and_whole_components_can_be_held(held, k):
    truth = [archimedean("clayton", 3, 0.3), gaussian(-0.4, weight=0.7)]
    document = fit(
        draw(truth, 1000), components=[c | {"fixed": names} for c, names in zip(truth, held, strict=True)]
    )
    assert (families(document), document["fit"]["n_parameters"]) == (["clayton", "gaussian"], k)
    assert document["components"][0]["weight"] == pytest.approx(0.3, abs=0.06)
    for found, given, names in zip(document["components"], truth, held, strict=True):
        assert [found[name] for name in names] == [given[name] for name in names]


@pytest.mark.parametrize(
    ("component", "named"),
    [
        ({"family": "t", "fixed": ["df"]}, "has no value"),
        ({"family": "t", "df": 4, "fixed": ["dof"]}, "Did you mean 'df'"),
        ({"family": "gumbel", "factors": 1}, "for t and gaussian"),
        ({"family": "t", "factors": 3}, "from 1 to 2"),
        ({"family": "gumbel", "weight": 0.5, "fixed": ["weight"]}, "fixed weights sum to 0.5"),
        ({"family": "t", "loadings": [[1], [0.5], [0.5]]}, "less than 1"),
    ],
)
def test_a_faulty_component_is_refused_by_name(component, named):
    with pytest.raises(InputError, match=named):
        fit(draw([gaussian(0.5, 3)], 50, 3), components=[component])
