"""The calendar of a table, and which moves it pairs."""

import numpy as np
import pandas as pd
import pytest

from models.copula.data.preparation import prepare
from models.copula.data.series.calendar import Calendar
from models.copula.data.source.table import table_of
from models.copula.errors import InputError
from models.copula.options import FitOptions
from models.copula.queries.portfolio.losses import Exposure
from tests.support.fitted import fitted, scores, warned
from tests.support.volatile import days, prices_of, weekdays

RNG = np.random.default_rng(0)
HOURS = np.datetime64("2020-01-06T00") + np.arange(24 * 70)
DAYS = days(3653)


def months_of(dates):
    return dates.astype("datetime64[M]").astype(int) % 12 + 1


@pytest.mark.parametrize(
    ("dates", "rate"),
    [
        (DAYS, 365.25),
        (np.delete(DAYS, np.r_[100:500, 700:3000:15]), 365.25),
        (DAYS[np.isin(months_of(DAYS), [6, 7, 8])], pytest.approx(92, abs=1.5)),
        (weekdays(2600), pytest.approx(260.9, abs=0.1)),
        (np.delete(weekdays(2600), np.r_[5:2600:29, 900:1100]), pytest.approx(252, abs=1)),
        (DAYS[::7], pytest.approx(52.18, abs=0.01)),
        (np.delete(pd.date_range("1990", periods=90, freq="BME").values, [7, 8, 30]), 12),
        (pd.date_range("1990", periods=40, freq="QS").values, 4),
        (np.delete(np.datetime64("1950") + np.arange(60), [3, 4, 5, 20]), 1),
        (HOURS, 8766),
        (
            HOURS[(np.arange(len(HOURS)) % 24 < 8) & (np.arange(len(HOURS)) % 168 < 120)],
            pytest.approx(2087, rel=0.05),
        ),
        (np.sort(RNG.choice(DAYS, 2000)), None),
        (np.sort(RNG.choice(DAYS, 1000, replace=False)), None),
        (np.sort(RNG.choice(DAYS, 30, replace=False)), None),
    ],
    ids=lambda value: "dates" if isinstance(value, np.ndarray) else None,
)
def test_the_rows_in_a_year(dates, rate):
    assert Calendar.of(dates.astype("datetime64[s]")).rows_per_year == rate


def pair(n, rho, seed=0):
    return prices_of(0.01 * scores(n, seed, rho).T).T


def with_holidays(prices, share=0.035):
    return np.where(np.random.default_rng(1).random(prices.shape) < share, np.nan, prices)


def correlation(answers):
    return answers.model.mixture.to_document()[0]["correlation"][0][1]


@pytest.mark.parametrize("filter_", ["none", "garch"])
@pytest.mark.parametrize("gaps", ["drop", "use"])
@pytest.mark.slow
def test_holidays_in_one_market_change_neither_a_hedge_nor_its_backtest(gaps, filter_):
    (a, b), dates = with_holidays(pair(6000, 0.97)), weekdays(6000)
    columns, held = {"date": dates, "a": a, "b": b}, {"a": 1e6, "b": -1e6}
    model = fitted(
        columns, 5, transform="log_returns", gaps=gaps, filter=filter_, margins="normal", end=str(dates[3999])
    )
    assert not warned(model)
    assert correlation(model) == pytest.approx(0.97, abs=0.003)
    found = model.backtest(table_of(**columns), held, 0.95, start=str(dates[4000]))
    assert not warned(found)
    for steps in (1, 2):
        own = [day for day in found.days if day.steps == steps]
        assert np.mean([day.value_at_risk for day in own]) == pytest.approx(
            1.645e4 * np.sqrt(0.06 * steps), rel=0.05
        )
        assert np.std([day.loss for day in own]) == pytest.approx(1e4 * np.sqrt(0.06 * steps), rel=0.2)
    assert found.kupiec_p > 0.01


def test_gaps_that_were_filled_are_named_on_the_fit_and_the_backtest():
    a, b = pd.DataFrame(with_holidays(pair(2000, 0.97)).T).ffill().bfill().values.T
    columns = {"date": weekdays(2000), "a": a, "b": b}
    model = fitted(columns, 5, transform="log_returns", ties="average")
    assert warned(model)["filled_gaps"].columns == ("a", "b")
    assert "filled_gaps" in warned(model.backtest(table_of(**columns), {"a": 1, "b": -1}))
    assert not warned(fitted(columns, transform="log_returns", frequency="week"))


@pytest.mark.parametrize("is_filled", [False, True])
def test_a_weekly_price_beside_a_daily_one_needs_frequency(is_filled):
    (a, b), dates = pair(5000, 0.7), weekdays(5000)
    b = pd.Series(np.where(np.arange(5000) % 5 == 4, b, np.nan))
    columns = {"date": dates, "a": a, "b": (b.ffill() if is_filled else b).values}
    with pytest.raises(InputError, match=r"'b'.*frequency to 'week'"):
        fitted(columns, transform="log_returns", gaps="use")
    dropped, weekly = (
        fitted(columns, transform="log_returns", **more)
        for more in ({}, {"frequency": "week", "gaps": "use"})
    )
    assert (list(warned(dropped)), list(warned(weekly))) == (["mixed_frequency"], [])
    for model in (dropped, weekly):
        assert correlation(model) == pytest.approx(0.7, abs=0.04)
        assert model.model.time.rows_per_year == pytest.approx(52.18, abs=0.01)


