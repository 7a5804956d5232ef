"""A filter's state: stale columns, updates, and the filtered history.

Expected states come from a plain loop.
"""

import numpy as np
import pytest
from scipy import stats

from models.copula.data.source.table import table_of
from models.copula.errors import InputError
from models.copula.model import Model
from models.copula.queries.answers import Answers
from models.copula.queries.portfolio.losses import Exposure
from tests.support.fitted import fitted, warned
from tests.support.volatile import autoregressive, clustered, prices_of, variances_by_loop, weekdays

N, FITTED = 900, 800
RETURNS, DATES = clustered(N, 3), weekdays(N)
COLUMNS = dict(zip("abc", prices_of(RETURNS).T, strict=True)) | {"date": DATES}
GARCH = {"transform": "log_returns", "filter": "garch", "margins": "normal"}


def part(columns, rows, dated=True):
    return table_of(**{name: x[rows] for name, x in columns.items() if dated or name != "date"})


def updated(answers, table, end=None):
    return Answers(
        Model.from_document(answers.model.to_document() | answers.update(table, end).fields()), 0.3
    )


def volatilities(answers):
    return np.sqrt([garch.next_variance for garch in answers.model.filters])


@pytest.fixture(scope="module")
def complete():
    return fitted(COLUMNS, **GARCH)


@pytest.fixture(scope="module")
def earlier():
    return fitted(COLUMNS, **GARCH, end=str(DATES[FITTED - 1]))


@pytest.mark.parametrize("gaps", ["drop", "use"])
@pytest.mark.parametrize("is_carried", [False, True])
def test_a_column_that_ends_early_is_stale_and_leaves_the_others_alone(complete, is_carried, gaps):
    c = np.where(np.arange(N) < N - 40, COLUMNS["c"], COLUMNS["c"][N - 41] if is_carried else np.nan)
    model = fitted(COLUMNS | {"c": c}, 0.3, **GARCH, gaps=gaps)
    until_then = fitted(COLUMNS, **GARCH, end=str(DATES[N - 41]))
    assert volatilities(model) == pytest.approx([*volatilities(complete)[:2], volatilities(until_then)[2]])
    assert warned(model)["stale"].facts["last_date"] == {"c": str(DATES[N - 41])}
    fresh, stale = (model.risk(Exposure({name: 1})) for name in "ac")
    assert (list(warned(fresh)), list(warned(stale))) == ([], ["stale"])
    assert fresh.basis == stale.basis == {"as_of": str(DATES[-1])}
    assert "stale" in warned(model.quantiles([0.5]))
    assert [each["code"] for each in model.beside_rows("data")["diagnostics"]] == ["stale"]


def test_runs_that_a_quiet_price_explains_stay_and_keep_keeps_all():
    quiet = RETURNS[:, 2] * (np.random.default_rng(0).random(N) > 0.3)
    assert fitted(COLUMNS | {"c": prices_of(quiet)}, transform="log_returns").model.fit["n"] == N - 1
    halted = COLUMNS | {"c": np.where(np.arange(N) < N - 40, COLUMNS["c"], COLUMNS["c"][N - 41])}
    assert "stale" not in warned(fitted(halted, **GARCH, irregular_steps="keep"))


def test_years_of_a_model_of_the_next_period_are_doubted(complete):
    assert "next_period_only" in warned(complete.return_periods({"a": 0.01, "b": 0.01}, "data"))
    assert "next_period_only" in warned(complete.design_events(["a", "b"], 1, "and"))


@pytest.mark.parametrize(("first", "dated"), [(0, True), (FITTED - 1, True), (FITTED - 1, False)])
def test_an_update_rolls_each_state_and_nothing_else(earlier, first, dated):
    model = updated(earlier, part(COLUMNS, slice(first, None), dated))
    pairs = zip(earlier.model.filters, RETURNS[FITTED:].T, strict=True)
    expected = [variances_by_loop(garch.to_document(), x, garch.next_variance)[-1] for garch, x in pairs]
    assert volatilities(model) ** 2 == pytest.approx(expected)
    assert model.quantiles([0.5]).basis == {"as_of": str(DATES[-1]) if dated else None}
    before, after = earlier.model.to_document(), model.model.to_document()
    assert [name for name in after if after[name] != before[name]] == ["filters", "time"]


