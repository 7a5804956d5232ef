"""The routes that give a reported number, and their intervals, through HTTP."""

import numpy as np
import pytest
from scipy import stats

from app.schemas import risk
from app.schemas.models import EXAMPLES
from tests.support.clients import in_process
from tests.support.mixtures import answer, refusal
from tests.support.samples import correlated_rows, model_of, quick_fit, submit

BOTH = {"x1": 1.0, "x2": 1.0}


@pytest.fixture(scope="module")
def http(tmp_path_factory):
    with in_process(tmp_path_factory.mktemp("data"), max_query_seconds=1) as client:
        yield client


def fitted(http, **fields):
    document = model_of(http, submit(http, "/fits", quick_fit() | fields))
    return f"/models/{document['id']}", document


@pytest.fixture(scope="module")
def normal(http):
    return fitted(http, margins="normal", bootstrap={"replicates": 40})


def test_the_swagger_examples_run(http):
    model = f"/models/{http.post('/models', json=EXAMPLES['mixture']['value']).json()['id']}"
    for route, examples in (
        ("risk", risk.RISK_EXAMPLES),
        ("return-periods", risk.RETURN_PERIOD_EXAMPLES),
        ("design-events", risk.DESIGN_EVENT_EXAMPLES),
    ):
        for example in examples.values():
            assert "interval" not in answer(http.post(f"{model}/{route}", json=example["value"]))
    found = answer(http.get(f"{model}/quantiles?p=0.5&p=0.99"))["quantiles"]
    assert np.array(found) == pytest.approx(np.array([[0, 0], [stats.norm.ppf(0.99), stats.t(4).ppf(0.99)]]))
    rows = np.array(answer(http.get(f"{model}/samples?given_above=a:0.9&given_below=b:0.2"))["samples"])
    assert rows[:, 0].min() > 0.9
    assert rows[:, 1].max() <= 0.2


@pytest.mark.parametrize(
    ("route", "body", "field"),
    [
        ("quantiles?p=0.99&interval=0.9", None, "quantiles"),
        ("dependence?interval=0.9", None, "kendall_tau"),
        ("probability", {"lower": {"x1": 2}, "given_above": {"x2": 1}, "scale": "data"}, "probability"),
        ("risk", {"positions": BOTH, "horizon": 2}, "contributions"),
        ("return-periods", {"x": BOTH}, "kendall"),
        ("design-events", {"columns": ["x2", "x1"], "period": 20, "kind": "and"}, "curve"),
    ],
)
def test_an_interval_surrounds_its_figure_in_the_same_shape(http, normal, route, body, field):
    path = f"{normal[0]}/{route}"
    found = answer(http.post(path, json=body | {"interval": 0.9}) if body else http.get(path))
    assert (found["interval"]["replicates"], found["warnings"]) == (40, [])
    value, lower, upper = (
        np.array(of[field]) for of in (found, *map(found["interval"].get, ("lower", "upper")))
    )
    assert lower.shape == upper.shape == value.shape
    assert ((lower <= value) & (value <= upper)).all()
    assert (lower < upper).any()


@pytest.mark.parametrize("method", ["rows", "model"])
@pytest.mark.parametrize("margins", ["normal", "empirical"])
def test_the_margins_uncertainty_is_that_of_theory(http, margins, method):
    model, document = fitted(http, margins=margins, bootstrap={"replicates": 80, "method": method})
    assert "replicate_models" not in document["bootstrap"]
    ends = answer(http.get(f"{model}/quantiles?p=0.5&interval=0.9"))["interval"]
    width = np.subtract(ends["upper"]["quantiles"], ends["lower"]["quantiles"]).mean()
    # The mean of 200 rows of variance 2, or their median.
    assert width == pytest.approx(2 * 1.645 * 0.1 * (1 if margins == "normal" else 1.2533), rel=0.3)
    if margins == "normal":
        assert document["bootstrap"]["margins"][0]["loc"]["se"] == pytest.approx(0.1, rel=0.2)


