"""At a thousand columns, every route answers or says what to narrow."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.support.mixtures import archimedean, draw, student
from tests.support.clients import in_process
from tests.support.mixtures import answer, imported, refusal
from tests.support.samples import ended, model_of, submit

P = 1000


@pytest.fixture(scope="module")
def http(tmp_path_factory):
    with in_process(tmp_path_factory.mktemp("wide")) as client:
        yield client


@pytest.mark.parametrize(
    "component",
    [{"family": "t", "df": 5, "loadings": [[0.6]] * P}, archimedean("gumbel", 1.5), archimedean("frank", 3)],
    ids=["t", "gumbel", "frank"],
)
def test_a_few_columns_of_a_wide_model_answer_as_their_own_model_does(http, component):
    small = student(0.36, 5, 3) if component["family"] == "t" else component
    wide, narrow = imported(http, P, component), imported(http, 3, small)
    event = {"upper": {"u1": 0.1, "u3": 0.2}, "given": {"u2": 0.05}}
    found, expected = (
        answer(http.post(f"{model}/probability", json=event))["probability"] for model in (wide, narrow)
    )
    assert found == pytest.approx(expected, rel=1e-5)
    found, expected = (
        answer(http.get(f"{m}/dependence?columns=u1&columns=u3"))["kendall_tau"] for m in (wide, narrow)
    )
    assert np.array(found) == pytest.approx(np.array(expected))
    drawn = np.array(answer(http.get(f"{wide}/samples?n=400&seed=1&given=u2:0.05"))["samples"])
    inside = (drawn[:, 0] <= 0.1) & (drawn[:, -1] <= 0.2)
    chance = answer(http.post(f"{narrow}/probability", json=event))["probability"]
    assert stats.binomtest(int(inside.sum()), 400, chance).pvalue > 1e-3
    assert np.isfinite(
        answer(http.post(f"{wide}/density", json={"u": drawn[:2].tolist()}))["log_density"]
    ).all()
    assert "fewer `columns`" in refusal(http.get(f"{wide}/dependence"))
    assert "at most" in refusal(http.get(f"{wide}/samples?n=10000000"))
    assert "MAX_QUERY_SECONDS" in refusal(http.post(f"{wide}/rosenblatt", json={"u": drawn.tolist()}))


@pytest.mark.slow
def test_a_wide_fit_is_bootstrapped_exported_and_reported(http):
    data = {"columns": [f"c{j}" for j in range(70)], "rows": draw([student(0.4, 6, 70)], 60, 70).tolist()}
    document = model_of(http, submit(http, "/fits", {"data": data, "bootstrap": {"replicates": 10}}))
    model, (spread,) = f"/models/{document['id']}", document["bootstrap"]["components"]
    assert 0.02 < np.mean(spread["loadings"]["se"]) < 0.2
    copy = http.post("/models", json=document).raise_for_status().json()
    assert (copy["components"], copy["bootstrap"]) == (document["components"], document["bootstrap"])
    assert "first 12 columns" in http.get(f"{model}/report").raise_for_status().text
    assert http.get(f"{model}/plot.png?columns=c69&columns=c3").status_code == 200
    assert "no power" in refusal(http.post(f"{model}/goodness-of-fit"))
    assert ended(http, submit(http, f"{model}/bootstrap", {"replicates": 2}))["status"] == "succeeded"


def test_the_dependence_of_more_columns_than_a_second_grid_can_hold_states_its_error(client):
    document = {"dimension": 161, "components": [{"family": "gaussian", "loadings": [[0.8]] * 161}]}
    found = (
        client.get(f"{client.post('/models', json=document).headers['location']}/dependence")
        .raise_for_status()
        .json()
    )
    assert abs(found["kendall_tau"][0][1] - 2 / np.pi * np.arcsin(0.64)) <= found["error"] < 0.05
