"""Moving correlations. Expected values come from a plain loop, closed forms and direct simulation."""

import numpy as np
import pytest
from scipy import special, stats

from app.tables import read_table
from benchmarks.support.moving import (
    correlations_by_loop,
    equal_correlations,
    moving_scores,
    plain_dcc,
    scaled,
    t_log_densities,
)
from models.copula.data.preparation import prepare
from models.copula.data.source.table import table_of
from models.copula.diagnostics import diagnostics_in
from models.copula.errors import InputError
from models.copula.fitting import fit
from models.copula.inference.bootstrap import Bootstrap
from models.copula.model import Model
from models.copula.queries.answers import Answers
from models.copula.queries.portfolio.losses import Exposure
from models.copula.work import run_here
from tests.support.fitted import fitted, warned
from tests.support.volatile import T_COPULA, prices_of, weekdays

N, FITTED, A, B = 900, 800, 0.05, 0.93
SCORES, DATES = moving_scores(N, 3, a=A, b=B)[0], weekdays(N)
END, START = str(DATES[FITTED - 1]), str(DATES[FITTED])
DCC = {"dynamics": "dcc", "components": T_COPULA}


def table(values, rows=slice(None), is_dated=True):
    return table_of(values[rows], **({"date": weekdays(len(values))[rows]} if is_dated else {}))


def answers_of(document, seconds=1.0):
    return Answers(Model.from_document(document), seconds)


def given(p=3, df=8, today=0.5, a=A, b=B, **more):
    """A model written by hand, with standard normal margins."""
    correlation = equal_correlations(p, today).tolist()
    component = {"family": "t", "df": df} if df else {"family": "gaussian"}
    return {
        "dimension": p,
        "columns": [f"x{j + 1}" for j in range(p)],
        "components": [component | {"correlation": correlation}],
        "dynamics": [{"a": a, "b": b, "correlation": equal_correlations(p, 0.5).tolist()}],
        "margins": [{"family": "normal", "loc": 0, "scale": 1}] * p,
    } | more


def correlation(document):
    return np.array(next(c for c in document["components"] if "correlation" in c)["correlation"])


def codes(document):
    return {each.code for each in diagnostics_in(document["fit"])}


@pytest.fixture(scope="module")
def earlier():
    return fit(table(special.ndtr(SCORES)), **DCC, margins="uniform", end=END)


def path_of(document, scores):
    (dcc,) = document["dynamics"]
    return correlations_by_loop(scores, dcc["a"], dcc["b"], np.array(dcc["correlation"]))


def test_the_fit_is_the_maximum_of_a_plain_loop_and_holds_the_next_correlation(earlier):
    expected, densities = plain_dcc(SCORES[:FITTED], FITTED)
    (dcc,), (t,) = earlier["dynamics"], earlier["components"]
    assert [dcc["a"], dcc["b"], t["df"]] == pytest.approx(expected, rel=0.05)
    path = path_of(earlier, SCORES[:FITTED])
    assert earlier["fit"]["log_likelihood"] == pytest.approx(
        t_log_densities(SCORES[:FITTED], path[:-1], t["df"]).sum()
    )
    assert earlier["fit"]["log_likelihood"] > densities.sum() - 0.2
    assert correlation(earlier) == pytest.approx(path[-1])
    assert (earlier["format_version"], earlier["fit"]["n_parameters"]) == (3, 6)
    assert Model.from_document(earlier).to_document()["dynamics"][0]["variances"] == pytest.approx(
        dcc["variances"]
    )


@pytest.mark.parametrize(
    ("first", "is_guessed"), [(0, False), (FITTED - 30, False), (FITTED, False), (FITTED + 20, True)]
)
def test_later_rows_are_scored_from_earlier_rows_alone(earlier, first, is_guessed):
    found = answers_of(earlier).score(table(special.ndtr(SCORES), slice(first, None)), START)
    densities = t_log_densities(SCORES, path_of(earlier, SCORES)[:-1], earlier["components"][0]["df"])
    assert ("correlation_guessed" in warned(found)) == is_guessed
    assert is_guessed or found.mean_log_density == pytest.approx(densities[FITTED:].mean())


