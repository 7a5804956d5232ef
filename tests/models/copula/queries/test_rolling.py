"""Scores and back-tests, which roll a model's filters over a dataset."""

import numpy as np
import pytest
from scipy import stats

from models.copula.data.source.table import table_of
from models.copula.errors import InputError
from models.copula.fitting import fit
from models.copula.model import Model
from models.copula.queries.validation import coverage
from models.copula.queries.validation.backtest import backtest
from models.copula.queries.validation.scoring import score
from tests.support.volatile import clustered, dated, prices_of, variances_by_loop, weekdays

ROWS, DAYS, HELD = clustered(900), weekdays(900).astype(str).tolist(), {"x1": 2.0, "x2": -1.0}
PRICES = prices_of(ROWS)


def fitted(table, **request):
    usual = {"filter": "gjr_garch", "margins": "normal", "components": [{"family": "gaussian"}]}
    return Model.from_document(fit(table, **usual | request))


@pytest.fixture(scope="module")
def model():
    return fitted(dated(ROWS), start=DAYS[200], end=DAYS[799])


@pytest.fixture(scope="module")
def of_prices():
    return fitted(dated(PRICES), transform="log_returns", end=DAYS[799])


def normal_laws(model):
    """The means (n, 2) and covariances (n, 2, 2) of the days after the fit."""
    pairs = zip(model.filters, ROWS[800:].T, strict=True)
    spreads = np.sqrt([variances_by_loop(f.to_document(), x, f.next_variance)[:-1] for f, x in pairs]).T
    means = [f.mu for f in model.filters] + spreads * [margin.loc for margin in model.margins]
    spreads = spreads * [margin.scale for margin in model.margins]
    return means, spreads[:, :, None] * spreads[:, None] * model.mixture.to_document()[0]["correlation"]


def limits(result):
    return np.array([day.value_at_risk for day in result.days])


@pytest.mark.parametrize("first", [0, 200, 500, 795, 800])
def test_limits_and_scores_are_the_closed_form_wherever_the_dataset_begins(model, first):
    table, (means, covariances), w = dated(ROWS, slice(first, None)), normal_laws(model), np.array([2, -1])
    result = backtest(model, table, HELD, start=DAYS[800])
    assert limits(result) == pytest.approx(
        stats.norm.ppf(0.99, -means @ w, (covariances @ w @ w) ** 0.5), rel=0.01
    )
    assert [day.loss for day in result.days] == pytest.approx(-ROWS[800:] @ w)
    assert [day.date for day in result.days] == DAYS[800:]
    scored = score(model, table, DAYS[800])
    expected = np.mean(list(map(stats.multivariate_normal.logpdf, ROWS[800:], means, covariances)))
    assert (scored.joint_mean_log_density, scored.warnings) == (pytest.approx(expected), [])


def test_the_fitted_rows_score_the_fit_with_or_without_dates(model):
    for table in (dated(ROWS, slice(200, 800)), table_of(ROWS[200:800])):
        assert 600 * score(model, table).joint_mean_log_density == pytest.approx(
            model.fit["joint"]["log_likelihood"]
        )


def test_a_start_that_must_be_guessed_is_warned_of_and_forgotten(model):
    late, whole = dated(ROWS, slice(820, None)), dated(ROWS)
    assert "starts from a guess" in score(model, late).warnings[0]
    assert "starts from a guess" in score(model, whole, end=DAYS[100]).warnings[0]
    guessed, known = (score(model, table, DAYS[890]) for table in (late, whole))
    assert guessed.warnings == []
    assert guessed.joint_mean_log_density == pytest.approx(known.joint_mean_log_density, abs=1e-3)
    undated = score(model, table_of(ROWS[800:]))
    assert undated.mean_log_density == pytest.approx(score(model, whole, DAYS[800]).mean_log_density)
    assert "taken to follow straight on" in undated.warnings[-1]


def test_new_prices_follow_on_only_if_they_include_the_last_fitted_one(of_prices):
    whole = score(of_prices, dated(PRICES), DAYS[800])
    sequel = score(of_prices, dated(PRICES, slice(799, None)))
    assert (sequel.joint_mean_log_density, sequel.warnings) == (
        pytest.approx(whole.joint_mean_log_density),
        [],
    )
    assert "starts from a guess" in score(of_prices, dated(PRICES, slice(800, None))).warnings[0]


