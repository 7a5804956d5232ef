import json

import numpy as np
import pytest
from scipy import stats

from benchmarks.support.mixtures import TABLE_1, draw, gaussian, structure
from models.copula.data.preparation import prepare
from models.copula.data.source.table import table_of
from models.copula.errors import InputError
from models.copula.families import PARAMETRIC
from models.copula.fitting import fit, plan_fit
from models.copula.model import Model
from models.copula.options import FitOptions
from models.copula.work import run_here
from tests.support.documents import families, warnings
from tests.support.public_data import exchange_rates

FX = {"transform": "log_returns", "margins": "t"}
PERIODS = [
    pytest.param({}, 2854, 5071.87, 5.59, -10406.67, id="all"),
    pytest.param({"end": "2008-09-15"}, 2191, 4114.51, 9.53, -8301.02, id="before"),
    pytest.param({"start": "2008-09-16"}, 663, 1167.18, 5.70, -2357.52, id="after"),
]


@pytest.mark.parametrize(("period", "n", "log_likelihood", "df", "aicc"), PERIODS)
@pytest.mark.slow
def test_the_exchange_rates_give_the_papers_t_copula_and_a_better_mixture(
    data_dir, period, n, log_likelihood, df, aicc
):
    table = exchange_rates(data_dir)
    t = fit(table, components=structure("t"), **FX, **period)
    assert t["fit"]["n"] == n
    assert t["fit"]["log_likelihood"] == pytest.approx(log_likelihood, abs=0.02)
    assert t["components"][0]["df"] == pytest.approx(df, abs=0.01)
    assert fit(table, **FX, **period)["fit"]["aicc"] < aicc


def test_the_papers_search_beats_the_paper_with_two_rates_inverted(data_dir):
    assert (
        fit(exchange_rates(data_dir, invert=["EUR", "GBP"]), selection="paper", **FX)["fit"]["aicc"]
        < -10406.67
    )


@pytest.mark.parametrize("selection", ["paper", "stepwise"])
def test_the_reported_figures_are_the_stored_models_own(selection):
    u = draw(TABLE_1, 1000)
    document = json.loads(json.dumps(fit(u, margins="uniform", selection=selection), allow_nan=False))
    found, mixture = document["fit"], Model.from_document(document).mixture
    k = sum(3 if family == "t" else 2 for family in families(document)) - 1
    assert found["log_likelihood"] == pytest.approx(mixture.log_density(u).sum(), abs=1e-8)
    assert found["aicc"] == pytest.approx(-2 * found["log_likelihood"] + 2 * k + 2 * k * (k + 1) / (999 - k))
    assert found["bic"] == pytest.approx(-2 * found["log_likelihood"] + k * np.log(1000))
    assert found["converged"]
    assert mixture.weights.min() > 0.01
    assert [entry["families"] for entry in found["path"][:5]] == [[family] for family in PARAMETRIC]
    assert [entry for entry in found["path"] if entry["accepted"]][-1]["families"] == families(document)


def test_em_reaches_the_interior_point_optimum():
    u = draw(TABLE_1, 500)
    em, newton = (fit(u, components=TABLE_1, solver=solver)["fit"] for solver in ("em", "interior_point"))
    assert em["converged"]
    assert em["log_likelihood"] == pytest.approx(newton["log_likelihood"], abs=1e-4)


@pytest.mark.parametrize("margins", ["empirical", "t"])
@pytest.mark.slow
def test_whole_weights_equal_repeated_rows_in_any_order(margins):
    rng = np.random.default_rng(0)
    x, weights = stats.t.ppf(draw(TABLE_1, 200), 5), rng.integers(0, 4, 200)
    weighted = fit(table_of(x, w=weights), weights="w", margins=margins)
    repeated = fit(rng.permutation(np.repeat(x, weights, axis=0)), margins=margins)
    assert weighted["fit"]["n"] == weights.sum()
    assert (weighted["components"], weighted["margins"]) == (repeated["components"], repeated["margins"])


@pytest.mark.parametrize("selection", ["paper", "stepwise"])
def test_negative_dependence_is_fitted(selection):
    mixture = Model.from_document(fit(draw([gaussian(-0.7)], 500), selection=selection)).mixture
    tau = stats.kendalltau(*mixture.sample(20_000, np.random.default_rng(0)).T).statistic
    assert tau == pytest.approx(-0.49, abs=0.05)


@pytest.mark.parametrize("p", [2, 4])
def test_independent_columns_give_a_density_near_one(p):
    u = np.random.default_rng(0).random((1000, p))
    assert np.abs(Model.from_document(fit(u)).mixture.log_density(u)).mean() < 0.1


@pytest.mark.parametrize("selection", ["paper", "stepwise"])
def test_nearly_equal_ranks_give_a_finite_fit_that_names_its_bound(selection):
    x = np.arange(1, 51)
    y = x.copy()
    y[[9, 10, 29, 30]] = y[[10, 9, 30, 29]]
    document = fit(table_of(x=x, y=y), selection=selection)
    assert np.isfinite(document["fit"]["aicc"])
    assert "reached the bound" in warnings(document)


def test_four_tied_rows_give_a_warning_and_one_fit_in_any_order():
    rows = np.repeat([[1, 1], [1, 2], [2, 1], [2, 2]], 25, axis=0)
    ordered, shuffled = fit(rows), fit(np.random.default_rng(0).permutation(rows))
    assert "heavy ties" in warnings(ordered)
    assert ordered["components"] == shuffled["components"]


def test_a_pegged_pair_keeps_its_correlation():
    peg = {"family": "gaussian", "correlation": [[1, 0.9999, 0.5], [0.9999, 1, 0.5], [0.5, 0.5, 1]]}
    document = fit(draw([peg], 1000, 3), margins="uniform", criterion="bic")
    assert 1 - document["components"][0]["correlation"][0][1] == pytest.approx(1e-4, rel=0.15)
    assert warnings(document) == ""


def test_thirty_columns_are_fitted():
    truth = gaussian(0.4, 30) | {"family": "t", "df": 5}
    (found,) = fit(draw([truth], 600, 30), components=structure("t"), margins="uniform")["components"]
    assert found["df"] == pytest.approx(5, abs=0.7)


def test_the_progress_callback_can_cancel():
    def cancel(stage, done, total):
        if done > 5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_here(plan_fit(prepare(table_of(draw(TABLE_1, 200)), FitOptions()), FitOptions()), cancel)


def test_an_array_and_its_table_give_one_model_and_ragged_columns_are_refused():
    u = draw(TABLE_1, 100)
    assert fit(u)["components"] == fit(table_of(x1=u[:, 0], x2=u[:, 1]))["components"]
    with pytest.raises(InputError, match="equally long"):
        table_of(u, extra=[1, 2])
