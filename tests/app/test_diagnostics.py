"""Diagnostics and problem codes over HTTP, in the report, and in the manual."""

import re
from pathlib import Path

import numpy as np
import pytest

from models.copula.diagnostics import Code
from models.copula.errors import ProblemCode
from models.store.problems import problem
from tests.support.clients import in_process
from tests.support.samples import DOCUMENT, WAIT, add_job, correlated_rows, model_of, submit

ROOT = Path(__file__).parents[2]


def test_the_manual_lists_every_code_once_with_its_severity():
    page = (ROOT / "docs" / "reference" / "diagnostics.md").read_text()
    listed = re.findall(r"^\| `(\w+)` \| (warning|note|problem)\b", page, re.MULTILINE)
    of_the_client = [("not_cancelled", "warning"), ("login_not_sent", "warning"), ("cancelled", "problem")]
    declared = [(code.value, code.severity) for code in Code] + [
        (code.value, "problem") for code in ProblemCode
    ]
    assert sorted(listed) == sorted(declared + of_the_client)


def test_every_code_is_used():
    source = "".join(
        file.read_text()
        for top in ("app", "models", "worker")
        for file in (ROOT / top).rglob("*.py")
        if file.name != "codes.py"
    )
    names = [f"Code.{code.name}" for code in (*Code, *ProblemCode)]
    assert [name for name in names if not re.search(rf"{name}\b", source)] == []


@pytest.fixture(scope="module")
def http(tmp_path_factory):
    with in_process(tmp_path_factory.mktemp("diagnostics"), max_samples=100) as client:
        yield client


@pytest.fixture(scope="module")
def model(http):
    """With a note on its atoms, and a warning on a gap code."""
    a, b = np.transpose(correlated_rows()["rows"])
    rows = np.transpose([np.maximum(a, 0), np.append(-9999, b[1:])]).tolist()
    request = {"data": {"columns": ["a", "<b>"], "rows": rows}, "components": [{"family": "gaussian"}]}
    return model_of(http, submit(http, "/fits", request | {"bootstrap": {"replicates": 5}}))


def codes(fields):
    assert [each["message"] for each in fields["diagnostics"]] == fields["warnings"]
    return {each["code"]: (each["severity"], each["columns"]) for each in fields["diagnostics"]}


def test_wherever_the_api_has_warnings_it_has_diagnostics(http):
    schemas = http.get("/openapi.json").json()["components"]["schemas"]
    having = {
        name: schema["properties"]
        for name, schema in schemas.items()
        if "warnings" in schema.get("properties", ())
    }
    assert len(having) > 10
    assert [name for name, fields in having.items() if "diagnostics" not in fields] == []


def test_they_go_from_the_reader_to_the_document_and_through_an_import(http, model):
    assert codes(http.get(f"/datasets/{model['dataset_id']}").json()) == {"gap_code": ("warning", ["<b>"])}
    assert codes(model["fit"]) == {"gap_code": ("warning", ["<b>"]), "atoms": ("note", ["a"])}
    assert codes(model["bootstrap"]) == {}
    assert http.post("/models", json=model).json()["fit"] == model["fit"]


@pytest.mark.parametrize(
    ("route", "body", "code"),
    [
        ("risk", {"losses": {"a": 1}, "levels": [0.9999]}, "extrapolation"),
        ("risk", {"losses": {"a": 1}, "levels": [0.5], "interval": 0.95}, "too_few_replicates"),
        ("probability", {"lower": {"a": 50}, "scale": "data"}, "extrapolation"),
        ("return-periods", {"u": {"a": 1, "<b>": 0.9}}, "never_exceeded"),
        ("design-events", {"columns": ["a", "<b>"], "period": 1e4, "kind": "or"}, "extrapolation"),
        ("score", {}, "gap_code"),
        ("backtest", {"positions": {"a": 1}}, "in_sample"),
    ],
)
def test_answers_carry_them(http, model, route, body, code):
    data = {"dataset_id": model["dataset_id"]} if route in ("score", "backtest") else {}
    answer = http.post(f"/models/{model['id']}/{route}", json=body | data).raise_for_status().json()
    assert codes(answer)[code][0] == "warning"


def test_the_report_sets_the_notes_apart(http, model):
    page = http.get(f"/models/{model['id']}/report").text
    warnings, notes = re.findall(r'<div class="(?:warnings|note)">(.*?)</div>', page, re.DOTALL)
    assert re.findall("<code>(.*?)</code>", warnings) == ["gap_code"]
    assert re.findall("<code>(.*?)</code>", notes) == ["atoms"]
    assert "&lt;b&gt;" in warnings


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({}, ["ambiguous_dates", "mostly_text"]),
        ({"columns": ["a", "b"]}, []),
        ({"columns": ["a", "b"], "start": "1950-01-01"}, ["ambiguous_dates"]),
    ],
)
def test_the_report_has_the_readers_warnings_that_bear_on_the_fit(http, fields, expected):
    lines = [
        f"15-Jan-{(40 + i) % 100:02},{a},{b},{'text' if i % 3 else i}"
        for i, (a, b) in enumerate(correlated_rows(60)["rows"])
    ]
    upload = http.post("/datasets", files={"file": ("years.csv", "\n".join(["day,a,b,c", *lines[::-1]]))})
    request = {"dataset_id": upload.json()["id"], "components": [{"family": "gaussian"}]} | fields
    page = http.get(f"/models/{model_of(http, submit(http, '/fits', request))['id']}/report").text
    box = "".join(re.findall(r'<div class="warnings">(.*?)</div>', page, re.DOTALL))
    assert re.findall("<code>(.*?)</code>", box) == expected


@pytest.mark.parametrize(
    ("method", "path", "body", "status", "code"),
    [
        ("GET", "/nowhere", None, 404, "not_found"),
        ("PUT", "/fits", None, 405, "method_not_allowed"),
        ("POST", "/fits", {"margin": "t"}, 422, "invalid_request"),
        ("POST", "/fits", {"data": correlated_rows(5)}, 422, "too_few_rows"),
        ("POST", "/fits", {"data": correlated_rows(), "columns": ["x1", "x3"]}, 422, "unknown_name"),
        ("POST", "/models", {"dimension": 2, "components": [{"family": "clyton"}]}, 422, "unknown_name"),
        ("GET", "/models/ID/samples?n=101", None, 422, "batch_too_large"),
        ("GET", "/models/ID/density?u=2&u=0.5", None, 422, "invalid_input"),
        ("GET", "/models/ID/dependence?interval=0.9", None, 409, "no_bootstrap"),
        ("POST", "/models/ID/bootstrap", {}, 409, "no_dataset"),
    ],
)
def test_a_problem_has_a_code(http, method, path, body, status, code):
    model_id = http.post("/models", json=DOCUMENT).json()["id"]
    answer = http.request(method, path.replace("ID", model_id), json=body)
    assert (answer.status_code, answer.json()["code"]) == (status, code)


def test_a_failed_job_has_a_code_also_if_an_earlier_release_stored_it(make_client):
    http = make_client(run_jobs=False)
    store = http.app.state.store
    old, stored = add_job(store), problem(504, "Too long.")
    del stored["code"]
    store.jobs.end(old.id, "failed", error=stored)
    new = add_job(store)
    assert make_client().get(f"/jobs/{new.id}", headers=WAIT).json()["error"]["code"] == "too_few_rows"
    assert http.get(f"/jobs/{old.id}").json()["error"]["code"] == "time_limit"