@pytest.mark.parametrize(("first", "day"), [(0, 30), (0, 850), (780, 790), (799, 850)])
def test_changing_a_day_and_its_future_changes_no_limit_up_to_that_day(of_prices, first, day):
    wild = prices_of(np.vstack([ROWS[:day], 0.2 - 5 * ROWS[day:]]))
    tables = [dated(prices, slice(first, None)) for prices in (PRICES, wild)]
    before, after = (limits(backtest(of_prices, t, HELD, 0.99, DAYS[day - 9], DAYS[day + 1])) for t in tables)
    assert before[:-1].tolist() == after[:-1].tolist()
    assert after[-1] > 1.5 * before[-1]
    assert score(of_prices, tables[0], end=DAYS[day - 1]) == score(of_prices, tables[1], end=DAYS[day - 1])


def test_every_day_counts_though_a_fit_would_drop_it(of_prices):
    prices = PRICES.copy()
    prices[1::5], prices[887, 1] = prices[::5], np.nan
    prices[870:] *= 0.5
    table = dated(prices, np.r_[:840, 870:900])
    result = backtest(of_prices, table, {"x1": 1.0}, start=DAYS[800])
    assert score(of_prices, table, DAYS[800]).n < 60
    assert [day.date for day in result.days] == DAYS[800:840] + DAYS[870:]
    assert result.days[40].loss == pytest.approx(1 - prices[870, 0] / prices[839, 0])
    both = backtest(of_prices, table, {"x1": 1.0, "x2": 1.0}, start=DAYS[887], end=DAYS[887])
    assert "no value of 'x2'" in both.warnings[0]
    assert both.days[0].value_at_risk == pytest.approx(result.days[57].value_at_risk, rel=0.01)


def test_an_unfiltered_model_has_one_limit():
    model = fitted(dated(PRICES), filter="none", transform="log_returns")
    result, margin = backtest(model, dated(PRICES), {"x2": -3.0}, is_fitted_table=True), model.margins[1]
    assert limits(result) == pytest.approx(
        3 * np.expm1(stats.norm.ppf(0.99, margin.loc, margin.scale)), rel=1e-3
    )
    assert result.exceedances == np.sum(3 * np.expm1(ROWS[1:, 1]) > limits(result)) > 0
    assert "899 of the 899 days lie in the period" in result.warnings[0]


def test_models_with_different_filters_are_compared_on_the_returns(model):
    table, plain = dated(ROWS), fitted(dated(ROWS), filter="none", columns=["x2", "x1"], end=DAYS[799])
    ours, theirs = (
        score(model, table, DAYS[200], against=plain),
        score(plain, table, DAYS[200], against=model),
    )
    difference = ours.joint_mean_log_density - theirs.joint_mean_log_density
    assert ours.comparison.difference == pytest.approx(difference)
    assert theirs.comparison.difference == pytest.approx(-difference)
    assert (ours.comparison.basis, difference > 0) == ("joint", True)
    t, frank = (fitted(table, margins="empirical", components=[{"family": name}]) for name in ("t", "frank"))
    assert score(t, table, against=frank).comparison.basis == "copula"


def test_a_study_past_the_limit_is_refused_with_the_days_that_fit(model):
    with pytest.raises(InputError, match=r"Test at most \d+ days"):
        backtest(model, dated(ROWS), HELD, seconds=0.2)


def test_the_tests_of_coverage_agree_with_the_g_test_and_with_basel():
    hits = np.isin(np.arange(500), [3, 4, 90, 260, 261, 262, 400, 410])
    g_test = {"lambda_": "log-likelihood"}
    assert coverage.kupiec_p(hits, 0.99) == pytest.approx(
        stats.power_divergence([492, 8], [495, 5], **g_test)[1]
    )
    pairs = stats.chi2_contingency([[486, 5], [5, 3]], correction=False, **g_test)
    assert coverage.independence_p(hits) == pytest.approx(pairs.pvalue)
    assert coverage.yearly_counts(hits)[[0, -1]].tolist() == [3, 5]
    assert [coverage.zone(k, 250, 0.99) for k in (4, 5, 9, 10)] == ["green", "yellow", "yellow", "red"]
    assert (coverage.zone(0, 3, 0.99), coverage.independence_p(hits[:3])) == ("green", None)
