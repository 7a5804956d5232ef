"""Pivots and joins by any column, and cells that give a limit in place of a value."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from app.tables import ReadOptions, read_files
from models.copula.data.preparation import prepare
from models.copula.errors import InputError
from models.copula.options import FitOptions
from tests.support.samples import model_of, submit
from tests.support.tables import contents, read

YEAR_LOSSES = Path(__file__).parents[2] / "fixtures" / "files" / "ylt.csv"
EVENTS = "Year,EventID,Region,Loss\n2,11,EU,5\n2,12,EU,7\n2,12,US,1\n10,13,US,4\n30,14,EU,2\n30,15,EU,\n"


def joined(*files, **options):
    return read_files(list("abc")[: len(files)], [file.encode() for file in files], ReadOptions(**options))


def test_a_year_loss_table_is_keyed_by_its_years():
    reading = read(YEAR_LOSSES.read_bytes(), pivot="Region", values="Loss")
    expected = pd.read_csv(YEAR_LOSSES).pivot(index="Year", columns="Region", values="Loss")
    assert contents(reading) == {"Year": list(map(str, expected.index))} | expected.to_dict("list")
    assert prepare(reading.table, FitOptions()).columns == ("EU", "US")


def test_repeats_are_summed_where_asked_and_years_without_a_loss_are_zeros():
    with pytest.raises(InputError, match=r"key 2 is repeated for 'EU'.*repeats=sum"):
        read(EVENTS, pivot="Region", values="Loss", by="Year")
    found = contents(read(EVENTS, pivot="Region", values="Loss", by="Year", repeats="sum"))
    rows = dict(zip(found["Year"], zip(found["EU"], found["US"], strict=True), strict=True))
    assert rows == {str(year): (0, 0) for year in range(1, 31)} | {
        "2": (12, 1),
        "10": (0, 4),
        "30": (None, 0),
    }


def test_a_key_is_not_guessed_among_several():
    rows = "".join(f"{k // 4},{k // 2},{'AB'[k % 2]},{k}.5\n" for k in range(16))
    with pytest.raises(InputError, match="option by, such as 'Year' or 'EventID'"):
        read("Year,EventID,Region,Loss\n" + rows, pivot="Region", values="Loss", repeats="sum")


def test_tables_join_by_a_claim_number_and_payments_are_summed(client):
    paid, costs = "claim,paid\n907,5\n15,2\n907,1\n", "claim,cost\n15,3\nX4,8\nX5,9\n"
    expected = {"claim": ["15", "907", "X4", "X5"], "paid": [2, 6, 0, 0], "cost": [3, 0, 8, 9]}
    assert contents(joined(paid, costs, by="claim", repeats="sum", text_columns=["claim"])) == expected
    with pytest.raises(InputError, match=r"key '907' is repeated in file 'a'"):
        joined(paid, costs, by="claim")

    ids = [client.post("/datasets", content=content).json()["id"] for content in (paid, costs)]
    both = client.post("/datasets/join", json={"dataset_ids": ids, "by": "claim", "repeats": "sum"}).json()
    rows = client.get(f"/datasets/{both['id']}/rows").json()["rows"]
    assert rows == [list(row) for row in zip(*expected.values(), strict=True)]


def test_one_table_is_summed_by_its_dates():
    reading = read("date,claim_id,a,b\n2024-01-02,1,5,1\n2024-01-01,2,2,2\n2024-01-02,3,1,1\n", repeats="sum")
    assert contents(reading) == {"date": ["2024-01-01", "2024-01-02"], "a": [2, 6], "b": [2, 2]}


def test_limits_keep_their_number_and_get_flags():
    found = contents(read("site,lead,zinc\nA,<0.6,< 2\nB,1.5,3\nC,,>100\nD,0.9,4\n"))
    assert (found["lead"], found["lead below limit"]) == ([0.6, 1.5, None, 0.9], [1, 0, None, 0])
    assert (found["zinc below limit"], found["zinc above limit"]) == ([1, 0, 0, 0], [0, 0, 1, 0])
    assert contents(read("a,b\n<0.6,1\n2,3\n4,5\n", missing=["<0.6"])) == {"a": [None, 2, 4], "b": [1, 3, 5]}


def test_bands_and_their_names_are_no_limits():
    found = contents(read("group,<18,>65\n<=50K,1,2\n>50K,3,4\n<=50K,5,7\n"))
    assert found == {"group": ["<=50K", ">50K", "<=50K"], "<18": [1, 3, 5], ">65": [2, 4, 7]}


def test_flags_follow_their_column_through_pivots_and_joins():
    long = "date,what,value\n2024-01-01,Pb,<1\n2024-01-01,Zn,5\n2024-01-02,Pb,2\n2024-01-02,Zn,6\n"
    assert list(contents(read(long, pivot="what")).items())[1:] == [
        ("Pb", [1, 2]),
        ("Zn", [5, 6]),
        ("Pb below limit", [1, 0]),
    ]
    with pytest.raises(InputError, match="cannot be summed"):
        read(long, pivot="what", repeats="sum")
    files = "date,Pb\n2024-01-01,<1\n2024-01-02,2\n", "date,Pb\n2024-01-01,3\n2024-01-02,4\n"
    assert list(contents(joined(*files))) == ["date", "a", "a below limit", "b"]


@pytest.fixture(scope="module")
def half_below_the_limit():
    """Standard lognormal columns, whose normal scores have a correlation of 0.7."""
    rows = np.exp(stats.multivariate_normal(cov=[[1, 0.7], [0.7, 1]], seed=0).rvs(1500))
    return "lead,zinc\n" + "".join(f"{'<1' if a < 1 else f'{a:.5f}'},{b:.5f}\n" for a, b in rows)


def test_a_fit_takes_limits_as_censored_and_so_do_its_bootstrap_and_score(client, half_below_the_limit):
    dataset_id = client.post("/datasets", content=half_below_the_limit).json()["id"]
    request = {"components": [{"family": "gaussian"}], "margins": "lognormal", "bootstrap": {"replicates": 3}}
    model = model_of(client, submit(client, "/fits", request | {"dataset_id": dataset_id}))
    assert model["fit"]["request"]["censored"] == {"lead": {"left": "lead below limit"}}
    assert (model["columns"], model["fit"]["n"]) == (["lead", "zinc"], 1500)
    assert model["components"][0]["correlation"][0][1] == pytest.approx(0.7, abs=0.05)
    low, high = np.array(client.get(f"/models/{model['id']}/quantiles?p=0.159&p=0.841").json()["quantiles"])[
        :, 0
    ]
    assert np.log([low, high]) == pytest.approx([-1, 1], abs=0.15)
    score = client.post(f"/models/{model['id']}/score", json={"dataset_id": dataset_id}).json()
    assert score["mean_log_density"] == pytest.approx(model["fit"]["log_likelihood"] / 1500, rel=1e-3)


def test_a_fit_that_cannot_censor_says_so(half_below_the_limit):
    rows = prepare(read(half_below_the_limit).table, FitOptions(transform="differences"))
    assert [each.columns for each in rows.warnings if each.code == "limits_as_exact"] == [("lead",)]


def test_so_does_an_update(client, half_below_the_limit):
    exact = half_below_the_limit.replace("<", "")
    request = {"dataset_id": client.post("/datasets", content=exact).json()["id"], "ar_order": 1}
    model = model_of(client, submit(client, "/fits", request | {"components": [{"family": "gaussian"}]}))
    later = client.post("/datasets", content="lead,zinc\n2,1.5\n<1,1.25\n").json()["id"]
    updated = client.post(f"/models/{model['id']}/update", json={"dataset_id": later}).json()
    assert "limits_as_exact" in [each["code"] for each in updated["fit"]["diagnostics"]]


def test_keys_that_a_double_cannot_tell_apart_stay_apart(client):
    keys = [str(2**60 + k) for k in range(3)]
    files = [f"id,{name}\n" + "".join(f"{key},{k}\n" for k, key in enumerate(keys)) for name in "xy"]
    assert contents(joined(*files, by="id"))["id"] == keys
    ids = [client.post("/datasets", content=content).json()["id"] for content in files]
    assert (
        "text_columns"
        in client.post("/datasets/join", json={"dataset_ids": ids, "by": "id"}).json()["detail"]
    )


def test_calendar_years_without_a_loss_are_zeros_and_a_shorter_record_is_pointed_out():
    fire = "year,fire\n" + "".join(f"{year},5\n" for year in (2000, 2001, 2002, 2003, 2004, 2006))
    reading = joined(fire, "year,flood\n2003,1\n2004,2\n2004,2\n", repeats="sum")
    assert contents(reading) == {
        "year": list(range(2000, 2007)),
        "fire": [5, 5, 5, 5, 5, 0, 5],
        "flood": [0, 0, 0, 1, 4, 0, 0],
    }
    assert [each.columns for each in reading.warnings if each.severity == "warning"] == [("flood",)]


def test_series_side_by_side_take_no_other_key():
    with pytest.raises(InputError, match="Give only one"):
        read(EVENTS, side_by_side=True, by="Year")
