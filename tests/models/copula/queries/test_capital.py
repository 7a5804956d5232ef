"""A year's losses, terms, stand-alone figures and large portfolios, against independent truths."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import integrate, stats

from benchmarks.capital.cases import (
    INDEPENDENT,
    PORTFOLIOS,
    YEARS,
    Case,
    of_gammas,
    of_lattice,
    two_lognormals,
)

LOGNORMAL = {"family": "lognormal", "loc": 0, "scale": 1}
GAMMAS = YEARS["gammas, 12 rows"].margins


def assert_within_error(case, seconds=5.0, most=0.02):
    found, truth = case.answer(seconds=seconds), case.truth(case.request)
    for field, wanted in truth.items():
        is_covered = np.abs(found.values[field] - wanted) <= found.errors[field] + 1e-9
        # Of hundreds of contributions, each may pass its 99.5% bound.
        assert is_covered.mean() > 0.97, (field, found.values[field], wanted, found.errors[field])
    for field in ("value_at_risk", "expected_shortfall"):
        assert found.errors[field][-1] <= most * found.values[field][-1]
    assert found.values["contributions"].sum(axis=1) == pytest.approx(found.values["expected_shortfall"])
    return found


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.slow] * ("lognormals" not in name)) for name in YEARS],
)
def test_a_years_figures_are_within_their_error(name):
    assert_within_error(YEARS[name], seconds=1.0, most=0.005)


@pytest.mark.parametrize("name", PORTFOLIOS)
@pytest.mark.slow
def test_a_large_portfolios_figures_are_within_an_error_of_2_percent(name):
    assert not assert_within_error(PORTFOLIOS[name]).warnings


def test_a_large_portfolio_is_accurate_even_within_a_short_limit():
    assert_within_error(PORTFOLIOS["500 obligors in three grades, Gaussian"], seconds=0.7, most=0.03)


@pytest.mark.slow
def test_the_oracles_give_the_known_figures():
    year, layer, credit = (
        case.truth(case.request) for case in (*list(YEARS.values())[:2], PORTFOLIOS["1000 obligors, t"])
    )
    assert [year["mean"], *year["value_at_risk"]] == pytest.approx([65.95, 137.3], abs=0.05)
    by_quadrature = 20 * integrate.quad(lambda x: two_lognormals(np.array([x]))[0], 10, 20)[0]
    assert layer["mean"] == pytest.approx(by_quadrature, rel=1e-5)
    assert credit["value_at_risk"].tolist() == [25, 108, 266]


def test_a_sum_of_atoms_is_exact_at_its_atoms():
    """Events of 0.1 and of 0.3 that never come together are two independent Poisson processes."""
    margins = {
        "a": {"family": "discrete", "values": [0, 0.1, 0.3], "probabilities": [0.5, 0.3, 0.2]},
        "b": LOGNORMAL,
    }
    request = {
        "losses": {"a": 1},
        "count": {"mean": 10},
        "levels": [0.5, 0.99],
        "exceeding": [0, 0.3, 0.9],
        "standalone": True,
    }
    k = np.arange(200)
    masses = np.convolve(stats.poisson.pmf(k, 3), stats.poisson.pmf(k / 3, 2))
    found = assert_within_error(
        Case(margins, [INDEPENDENT], request, partial(of_lattice, masses, 0.1)), 1.0, 0.06
    )
    assert (
        found.values["standalone_value_at_risk"][:, 0].tolist()
        == found.values["value_at_risk"].tolist()
        == of_lattice(masses, 0.1, request)["value_at_risk"].round(9).tolist()
    )


@pytest.mark.slow
def test_terms_apply_to_each_columns_loss_before_the_sum():
    def paid(weight, low, high):
        return integrate.quad(lambda x: stats.lognorm(1).sf(x / weight), low, high)[0]

    terms = {"a": {"deductible": 3, "limit": 4}, "b": {"deductible": 30}}
    request = {"losses": {"a": 2, "b": 1}, "terms": terms, "levels": [0.99], "standalone": True}
    case = Case({"a": LOGNORMAL, "b": LOGNORMAL}, [{"family": "gumbel", "theta": 2}], request, None)
    for more, rows in (({}, 1), ({"count": {"mean": 7}}, 7), ({"horizon": 3}, 3)):
        found = replace(case, request=request | more).answer(seconds=1.0)
        assert (
            abs(found.values["mean"] - rows * (paid(2, 3, 7) + paid(1, 30, np.inf))) <= found.errors["mean"]
        )
    alone = case.answer(seconds=1.0).values
    assert alone["standalone_value_at_risk"].tolist() == [[4, 0]]
    assert alone["standalone_expected_shortfall"][0] == pytest.approx(
        [4, 100 * paid(1, 30, np.inf)], rel=1e-4
    )


def test_on_one_row_an_event_layer_comes_before_the_layer():
    request = {"losses": {"a": 1, "b": 1}, "levels": [0.9, 0.999], "exceeding": [0, 1], "standalone": True}
    both = {"event_layer": {"deductible": 2, "limit": 6}, "layer": {"deductible": 1, "limit": 10}}
    truth = of_gammas([0.5, 2], request | {"layer": {"deductible": 3, "limit": 5}})
    assert_within_error(Case(GAMMAS, [INDEPENDENT], request | both, lambda _: truth), 1.0)


@pytest.mark.parametrize("horizon", [1, 12])
@pytest.mark.slow
def test_far_probabilities_and_standalone_figures_of_a_plain_sum(horizon):
    request = {"losses": {"a": 1, "b": 1}, "horizon": horizon, "levels": [0.99], "standalone": True}
    request["exceeding"] = stats.gamma.isf([0.3, 1e-5], 2.5 * horizon).tolist()
    found = assert_within_error(Case(GAMMAS, [INDEPENDENT], request, partial(of_gammas, [0.5, 2])), 2.0)
    assert (found.errors["exceedance_probability"] < 0.15 * found.values["exceedance_probability"]).all()


def test_standalone_figures_follow_the_conditions_and_the_sign():
    margins = {name: {"family": "normal", "loc": 0, "scale": 1} for name in "abc"}
    request = {"positions": {"a": 2, "b": -1, "c": 0}, "levels": [0.99], "standalone": True}
    case, z = Case(margins, [{"family": "gaussian", "correlation": 0.6}], request, None), stats.norm.ppf(0.99)
    assert case.answer(seconds=0.5).values["standalone_value_at_risk"][0] == pytest.approx([2 * z, z, 0])
    stressed = replace(case, request=request | {"given": {"c": -2}}).answer(seconds=1.0)
    assert stressed.values["standalone_value_at_risk"][0] == pytest.approx(
        [2 * (1.2 + 0.8 * z), 0.8 * z - 1.2, 0], rel=0.01
    )


@pytest.mark.slow
def test_a_limit_restores_the_shortfall_of_a_margin_without_a_mean():
    margins = {"a": {"family": "pareto", "scale": 1, "shape": 0.8}, "b": LOGNORMAL}
    request = {"losses": {"a": 1, "b": 1}, "count": {"mean": 5}, "standalone": True}
    case = Case(margins, [INDEPENDENT], request, None)
    open_ended = case.answer(seconds=1.0)
    assert "infinite_shortfall" in [each.code for each in open_ended.warnings]
    assert np.isfinite(open_ended.values["standalone_expected_shortfall"]).tolist() == [[False, True]]
    for limit in ({"terms": {"a": {"limit": 100}}}, {"event_layer": {"limit": 100}}):
        limited = replace(case, request=request | limit).answer(seconds=1.0)
        assert np.isfinite(limited.values["expected_shortfall"]).all()
        assert not limited.warnings


@pytest.mark.parametrize(
    ("more", "code"),
    [({"exceeding": [1e6]}, "never_exceeded"), ({"event_layer": {"deductible": 1e6}}, "layer_not_reached")],
)
def test_what_no_outcome_reaches_is_warned_of(more, code):
    case = Case(GAMMAS, [INDEPENDENT], {"losses": {"a": 1}, "count": {"mean": 3}, **more}, None)
    assert [each.code for each in case.answer(seconds=0.5).warnings] == [code]


def alone(margin, **request):
    return Case({"a": margin, "b": LOGNORMAL}, [INDEPENDENT], {"losses": {"a": 1}, **request}, None).answer(
        seconds=2.0
    )


def test_a_tail_without_a_mean_has_its_value_at_risk_at_every_level():
    """A sum is above x if a claim is, and far out hardly ever otherwise."""
    found = alone({"family": "pareto", "scale": 1, "shape": 0.5}, count={"mean": 1}, levels=[0.3, 0.999])
    assert found.values["value_at_risk"] == pytest.approx([0, 1e6], rel=0.005)


def test_the_chance_of_any_loss_is_exact_however_wide_the_severity():
    found = alone({"family": "lognormal", "loc": 0, "scale": 4}, count={"mean": 0.5}, exceeding=[0])
    assert found.values["exceedance_probability"] == pytest.approx([-np.expm1(-0.5)])


def test_amounts_at_and_beside_awkward_atoms_are_within_their_error():
    values, rates = np.array([1237, 45871, 391003]), np.array([0.9, 0.45, 0.15])
    margin = {
        "family": "discrete",
        "values": [0, *values.tolist()],
        "probabilities": [0.5, *(rates / 3).tolist()],
    }
    amounts = [45870, 45871, 47108, 391002, 391003]
    found, counts = (
        alone(margin, count={"mean": 3}, exceeding=amounts),
        np.indices((25, 20, 12)).reshape(3, -1).T,
    )
    wanted = stats.poisson.pmf(counts, rates).prod(axis=1) @ (counts @ values > np.array(amounts)[:, None]).T
    assert (
        np.abs(found.values["exceedance_probability"] - wanted) <= found.errors["exceedance_probability"]
    ).all()
    assert found.values["exceedance_probability"][[0, 1, 3, 4]] == pytest.approx(
        wanted[[0, 1, 3, 4]], rel=0.01
    )


def test_a_remote_layer_has_a_value_at_risk_of_exactly_0_and_no_warning():
    margin, layer = {"family": "pareto", "scale": 1e5, "shape": 1.5}, {"deductible": 5e7, "limit": 5e7}
    found = alone(margin, count={"mean": 0.1}, event_layer=layer, levels=[0.9, 0.995])
    assert (found.errors["value_at_risk"].tolist(), found.warnings) == ([0, 0], [])
    assert found.values["mean"] == pytest.approx(0.1 * 2e5 * (501**-0.5 - 1001**-0.5), rel=0.01)
