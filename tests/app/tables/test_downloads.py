"""Small files of invented values, laid out as downloads are.

expected.json has their right readings. Its rows were copied from the files' lines and cells without the
reader, and must never be regenerated from its output.
"""

import gzip
import json
import lzma
from pathlib import Path

import numpy as np
import pytest

from models.copula.data.preparation import prepare
from models.copula.errors import InputError
from models.copula.options import FitOptions
from tests.support.tables import contents, read, warned

FOLDER = Path(__file__).parents[2] / "fixtures" / "files"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
OPTIONS = {
    "long_prices.csv": {"pivot": "symbol"},
    "long_ohlc.csv": {"pivot": "Ticker", "values": "Close"},
    "sheet_per_ticker.xlsx": {"sheet": "all"},
}


def case(name, **options):
    return read((FOLDER / name).read_bytes(), **options)


def fitted(reading, **request):
    return prepare(reading.table, FitOptions(**request))


@pytest.mark.parametrize("name", [name for name in EXPECTED if "columns" in EXPECTED[name]])
def test_a_file_reads_as_expected(name):
    reading, expected = case(name, **OPTIONS.get(name, {})), EXPECTED[name]
    columns = contents(reading)
    assert list(columns) == expected["columns"]
    assert [list(row) for row in zip(*columns.values(), strict=True)] == expected["rows"]
    for diagnostics in (reading.warnings, reading.table.warnings):
        assert [[each.code, each.severity] for each in diagnostics] == expected["diagnostics"]


def test_series_with_their_own_dates_keep_their_correlation():
    rows = fitted(case("side_by_side_dates.csv"), transform="log_returns")
    assert len(rows.values) == 39
    assert np.corrcoef(rows.values.T)[0, 1] > 0.95


def test_a_second_table_is_announced_and_can_be_chosen():
    assert warned(case("french_two_tables.csv"), "2 tables", "line 42", "option table")
    annual = contents(case("french_two_tables.csv", table=2))
    assert annual["date"] == ["2001-01-01", "2002-01-01", "2003-01-01"]
    assert annual["SMB"] == [36.3, 15.88, 35.69]
    with pytest.raises(InputError, match="no table 3: the file holds 2"):
        case("french_two_tables.csv", table=3)


def test_a_gap_code_is_pointed_out_again_for_each_fitted_column():
    reading = case("gap_code_in_fit.csv")
    for columns, named in [(None, ["Soda", "Paper"]), (["Paper", "Steel"], ["Paper"])]:
        warnings = fitted(reading, columns=columns).warnings
        assert [warning.split("'")[1] for warning in warnings if "-99.99, a usual code" in warning] == named
    assert not warned(case("gap_code_in_fit.csv", missing=["-99.99"]), "usual code")


def test_multipliers_and_flags_leave_no_gaps():
    assert contents(case("volumes_k_m.csv"))["Vol."][3] == 1_240_000
    assert None not in contents(case("metoffice_provisional.txt"))["sun"]
    assert contents(case("eurostat_falling_years.tsv"))["2014"][2] == 12.4


def test_october_is_not_january():
    dates = case("wrapped_header_year_dot_month.xlsx").table.columns[0].values
    np.testing.assert_array_equal(dates, np.datetime64("1990-01") + np.arange(14))


@pytest.mark.parametrize(("name", "label"), [("long_ohlc.csv", "Ticker"), ("long_prices.csv", "symbol")])
def test_a_long_table_is_refused_with_the_column_to_pivot_on(name, label):
    with pytest.raises(InputError, match=f"pivot={label}"):
        fitted(case(name), transform="log_returns")


def test_countries_become_columns_when_years_run_across():
    columns = contents(case("worldbank_wide.csv", transpose=True))
    assert list(columns)[:3] == ["date", "Land A", "Land B"]
    assert (columns["date"][4], columns["Land A"][3:5]) == ("1994-01-01", [None, 7197377760.8])
    transposed = contents(case("eurostat_falling_years.tsv", transpose=True))
    assert (transposed["date"][1], transposed["PC,AT"][:2]) == ("2018-01-01", [None, 13.9])


def test_a_stations_number_year_and_month_are_not_fitted_but_cut_the_period():
    rows = fitted(case("station_year_month.csv"), start="2020-07-01", end="2021-12-31")
    assert (rows.columns, rows.row_numbers.tolist()) == (("RSK", "TMK"), list(range(7, 25)))
    left_out = [name for each in rows.warnings if each.code == "columns_left_out" for name in each.columns]
    assert left_out == ["Jahr", "Monat", "STATIONS_ID"]


@pytest.mark.parametrize(
    ("content", "named"),
    [
        ((FOLDER / "claims.dta").read_bytes(), "Stata"),
        (b"\x72\x02\x01\x00\x02\x00\x05\x00", "Stata"),
        (bytes(12) + bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011"), "SAS"),
        (b"HEADER RECORD*******LIBRARY HEADER RECORD!!!!!!!" + b"0" * 30, "SAS"),
        (b"$FL2@(#) IBM SPSS STATISTICS", "SPSS"),
        (gzip.compress(b"X\n\0\0\0\3\0\4\3\1\0\3\5\0"), "an R file"),
        (gzip.compress(b"RDX3\nX\n\0\0\0\3"), "an R file"),
        (lzma.compress(b"RDX3\nX\n\0\0\0\3"), "an R file"),
    ],
)
def test_a_statistics_packages_file_is_named_with_what_to_save_it_as(content, named):
    with pytest.raises(InputError, match=f"{named}.*as CSV"):
        read(content)
