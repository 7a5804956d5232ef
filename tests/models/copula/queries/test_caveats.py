"""Answers that rest on what the data cannot show, and requests that do not mean what they say."""

import numpy as np
import pytest
from scipy import stats

from models.copula.data.source.table import table_of
from models.copula.model import Model
from models.copula.queries.answers import Answers
from models.copula.queries.basic.conditions import Conditions
from models.copula.queries.portfolio.losses import Exposure
from models.copula.work import run_here
from tests.support.fitted import fitted, scores, uniforms, warned
from tests.support.volatile import prices_of, weekdays
from worker.tasks import work_on_model


def of_a(found):
    return {code: each for each in found.warnings if "a" in each.columns for code in [each.code]}


@pytest.mark.parametrize("conditions", [{}, {"b": 0.5}])
def test_a_long_sum_of_empirical_claims_extrapolates_where_one_claim_does_not(conditions):
    u, b = uniforms(400)
    model = fitted({"a": stats.lomax(2.5).ppf(u), "b": b})
    once, often = (
        model.risk(Exposure(losses={"a": 1}, horizon=h), [0.95], Conditions(conditions)) for h in (1, 100)
    )
    assert not warned(once)
    assert "extrapolation" in warned(often)


@pytest.mark.parametrize("zeros", [0, 0.3])
@pytest.mark.parametrize("margin", ["empirical", "pareto_tails", "auto", "gamma"])
def test_every_margin_extrapolates_beyond_the_censoring_and_not_before(margin, zeros):
    u, b = uniforms(1000)
    loss = stats.lognorm(1).ppf(np.maximum(u - zeros, 0) / (1 - zeros))
    columns = {"a": np.minimum(loss, 4), "b": b, "flag": loss > 4}
    model = fitted(columns, margins={"a": margin}, censored={"a": {"right": "flag"}})
    assert of_a(model.quantiles([0.99]))["extrapolation"].facts["beyond"] == {"a": 4}
    assert "extrapolation" in of_a(model.risk(Exposure(losses={"a": 1}), [0.9]))
    assert "extrapolation" in of_a(model.return_periods({"a": 6, "b": 0.5}, "data"))
    assert not of_a(model.quantiles([0.5, 0.85]))


@pytest.mark.parametrize(("margin", "trusted", "doubted"), [("gev", 1e-3, 1e-5), ("auto", 1e-2, 1e-3)])
def test_a_parametric_tail_is_trusted_only_so_far(margin, trusted, doubted):
    u, b = uniforms(60)
    model = fitted({"a": stats.gumbel_r(100, 20).ppf(u), "b": b}, margins={"a": margin})
    assert not of_a(model.quantiles([1 - trusted]))
    assert "extrapolation" in of_a(model.quantiles([1 - doubted]))


@pytest.mark.parametrize(
    ("family", "truth"), [("gev", stats.beta(1.5, 1, scale=5)), ("gumbel", stats.weibull_min(1.3))]
)
def test_a_negative_low_flow_names_lower_which_mends_it(family, truth):
    a, b = truth.ppf(uniforms(60, seed=1))
    for spec in ({"family": family}, {"family": family, "lower": 0}):
        model = fitted({"a": a, "b": b}, margins={"a": spec, "b": "weibull"})
        low = model.quantiles([0.005])
        event = model.design_events(["a", "b"], 200, "or", below=["a", "b"])
        is_negative = low.values["quantiles"][0, 0] < 0
        assert (
            is_negative
            == ("lower" not in spec)
            == ("wrong_sign" in of_a(low))
            == ("wrong_sign" in of_a(event))
        )
        assert not is_negative or '"lower": 0' in of_a(low)["wrong_sign"]
        assert not of_a(model.quantiles([0.5, 0.99]))


RETURNS = 0.012 * scores(600)
PRICES = prices_of(RETURNS.T).T


@pytest.mark.parametrize(
    ("columns", "transform", "position", "horizon", "phrase"),
    [
        (100 * RETURNS, "none", 1e6, 1, "percent"),
        (100 * RETURNS, "none", 0.5, 1, None),
        (RETURNS, "none", 1e6, 10, None),
        (1 + RETURNS, "none", 1, 1, "look like prices"),
        (7 * RETURNS, "none", 1, 12, "compound"),
        (PRICES, "differences", 1e6, 1, "units held"),
        (PRICES, "differences", 1e4, 1, None),
        (PRICES / 100, "differences", 1e6, 1, None),
        (PRICES, "log_returns", 1e6, 1, None),
    ],
)
def test_positions_are_checked_against_the_units(columns, transform, position, horizon, phrase):
    columns = dict(zip("ab", columns, strict=True))
    model = fitted(columns, 0.2, transform=transform, margins="normal")
    asked = [model.risk(Exposure({"a": position}, horizon=horizon))]
    asked += [model.backtest(table_of(**columns), {"a": position})] if horizon == 1 else []
    for found in asked:
        assert phrase in warned(found)["units"] if phrase else "units" not in warned(found)
    assert "units" not in warned(model.risk(Exposure(losses={"a": -position})))


