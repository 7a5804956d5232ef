import csv

import numpy as np
import pytest

from app.tables import read_table
from tests.support.tables import contents, warned


@pytest.fixture
def published(data_dir):
    return lambda name: read_table(data_dir / "as_published" / name)


@pytest.mark.parametrize(
    ("name", "n_rows", "n_numbers"),
    [
        ("fed_h10.csv", 2960, 23),
        ("ecb_eurofxref-hist.csv", 1764, 41),
        ("fred_fredgraph.csv", 514, 4),
        ("oecd_LTrate_semicolon.csv", 306, 15),
    ],
)
def test_a_published_series_is_a_date_and_numbers(published, name, n_rows, n_numbers):
    table = published(name).table
    assert table.n_rows == n_rows
    assert [column.type for column in table.columns] == ["date"] + ["number"] * n_numbers
    assert not table.columns[0].gaps.any()


def test_the_federal_reserves_download_holds_the_clean_exchange_rates(published, data_dir):
    table = published("fed_h10.csv").table
    rates = np.array([table.columns[position].values for position in (2, 3, 4, 10, 7, 9)])
    complete = ~np.isnan(rates).any(axis=0)
    dates, *clean = read_table(data_dir / "fx_levels.csv").table.columns
    np.testing.assert_array_equal(table.columns[0].values[complete], dates.values)
    np.testing.assert_array_equal(rates[:, complete], [column.values for column in clean])


def test_french_and_english_months_run_on_without_a_break(published):
    table = published("oecd_LTrate_semicolon.csv").table
    np.testing.assert_array_equal(table.columns[0].values, np.datetime64("1990-01") + np.arange(306))
    assert table.column("Austria").values[0] == 8.17


def test_the_central_banks_order_is_pointed_out(published):
    assert warned(published("ecb_eurofxref-hist.csv"), "newest first")


def test_ordinary_and_published_files_get_no_warning(data_dir):
    paths = [*data_dir.glob("ordinary/*"), *data_dir.glob("as_published/*")]
    assert paths
    for path in paths:
        assert [each for each in read_table(path).warnings if each.severity == "warning"] == [], path.name


def test_the_geological_surveys_format_row_is_no_data(published):
    assert contents(published("usgs_daily_stats.rdb"))["mean_va"][:2] == [5.3, 5.8]


def test_clean_files_read_as_pythons_own_parser_reads_them(data_dir):
    paths = sorted(data_dir.glob("*.csv"))
    assert paths
    for path in paths:
        names, *rows = csv.reader(path.read_text().splitlines())
        table = read_table(path).table
        assert [column.name for column in table.columns] == names
        for column, cells in zip(table.columns, zip(*rows, strict=True), strict=True):
            if column.name.lower() == "date":
                np.testing.assert_array_equal(column.values, np.array(cells, dtype="datetime64[s]"))
            elif cells[0].isalpha():
                assert column.values.tolist() == list(cells)
            else:
                np.testing.assert_array_equal(column.values, [float(cell or "nan") for cell in cells])
