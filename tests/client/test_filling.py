"""`predict` and `impute` keep the caller's frame."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

import copulamix
from tests.support.processes import Server

pytestmark = pytest.mark.slow

FRAME = pd.DataFrame(
    {
        "note": list("wxyz"),
        "b": np.array([np.nan, 12, 8, np.nan], dtype="float32"),
        "visits": pd.array([None, 3, None, 1], dtype="Int64"),
        "a": [1.0, np.nan, -1, 2],
    },
    index=pd.Index([7, 7, 3, 1], name="person"),
)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    """b = 10 + a + noise, and visits are independent of both."""
    with (
        Server(tmp_path_factory.mktemp("server"), max_points=300) as server,
        copulamix.Client(server.url) as client,
    ):
        margins = {"a": stats.norm(), "b": stats.norm(10, 2), "visits": stats.poisson(2.3)}
        correlation = [[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]]
        yield client.build(margins, {"family": "gaussian", "correlation": correlation})


def test_predict_adds_columns_and_ignores_the_targets_own_values(model):
    found = model.predict(FRAME, "b", p=0.9)
    pd.testing.assert_frame_equal(found.drop(columns=["b_mean", "b_0.9"]), FRAME)
    assert found["b_mean"].tolist() == pytest.approx([11, 10, 9, 12], abs=1e-4)
    assert found["b_0.9"].tolist() == pytest.approx(
        stats.norm.ppf(0.9, [11, 10, 9, 12], np.sqrt([3, 4, 3, 3])), abs=1e-4
    )
    assert model.predict(FRAME.drop(columns="b"), "b", p=[]).columns[-1] == "b_mean"
    with pytest.raises(ValueError, match="no column 'a'"):
        model.predict(FRAME.drop(columns="a"), "b")


def test_impute_keeps_the_index_the_types_and_the_other_columns(model):
    before, found = FRAME.copy(), model.impute(FRAME)
    expected = FRAME.assign(
        b=np.float32([11, 12, 8, 12]), visits=pd.array([2, 3, 2, 1], dtype="Int64"), a=[1, 0.5, -1, 2]
    )
    pd.testing.assert_frame_equal(found, expected, atol=1e-4)
    pd.testing.assert_frame_equal(FRAME, before)
    pd.testing.assert_frame_equal(model.impute(found), found)


def test_polars_frames_and_arrays_come_back_as_such(model):
    frame = pl.DataFrame(
        {"visits": [None, 3], "b": [None, 12.0], "a": [1.0, float("nan")], "note": ["w", None]}
    )
    found = model.impute(frame)
    assert (found.schema, found["note"].to_list()) == (frame.schema, ["w", None])
    assert found.drop("note").to_numpy() == pytest.approx(np.array([[2, 11, 1], [3, 12, 0.5]]), abs=1e-4)
    assert model.predict(frame, "visits", p=0.5)["visits_mean"].to_list() == pytest.approx(
        [2.3, 2.3], abs=1e-4
    )
    assert model.impute(np.array([[1, np.nan, np.nan]])) == pytest.approx(np.array([[1, 11, 2]]), abs=1e-4)


def test_more_rows_than_a_request_takes_go_in_batches(model):
    a = np.linspace(-3, 3, 700)
    found = model.predict(pd.DataFrame({"a": a, "visits": np.nan}), "b")
    assert found["b_0.5"].to_numpy() == pytest.approx(10 + a, abs=1e-4)


@pytest.mark.parametrize("codes", [[1, 3, 7], ["1", "3", "7"]])
def test_a_category_is_filled_with_the_nearest_that_it_lists(model, codes):
    columns = {"a": [0.0, 0], "b": [10.0, 10], "visits": [None, codes[2]]}
    found = model.impute(pd.DataFrame(columns).astype({"visits": pd.CategoricalDtype(codes)}), "mean")
    assert (found["visits"].tolist(), found["visits"].cat.categories.tolist()) == (codes[1:], codes)


def test_polars_columns_of_other_types(model):
    visits = pl.Series([None, "7"], dtype=pl.Enum(["2", "7"]))
    found = model.impute(pl.DataFrame({"a": ["1.5", "-1"], "b": [None, None], "visits": visits}))
    assert (found["b"].to_list(), found["visits"].to_list()) == (
        pytest.approx([11.5, 9], abs=1e-4),
        ["2", "7"],
    )


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (FRAME.iloc[0], "Give a frame"),
        (FRAME.assign(**{"a below limit": 1}), "as censored"),
        (FRAME.assign(a=pd.array([None, 1, 1, 1], dtype="UInt8"), b=0.0), "unsigned"),
        (pl.DataFrame({"a": [date(2020, 1, 1)], "b": [None], "visits": [1]}), "other than numbers"),
    ],
)
def test_what_would_be_misread_is_refused(model, data, cause):
    with pytest.raises(ValueError, match=cause):
        model.impute(data)


def test_a_warning_names_the_frames_own_row(model):
    with pytest.warns(copulamix.CopulamixWarning, match="first row 2"):
        found = model.impute(pd.DataFrame({"a": [0, 0], "b": [10, None], "visits": [1, -1]}))
    assert np.isnan(found["b"][1])


@pytest.mark.filterwarnings("ignore::copulamix.CopulamixWarning")
def test_a_censored_row_is_refused():
    z = np.random.default_rng(0).normal(size=(100, 2)) @ [[1, 1], [0, 1]]
    frame = pd.DataFrame({"loss": z[:, 0].clip(max=1), "cost": z[:, 1], "capped": z[:, 0] > 1})
    with copulamix.local() as service:
        model = service.fit(
            frame, censored={"loss": {"right": "capped"}}, components=[{"family": "gaussian"}]
        )
        assert model.predict(frame[~frame["capped"]], "cost")["cost_mean"].notna().all()
        with pytest.raises(ValueError, match="as censored"):
            model.predict(frame, "cost")


def test_series_are_aligned_by_their_index(model):
    frame = FRAME.reset_index(drop=True)
    shuffled = {"a": frame["a"], "b": frame["b"][::-1], "visits": frame["visits"]}
    pd.testing.assert_frame_equal(pd.DataFrame(model.impute(shuffled)), model.impute(frame)[list(shuffled)])


@pytest.mark.parametrize("library", [pd, pl])
def test_durations_are_filled_as_days(model, library):
    rows = {"a": [timedelta(hours=36), None], "b": [1.0, 2.0], "visits": [1, 2]}
    in_days = model.impute(library.DataFrame(rows | {"a": [1.5, None]}))["a"]
    filled = model.impute(library.DataFrame(rows))["a"]
    assert [each / timedelta(days=1) for each in filled] == pytest.approx(list(in_days))
