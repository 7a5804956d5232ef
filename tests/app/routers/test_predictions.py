"""/predict in its three formats, and what it refuses."""

import io

import numpy as np
import pytest
from scipy import stats

from tests.support.clients import in_process
from tests.support.mixtures import answer, refusal

NORMAL = {"family": "normal", "loc": 0, "scale": 1}
COPULA = [{"family": "gaussian", "correlation": 0.6}]
ROWS = [[1.0, None], [None, -2.0], [0.5, 0.25], [None, None]]
Z = stats.norm.ppf(0.9)
MEAN = [[1, 0.6], [-1.2, -2], [0.5, 0.25], [0, 0]]
HIGH = [[1, 0.6 + 0.8 * Z], [-1.2 + 0.8 * Z, -2], [0.5, 0.25], [Z, Z]]


@pytest.fixture(scope="module")
def http(tmp_path_factory):
    with in_process(tmp_path_factory.mktemp("data")) as client:
        yield client


def path_of(http, **fields):
    return f"/models/{http.post('/models', json={'components': COPULA, **fields}).json()['id']}/predict"


@pytest.fixture(scope="module")
def path(http):
    return path_of(http, margins={"a": NORMAL, "b": NORMAL})


def test_json(http, path):
    found = answer(http.post(path, json={"x": ROWS, "p": [0.9, 0.5]}))
    assert (found["columns"], found["p"], found["warnings"]) == (["a", "b"], [0.9, 0.5], [])
    assert [found["mean"], *found["quantiles"]] == pytest.approx(np.array([MEAN, HIGH, MEAN]), abs=1e-5)
    assert answer(http.post(path, json={"x": ROWS}))["p"] == [0.05, 0.5, 0.95]
    assert answer(http.post(path, json={"x": ROWS, "p": []}))["quantiles"] == []


def test_csv_goes_by_its_header(http, path):
    headers = {"Content-Type": "text/csv", "Accept": "text/csv"}
    text = http.post(f"{path}?p=0.9", content="b,a\n,1\n-2,NA\n0.25,0.5\n,\n", headers=headers).text
    assert text.splitlines()[0] == "a_mean,b_mean,a_0.9,b_0.9"
    assert np.loadtxt(io.StringIO(text), delimiter=",", skiprows=1) == pytest.approx(
        np.hstack([MEAN, HIGH]), abs=1e-5
    )


def test_npy(http, path):
    np.save(body := io.BytesIO(), np.array(ROWS, dtype=float))
    headers = {"Content-Type": "application/x-npy", "Accept": "application/x-npy"}
    found = np.load(io.BytesIO(http.post(f"{path}?p=0.9", content=body.getvalue(), headers=headers).content))
    assert found == pytest.approx(np.hstack([MEAN, HIGH]), abs=1e-5)


def test_a_row_outside_its_margin_is_null(http):
    path = path_of(http, margins={"a": {"family": "exponential", "scale": 1}, "b": NORMAL})
    found = answer(http.post(path, json={"x": [[-1, None], [np.log(2), None]], "p": [0.5]}))
    assert found["mean"][0] == found["quantiles"][0][0] == [-1, None]
    assert found["mean"][1][1] == pytest.approx(0, abs=1e-6)
    assert [each["code"] for each in found["diagnostics"]] == ["beyond_margin"]


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({"x": [[1.0]]}, "2"),
        ({"x": [[1.0, "NA"]]}, "point 1"),
        ({"x": ROWS, "p": [95]}, "probabilities"),
        ({"u": ROWS}, "x"),
        ({"x": ROWS, "scale": "uniform"}, "scale"),
        ({"x": ROWS, "interval": 0.9}, "interval"),
    ],
)
def test_refusals(http, path, body, cause):
    assert cause in refusal(http.post(path, json=body))


def test_a_model_without_margins_is_refused(http):
    assert "margins" in refusal(http.post(path_of(http, dimension=2), json={"x": ROWS}))