@pytest.mark.parametrize("p", [3, 45])
def test_gaps_are_integrated_out_and_enter_the_recursion_by_their_expectation(p):
    scores = moving_scores(60, p, a=0.02)[0]
    scores[np.random.default_rng(0).random(scores.shape) < 0.3 / p] = np.nan
    request = {"gaps": "use", "ties": "auto"}
    model = answers_of(given(p, a=0.02, fit={"request": request}))
    path, seen = correlations_by_loop(scores, 0.02, B, equal_correlations(p, 0.5)), ~np.isnan(scores)
    expected = [
        t_log_densities(z[None, s], r[None][:, s][:, :, s], 8)[0]
        for z, r, s in zip(scores, path, seen, strict=False)
    ]
    assert model.score(table_of(scores)).mean_log_density == pytest.approx(np.mean(expected))
    history = model.residuals(table_of(scores))
    assert history.correlations == pytest.approx(path[:-1])
    assert history.mean_correlations == pytest.approx(path[:-1, *np.triu_indices(p, 1)].mean(axis=1))


@pytest.mark.parametrize("request_", [{}, {"filter": "garch"}, {"ar_order": 1, "gaps": "use"}])
def test_daily_updates_end_where_one_update_and_a_back_test_do(request_):
    prices = prices_of(0.01 * SCORES)
    prices[FITTED + 3, 1] = np.nan
    document = first = fit(table(prices), **DCC | request_, transform="log_returns", end=END)
    for last in range(FITTED, FITTED + 8):
        document = document | answers_of(document).update(table(prices, slice(last - 4, last + 1))).fields()
    at_once = first | answers_of(first).update(table(prices), str(DATES[last])).fields()
    assert correlation(document) == pytest.approx(
        correlation(at_once), abs=2e-3 if "ar_order" in request_ else 1e-9
    )
    history = answers_of(first).residuals(table(prices), str(DATES[last + 1]))
    assert history.correlations[0] == pytest.approx(correlation(at_once))
    hedge, model = {"x1": 1e6, "x3": -1e6}, answers_of(document)
    found = model.risk(Exposure(hedge))
    (day,) = answers_of(first).backtest(table(prices), hedge, 0.99, *[str(DATES[last + 1])] * 2).days
    assert day.value_at_risk == pytest.approx(found.values["value_at_risk"][0], rel=0.03)
    assert day.expected_shortfall == pytest.approx(found.values["expected_shortfall"][0], rel=0.03)
    assert found.basis == model.dependence_figures(["x1", "x2"]).basis == {"as_of": str(DATES[last])}


def test_each_day_of_a_back_test_has_the_closed_form_of_its_own_correlation():
    found = answers_of(given(df=None), 5).backtest(table_of(SCORES[:150]), {"x1": 1, "x3": -1})
    deviations = np.sqrt(
        2 - 2 * correlations_by_loop(SCORES[:150], A, B, equal_correlations(3, 0.5))[:-1, 0, 2]
    )
    z = stats.norm.ppf(0.99)
    assert [day.value_at_risk for day in found.days] == pytest.approx(z * deviations, rel=0.015)
    assert [day.expected_shortfall for day in found.days] == pytest.approx(
        100 * stats.norm.pdf(z) * deviations, rel=0.015
    )


