import pytest

from tests.support.clients import in_process
from tests.support.mixtures import answer, imported, refusal
from tests.support.samples import model_of, submit
from tests.support.volatile import T_COPULA, clustered, prices_of, weekdays

DAYS = weekdays(800).astype(str).tolist()


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    with in_process(tmp_path_factory.mktemp("backtests")) as http:
        rows = [[day, *row] for day, row in zip(DAYS, prices_of(clustered(800)).tolist(), strict=True)]
        dataset_id = http.post("/datasets", json={"columns": ["date", "a", "<b>"], "rows": rows}).json()["id"]
        request = {"transform": "log_returns", "filter": "garch", "end": DAYS[499], "components": T_COPULA}
        document = model_of(http, submit(http, "/fits", request | {"dataset_id": dataset_id}))
        yield (
            http,
            document,
            {"dataset_id": dataset_id, "start": DAYS[500], "positions": {"a": 1e6, "<b>": 5e5}},
        )


def test_a_model_and_its_import_give_the_same_back_test_and_a_picture(study):
    http, document, body = study
    copy = http.post("/models", json=document).raise_for_status().json()
    result, again = (answer(http.post(f"/models/{m['id']}/backtest", json=body)) for m in (document, copy))
    assert result == again
    assert (result["n"], result["expected"], result["warnings"]) == (300, 3, [])
    assert result["exceedances"] == sum(day["loss"] > day["value_at_risk"] for day in result["days"])
    picture = http.post(f"/models/{copy['id']}/backtest", json=body, headers={"Accept": "image/png"})
    assert picture.content.startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"positions": {"A": 1}}, "Did you mean 'a'"),
        ({"positions": {"a": 0}}, "holds nothing"),
        ({"level": 99}, "level"),
        ({"start": "2030-01-01"}, "No day is left"),
        ({"end": "2000-01-01"}, "is after end"),
    ],
)
def test_a_faulty_request_is_refused(study, change, message):
    http, document, body = study
    assert message in refusal(http.post(f"/models/{document['id']}/backtest", json=body | change))


def test_filters_and_back_tests_need_margins(study):
    http, document, body = study
    assert "needs margins" in refusal(http.post("/models", json=document | {"margins": None}))
    bare = imported(http, 2, {"family": "clayton", "weight": 1, "theta": 2})
    assert "has no margins" in refusal(http.post(f"{bare}/backtest", json=body))


def test_the_report_shows_each_volatility_while_there_are_data(study):
    http, document, _ = study
    copy = http.post("/models", json=document).json()
    page, without_data = (http.get(f"/models/{m['id']}/report").text for m in (document, copy))
    assert [text.count('aria-label="Volatility over time"') for text in (page, without_data)] == [2, 0]
    assert DAYS[499] in without_data
    assert "&lt;b&gt;" in page
