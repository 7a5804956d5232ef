import json

import numpy as np
import pytest
from scipy import stats

from benchmarks.support.mixtures import draw, gaussian
from models.copula.data.preparation import prepare
from models.copula.data.source.table import table_of
from models.copula.fitting import fit, plan_fit
from models.copula.inference.bootstrap import Bootstrap
from models.copula.model import Model
from models.copula.options import FitOptions
from models.copula.predictive import stacking
from models.copula.work import ignore_progress, run_here


def parabola(n, seed):
    x, noise = np.random.default_rng(seed).normal(size=(2, n))
    return np.column_stack([x, x * x + 0.5 * noise])


@pytest.fixture(scope="module")
def bent():
    return fit(parabola(600, 0), selection="predictive")


@pytest.mark.slow
def test_it_bends_where_a_t_copula_cannot_and_its_estimate_is_honest(bent):
    unseen = stats.rankdata(parabola(5000, 1), axis=0) / 5001
    actual = Model.from_document(bent).mixture.log_density(unseen).mean()
    estimate = bent["fit"]["held_out"]
    assert actual > estimate["t_copula_mean_log_density"] + 0.4
    assert estimate["mean_log_density"] == pytest.approx(actual, abs=3 * estimate["se_of_difference"])


def test_its_margins_are_uniform(bent):
    u = Model.from_document(bent).mixture.sample(20_000, np.random.default_rng(0))
    assert min(stats.kstest(column, "uniform").pvalue for column in u.T) > 1e-3


def test_it_has_no_criteria_and_no_standard_errors(bent):
    assert [bent["fit"][name] for name in ("aicc", "aic", "bic", "n_parameters")] == [None] * 4
    model = Model.from_document(bent)
    summary = run_here(
        Bootstrap(model, prepare(table_of(parabola(600, 0)), model.fit_options()), 10, 0, None)
    )
    assert summary["components"] == []


def test_parts_done_anywhere_in_any_order_give_the_same_model(bent):
    options = FitOptions(selection="predictive")

    def work():
        return plan_fit(prepare(table_of(parabola(600, 0)[::-1]), options), options)

    parts = [work().part(number, ignore_progress) for number in reversed(range(work().n_parts))][::-1]
    assert (
        work().finish(json.loads(json.dumps(parts, sort_keys=True)), ignore_progress)["components"]
        == bent["components"]
    )


@pytest.mark.parametrize("levels", [3, 8])
@pytest.mark.slow
def test_it_does_not_spike_on_tied_values(levels):
    u = draw([gaussian(0.5)], 1000)
    tied = np.floor(levels * u)
    model = Model.from_document(fit(tied, selection="predictive"))
    at_ties = model.mixture.log_density(stats.rankdata(tied, axis=0) / 1001).mean()
    # The mutual information of the untied copula, which rounding can only lower.
    assert at_ties < -np.log(1 - 0.5**2) / 2 + 0.05
    assert model.mixture.log_density(u).mean() > 0.09


def test_stacking_finds_the_true_weights_and_drops_what_adds_nothing():
    rng = np.random.default_rng(0)
    x = rng.normal(np.where(rng.random(5000) < 0.3, -2, 2))
    weights = stacking.pruned_weights(stats.norm.logpdf(x, [[-2], [2], [9]]))
    assert weights[:2] == pytest.approx([0.3, 0.7], abs=0.02)
    assert weights[2] == 0
