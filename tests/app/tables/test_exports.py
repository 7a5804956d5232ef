"""Files of invented values, laid out as exchanges, buoys, gauges and data vendors write them."""

from pathlib import Path

import numpy as np
import pytest

from app.tables import read_files
from models.copula.data.source.columns import series_columns
from models.copula.data.source.date_parts import dates_of
from tests.support.tables import contents, read

FOLDER = Path(__file__).parents[2] / "fixtures" / "files"
DAYS = "2023-01-01", "2023-03-01"
BUOY = "WDIR WSPD GST WVHT PRES", 60, ("2021-03-01", "2021-03-01T09:50")
GAUGE = "column_2 column_3"


@pytest.mark.parametrize(
    ("name", "fitted", "n_rows", "span"),
    [
        ("epoch_headerless_a.csv", "column_2 column_3", 60, DAYS),
        ("epoch_micro.csv", "close volume", 60, DAYS),
        ("epoch_open_time_a.csv", "close volume", 60, DAYS),
        ("epoch_unix_beside_date.csv", "close volume", 60, DAYS),
        ("date_hour.txt", "hs (m) tz (s)", 60, ("2001-01-01", "2001-01-03T11")),
        ("hhmmss_a.txt", "<CLOSE> <VOL>", 64, ("2024-01-02T15:35", "2024-01-11T16:10")),
        ("buoy_names.txt", *BUOY),
        ("buoy_newest_first_mm.txt", *BUOY),
        ("gauge.AM", GAUGE, 30, ("1980-01-23", "2009-02-04")),
        ("gauge_short.AM", GAUGE, 4, ("1980-03-13", "1983-01-24")),
        ("gauge.PT", GAUGE, 30, ("1980-01-02", "2009-02-15")),
        ("gauge_ratings.csv", "STAGE (m) FLOW (m^3/s)", 40, ("1980-01-13", "2019-01-22")),
        ("crsp_long.csv", "PRC RET", 80, ("2001-01-31", "2004-04-30")),
        ("series_id_date.csv", "Rate one Rate two", 60, DAYS),
        ("datastream.csv", "ALPHA - TOT RETURN IND BETA - TOT RETURN IND", 60, DAYS),
    ],
)
def test_the_dates_are_found_and_only_the_measurements_are_fitted(name, fitted, n_rows, span):
    table = read((FOLDER / name).read_bytes()).table
    dates = dates_of(table)[0].values
    assert (" ".join(column.name for column in series_columns(table, [])), table.n_rows) == (fitted, n_rows)
    assert (dates.min(), dates.max()) == tuple(map(np.datetime64, span))


@pytest.mark.parametrize(
    ("pair", "n"), [("epoch_headerless_{}.csv", 60), ("epoch_open_time_{}.csv", 60), ("hhmmss_{}.txt", 64)]
)
def test_files_join_on_their_times(pair, n):
    reading = read_files("ab", [FOLDER / pair.format(part) for part in "ab"])
    (joined,) = (each for each in reading.warnings if each.code == "joined")
    assert (joined.facts["n_shared"], reading.table.n_rows, len(series_columns(reading.table, []))) == (
        n,
        n,
        4,
    )


def case(name):
    return contents(read((FOLDER / name).read_bytes()))


def test_cells_and_names_mean_what_their_publishers_mean():
    assert case("buoy_newest_first_mm.txt")["WVHT"][:3] == [None, None, 1.42]
    assert case("gauge_ratings.csv")["RATING"][:2] == ["1b", "1a"]
    assert case("triangle.csv")["12"][:2] == [1953, 1993]
    assert [next(iter(case(name))) for name in ("series_id_date.csv", "datastream.csv")] == ["date", "date"]
    assert {name: len(values) for name, values in case("old_excel_unsorted.xls").items()} == {
        "a": 40,
        "b": 40,
    }


def test_a_repeated_code_far_from_the_rest_is_pointed_out_and_a_price_among_few_is_not():
    (said,) = read((FOLDER / "direction_999.csv").read_bytes()).warnings
    assert (said.code, said.columns, said.facts["value"]) == ("gap_code", ("wind_dir",), 999)
    assert not read("price,n\n" + "".join(f"{(39, 49, 59, 99)[k % 4]},{k * k}\n" for k in range(40))).warnings


@pytest.mark.parametrize(
    "written",
    ["2001010203", "200101020300", "20010102030000", "20010102T030000Z", "20010102 0300", "2001-01-02_03"],
)
def test_a_date_and_a_time_may_be_run_together(written):
    assert contents(read(f"date,x\n{written},1\n{written},2\n"))["date"] == ["2001-01-02T03:00:00"] * 2


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("population", 1_135_185_000 + np.cumsum(np.arange(40) * 1000 + 9_000_000)),
        ("revenue", np.round(np.random.default_rng(0).uniform(7e8, 2e9, 40), -6)),
        ("plan", 1_000_000_000 + 9_000_000 * np.arange(40)),
        ("time_ns", np.random.default_rng(0).integers(4e8, 2e9, 40)),
    ],
)
def test_amounts_of_the_size_of_times_stay_numbers(name, values):
    table = read(f"{name},x\n" + "".join(f"{value:.0f},{k}.5\n" for k, value in enumerate(values))).table
    assert table.columns[0].type == "number"


def test_a_duration_beside_dates_is_no_time_of_day():
    rows = "".join(f"2024-01-0{1 + k // 10},{k * 37 % 400},{k}.5\n" for k in range(40))
    assert [column.name for column in series_columns(read("date,time,x\n" + rows).table, [])] == ["time", "x"]


@pytest.mark.parametrize(
    ("name", "low", "high"),
    [
        ("Claims paid to date", 12e3, 7e4),
        ("Sales to date", 4e8, 2e9),
        ("TS", 4e8, 2e9),
        ("assets_at", 4e8, 2e9),
        ("response_time_ns", 1.19e9, 1.21e9),
        ("lifetime_value", 1.19e9, 1.21e9),
    ],
)
def test_a_name_that_only_resembles_that_of_dates_keeps_its_numbers(name, low, high):
    values = np.random.default_rng(0).uniform(low, high, 40)
    table = read(f"{name},x\n" + "".join(f"{value:.0f},{k}.5\n" for k, value in enumerate(values))).table
    assert table.columns[0].type == "number"


def test_two_digit_years_with_a_time_are_no_seconds_since_1970():
    found = contents(read("datetime,x\n" + "".join(f"240101{hour:02}00,{hour}.5\n" for hour in range(20))))
    assert found["datetime"][-1] == "2024-01-01T19:00:00"


def test_a_column_of_times_may_start_at_midnight_and_have_a_gap():
    clocks = ["000000", "000130", "", "001630"]
    table = read(
        "date,time,x\n" + "".join(f"2024-01-02,{clock},{k}.5\n" for k, clock in enumerate(clocks))
    ).table
    times = [str(each)[-8:] for each in dates_of(table)[0].values]
    assert (times, len(series_columns(table, []))) == (["00:00:00", "00:01:30", "NaT", "00:16:30"], 1)


def test_commas_between_semicolons_are_thousands_only_with_a_warning():
    content = "price;change\n19,835;0.0669\n19,874;-0.0225\n"
    assert [each.columns for each in read(content).warnings if each.code == "ambiguous_decimal"] == [
        ("price",)
    ]
    assert contents(read(content, decimal="comma")) == {
        "price": [19.835, 19.874],
        "change": [0.0669, -0.0225],
    }