@pytest.mark.parametrize(("p", "df"), [(2, 4), (4, None), (22, 5)])
@pytest.mark.slow
def test_a_horizon_rolls_the_recursion_along_each_path(p, df):
    """A hedge, from a correlation far above its long-run value. A fifth of the periods are Clayton's."""
    n, horizon, a, b, rng = 40_000 if p < 20 else 12_000, 8, 0.15, 0.7, np.random.default_rng(0)
    document = given(p, df, 0.95, a, b)
    document["components"] = [
        document["components"][0] | {"weight": 0.8},
        {"family": "clayton", "weight": 0.2, "theta": 8},
    ]
    document["dynamics"].append(None)
    weights, losses = np.resize([1.0, -1.0], p), np.zeros(n)
    states = np.repeat(equal_correlations(p, 0.95)[None], n, axis=0)
    for _ in range(horizon):
        x = (np.linalg.cholesky(states) @ rng.normal(size=(n, p, 1)))[..., 0] / np.sqrt(
            np.einsum("kjj->kj", states)
        )
        z = special.ndtri(special.stdtr(df, x * np.sqrt(df / rng.chisquare(df, (n, 1))))) if df else x
        clayton = (1 + rng.exponential(size=(n, p)) / rng.gamma(1 / 8, size=(n, 1))) ** (-1 / 8)
        z = np.where(rng.random((n, 1)) < 0.2, special.ndtri(clayton), z)
        states = (1 - a - b) * equal_correlations(p, 0.5) + a * z[:, :, None] * z[:, None] + b * states
        losses += z @ weights
    exposure = Exposure(losses=dict(zip(document["columns"], weights, strict=True)), horizon=horizon)
    found = answers_of(document).risk(exposure, [0.9]).values
    assert found["expected_shortfall"][0] == pytest.approx(np.sort(losses)[-n // 10 :].mean(), rel=0.04)
    constant = answers_of(document | {"dynamics": None}, 0.3).risk(exposure, [0.9]).values
    assert constant["expected_shortfall"][0] < 0.85 * found["expected_shortfall"][0]


def test_a_search_concludes_that_nothing_moves():
    scores = moving_scores(500, a=0)[0]
    found, plain = (fit(table(scores), families=["t", "gumbel"], dynamics=own) for own in ("dcc", "none"))
    assert (found["components"], "dynamics" in found) == (plain["components"], False)
    assert codes(found) - codes(plain) == {"constant_dependence"}
    assert "constant_dependence" in codes(fit(table(scores), **DCC))


def test_a_search_finds_movement_and_a_constant_component():
    rng, n = np.random.default_rng(1), 1500
    q, scores = equal_correlations(3, 0.3), []
    for is_clayton in rng.random(n) < 0.3:
        z = np.linalg.cholesky(scaled(q)) @ rng.normal(size=3)
        z = special.ndtri((1 + rng.exponential(size=3) / rng.gamma(1 / 4)) ** (-1 / 4)) if is_clayton else z
        q = 0.01 * equal_correlations(3, 0.3) + 0.06 * np.outer(z, z) + 0.93 * q
        scores.append(z)
    document = fit(table(np.array(scores)), dynamics="dcc", families=["gaussian", "clayton"])
    assert [c["family"] for c in document["components"]] == ["clayton", "gaussian"]
    (clayton, _), (none, dcc) = document["components"], document["dynamics"]
    assert (clayton["weight"], clayton["theta"], dcc["a"]) == pytest.approx((0.3, 4, 0.06), rel=0.3)
    assert (none, dcc["b"]) == (None, pytest.approx(0.93, abs=0.03))


def test_a_wide_table_moves_around_a_factor_correlation():
    scores, correlations = moving_scores(400, 24, a=0.02, b=0.95)
    document = fit(table(scores), dynamics="dcc", families=["t"])
    (dcc,) = document["dynamics"]
    assert ("loadings" in dcc, document["fit"]["targeting"]) == (True, "constant_fit")
    errors = (r - correlations[-1] for r in (correlation(document), np.corrcoef(scores.T)))
    assert np.less(*map(np.linalg.norm, errors))


def test_held_parameters_stay():
    held = {
        "family": "t",
        "df": 5,
        "correlation": equal_correlations(3, 0.4).tolist(),
        "fixed": ["df", "correlation"],
    }
    frank = {"family": "frank", "weight": 0.1, "fixed": ["weight"]}
    document = fit(table(SCORES), dynamics="dcc", components=[held, frank])
    assert (document["components"][0]["df"], document["components"][1]["weight"]) == pytest.approx((5, 0.1))
    assert document["dynamics"][0]["correlation"] == held["correlation"]


@pytest.mark.parametrize("request_", [{}, {"filter": "garch", "gaps": "use"}])
@pytest.mark.slow
def test_the_bootstrap_simulates_and_its_replicates_end_on_the_real_rows(request_):
    values = np.where(np.random.default_rng(0).random(SCORES.shape) < 0.02, np.nan, SCORES)
    model = Model.from_document(document := fit(table(values), **DCC | request_))
    found = run_here(
        Bootstrap(model, prepare(table(values), model.fit_options()), 8, 0, "auto", keep_models=True)
    )
    assert (found["method"], found["failed"]) == ("model", 0)
    for name, truth in (("a", A), ("b", B)):
        assert abs(document["dynamics"][0][name] - truth) < 4 * found["dynamics"][0][name]["se"] < 0.15
    nexts = np.array([correlation(each) for each in found["replicate_models"]])
    assert 0.002 < np.abs(nexts - correlation(document)).mean() < 0.05
    answers = Answers(model, 2)
    figures = answers.risk(Exposure(losses={"x1": 1, "x2": -1}, horizon=3))
    ends = answers.interval(figures, found["replicate_models"], 0.75)
    assert ends.lower["value_at_risk"] < figures.values["value_at_risk"] < ends.upper["value_at_risk"]


def test_a_constant_fit_of_moving_returns_is_warned_and_so_is_a_hedge():
    returns = 0.01 * np.vstack(
        [moving_scores(400, 2, k, a=0, rho=rho)[0] for k, rho in enumerate((0.8, 0.1))]
    )
    columns = {"a": returns[:, 0], "b": returns[:, 1], "date": weekdays(800)}
    model = fitted(columns, 0.2)
    assert warned(model)["moving_dependence"].columns == ("a", "b")
    assert "moving_dependence" in warned(model.risk(Exposure({"a": 1, "b": -1})))
    assert not warned(model.risk(Exposure({"a": 1})))
    assert not warned(fitted(columns, dynamics="dcc"))
    assert not warned(fitted({name: columns[name] for name in "ab"}))


def test_volatility_alone_is_no_moving_dependence():
    returns = moving_scores(1500, a=0, rho=0.7)[0] * np.exp(np.sin(np.arange(1500)[:, None] / [90, 200]))
    assert "moving_dependence" not in warned(
        fitted({"a": returns[:, 0], "b": returns[:, 1], "date": weekdays(1500)})
    )


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        ({"selection": "paper"}, "selection 'paper'"),
        ({"families": ["gumbel"]}, "add one to families"),
        ({"components": [{"family": "clayton"}]}, "add one to components"),
        ({"components": [{"family": "t", "reflect": [True, False]}]}, "takes no reflect"),
        ({"columns": ["x1", "zeros"]}, "atoms or coarse values of 'zeros'"),
    ],
)
def test_what_cannot_move_is_refused(request_, words):
    rows = table_of(SCORES[:, :2], zeros=np.maximum(SCORES[:, 2], 0))
    with pytest.raises(InputError, match=words):
        fit(rows, **{"dynamics": "dcc", "columns": ["x1", "x2"]} | request_)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"dynamics": [{"a": 0.1, "b": 0.9}]}, "never return"),
        ({"dynamics": []}, "an entry for each component"),
        ({"dynamics": [{"a": 0.1, "b": 0.8, "variances": [1, 1, 0]}]}, "variances must"),
        ({"components": [{"family": "gumbel", "theta": 2}]}, "Only a t or gaussian"),
        ({"margins": [{"family": "poisson", "mean": 3}] * 3}, "has atoms"),
    ],
)
def test_a_faulty_document_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        Model.from_document(given(**changes))


