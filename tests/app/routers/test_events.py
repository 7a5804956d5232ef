"""From a daily record to answers in true years, over HTTP and on the command line."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from typer.testing import CliRunner

from app.cli.main import cli
from benchmarks.return_levels import whole_way
from benchmarks.support.records import record_of, river
from tests.support.clients import in_process
from tests.support.mixtures import answer, refusal
from tests.support.samples import ended, model_of, submit

RECORD = pd.DataFrame(
    {c.name: c.values for c in record_of(river(0.1), 30, np.random.default_rng(0)).columns}
).round({"flow": 3, "stage": 3})
PEAKS = {"method": "peaks", "column": "flow", "threshold": 30, "window_days": 2}
GUMBEL = {"components": [{"family": "gumbel"}]}
TAILS = {"margins": {"flow": "generalized_pareto", "stage": "normal"}}


@pytest.fixture(scope="module")
def http(tmp_path_factory):
    with in_process(tmp_path_factory.mktemp("events")) as client:
        yield client


def upload(http, frame):
    return http.post("/datasets", content=frame.to_csv(index=False)).raise_for_status().json()["id"]


@pytest.fixture(scope="module")
def record(http):
    return upload(http, RECORD)


def events(http, record, **request):
    response = http.post(f"/datasets/{record}/events", json=request)
    assert response.status_code == 201, response.text
    return response.json()


def fitted(http, dataset, **request):
    document = model_of(http, submit(http, "/fits", {"dataset_id": dataset["id"], **GUMBEL, **request}))
    return document, f"/models/{document['id']}"


@pytest.fixture(scope="module")
def peaks(http, record):
    return events(http, record, **PEAKS)


@pytest.fixture(scope="module")
def model(http, peaks):
    return fitted(http, peaks, **TAILS)


def warned(found):
    return {(d["code"], *d["columns"]) for d in found.get("diagnostics", ()) if d["severity"] == "warning"}


def test_miamis_rain_has_its_published_level(http, data_dir):
    record = http.post("/datasets", content=(data_dir / "miami_daily.csv.gz").read_bytes()).json()["id"]
    storms = events(http, record, method="peaks", column="rain", threshold=2.6, separation_days=3)
    document, path = fitted(http, storms, margins={"rain": "generalized_pareto"})
    assert document["margins"][0] == pytest.approx(
        {"family": "generalized_pareto", "threshold": 2.6, "scale": 0.971, "shape": 0.259}, abs=5e-4
    )
    assert answer(http.get(f"{path}/quantiles?period=100"))["quantiles"][0][0] == pytest.approx(
        14.55, abs=0.005
    )


def test_the_rate_travels_into_the_model_its_copy_and_every_answer_in_years(http, peaks, model):
    document, rate = model[0], peaks["n_rows"] / (len(RECORD) / 365.25)
    assert (document["format_version"], document["time"]["rows_per_year"]) == (3, pytest.approx(rate))
    copy = http.post("/models", json=document).raise_for_status().json()
    assert copy["events"] == document["events"]
    path, own = f"/models/{copy['id']}", document["margins"][0]
    levels = answer(http.get(f"{path}/quantiles?period=2&period=100"))
    wanted = stats.genpareto.isf(1 / (rate * np.array([2, 100])), own["shape"], 30, own["scale"])
    assert [row[0] for row in levels["quantiles"]] == pytest.approx(wanted)
    assert levels["p"] == pytest.approx(1 - 1 / (rate * np.array([2, 100])))
    periods = answer(http.post(f"{path}/return-periods", json={"x": {"flow": wanted[1], "stage": 4}}))
    assert (periods["columns"]["flow"], periods["events_per_year"]) == pytest.approx((100, rate))
    design = answer(
        http.post(f"{path}/design-events", json={"columns": ["flow", "stage"], "period": 100, "kind": "and"})
    )
    assert max(row[0] for row in design["curve"]) == pytest.approx(wanted[1], rel=0.01)


def test_a_period_of_the_record_has_its_own_rate_and_dropped_rows_change_none(http):
    frame = RECORD.assign(stage=RECORD.stage.mask(RECORD.date < "1955"))
    frame = frame[(frame.date < "1970") | (frame.date >= "1972")]
    dataset = events(http, upload(http, frame), **PEAKS)
    dates = [row[0] for row in http.get(f"/datasets/{dataset['id']}/rows?limit=1000").json()["rows"]]
    assert fitted(http, dataset)[0]["time"]["rows_per_year"] == pytest.approx(len(dates) / 28, rel=1e-3)
    late = fitted(http, dataset, start="1965-01-01")[0]
    assert late["time"]["rows_per_year"] == pytest.approx(sum(day >= "1965" for day in dates) / 13, rel=1e-3)


@pytest.mark.parametrize(
    ("route", "body", "columns"),
    [
        ("return-periods", {"x": {"flow": 50, "stage": 4}}, {"stage"}),
        ("return-periods", {"x": {"flow": 20, "stage": 4}}, {"stage", "flow"}),
        ("design-events", {"columns": ["flow", "stage"], "period": 20, "kind": "kendall"}, {"stage"}),
        ("design-events", {"columns": ["flow", "stage"], "period": 20, "kind": "or"}, {"stage"}),
        ("design-events", {"columns": ["flow", "stage"], "period": 20, "kind": "and"}, set()),
        ("probability", {"upper": {"flow": 20}, "scale": "data"}, {"flow"}),
        ("probability", {"lower": {"stage": 4}, "given": {"flow": 50}, "scale": "data"}, set()),
        ("probability", {"lower": {"flow": 60}, "given_above": {"stage": 4}, "scale": "data"}, {"stage"}),
        ("probability", {"lower": {"flow": 60, "stage": 4}, "scale": "data"}, set()),
        ("risk", {"losses": {"stage": 1}, "levels": [0.9], "given_above": {"flow": 20}}, {"flow"}),
        ("return-periods", {"x": {"flow": 50, "stage": 4}, "below": ["flow"]}, {"stage", "flow"}),
        ("quantiles?period=10", None, {"stage"}),
        ("predict", {"x": [[50, None]]}, set()),
        ("predict", {"x": [[None, 4]]}, {"stage"}),
    ],
)
def test_what_the_events_cannot_show_is_warned_of(http, model, route, body, columns):
    found = answer(http.request("POST" if body else "GET", f"{model[1]}/{route}", json=body))
    assert warned(found) == {("conditional_sample", name) for name in columns}


def test_a_prediction_short_of_the_threshold_is_warned_of(http, model):
    found = answer(http.post(f"{model[1]}/predict", json={"x": [[50, None], [20, None]]}))
    assert warned(found) == {("conditional_sample", "flow"), ("beyond_margin", "flow")}


def test_and_is_warned_of_where_floods_outlast_the_window(http, record):
    path = fitted(http, events(http, record, **PEAKS | {"threshold": 15, "window_days": 0}), **TAILS)[1]
    body = {"columns": ["flow", "stage"], "period": 20, "kind": "and"}
    assert ("conditional_sample", "stage") in warned(answer(http.post(f"{path}/design-events", json=body)))


def test_a_level_at_a_gauges_cap_is_warned_of_until_it_is_declared(http, model):
    cap = round(answer(http.get(f"{model[1]}/quantiles?period=4"))["quantiles"][0][0])
    frame = RECORD.assign(flow=RECORD.flow.clip(upper=cap), full=1 * (RECORD.flow > cap))
    dataset, found = events(http, upload(http, frame), **PEAKS), []
    limited = {"margins": TAILS["margins"] | {"flow": {"family": "generalized_pareto", "upper": cap}}}
    for request in (TAILS, limited, TAILS | {"censored": {"flow": {"right": "full"}}}):
        path = fitted(http, dataset, columns=["flow", "stage"], **request)[1]
        found.append(answer(http.get(f"{path}/quantiles?period=50")))
    assert [("extrapolation", "flow") in warned(each) for each in found[:2]] == [True, False]
    assert [each["quantiles"][0][0] for each in found[:2]] == [cap, cap]
    assert found[2]["quantiles"][0][0] > 1.2 * cap


def test_peaks_of_one_height_are_events_too(http):
    frame = RECORD.assign(flow=40 * (RECORD.flow > 30))
    assert events(http, upload(http, frame), **PEAKS)["events"]["events_per_year"] > 1


def test_a_rising_rate_is_a_trend_and_a_dropped_largest_event_is_named(http):
    rise = np.linspace(0, 18, len(RECORD))
    frame = RECORD.assign(flow=RECORD.flow + rise, stage=RECORD.stage.mask(RECORD.flow + rise > 110))
    dataset = events(http, upload(http, frame), **PEAKS | {"threshold": 40, "window_days": 0})
    levels = answer(http.get(f"{fitted(http, dataset, **TAILS)[1]}/quantiles?period=10"))
    path = fitted(http, dataset, **TAILS, gaps="use")[1]
    assert ("trend", "flow") in warned(answer(http.post(f"{path}/predict", json={"x": [[None, 4]]})))
    assert {("trend", "flow"), ("largest_event_left_out", "flow", "stage")} <= warned(levels)
    mended = fitted(http, dataset, **TAILS, gaps="use")[0]["fit"]
    assert "largest_event_left_out" not in [each["code"] for each in mended["diagnostics"]]


def test_a_runs_own_measures_are_no_conditional_sample(http, record):
    runs = events(http, record, **PEAKS | {"method": "runs", "others": []})
    path = fitted(http, runs, columns=["flow", "duration"], margins={"flow": "generalized_pareto"})[1]
    periods = answer(http.post(f"{path}/return-periods", json={"x": {"flow": 60, "duration": 2}}))
    assert warned(periods) == {("approximate_at_atoms", "duration")}


def test_the_levels_and_periods_of_minima_are_those_of_low_values(http, record):
    lows = events(http, record, method="annual_maxima", column="stage", below=["stage"])
    document, path = fitted(http, lows, margins={"stage": "normal"})
    own = document["margins"][0]
    level = answer(http.get(f"{path}/quantiles?period=20"))
    assert (level["quantiles"][0][0], level["below"]) == (
        pytest.approx(stats.norm.ppf(0.05, own["loc"], own["scale"])),
        ["stage"],
    )
    event = {"x": {"stage": level["quantiles"][0][0], "flow": 0}}
    assert answer(http.post(f"{path}/return-periods", json=event))["columns"]["stage"] == pytest.approx(20)


def test_a_period_of_raw_days_points_to_the_route(http, record):
    path = fitted(http, {"id": record}, end="1953-12-31", ties="average")[1]
    said = answer(http.get(f"{path}/quantiles?period=1"))["diagnostics"]
    assert any(d["code"] == "serial_dependence" and "/datasets/{id}/events" in d["message"] for d in said)


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("period=0.1", "must be longer than"),
        ("p=0.9&period=10", "either p or period"),
        ("events_per_year=2", "go with period"),
        ("period=10&below=x", "no column"),
    ],
)
def test_a_level_that_has_no_meaning_is_refused(http, model, query, words):
    assert words in refusal(http.get(f"{model[1]}/quantiles?{query}"))


def test_the_report_shows_levels_and_thresholds_even_without_the_dataset(http, model):
    page = http.get(f"/models/{http.post('/models', json=model[0]).json()['id']}/report").text
    assert (page.count("return period in years"), page.count("against the threshold")) == (2, 2)


def test_a_repeated_request_stores_one_dataset_and_events_of_events_are_refused(http, record, peaks):
    path, key = f"/datasets/{record}/events", {"Idempotency-Key": "once"}
    assert len({http.post(path, json=PEAKS, headers=key).json()["id"] for _ in range(2)}) == 1
    assert "Join the records" in refusal(
        http.post("/datasets/join", json={"dataset_ids": [record, peaks["id"]]})
    )
    assert "events already" in refusal(http.post(f"/datasets/{peaks['id']}/events", json=PEAKS))


@pytest.mark.parametrize(
    "field", [{"transform": "differences"}, {"filter": "garch"}, {"ar_order": 1}, {"dynamics": "dcc"}]
)
def test_events_are_no_series(http, peaks, field):
    assert "rows of this dataset are events" in refusal(
        http.post("/fits", json={"dataset_id": peaks["id"], **field})
    )


@pytest.mark.parametrize("method", ["rows", "model"])
@pytest.mark.slow
def test_every_job_and_interval_works_on_a_model_of_events(http, peaks, method):
    path = fitted(http, peaks, **TAILS, bootstrap={"replicates": 40, "method": method})[1]
    assert ended(http, submit(http, f"{path}/goodness-of-fit", {"replicates": 3}))["status"] == "succeeded"
    assert answer(http.post(f"{path}/score", json={"dataset_id": peaks["id"]}))["mean_log_density"] > 0
    body = {"columns": ["flow", "stage"], "period": 50, "kind": "and", "interval": 0.9}
    design = answer(http.post(f"{path}/design-events", json=body))
    assert (
        design["interval"]["lower"]["most_likely"][0]
        < design["most_likely"][0]
        < design["interval"]["upper"]["most_likely"][0]
    )
    # Just above the threshold, only the Poisson count of events is uncertain.
    event = {"x": {"flow": 30.001, "stage": 3}, "interval": 0.9}
    ends = answer(http.post(f"{path}/return-periods", json=event))["interval"]
    width = np.log(ends["upper"]["columns"]["flow"] / ends["lower"]["columns"]["flow"])
    assert width == pytest.approx(2 * 1.645 / peaks["n_rows"] ** 0.5, rel=0.35)


@pytest.mark.parametrize("method", ["peaks", "annual_maxima"])
@pytest.mark.slow
def test_the_interval_holds_the_true_level_of_most_rivers(method):
    _, lower, upper = np.transpose([whole_way((method, 0.1, 35, seed)) for seed in range(16)])
    assert ((lower < 1) & (upper > 1)).sum() >= 13


def test_the_command_writes_the_events_of_the_route(http, peaks, tmp_path):
    RECORD.rename(columns={"stage": "=stage"}).to_csv(
        tmp_path / "river.csv", index=False, sep=";", decimal=","
    )
    flags = [
        "--method",
        "peaks",
        "--column",
        "flow",
        "--threshold",
        "30",
        "--window-days",
        "2",
        "--decimal",
        "comma",
    ]
    done = CliRunner().invoke(cli, ["events", str(tmp_path / "river.csv"), *flags], catch_exceptions=False)
    written = pd.read_csv(io.StringIO(done.stdout))
    assert written.columns.tolist() == ["date", "flow", "'=stage"]
    assert written.values.tolist() == http.get(f"/datasets/{peaks['id']}/rows?limit=1000").json()["rows"]
    assert f"events_per_year={peaks['events']['events_per_year']:.4g}" in done.stderr
    refused = CliRunner().invoke(cli, ["events", str(tmp_path / "river.csv"), *flags[:4]])
    assert (refused.exit_code, "either threshold or" in refused.stderr) == (1, True)
