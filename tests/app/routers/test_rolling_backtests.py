"""Back-tests with refits, against the loop that a user would write, and the test of the shortfall."""

import numpy as np
import pytest
from scipy import stats

from tests.support.clients import in_process
from tests.support.mixtures import answer, refusal
from tests.support.samples import ended, model_of, submit
from tests.support.volatile import clustered, prices_of, weekdays

N = 330
DATES, PRICES = weekdays(N).astype(str).tolist(), prices_of(clustered(N))
FIT = {"transform": "log_returns", "filter": "garch", "components": [{"family": "gaussian"}]}
HELD = {"a": 1e6, "b": -5e5}


@pytest.fixture(scope="module")
def http(tmp_path_factory):
    with in_process(tmp_path_factory.mktemp("rolling")) as client:
        yield client


def upload(http, values, dates=DATES, order=slice(None)):
    rows = [[None if x != x else x for x in row] for row in values.tolist()]
    if dates:
        rows = [[*row, day] for day, row in zip(dates, rows, strict=False)]
    body = {"columns": ["a", "b", "date"][: len(rows[0])], "rows": rows[order]}
    return http.post("/datasets", json=body).json()["id"]


def rolled(http, dataset_id, **fields):
    body = {
        "dataset_id": dataset_id,
        "fit": FIT,
        "positions": HELD,
        "window": 260,
        "refit_every": 30,
    } | fields
    job = ended(http, submit(http, "/backtests", body))
    assert (job["kind"], job["error"], job["model_id"]) == ("backtest", None, None)
    return job


def figures(days):
    return np.array([[day[name] for name in ("value_at_risk", "expected_shortfall", "loss")] for day in days])


@pytest.mark.parametrize(("window", "dynamics"), [(260, "none"), (None, "dcc")])
def test_the_job_gives_what_a_loop_of_fits_and_back_tests_does(http, window, dynamics):
    dataset, request, days = {"dataset_id": upload(http, PRICES)}, FIT | {"dynamics": dynamics}, []
    job = rolled(http, **dataset, fit=request, window=window, start=DATES[261], levels=[0.95, 0.99])
    for first in range(261, N, 30):
        period = {"start": DATES[first - window] if window else None, "end": DATES[first - 1]}
        model = model_of(http, submit(http, "/fits", dataset | request | period))
        body = dataset | {"positions": HELD, "start": DATES[first], "end": DATES[first : first + 30][-1]}
        days += answer(http.post(f"/models/{model['id']}/backtest", json=body))["days"]
    low, high = job["result"]["results"]
    assert (job["result"]["fits"], low["level"], high["n"]) == (3, 0.95, N - 261)
    assert [(day["date"], day["row"]) for day in high["days"]] == [(day["date"], day["row"]) for day in days]
    assert figures(high["days"]) == pytest.approx(figures(days), rel=1e-6)
    limits, _, losses = figures(low["days"]).T
    assert low["pinball_loss"] == pytest.approx(
        np.maximum(0.95 * (losses - limits), 0.05 * (limits - losses)).mean()
    )
    assert low["exceedances"] == (losses > limits).sum()


def test_no_day_sees_a_later_one_and_the_order_or_lack_of_dates_does_not_matter(http):
    def limits(*arguments):
        return figures(rolled(http, upload(http, *arguments))["result"]["results"][0]["days"])[:, 0]

    plain, crashed = limits(PRICES), limits(PRICES * np.where(np.arange(N) >= 300, 0.8, 1)[:, None])
    assert crashed[:40] == pytest.approx(plain[:40])
    assert crashed[40] > 1.5 * plain[40]
    assert limits(PRICES, None) == pytest.approx(plain)
    assert limits(PRICES, DATES, slice(None, None, -1)) == pytest.approx(plain)


def test_a_gap_at_a_refit_is_spanned_once(http):
    prices = PRICES.copy()
    prices[290, 1] = np.nan
    days = rolled(http, upload(http, prices))["result"]["results"][0]["days"]
    assert [(day["row"], day["steps"]) for day in days[28:31]] == [(290, 1), (292, 2), (293, 1)]


