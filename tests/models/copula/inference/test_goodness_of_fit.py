import numpy as np
import pytest
from scipy import special

from benchmarks.support.mixtures import draw, gaussian, structure
from models.copula.data.preparation import prepare
from models.copula.data.source.table import table_of
from models.copula.fitting import fit
from models.copula.inference.goodness_of_fit import GoodnessOfFit, cramer_von_mises
from models.copula.model import Model
from models.copula.work import run_here


def outcome(values, replicates=39, **request):
    model = Model.from_document(fit(values, **request))
    return run_here(GoodnessOfFit(model, prepare(table_of(values), model.fit_options()), replicates, 0))


def test_the_statistic_is_the_integral_that_defines_it():
    rng = np.random.default_rng(0)
    u, counts = rng.random((150, 2)) ** 1.3, rng.integers(1, 4, 150).astype(float)
    grid = (np.arange(2000) + 0.5) / 2000
    empirical = (counts * (u[:, 0] <= grid[:, None])) @ (u[:, 1] <= grid[:, None]).T / counts.sum()
    integral = counts.sum() * np.mean((empirical - np.outer(grid, grid)) ** 2)
    assert cramer_von_mises(u, counts) == pytest.approx(integral, rel=2e-3)


@pytest.mark.parametrize("margins", ["empirical", "uniform", "normal"])
def test_a_gaussian_fitted_to_clayton_data_is_rejected(margins):
    u = draw([{"family": "clayton", "theta": 3}], 400)
    values = u if margins != "normal" else special.ndtri(u)
    assert outcome(values, components=structure("gaussian"), margins=margins)["p_value"] == 1 / 40


@pytest.mark.parametrize("digits", [1, 9], ids=["tied", "continuous"])
@pytest.mark.slow
def test_p_values_of_a_true_model_are_spread_evenly(digits):
    data_sets = [draw([gaussian(0.5)], 150, seed=seed).round(digits) for seed in range(20)]
    p_values = [outcome(u, 19, components=structure("gaussian"))["p_value"] for u in data_sets]
    assert np.mean(p_values) == pytest.approx(0.525, abs=0.2)


def test_a_predictive_model_is_tested_by_repeating_its_fit():
    result = outcome(draw([gaussian(0.5)], 60), 1, selection="predictive")
    assert (result["replicates"], result["failed"]) == (1, 0)
    assert result["p_value"] in (0.5, 1)


def test_with_intervals_the_statistic_is_that_of_rows_spread_over_them():
    rng = np.random.default_rng(0)
    (starts, stops), counts = (
        np.sort(rng.random((2, 80, 2)) ** 1.3, axis=0),
        rng.integers(1, 4, 80).astype(float),
    )
    stops[::3] = starts[::3]
    grid = (np.arange(2000) + 0.5) / 2000
    first, second = np.clip((grid[:, None] - starts.T[:, None]) / ((stops - starts).T[:, None] + 1e-12), 0, 1)
    integral = counts.sum() * np.mean(
        ((counts * first) @ second.T / counts.sum() - np.outer(grid, grid)) ** 2
    )
    assert cramer_von_mises((starts + stops) / 2, counts, (stops - starts) / 2) == pytest.approx(
        integral, rel=2e-3
    )
