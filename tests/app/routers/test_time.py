"""Time series over HTTP: updates, residuals, the date of an answer, and the bootstrap's blocks."""

import json

import numpy as np
import pytest

from tests.support.clients import in_process
from tests.support.fitted import GAUSSIAN, scores
from tests.support.mixtures import answer, refusal
from tests.support.samples import ended, model_of, submit
from tests.support.volatile import autoregressive, clustered, days, prices_of, weekdays

DATES = weekdays(400).astype(str).tolist()


@pytest.fixture(scope="module")
def http(tmp_path_factory):
    with in_process(tmp_path_factory.mktemp("time")) as client:
        yield client


def upload(http, dates, values):
    rows = [
        [str(date), *(None if x != x else x for x in row)]
        for date, row in zip(dates, values.tolist(), strict=True)
    ]
    return http.post("/datasets", json={"columns": ["date", "a", "b"], "rows": rows}).json()["id"]


def fit(http, dataset_id, **request):
    return model_of(http, submit(http, "/fits", {"dataset_id": dataset_id, "components": GAUSSIAN} | request))


def codes(found):
    return [each["code"] for each in found.get("diagnostics", []) if each["severity"] == "warning"]


@pytest.fixture(scope="module")
def desk(http):
    prices = prices_of(clustered(400))
    prices[-3:, 1] = np.nan
    dataset_id = upload(http, DATES, prices)
    request = {
        "transform": "log_returns",
        "filter": "garch",
        "ar_order": 1,
        "end": DATES[349],
        "name": "book",
    }
    return fit(http, dataset_id, **request, bootstrap={"replicates": 6}), {"dataset_id": dataset_id}


def test_an_update_is_a_new_model_that_keeps_its_name_and_its_intervals(http, desk):
    (document, body), key = desk, {"Idempotency-Key": "this morning"}
    first, again = (http.post(f"/models/{document['id']}/update", json=body, headers=key) for _ in range(2))
    new, path = first.json(), first.headers["location"]
    assert (first.status_code, again.json(), answer(http.get(path))) == (201, new, new)
    assert (new["name"], new["time"]["last"], new["time"]["last_fitted"]) == ("book", DATES[-1], DATES[349])
    assert answer(http.get(f"/models/{document['id']}")) == document
    found = answer(http.get(f"{path}/quantiles?p=0.1&interval=0.7"))
    assert (found["as_of"], codes(found)) == (DATES[-1], ["stale"])
    ends = np.array([found["interval"][end]["quantiles"] for end in ("lower", "upper")])
    assert ends.mean(axis=0) == pytest.approx(np.array(found["quantiles"]), rel=0.25)
    assert not codes(
        answer(http.post(f"{path}/backtest", json=body | {"positions": {"a": 1}, "start": DATES[350]}))
    )
    copy = http.post("/models", json=new).raise_for_status().json()
    assert (copy["filters"], copy["time"], copy["format_version"]) == (new["filters"], new["time"], 3)
    assert "updated" in http.post(f"{path}/bootstrap").json()["detail"]
    assert f"as of {DATES[-1]}" in http.get(f"{path}/report").text

    rows = answer(http.get(f"{path}/samples?n=2&scale=data"))
    assert (rows["as_of"], codes(rows)) == (DATES[-1], ["stale"])
    assert codes(answer(http.get(f"{path}/density?x=0,0"))) == ["stale"]
    assert codes(answer(http.post(f"{path}/rosenblatt", json={"x": rows["samples"]}))) == [
        "stale",
        "past_rows",
    ]
    headers = http.get(f"{path}/samples?n=2&scale=data", headers={"Accept": "text/csv"}).headers
    assert (headers["copulamix-as-of"], json.loads(headers["copulamix-diagnostics"])) == (
        DATES[-1],
        rows["diagnostics"],
    )
    assert "as_of" not in answer(http.get(f"{path}/samples?n=2"))