def test_the_job_has_a_picture_a_short_entry_in_lists_and_its_fits_warnings(http):
    job = rolled(http, upload(http, PRICES), window=100, start=DATES[280], name="desk")
    (said,) = (d for d in job["result"]["results"][0]["diagnostics"] if d["code"] == "filter_few_rows")
    assert said["message"].startswith(f"In 2 of 2 windows, first in that before {DATES[280]}: ")
    assert http.get(f"/backtests/{job['id']}/plot.png").content.startswith(b"\x89PNG")
    assert "no level 0.9;" in refusal(http.get(f"/backtests/{job['id']}/plot.png?level=0.9"))
    (listed,) = answer(http.get("/backtests?name=desk"))["items"]
    assert listed["result"]["results"] == [job["result"]["results"][0] | {"days": []}]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"window": 1000}, "Shorten window"),
        ({"start": DATES[50]}, f"set start to {DATES[261]} or later"),
        ({"window": 20}, "a filter needs at least 50"),
        ({"fit": FIT | {"end": DATES[300]}}, "give end beside fit"),
        ({"fit": FIT | {"bootstrap": {}}}, "bootstrap"),
        ({"positions": {"c": 1}}, "no column 'c'"),
        ({"levels": [0.01]}, "levels"),
        ({"end": DATES[100]}, "No day is left"),
    ],
)
def test_what_is_bound_to_fail_is_refused_at_once(http, fields, words):
    body = {"dataset_id": upload(http, PRICES), "fit": FIT, "positions": HELD, "window": 260} | fields
    assert words in refusal(http.post("/backtests", json=body))


def normal_model(http, margin=None, **more):
    margins = [margin or {"family": "normal", "loc": 0, "scale": 0.01}] * 2
    components = [{"family": "gaussian", "correlation": [[1, 0], [0, 1]]}]
    document = {"dimension": 2, "columns": ["a", "b"], "components": components, "margins": margins} | more
    return f"/models/{http.post('/models', json=document).json()['id']}/backtest"


@pytest.mark.parametrize("stretch", [1, 1.5, 3])
def test_the_shortfall_is_tested_against_its_distribution_under_the_model(http, stretch):
    """The losses are the normal quantiles, with their excess over the value at risk stretched."""
    n, z = 1000, stats.norm.ppf(0.975)
    losses = stats.norm.ppf((np.random.default_rng(0).permutation(n) + 0.5) / n)
    losses += (stretch - 1) * np.maximum(losses - z, 0)
    body = {
        "dataset_id": upload(http, -0.01 * losses[:, None] * [1, 1], None),
        "positions": {"a": 100},
        "level": 0.975,
    }
    found = answer(http.post(normal_model(http), json=body))
    simulated = np.maximum(np.random.default_rng(1).normal(size=(4000, n)) - z, 0).sum(axis=1)
    assert found["shortfall_p"] == pytest.approx(
        np.mean(simulated >= np.maximum(losses - z, 0).sum()), rel=0.1, abs=0.008
    )
    assert found["days"][0]["expected_shortfall"] == pytest.approx(stats.norm.pdf(z) / 0.025, rel=1e-3)
    assert found["exceedances"] == 25


def test_an_infinite_shortfall_is_null_and_named(http):
    route = normal_model(http, {"family": "t", "loc": 0, "scale": 0.01, "df": 4}, transform="log_returns")
    found = answer(http.post(route, json={"dataset_id": upload(http, PRICES), "positions": HELD}))
    assert (found["shortfall_p"], found["days"][0]["expected_shortfall"]) == (None, None)
    assert [d["columns"] for d in found["diagnostics"] if d["code"] == "infinite_shortfall"] == [["b"]]


def test_a_column_that_ends_within_the_back_test_is_refused_at_once(http):
    prices = np.where((np.arange(N) > 150)[:, None] & [False, True], np.nan, PRICES)
    body = {"dataset_id": upload(http, prices), "fit": FIT, "positions": {"a": 1}, "window": 100}
    assert "Column 'b' has too few values in the window before" in refusal(http.post("/backtests", json=body))
