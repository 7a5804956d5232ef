"""Return periods and design events, against published floods, closed forms and brute force."""

import numpy as np
import pytest
from scipy import optimize, stats

from app.tables import read_table
from benchmarks.support.mixtures import archimedean, gaussian, structure
from models.copula.fitting import fit
from models.copula.model import Model
from models.copula.queries.answers import Answers
from tests.support.mixtures import random_component, random_components


def answers(p, components, seconds=1.5):
    margins = [{"family": "normal", "loc": 0, "scale": 1 + j} for j in range(p)]
    return Answers(
        Model.from_document({"dimension": p, "components": components, "margins": margins}), seconds
    )


def floods(data_dir, margins):
    table = read_table(data_dir / "flood_madawaska.csv").table
    document = fit(table, columns=["Q", "V"], margins=margins, components=structure("gumbel"))
    return Answers(Model.from_document(document))


def test_the_madawaska_floods_have_their_known_periods(data_dir):
    model = floods(data_dir, "empirical")
    found = model.return_periods({"Q": 0.99, "V": 0.99}, "uniform")
    periods = [found.values[kind] for kind in ("and", "or", "kendall")]
    assert periods == pytest.approx([178.97, 69.38, 146.60], abs=0.005)
    assert not found.warnings
    assert "'Q' beyond its data" in model.return_periods({"Q": 500, "V": 9000}, "data").warnings[0]


def test_the_madawaska_floods_have_their_known_design_events(data_dir):
    model = floods(data_dir, "gamma")
    either, kendall = (model.design_events(["Q", "V"], 100, kind).values for kind in ("or", "kendall"))
    assert kendall["kendall_level"] == pytest.approx(0.978489, abs=1e-6)
    assert either["most_likely"] == pytest.approx([475.1, 17945], rel=1e-4)
    assert kendall["most_likely"] == pytest.approx([443.4, 16665], rel=1e-4)


@pytest.mark.parametrize("p", [3, 5])
def test_kendalls_period_of_independent_columns_follows_a_gamma_law(p):
    model = answers(p, [gaussian(0, p)])
    found = model.return_periods(dict.fromkeys(model.model.columns, 0.9), "uniform", events_per_year=4)
    expected = 1 / (4 * stats.gamma(p).cdf(-p * np.log(0.9)))
    assert abs(found.values["kendall"] - expected) <= found.errors["kendall"] < 0.05 * expected


def test_kendalls_period_of_a_mixture_is_that_of_counted_draws():
    model = answers(3, [archimedean("gumbel", 2, 0.6), archimedean("clayton", 1, 0.4)])

    def cdf(u):
        return 0.6 * np.exp(-np.linalg.norm(np.log(u), axis=-1)) + 0.4 / ((1 / u).sum(axis=-1) - 2)

    event, draws = np.array([0.9, 0.8, 0.95]), model.model.mixture.sample(400_000, np.random.default_rng(0))
    found = model.return_periods(dict(zip(model.model.columns, event, strict=True)), "uniform")
    assert found.values["kendall"] == pytest.approx(1 / (cdf(draws) > cdf(event)).mean(), rel=0.025)


def test_a_drought_is_a_flood_of_the_reflected_model():
    drought = answers(2, [archimedean("clayton", 2)]).return_periods(
        {"u1": -2, "u2": -3}, "data", ["u1", "u2"]
    )
    flood = answers(2, [archimedean("clayton", 2, reflect=[True, True])]).return_periods(
        {"u1": 2, "u2": 3}, "data"
    )
    assert drought.values["and"] == pytest.approx(np.sqrt((stats.norm.cdf([-2, -1.5]) ** -2).sum() - 1))
    assert drought.values["kendall"] == pytest.approx(flood.values["kendall"])


@pytest.mark.parametrize("kind", ["and", "or", "kendall"])
@pytest.mark.parametrize("many_parts", [False, True])
def test_the_curve_has_the_period_and_no_point_of_it_is_more_likely(kind, many_parts):
    rng = np.random.default_rng(1)
    one = [random_component(rng, 2, "gaussian_mixture", 40)]
    model = answers(2, one if many_parts else random_components(rng, 2, ["gumbel", "t", "frank"]))
    found = model.design_events(["u1", "u2"], 50, kind, ["u2"], 2).values
    for event in (found["most_likely"], found["curve"][20]):
        periods = model.return_periods(dict(zip(["u1", "u2"], event, strict=True)), "data", ["u2"], 2)
        assert periods.values[kind] == pytest.approx(50, rel=5e-3 if many_parts else 1e-4)
    heights = model.log_density(np.vstack([found["most_likely"], found["curve"]]), "data")
    assert heights[0] >= heights.max() - 1e-4


def test_the_most_likely_of_three_columns_is_what_a_constrained_search_finds():
    margins = [{"family": "gamma", "shape": shape, "scale": 1} for shape in (1.5, 4, 30)]
    document = {"dimension": 3, "components": [archimedean("clayton", 1)], "margins": margins}
    model, components = Answers(Model.from_document(document)), stats.gamma([1.5, 4, 30])

    def on_surface(odds):
        shares = np.exp([*odds, 0]) / np.exp([*odds, 0]).sum()
        return components.ppf(1 / (1 + shares * (1 / 0.95 - 1)))

    best = optimize.minimize(lambda odds: -model.log_density(on_surface(odds)[None], "data")[0], [0, 0]).x
    found = model.design_events(model.model.columns, 20, "or")
    assert found.values["most_likely"] == pytest.approx(on_surface(best), rel=2e-3)


def test_two_equally_likely_events_are_both_named():
    # A lognormal's hazard peaks early, so one column is likeliest to be ordinary, and it may be either.
    margins = [{"family": "lognormal", "loc": 0, "scale": 1}] * 2
    model = Answers(Model.from_document({"dimension": 2, "components": [gaussian(0)], "margins": margins}))
    assert "Another event" in model.design_events(["u1", "u2"], 1000, "and").warnings[0]
    assert not model.design_events(["u1", "u2"], 1000, "or").warnings