def test_daily_updates_agree_with_one_and_notice_a_halt(earlier):
    columns = COLUMNS | {"c": np.where(np.arange(N) < 810, COLUMNS["c"], COLUMNS["c"][809])}
    model = earlier
    for day in range(FITTED, 830):
        model = updated(model, part(columns, slice(day - 1, day + 1)))
    at_once = updated(earlier, table_of(**columns), str(DATES[829]))
    assert volatilities(model) == pytest.approx(volatilities(at_once))
    assert warned(model)["stale"].columns == warned(at_once)["stale"].columns == ("c",)
    assert "stale" not in warned(updated(model, table_of(**COLUMNS)))
    assert volatilities(updated(at_once, table_of(**columns), str(DATES[829]))) == pytest.approx(
        volatilities(at_once)
    )


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (part(COLUMNS, slice(FITTED, None)), "moves between are unknown"),
        (part(COLUMNS, slice(500)), "ends before"),
        (part(COLUMNS, slice(None), dated=False), "only the new rows"),
        (part(COLUMNS, slice(4, None, 5)), "steps are 5 times as long"),
    ],
)
def test_an_update_that_does_not_follow_on_is_refused(earlier, table, words):
    with pytest.raises(InputError, match=words):
        earlier.update(table)


def test_an_update_in_other_units_is_named_on_the_answers():
    columns = dict(zip("ab", RETURNS.T, strict=False))
    model = fitted({name: x[:FITTED] for name, x in columns.items()}, filter="garch")
    later = updated(model, table_of(a=100 * columns["a"][FITTED:], b=columns["b"][FITTED:]))
    assert warned(later.risk(Exposure({"a": 1})))["unusual_update"].columns == ("a",)


def test_a_weekly_model_waits_for_the_end_of_the_week():
    model = fitted(COLUMNS, **GARCH, frequency="week", end=str(DATES[799]))
    as_of = [updated(model, table_of(**COLUMNS), str(DATES[day])).model.as_of for day in (802, 804, 805)]
    assert as_of == DATES[[799, 804, 804]].astype(str).tolist()


def test_residuals_come_from_earlier_rows_alone(earlier):
    found = earlier.residuals(table_of(**COLUMNS), str(DATES[FITTED]))
    garch, margin = earlier.model.filters[1], earlier.model.margins[1]
    expected = np.sqrt(variances_by_loop(garch.to_document(), RETURNS[FITTED:, 1], garch.next_variance)[:-1])
    assert found.dates == DATES[FITTED:].astype(str).tolist()
    assert found.volatilities[:, 1] == pytest.approx(expected)
    assert found.residuals[:, 1] == pytest.approx((RETURNS[FITTED:, 1] - garch.mu) / expected)
    assert found.u[:, 1] == pytest.approx(stats.norm.cdf(found.residuals[:, 1], margin.loc, margin.scale))


@pytest.mark.parametrize("filter_", ["none", "garch"])
def test_lags_roll_through_updates_residuals_and_backtests(filter_):
    x = autoregressive(RETURNS[:, :2], 0.6, -0.3)
    holed = x.copy()
    holed[[100, 101, 400, 850], 0] = np.nan
    columns = dict(zip("ab", holed.T, strict=True)) | {"date": DATES}
    model = fitted(columns, 5, ar_order=2, filter=filter_, gaps="use", end=str(DATES[FITTED - 1]))
    garch = model.model.filters[1]
    assert garch.ar == pytest.approx((0.6, -0.3), abs=0.1)
    means = garch.mu + garch.ar[0] * x[FITTED - 1 :, 1] + garch.ar[1] * x[FITTED - 2 : -1, 1]
    for first in (0, FITTED - 1, FITTED):
        table, start = part(columns, slice(first, None)), str(DATES[FITTED])
        assert model.residuals(table, start).means[:, 1] == pytest.approx(means[:-1])
        assert updated(model, table).model.filters[1].next_mean == pytest.approx(means[-1])
        assert model.score(table, start).n == N - FITTED
    tested = model.backtest(table_of(**columns), {"b": 1}, 0.9)
    assert tested.n == N - 2
    assert min(tested.kupiec_p, tested.independence_p) > 0.01