def test_an_interval_at_the_end_of_an_empirical_margin_carries_a_warning(http):
    model, _ = fitted(http, bootstrap={"replicates": 40})
    inside, near, beyond = (
        answer(http.get(f"{model}/quantiles?p={p}&interval=0.9"))["warnings"] for p in (0.9, 0.99, 0.999)
    )
    assert (len(inside), len(near), len(beyond)) == (0, 1, 1)
    assert "The answer rests" in beyond[0]
    assert "The interval rests" in beyond[0]
    assert "The interval rests on the empirical margin of 'x1', 'x2'" in near[0]
    usual, rare = (
        answer(http.post(f"{model}/risk", json={"losses": BOTH, "levels": [p]})) for p in (0.9, 0.999)
    )
    assert not usual["warnings"]
    assert "beyond its data" in rare["warnings"][0]


def test_reselect_says_how_often_each_structure_won_and_the_report_shows_it(http):
    request = {
        "data": correlated_rows(60),
        "components": None,
        "families": ["gumbel", "frank"],
        "margins": "auto",
    }
    model, document = fitted(http, **request, bootstrap={"replicates": 6, "reselect": True})
    structures = document["bootstrap"]["structures"]
    assert sum(entry["count"] for entry in structures) == 6
    assert len(structures) > sum(entry["fitted"] for entry in structures) == 1
    assert "How often each structure won" in http.get(f"{model}/report").text
    assert "needs at least 39" in answer(http.get(f"{model}/dependence?interval=0.95"))["warnings"][0]


def test_without_replicates_an_interval_is_a_conflict_that_says_what_to_run(http, normal):
    for model in (fitted(http)[0], f"/models/{http.post('/models', json=normal[1]).json()['id']}"):
        assert "POST /models/{id}/bootstrap" in refusal(
            http.get(f"{model}/quantiles?p=0.5&interval=0.9"), 409
        )


def test_the_picture_is_a_png(http, normal):
    response = http.get(f"{normal[0]}/design-events.png?columns=x1&columns=x2&period=20")
    assert (response.headers["content-type"], response.content[:4]) == ("image/png", b"\x89PNG")


@pytest.mark.parametrize(
    ("route", "body", "cause"),
    [
        ("risk", {}, "either positions"),
        ("risk", {"losses": {"x1": 0}}, "not 0"),
        ("risk", {"losses": {"x9": 1}}, "no column 'x9'"),
        ("risk", {"losses": BOTH, "horizon": 251}, "horizon"),
        ("return-periods", {"x": {"x1": 1}}, "from 2 to"),
        ("return-periods", {"x": BOTH, "below": ["x3"]}, "below names"),
        ("design-events", {"columns": ["x1", "x2"], "period": 1}, "longer than"),
        ("bootstrap", {"method": "model", "block_length": 5}, "no blocks"),
    ],
)
def test_a_bad_request_names_its_cause(http, normal, route, body, cause):
    assert cause in refusal(http.post(f"{normal[0]}/{route}", json=body))


@pytest.mark.slow
def test_a_predictive_model_has_intervals_and_no_table_of_parameters(http):
    request = {"components": None, "selection": "predictive", "families": ["t"], "margins": "normal"}
    model, document = fitted(http, **request, bootstrap={"replicates": 40})
    assert (document["bootstrap"]["components"], document["bootstrap"]["failed"]) == ([], 0)
    found = answer(http.get(f"{model}/quantiles?p=0.5&interval=0.9"))["interval"]
    widths = np.subtract(found["upper"]["quantiles"], found["lower"]["quantiles"])[0]
    errors = np.array([margin["scale"] for margin in document["margins"]]) / np.sqrt(document["fit"]["n"])
    assert widths == pytest.approx(2 * 1.645 * errors, rel=0.35)
    risk = answer(http.post(f"{model}/risk", json={"losses": BOTH, "levels": [0.9], "interval": 0.9}))
    assert (
        risk["interval"]["lower"]["value_at_risk"]
        < risk["value_at_risk"]
        < risk["interval"]["upper"]["value_at_risk"]
    )
    assert "Intervals on its answers come from up to 40" in http.get(f"{model}/report").text
    assert http.post("/models", json=document).json()["components"] == document["components"]
    assert "leave out reselect" in refusal(http.post(f"{model}/bootstrap", json={"reselect": True}))
