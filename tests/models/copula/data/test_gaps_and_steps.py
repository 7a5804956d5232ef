import numpy as np
import pytest
from scipy import stats

from benchmarks.support.mixtures import draw, gaussian, structure
from models.copula.data.preparation import prepare
from models.copula.data.source.table import table_of
from models.copula.errors import InputError
from models.copula.fitting import fit
from models.copula.model import Model
from models.copula.options import FitOptions
from tests.support.documents import warnings

DAYS = np.datetime64("2020-01-06") + np.arange(1400)
RETURNS = 0.01 * stats.norm.ppf(draw([gaussian(0.4)], len(DAYS)))
TRADING = np.is_busday(DAYS)


def rows(table, **request):
    return prepare(table, FitOptions.from_request(request))


def prices(returns):
    return np.exp(np.cumsum(returns, axis=0))


def test_scattered_gaps_are_refused_naming_the_option_that_then_recovers_the_truth():
    u = draw([gaussian(0.5, 12)], 600, 12)
    holed = np.where(np.random.default_rng(1).random(u.shape) < 0.3, np.nan, u)
    with pytest.raises(InputError, match="gaps to 'use'"):
        fit(holed)
    document = fit(holed, gaps="use", components=structure("gaussian"))
    found = np.array(document["components"][0]["correlation"])[np.tril_indices(12, -1)]
    assert found.mean() == pytest.approx(0.5, abs=0.04)
    assert found.std() < 0.05
    assert (document["fit"]["n"], warnings(document)) == (600, "")


@pytest.mark.parametrize("gaps", ["drop", "use"])
def test_gaps_that_depend_on_another_column_are_warned_of(gaps):
    a, b = stats.norm.ppf(draw([gaussian(0.7)], 3000)).T
    document = fit(
        table_of(a=a, b=np.where(a > np.quantile(a, 0.7), np.nan, b)), gaps=gaps, selection="paper"
    )
    assert "gaps of 'b' (on 'a') depend" in warnings(document)
    top = Model.from_document(document).margins[0].quantile(np.array([0.99]))
    assert top == pytest.approx(np.quantile(a, 0.99 if gaps == "use" else 0.693), abs=0.02)


def test_gaps_at_both_extremes_and_columns_that_never_meet_are_warned_of():
    a, b, c = stats.norm.ppf(draw([gaussian(0.5, 3)], 1000, 3)).T
    found = rows(
        table_of(a=a, b=np.where(np.abs(a) > 1, np.nan, b), c=np.where(np.abs(a) > 1, c, np.nan)), gaps="use"
    )
    assert "gaps of 'b' (on 'a'), 'c' (on 'a')" in found.warnings[0]
    assert "both of 'b' and 'c'" in found.warnings[1]


def test_a_move_across_a_gap_is_not_paired_with_one_steps():
    x, y = np.cumsum(RETURNS, axis=0).T
    table = table_of(date=DAYS, x=np.where(np.arange(len(x)) == 2, np.nan, x), y=y)
    found = rows(table, transform="differences", gaps="use")
    assert found.values[:, 1] == pytest.approx(RETURNS[1:, 1])
    assert found.values[:4, 0] == pytest.approx([RETURNS[1, 0], np.nan, np.nan, RETURNS[4, 0]], nan_ok=True)


def test_prices_carried_over_weekends_are_left_out_unless_asked():
    table = table_of(prices(RETURNS * TRADING[:, None]), date=DAYS)
    found = rows(table, transform="log_returns")
    assert found.values == pytest.approx(RETURNS[TRADING][1:])
    assert ["no price moved" in w and "irregular_steps" in w for w in found.warnings] == [True]
    assert len(rows(table, transform="log_returns", irregular_steps="keep").values) == len(DAYS) - 1
    drawn = Model.from_document(fit(table, transform="log_returns")).mixture.sample(
        20_000, np.random.default_rng(0)
    )
    assert np.corrcoef(stats.norm.ppf(drawn.T))[0, 1] == pytest.approx(0.4, abs=0.08)


@pytest.mark.parametrize("transform", ["log_returns", "differences"])
@pytest.mark.parametrize(("gaps", "n_moves"), [("drop", [808, 808]), ("use", [808, 999])])
def test_the_move_across_a_suspension_is_left_out(gaps, n_moves, transform):
    levels = np.cumsum(RETURNS[TRADING], axis=0) + [[0.9, 0]] * (np.arange(1000)[:, None] > 400)
    levels[300:490, 0] = np.nan
    table = table_of(np.exp(levels) if transform == "log_returns" else levels, date=DAYS[TRADING])
    found = rows(table, transform=transform, gaps=gaps)
    assert np.nanstd(found.values, axis=0) == pytest.approx(0.01, abs=0.001)
    assert (~np.isnan(found.values)).sum(axis=0).tolist() == n_moves
    assert f"up to {DAYS[TRADING][490]}" in " ".join(found.warnings)
    assert np.nanstd(rows(table, transform=transform, gaps=gaps, irregular_steps="keep").values[:, 0]) > 0.02


@pytest.mark.parametrize(
    "dates",
    [
        np.delete(DAYS[TRADING], range(100, 108)),
        (DAYS[TRADING][:100, None] + np.arange(9, 17).astype("timedelta64[h]")).ravel(),
        DAYS[0] + np.cumsum(1 + np.random.default_rng(0).lognormal(2, 1.5, 500).astype(int)),
    ],
    ids=["a long holiday", "nights and weekends", "events"],
)
def test_holidays_and_irregular_dates_lose_no_row(dates):
    found = rows(table_of(prices(RETURNS[: len(dates)]), date=dates), transform="log_returns")
    assert (len(found.values), found.warnings) == (len(dates) - 1, ())


@pytest.mark.parametrize(
    ("request_", "named"),
    [
        ({"censored": {"x1": {"right": "x2"}}}, "at least 2 number columns|must be 1 where"),
        ({"censored": {"x1": {"right": "flag", "left": "flag"}}}, "one side"),
        ({"censored": {"x1": {"right": "flga"}}}, "Did you mean 'flag'"),
        ({"censored": {"x1": {"right": "flag"}}, "transform": "differences"}, "cannot be combined"),
        ({"censored": {"x1": {"left": "flag"}}}, "only 4 values"),
        ({"discrete": ["x3"]}, "no column 'x3'"),
    ],
)
def test_a_faulty_request_is_refused_by_name(request_, named):
    with pytest.raises(InputError, match=named):
        rows(table_of(RETURNS, flag=np.arange(len(DAYS)) > 3), **request_)


def test_a_dry_season_is_no_halt_in_trading():
    rain = np.random.default_rng(0).lognormal(size=(1460, 2))
    rain[np.arange(1460) % 365 // 60 == 3, 0] = 0
    rows = prepare(table_of(rain), FitOptions(ar_order=1))
    (lag,) = rows.filters[0].ar
    assert len(rows.values) == 1459
    assert rows.filters[0].mu / (1 - lag) == pytest.approx(rain[:, 0].mean(), rel=0.01)