def test_residuals_have_null_for_a_gap_and_the_report_has_the_lags(http, desk):
    document, body = desk
    found = answer(http.post(f"/models/{document['id']}/residuals", json=body | {"start": DATES[-4]}))
    assert (found["columns"], found["dates"], found["rows"]) == (["a", "b"], DATES[-4:], [397, 398, 399, 400])
    assert [row[1] is None for row in found["u"]] == [False, True, True, True]
    assert (
        f"{document['filters'][0]['ar'][0]:.3f}".lstrip("-")
        in http.get(f"/models/{document['id']}/report").text
    )


@pytest.mark.parametrize("route", ["update", "residuals"])
def test_a_model_without_a_state_is_refused(http, desk, route):
    plain = fit(http, desk[1]["dataset_id"], transform="log_returns")
    assert "filter, ar_order or dynamics" in refusal(
        http.post(f"/models/{plain['id']}/{route}", json=desk[1])
    )
    assert "as_of" not in answer(http.get(f"/models/{plain['id']}/quantiles"))


def bootstrap(http, document, **request):
    ended(http, submit(http, f"/models/{document['id']}/bootstrap", {"replicates": 8} | request))
    return answer(http.get(f"/models/{document['id']}"))["bootstrap"]


def test_blocks_are_chosen_for_dependent_rows_alone(http):
    dependent, independent = (
        fit(http, upload(http, days(600), autoregressive(scores(600).T, rho))) for rho in (0.8, 0)
    )
    chosen, forced = bootstrap(http, independent), bootstrap(http, independent, block_length=1)
    assert (chosen["block_length"], chosen["components"]) == (None, forced["components"])

    path = f"/models/{dependent['id']}"
    for request, expected in (
        ({}, []),
        ({"block_length": 1}, ["serial_dependence"]),
        ({"method": "model"}, ["serial_dependence"]),
    ):
        found = bootstrap(http, dependent, **request)
        assert (15 < (found["block_length"] or 1) < 50) == (not request)
        assert codes(found) == codes(answer(http.get(f"{path}/quantiles?p=0.5&interval=0.7"))) == expected
    assert codes(ended(http, submit(http, f"{path}/goodness-of-fit", {"replicates": 2}))["result"]) == [
        "serial_dependence"
    ]

    as_released = {"replicates": 4, "seed": 0, "block_length": None, "method": "rows", "reselect": False}
    job = http.app.state.store.jobs.add("bootstrap", as_released, dependent["dataset_id"], dependent["id"])
    assert model_of(http, {"id": job.id})["bootstrap"]["block_length"] is None


def test_years_default_to_the_calendar_and_to_1_for_a_document_without_one(http):
    document = fit(http, upload(http, days(600), scores(600).T))
    assert document["time"] == {"first": "2001-01-01", "last": "2002-08-23", "rows_per_year": 365.25}
    older = http.post("/models", json=document | {"time": None}).json()
    for model, rate in ((document, 365.25), (older, 1)):
        found = answer(http.post(f"/models/{model['id']}/return-periods", json={"u": {"a": 0.99, "b": 0.9}}))
        assert (found["events_per_year"], found["columns"]["a"]) == (rate, pytest.approx(100 / rate))
        body = {"columns": ["a", "b"], "period": 2}
        assert answer(http.post(f"/models/{model['id']}/design-events", json=body))["events_per_year"] == rate


def test_moving_correlations_take_no_blocks(http, desk):
    request = {"transform": "log_returns", "dynamics": "dcc"}
    moving, blocks = fit(http, desk[1]["dataset_id"], **request), {"block_length": 5}
    assert "no blocks" in refusal(http.post(f"/models/{moving['id']}/bootstrap", json=blocks))
    assert "no blocks" in refusal(http.post("/fits", json=desk[1] | request | {"bootstrap": blocks}))


def test_the_report_draws_moving_correlations(http, desk):
    moving = fit(http, desk[1]["dataset_id"], transform="log_returns", dynamics="dcc")
    assert http.get(f"/models/{moving['id']}/report").text.count("Correlation over time") == 1