def test_a_column_that_ends_early_is_stale_without_a_filter_too():
    values = SCORES.copy()
    values[FITTED - 20 : FITTED + 5, 1] = np.nan
    document = fit(table(values), **DCC, end=END)
    for last, is_stale in ((FITTED - 1, True), (FITTED + 2, True), (FITTED + 5, False)):
        document |= answers_of(document).update(table(values), str(DATES[last])).fields()
        said = warned(answers_of(document, 0.2).risk(Exposure(losses={"x1": 1, "x2": -1})))
        assert ("stale" in said) == is_stale
        assert not is_stale or said["stale"].facts["last_date"] == {"x2": str(DATES[FITTED - 21])}


def test_a_history_that_contradicts_the_stored_correlations_is_named(earlier):
    edited = earlier | {"components": [earlier["components"][0] | {"correlation": np.eye(3).tolist()}]}
    found = answers_of(edited).score(table(special.ndtr(SCORES)), START)
    assert "have changed" in warned(found)["correlation_guessed"]


def test_rounded_moves_are_fitted():
    document = fit(
        table(np.cumsum(0.05 * SCORES, axis=0).round(3)), **DCC, transform="differences", margins="normal"
    )
    assert "rounded" in codes(document)
    assert document["dynamics"][0]["a"] == pytest.approx(A, rel=0.4)


@pytest.fixture(scope="module")
def currencies(data_dir):
    return read_table(data_dir / "fx_levels.csv").table


def test_one_t_on_the_currencies_has_the_parameters_of_pymgarch(currencies):
    """Of its release 0.6.0, with empirical margins. `python -m benchmarks.moving peer` runs it."""
    document = fit(currencies, **DCC, transform="log_returns", filter="garch")
    (dcc,), (t,) = document["dynamics"], document["components"]
    assert [dcc["a"], 1 - dcc["b"], t["df"]] == pytest.approx([0.01815, 1 - 0.9795, 13.22], rel=0.03)


@pytest.mark.slow
def test_a_hedge_of_euros_against_francs_holds_through_the_crisis(currencies):
    request = {"transform": "log_returns", "filter": "garch", "end": "2007-07-31"}
    assert "moving_dependence" in codes(fit(currencies, **request, components=T_COPULA))
    model = answers_of(fit(currencies, **request, dynamics="dcc"), 5)
    found = model.backtest(currencies, {"EUR": 1e6, "CHF": 1e6}, start="2007-08-01")
    assert (found.n, found.exceedances <= 25) == (949, True)
