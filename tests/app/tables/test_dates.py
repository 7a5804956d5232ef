import pytest

from models.copula.errors import InputError
from tests.support.tables import contents, read, warned


def column(cells, name="when", **options):
    return read(f"{name}\tx\n" + "".join(f"{cell}\t0.{row}5\n" for row, cell in enumerate(cells)), **options)


@pytest.mark.parametrize(
    "cell",
    [
        *(
            "2024-01-31",
            "2024/1/31",
            "2024.01.31",
            "31/01/2024",
            "1/31/2024",
            "31.01.2024",
            "31.1.24",
            "1/31/24",
        ),
        *("31 Jan 2024", "31-Jan-24", "31JAN2024", "January 31st, 2024", "Wed, 31 Jan 2024", "2024-Jan-31"),
        *(
            "31 janv. 2024",
            "31. Jänner 2024",
            "31 de enero de 2024",
            "2024年1月31日",
            "2024-01-31 00:00:00+01:00",
        ),
    ],
)
def test_a_day_is_read_in_any_spelling(cell):
    assert contents(column([cell, cell]))["when"] == ["2024-01-31"] * 2


@pytest.mark.parametrize(
    "cell", ["1990-04", "1990M04", "04/1990", "Apr-1990", "avr.-90", "1990 Apr", "1990Q2"]
)
def test_a_month_or_quarter_is_its_first_day(cell):
    assert contents(column([cell, cell]))["when"] == ["1990-04-01"] * 2


@pytest.mark.parametrize(
    "cell", ["2024-01-31T14:05:00", "2024-01-31 14:05", "1/31/2024 2:05 PM", "2024-01-31T15:05:00.123+01:00"]
)
def test_the_time_of_day_is_kept(cell):
    assert contents(column([cell, cell]))["when"] == ["2024-01-31T14:05:00"] * 2


@pytest.mark.parametrize("cell", ["20240131", "45322", "1706659200", "1706659200000"])
def test_numbers_under_a_dates_name_are_dates(cell):
    reading = column([cell, cell], "Date")
    assert contents(reading)["Date"] == ["2024-01-31"] * 2
    assert warned(reading, "number_columns")
    assert contents(column([cell, cell], "Date", number_columns=["Date"]))["Date"] == [float(cell)] * 2
    assert contents(column([cell, cell], "loss"))["loss"] == [float(cell)] * 2
    assert contents(column([cell, cell], "t", date_columns=["t"]))["t"] == ["2024-01-31"] * 2


def test_an_ambiguous_order_is_refused_until_the_option_settles_it():
    cells = ["01/02/2024", "01/03/2024"]
    with pytest.raises(InputError, match=r"'01/02/2024' in column 'when', row 1 \(line 2\).*date_order"):
        column(cells)
    assert contents(column(cells, date_order="dmy"))["when"] == ["2024-02-01", "2024-03-01"]
    assert contents(column(cells, date_order="mdy"))["when"] == ["2024-01-02", "2024-01-03"]


def test_firsts_of_the_month_stay_ambiguous_however_many():
    with pytest.raises(InputError, match="date_order"):
        column([f"01/{month:02}/{year}" for year in (2023, 2024) for month in range(1, 13)])


def test_one_later_day_settles_the_order_for_all():
    reading = column(["01/02/2024", "13/02/2024"])
    assert contents(reading)["when"] == ["2024-02-01", "2024-02-13"]
    assert warned(reading, "day first")


def test_two_orders_in_one_column_are_refused():
    with pytest.raises(InputError, match="another order"):
        column(["13/01/2024", "14/01/2024", "01/15/2024"])


def test_a_day_that_does_not_exist_is_a_reported_gap():
    reading = column(["2023-02-27", "2023-02-28", "2023-02-29", "2023-03-01"])
    assert contents(reading)["when"] == ["2023-02-27", "2023-02-28", None, "2023-03-01"]
    assert warned(reading, "'2023-02-29' in row 3")


def test_newest_first_keeps_its_order_and_says_so():
    reading = column(["2024-01-03", "2024-01-02"])
    assert contents(reading)["when"] == ["2024-01-03", "2024-01-02"]
    assert warned(reading, "newest first")