def changed(name, rows, change):
    values = COLUMNS[name].copy()
    values[rows] = change(values[rows])
    return COLUMNS | {name: values}


def test_a_stale_column_does_not_freeze_the_lags_of_the_others():
    columns = changed("a", slice(FITTED, FITTED + 4), lambda x: np.nan)
    first = daily = fitted(columns, **GARCH, ar_order=1, end=str(DATES[FITTED - 1]))
    for last in range(FITTED, FITTED + 8):
        daily = updated(daily, part(columns, slice(last + 1)))
    assert volatilities(daily)[1:] == pytest.approx(
        volatilities(updated(first, part(columns, slice(last + 1))))[1:]
    )


def test_an_update_needs_the_last_price_of_a_stale_column():
    columns = changed("a", FITTED - 1, lambda x: np.nan)
    stale = fitted(columns, **GARCH, end=str(DATES[FITTED - 1]))
    with pytest.raises(InputError, match=f"no price of 'a'.*from {DATES[FITTED - 2]} on"):
        stale.update(part(columns, slice(FITTED - 1, None)))
    assert "stale" not in warned(updated(stale, part(columns, slice(FITTED - 2, None))))


@pytest.mark.parametrize(
    ("columns", "rows", "words"),
    [
        (COLUMNS, np.r_[FITTED - 1, FITTED + 12 : FITTED + 20], "no rows between"),
        (COLUMNS, np.r_[FITTED - 1 : FITTED + 30 : 5], "no rows between"),
        (
            changed("a", slice(FITTED - 1, None), lambda x: 0.9 * x),
            np.r_[: FITTED + 1],
            "another in this dataset",
        ),
        (changed("a", slice(FITTED, None), lambda x: x / 2), np.r_[: FITTED + 1], "look for a split"),
    ],
)
def test_a_doubtful_update_is_warned_of_until_the_state_has_forgotten_it(earlier, columns, rows, words):
    model = updated(earlier, part(columns, rows))
    for last in (rows[-1], rows[-1] + 5):
        model = updated(model, part(columns, slice(rows[-1], last + 1)))
        assert words in warned(model.risk(Exposure({"a": 1})))["unusual_update"]
    assert "unusual_update" not in warned(updated(model, part(columns, slice(last, None))))


def test_no_row_is_taken_twice(earlier):
    later = COLUMNS | {"date": DATES + np.timedelta64(16, "h")}
    assert (
        volatilities(updated(earlier, part(later, slice(FITTED)))).tolist() == volatilities(earlier).tolist()
    )
    with pytest.raises(InputError, match="is repeated"):
        earlier.update(part(COLUMNS, np.r_[: FITTED + 2, FITTED + 1]))
    undated = part(COLUMNS, slice(FITTED - 1, FITTED + 5), dated=False)
    with pytest.raises(InputError, match="updated with"):
        updated(earlier, undated).update(undated)


def test_an_unfinished_period_is_left_for_the_next_update():
    request, wednesday = GARCH | {"frequency": "week"}, str(DATES[FITTED + 2])
    model, whole = (
        fitted(COLUMNS, **request, end=wednesday),
        fitted(COLUMNS, **request, end=str(DATES[FITTED - 1])),
    )
    assert (model.model.as_of, model.model.filters) == (whole.model.as_of, whole.model.filters)
    assert "unfinished_period" in [each["code"] for each in model.model.fit["diagnostics"]]
