"""Whatever holds a table in Python arrives with its names and dates, or is refused."""

from datetime import timedelta

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

import copulamix

pytestmark = pytest.mark.filterwarnings("ignore::copulamix.CopulamixWarning")

GAUSSIAN = [{"family": "gaussian"}]
ROWS = np.random.default_rng(0).normal(size=(60, 3)) @ [[1, 0], [0, 1], [1, 1]]
DAYS = pd.date_range("2024-01-01", periods=len(ROWS), name="date")
FRAME = pd.DataFrame(ROWS, DAYS, ["a", "b"])
A, B = FRAME["a"], FRAME["b"]
TOKYO = FRAME.tz_localize("Asia/Tokyo")
PLAIN = {"date": DAYS.to_numpy(), "a": ROWS[:, 0], "b": ROWS[:, 1]}
ALIKE = {
    "Series in another order": {"a": A, "b": B[::-1]},
    "Series of two time zones": {"a": TOKYO["a"], "b": B.tz_localize("America/New_York")},
    "Series by period and by date": {"a": A.to_period("D"), "b": B.set_axis(DAYS.date)},
    "Series and an array": {"a": A, "b": ROWS[:, 1]},
    "frames of one column": {"a": FRAME[["a"]], "b": FRAME[["b"]][::-1]},
    "a list of Series": [A, B[::-1]],
    "DataArrays": {"a": A.to_xarray(), "b": B[::-1].to_xarray()},
    "an Arrow table": pa.table(PLAIN),
    "an Arrow table of a frame": pa.Table.from_pandas(TOKYO),
    "an Arrow table with a zone": pa.table(PLAIN | {"date": pa.array(TOKYO.index)}),
    "Arrow-backed midnights": pa.Table.from_pandas(TOKYO.reset_index()).to_pandas(types_mapper=pd.ArrowDtype),
    "an xarray Dataset": FRAME.to_xarray().assign_coords(height=2.0),
    "a DataArray with the dates across": xr.DataArray(FRAME.T),
    "times beside a dimension": xr.Dataset(
        {"a": ("k", ROWS[:, 0]), "b": ("k", ROWS[:, 1])}, {"date": ("k", DAYS)}
    ),
    "named tuples": list(FRAME.reset_index().itertuples(index=False)),
    "dicts": FRAME.reset_index().to_dict("records"),
    "a record array": FRAME.to_records(),
    "an index of days as numbers": FRAME.set_axis(DAYS.strftime("%Y%m%d").astype(int).rename(None)),
    "a LazyFrame": pl.LazyFrame(PLAIN),
}


@pytest.fixture(scope="module")
def service(server):
    with copulamix.Client(server.url) as client:
        yield client


@pytest.fixture(scope="module")
def model(service):
    return service.fit(FRAME[["b", "a"]], components=GAUSSIAN, margins="normal")


def stored(service, data, **options):
    rows = service.upload(data, **options).rows(1000)
    return {name: np.asarray(rows[name]) for name in (rows if isinstance(rows, dict) else rows.columns)}


@pytest.mark.parametrize("kind", ALIKE)
def test_it_is_the_same_table_and_the_same_points(service, model, kind):
    np.testing.assert_equal(stored(service, ALIKE[kind]), PLAIN)
    np.testing.assert_array_equal(model.density(ALIKE[kind], "data"), model.density(ROWS[:, ::-1], "data"))


def test_series_that_are_offset_by_a_day_meet_on_their_dates(service):
    found = stored(service, {"a": A[1:], "b": B[:-1]})
    np.testing.assert_equal(found, PLAIN | {"a": np.r_[np.nan, A[1:]], "b": np.r_[B[:-1], np.nan]})


def test_a_list_of_a_frames_rows_is_read_by_their_names(service, model):
    rows = [row for _, row in FRAME.iterrows()]
    np.testing.assert_equal(stored(service, rows), PLAIN)
    np.testing.assert_array_equal(model.density(rows, "data"), model.density(FRAME, "data"))