def test_a_monthly_price_that_was_carried_over_the_days_is_named():
    (a, b), dates = pair(2500, 0.7), weekdays(2500)
    b = pd.Series(b).groupby(dates.astype("datetime64[M]")).transform("first").values
    rows = prepare(table_of(date=dates, a=a, b=b), FitOptions(transform="log_returns"))
    assert [each.facts for each in rows.warnings if each.code == "mixed_frequency"] == [
        {"frequency": "month"}
    ]


@pytest.mark.parametrize(
    ("frequency", "rule"), [("week", "W"), ("month", "ME"), ("quarter", "QE"), ("year", "YE")]
)
def test_frequency_takes_each_columns_last_value_as_pandas_does(frequency, rule):
    frame = pd.DataFrame(with_holidays(pair(6000, 0.5), 0.1).T, weekdays(6000), ["a", "b"])
    table = table_of(date=frame.index.values[::-1], **frame[::-1].to_dict("series"))
    rows = prepare(table, FitOptions(transform="differences", frequency=frequency))
    assert rows.values == pytest.approx(frame.resample(rule).last().diff().values[1:])


@pytest.mark.parametrize("is_filled", [False, True])
@pytest.mark.parametrize("gaps", ["drop", "use"])
def test_a_coin_and_a_share_meet_on_the_shares_calendar(gaps, is_filled):
    (coin, share), dates = pair(4200, 0.5), days(4200)
    share = pd.Series(np.where(np.is_busday(dates), share, np.nan))
    columns = {"date": dates, "a": coin, "b": (share.ffill() if is_filled else share).values}
    model = fitted(columns, 5, transform="log_returns", gaps=gaps, end=str(dates[2099]))
    assert not warned(model)
    assert (model.model.fit["n"], model.model.time.rows_per_year) == (1499, pytest.approx(260.9, abs=0.1))
    found = model.backtest(table_of(**columns), {"a": 1}, start=str(dates[2100]))
    assert (found.n, found.expected) == (1500, 15)
    assert found.kupiec_p > 0.01


def test_markets_that_close_apart_are_named_and_weeks_mend_it():
    hours = 0.005 * scores(4 * 3000, rho=0.8)
    a, b = np.exp(np.cumsum(hours, axis=1))
    columns = {"date": weekdays(2999), "a": a[3:-4:4], "b": b[5::4]}
    daily, weekly = (fitted(columns, transform="log_returns", **more) for more in ({}, {"frequency": "week"}))
    assert "'a' follows 'b'" in warned(daily)["asynchronous"]
    assert "asynchronous" in warned(daily.risk(Exposure({"a": 1, "b": 1}, horizon=10)))
    assert not warned(weekly)
    assert (correlation(daily), correlation(weekly)) == (
        pytest.approx(0.4, abs=0.05),
        pytest.approx(0.72, abs=0.05),
    )


def test_a_dataset_of_another_step_is_named():
    (a, b), dates = pair(3000, 0.5), weekdays(3000)
    model = fitted({"date": dates[:1000], "a": a[:1000], "b": b[:1000]}, 5, transform="log_returns")
    weekly = table_of(date=dates[1000::5], a=a[1000::5], b=b[1000::5])
    found = model.backtest(weekly, {"a": 1}, 0.9)
    assert {day.steps for day in found.days} == {5}
    assert found.kupiec_p > 0.01
    assert "other_step" in warned(found).keys() & warned(model.score(weekly)).keys()


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        ({"frequency": "week"}, "needs a transform"),
        ({"frequency": "week", "transform": "differences"}, "needs a date column"),
        ({"ar_order": 6}, "from 0 to 5"),
        ({"ar_order": 1, "discrete": ["a"]}, "ar_order cannot be combined with discrete"),
        ({"ar_order": 5}, "lags are all known"),
    ],
)
def test_what_cannot_work_is_refused(request_, words):
    with pytest.raises(InputError, match=words):
        fitted(dict(zip("ab", scores(50), strict=True)), **request_)


def test_weekly_prices_before_daily_ones_are_not_taken_for_daily_moves():
    prices, rows = prices_of(0.01 * scores(3000).T), np.r_[:1000:5, 1000:3000]
    model = fitted(
        {"a": prices[rows, 0], "b": prices[rows, 1], "date": weekdays(3000)[rows]},
        transform="log_returns",
        margins="normal",
    ).model
    assert model.margins[0].parameters()["scale"] == pytest.approx(0.01, rel=0.04)
    assert model.time.rows_per_year == pytest.approx(261, abs=1)


def test_events_that_are_far_rarer_than_yearly_name_their_rate():
    dates = np.datetime64("1770-01-01") + np.sort(np.random.default_rng(0).integers(250 * 365, size=60))
    model = fitted(dict(zip("ab", scores(60), strict=True)) | {"date": dates})
    found = warned(model.return_periods({"a": 1, "b": 1}, "data"))["rate_of_events"]
    assert found.facts["rate"] == pytest.approx(60 / 250, rel=0.1)
