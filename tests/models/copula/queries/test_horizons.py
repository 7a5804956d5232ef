"""Sums over many periods, against the Fourier transform, closed forms and plain simulation."""

import numpy as np
import pytest
from scipy import stats

from benchmarks import horizons
from benchmarks.support.mixtures import gaussian
from benchmarks.support.sums import risk_of_sum
from models.copula.queries.basic.conditions import Conditions
from models.copula.queries.portfolio.losses import Exposure, Layer
from tests.models.copula.queries.test_risk import NORMAL, answers, assert_within_error


def test_the_fourier_transform_gives_the_closed_form_of_a_gamma_sum():
    total = stats.gamma(50)
    value_at_risk = total.ppf(0.995)
    expected = value_at_risk, 50 * stats.gamma(51).sf(value_at_risk) / 0.005
    assert risk_of_sum([stats.expon()], 50, 0.995, 400, 2**18) == pytest.approx(expected, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("horizon", [10, 250])
@pytest.mark.parametrize("case", horizons.CASES)
def test_the_stated_error_covers_the_true_one_on_heavy_tails(case, horizon):
    runs = [horizons.answer(case, horizon, seed, seconds=0.6) for seed in range(8)]
    (values, errors, _), exact = map(np.array, zip(*runs, strict=True)), horizons.truth(case, horizon)
    assert (np.abs(values - exact) > errors).any(axis=1).sum() <= 1
    assert (errors < 0.03 * exact).all()


def test_a_condition_holds_for_the_first_period_alone():
    found = answers([gaussian(0.6)], [NORMAL] * 2).risk(
        Exposure(losses={"u1": 1}, horizon=5), [0.999], Conditions({"u2": 3})
    )
    assert_within_error(found, 0.04, mean=1.8, value_at_risk=1.8 + stats.norm.ppf(0.999) * np.sqrt(4.64))


def test_counts_sum_to_a_count_and_a_far_layer_is_reached():
    model, total = answers([gaussian(0)], [{"family": "poisson", "mean": 0.5}] * 2), stats.poisson(30)
    both = {"u1": 1, "u2": 1}
    assert model.risk(Exposure(losses=both, horizon=30)).values["value_at_risk"] == total.ppf(0.99)
    found = model.risk(Exposure(losses=both, layer=Layer(55, 5), horizon=30))
    assert_within_error(found, 0.1, mean=total.sf(np.arange(55, 60)).sum())


def test_the_mean_of_compounded_returns_is_exact():
    model = answers([gaussian(0.5)], [NORMAL | {"scale": 0.02}] * 2, transform="log_returns")
    found = model.risk(Exposure({"u1": 1, "u2": 0}, horizon=100))
    assert_within_error(found, 1e-4, mean=-np.expm1(100 * 0.02**2 / 2))


@pytest.mark.parametrize(("horizon", "level"), [(1, 0.9999), (250, 0.995)])
def test_a_loss_of_one_period_in_a_million_is_found(horizon, level):
    model = answers([gaussian(0)], [NORMAL, {"family": "poisson", "mean": 1e-6}], 1)
    found = model.risk(Exposure(losses={"u1": 1, "u2": 1000}, horizon=horizon), [level])
    left = 1 - level - 1e-6 * horizon
    ordinary = horizon**0.5 * stats.norm.pdf(stats.norm.isf(left))
    assert_within_error(found, 0.2, expected_shortfall=(1e-3 * horizon + ordinary) / (1 - level))