@pytest.mark.parametrize(
    ("data", "remedy"),
    [
        ({"a": A, "b": B.reset_index(drop=True)}, "shares no label"),
        ({"a": A, "b": B.shift(freq="9h")}, "time of day"),
        ({"a": TOKYO["a"].shift(freq="1h"), "b": B}, "time zone"),
        ({"a": A, "b": pd.concat([B, B[:1]])}, "Remove the repeats"),
        ({"a": A[1:], "b": B[:-1], "c": ROWS[1:, 0]}, "Make it a Series"),
        (FRAME.to_dict(), "dict of dicts"),
        ([pd.Series(ROWS[:, 0]), pd.Series(ROWS[:, 1])], "columns or rows"),
        ([A, A], "no two the same"),
        (type("Relation", (), {"columns": ["a"]})(), "Convert it"),
    ],
)
def test_what_cannot_be_aligned_or_named_is_refused(service, data, remedy):
    with pytest.raises((TypeError, ValueError), match=remedy):
        service.upload(data)


@pytest.mark.parametrize(
    ("name", "values", "first", "kind"),
    [
        ("trade_date", DAYS.strftime("%Y%m%d").astype(int), np.datetime64("2024-01-01"), "date"),
        ("water_year", np.arange(1900, 2020, 2), np.datetime64("1900-01-01"), "date"),
        ("sim_year", np.arange(3, 183, 3), "3", "text"),
    ],
)
def test_an_index_of_whole_numbers_that_is_named_like_dates_is_kept_and_not_fitted(
    service, name, values, first, kind
):
    dataset = service.upload(FRAME.set_axis(pd.Index(values, name=name)))
    assert (dataset.columns[0]["name"], dataset.columns[0]["type"], dataset.rows()[name][0]) == (
        name,
        kind,
        first,
    )
    assert service.fit(dataset, components=GAUSSIAN).columns == ["a", "b"]


def test_a_level_of_ids_can_be_pivoted_on(service):
    long = pd.concat({10107: A, 14593: B}, names=["permno"]).to_frame("ret")
    np.testing.assert_equal(stored(service, long, pivot="permno"), {"date": DAYS, "10107": A, "14593": B})


def test_labels_that_are_numbers_or_have_levels_name_columns(service):
    numbered = pd.DataFrame(np.c_[ROWS, np.ones(60)])
    model = service.fit(numbered, columns=[1, 0], weights=2, components=GAUSSIAN)
    assert model.dependence(numbered.columns[:2]).columns == ["0", "1"]
    assert list(model.predict(numbered, 0, p=[])) == [0, 1, 2, "0_mean"]
    nested = pd.concat({"Close": FRAME}, axis=1)
    assert service.fit(nested, columns=nested.columns, components=GAUSSIAN).columns == ["Close a", "Close b"]


@pytest.mark.parametrize("holder", [pd.DataFrame, pl.DataFrame, pa.table, dict])
def test_durations_are_days_and_text_gets_a_note(service, holder):
    hours = np.arange(60) * 7 % 61
    data = holder(
        {"a": ROWS[:, 0], "delay": [timedelta(hours=int(h)) for h in hours], "line": ["motor"] * 60}
    )
    np.testing.assert_allclose(stored(service, data)["delay"], hours / 24)
    model = service.fit(data, components=GAUSSIAN)
    assert model.columns == ["a", "delay"]
    assert [each.columns for each in model.diagnostics if each.code == "columns_left_out"] == [["line"]]


def test_midnights_meet_the_hours_of_their_own_zone(service):
    hourly = A.set_axis(pd.date_range("2024-01-01", periods=60, freq="h", tz="America/New_York"))
    found = stored(service, {"hourly": hourly, "daily": hourly[::24]})
    np.testing.assert_array_equal(found["daily"][::24], found["hourly"][::24])


@pytest.mark.parametrize("holder", [pd.DataFrame, pl.DataFrame, pa.table, dict])
def test_long_keys_keep_their_digits(service, holder):
    keys = 2**60 + np.arange(60)
    assert list(stored(service, holder({"id": keys, "a": ROWS[:, 0]}), by="id")["id"]) == list(map(str, keys))
