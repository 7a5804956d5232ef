"""Serial dependence, trends and levels: when they are named, and what they spoil."""

import numpy as np
import pytest
from scipy import stats

from models.copula.data.preparation import prepare
from models.copula.data.source.table import table_of
from models.copula.options import FitOptions
from models.copula.queries.portfolio.losses import Exposure
from tests.support.fitted import fitted, scores, uniforms, warned
from tests.support.volatile import autoregressive, clustered, days, prices_of, weekdays


def codes(columns, **request):
    rows = prepare(table_of(**columns), FitOptions(**request))
    return {each.code for each in rows.warnings if each.severity == "warning"}


def two(rows):
    return dict(zip("ab", np.transpose(rows), strict=True))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "p", "draw"),
    [
        (30, 2, lambda rng, shape: rng.gumbel(size=shape)),
        (80, 3, lambda rng, shape: rng.poisson(0.7, shape)),
        (500, 6, lambda rng, shape: rng.standard_t(3, shape)),
        (300, 2, lambda rng, shape: clustered(*shape, seed=rng.integers(2**31))),
    ],
    ids=["maxima", "counts", "heavy tails", "clustered volatility"],
)
def test_independent_rows_seldom_get_a_warning_about_time(n, p, draw):
    rng, of_time = np.random.default_rng(0), {"serial_dependence", "trend", "levels", "asynchronous"}
    tables = ({f"x{j}": x for j, x in enumerate(draw(rng, (n, p)).T)} for _ in range(600))
    alarms = sum(bool(codes(table | {"date": weekdays(n)}) & of_time) for table in tables)
    assert stats.binomtest(alarms, 600, 0.01, alternative="greater").pvalue > 0.05


FLOWS = np.exp(autoregressive(0.3 * scores(3653).T, 0.85))


def test_daily_flows_are_dependent_only_with_dates_and_their_years_are_true_ones():
    assert not codes(two(FLOWS))
    model = fitted(two(FLOWS) | {"date": days(3653)})
    assert list(warned(model)) == ["serial_dependence"]
    event = dict(zip("ab", np.sort(FLOWS, axis=0)[-31], strict=True))
    found = model.return_periods(event, "data")
    assert found.values["columns"] == pytest.approx([1 / 3] * 2, rel=0.06)
    assert (found.basis, list(warned(found))) == ({"events_per_year": 365.25}, ["serial_dependence"])
    assert model.return_periods(event, "data", events_per_year=1).values["columns"][0] == pytest.approx(
        120, rel=0.06
    )
    design = model.design_events(["a", "b"], 1, "or").values["most_likely"]
    assert 5 <= np.count_nonzero((design < FLOWS).any(axis=1)) <= 15


def test_irregular_dates_keep_one_event_a_year_and_say_so_if_there_are_more():
    rng = np.random.default_rng(0)
    peaks = np.datetime64("1950") + np.arange(60) + rng.integers(365, size=60).astype("timedelta64[D]")
    claims = np.sort(rng.choice(days(3653), 600))
    for dates, expected in ((peaks, []), (claims, ["rate_of_events"])):
        model = fitted(two(scores(len(dates)).T) | {"date": dates})
        found, given = (
            model.return_periods({"a": 0.9, "b": 0.9}, "uniform", (), rate) for rate in (None, 60)
        )
        assert (found.values["columns"][0], found.basis) == (pytest.approx(10), {"events_per_year": 1})
        assert (list(warned(found)), list(warned(given)), model.model.time.rows_per_year) == (
            expected,
            [],
            None,
        )


def test_a_trend_in_annual_maxima_reaches_their_levels_and_periods():
    a, b = stats.gumbel_r(100, 20).ppf(uniforms(70))
    model = fitted({"year": 1950 + np.arange(70), "a": a + 0.7 * np.arange(70), "b": b}, margins="gev")
    for found in (model, model.quantiles([0.99]), model.return_periods({"a": 200, "b": 150}, "data")):
        assert [(code, each.columns) for code, each in warned(found).items()] == [("trend", ("a",))]


@pytest.mark.parametrize("filter_", ["none", "garch"])
def test_correlated_returns_spoil_a_horizon_until_they_have_a_lag(filter_):
    returns = autoregressive(0.01 * scores(4000).T, 0.4)
    columns, exposure = two(returns) | {"date": weekdays(4000)}, Exposure({"a": 1}, horizon=10)
    plain, lagged = (fitted(columns, margins="normal", filter=filter_, ar_order=order) for order in (0, 1))
    assert "serial_dependence" in warned(plain.risk(exposure))
    assert not warned(plain.risk(Exposure({"a": 1})))
    found, responses = lagged.risk(exposure), np.cumsum(0.4 ** np.arange(10))
    assert not warned(lagged)
    assert not warned(found)
    drift = 0.4 * responses[-1] * returns[-1, 0]
    assert found.values["value_at_risk"][0] == pytest.approx(
        0.02326 * np.linalg.norm(responses) - drift, rel=0.07
    )
    assert lagged.quantiles([0.5]).values["quantiles"][0] == pytest.approx(0.4 * returns[-1], abs=1e-3)
    assert lagged.model.format_version == 3


def test_hourly_waves_are_dependent_and_no_prices():
    waves = np.exp(autoregressive(0.06 * scores(2000).T, 0.99))
    assert codes(two(waves) | {"date": np.datetime64("2020-01-01T00") + np.arange(2000)}) == {
        "serial_dependence"
    }


@pytest.mark.parametrize(("n", "p", "least"), [(25, 3, 16), (100, 2, 19), (2000, 2, 20), (300, 25, 20)])
def test_undated_prices_are_levels(n, p, least):
    tables = (prices_of(clustered(n, p, seed)) for seed in range(20))
    assert sum("levels" in codes({f"x{j}": x for j, x in enumerate(rows.T)}) for rows in tables) >= least


@pytest.mark.parametrize("n", [30, 150, 3000])
def test_sorted_and_grouped_rows_are_no_levels(n):
    for seed in range(5):
        z = scores(n, seed, 0.97).T
        groups = np.repeat([[0, 0], [9, 7], [14, 20]], n // 3, axis=0)
        for rows in (z[np.argsort(z[:, 0])], z + groups, z[:, :1] * [0, 1] + groups):
            assert "levels" not in codes(two(20 + rows))