def test_a_level_that_looks_like_a_tail_is_named():
    model = fitted(dict(zip("ab", RETURNS, strict=True)), 0.2)
    assert "give 0.99" in warned(model.risk(Exposure({"a": 1}), [0.01, 0.95]))["low_level"]
    assert not warned(model.risk(Exposure({"a": 1}), [0.5, 0.95]))


def test_repeated_rows_reach_the_bootstrap_and_its_intervals():
    columns = dict(zip("ab", np.tile(scores(60), 5), strict=True))
    model = fitted(columns)
    request = {"replicates": 10, "seed": 0, "block_length": None}
    found = run_here(work_on_model("bootstrap", model.model, table_of(**columns), request, keep_models=True))
    assert "duplicates" in [each["code"] for each in found["diagnostics"]]
    said = warned(model.interval(model.quantiles([0.5]), found["replicate_models"], 0.05))
    assert {"duplicates", "low_level"} <= said.keys()


@pytest.mark.parametrize("kind", ["continuous", "ticks", "prices"])
def test_fitted_days_are_recognised_without_dates_in_any_upload(kind):
    rows = {"continuous": RETURNS, "ticks": RETURNS.round(2), "prices": PRICES}[kind]
    model = fitted(
        {"a": rows[0, :400], "b": rows[1, :400]}, transform="log_returns" if kind == "prices" else "none"
    )

    def days(part):
        said = warned(model.backtest(table_of(b=part[1], a=part[0]), {"a": 1}, 0.9))
        return said["in_sample"].facts["days"] if "in_sample" in said else 0

    assert days(rows[:, :400]) == days(rows) == model.model.fit["n"]
    assert days(rows.astype(np.float32)) > 300
    assert 50 < days(rows[:, 250:]) < 250
    assert days(rows[:, 400:]) == 0


def test_fitted_days_are_recognised_by_their_dates():
    columns = {"date": weekdays(600), "a": RETURNS[0], "b": RETURNS[1]}
    document = fitted({name: x[100:400] for name, x in columns.items()}).model.to_document()
    assert (document["time"]["first"], document["time"]["last"]) == tuple(
        weekdays(600)[[100, 399]].astype(str)
    )
    model, table = Answers(Model.from_document(document | {"fit": None})), table_of(**columns)
    said = warned(model.backtest(table, {"a": 1}))["in_sample"]
    assert said.facts["days"] == 300
    assert f"Set start to {weekdays(600)[400]}" in said
    assert not warned(model.backtest(table, {"a": 1}, start=str(weekdays(600)[400])))


def test_other_days_of_a_price_that_seldom_moves_are_not_taken_for_the_fitted_ones():
    ticks = np.round(scores(3000) / 4)
    model = fitted({"a": ticks[0, :1500], "b": ticks[1, :1500]})
    found = [warned(model.backtest(table_of(a=a, b=b), {"a": 1})) for a, b in np.hsplit(ticks, 2)]
    assert ["in_sample" in each for each in found] == [True, False]


def test_a_tail_that_rests_on_a_few_uncensored_rows_is_an_extrapolation():
    loss, b = np.exp(scores(1000))
    limits = np.where(np.arange(1000) % 50, 2, np.inf)
    model = fitted(
        {"a": np.minimum(loss, limits), "b": b, "flag": loss > limits}, censored={"a": {"right": "flag"}}
    )
    assert "extrapolation" in of_a(model.quantiles([0.9]))


def test_a_shortfall_that_one_wild_value_makes_is_an_extrapolation():
    a, b = np.exp(scores(1500))
    for largest, is_warned in ((a.max(), False), (40 * a.max(), True)):
        model = fitted({"a": np.where(a == a.max(), largest, a), "b": b}, 0.3)
        assert (
            "extrapolation" in warned(model.risk(Exposure(losses={"a": 1, "b": 1}), [0.975]))
        ) == is_warned
