import pytest

from models.copula.errors import InputError
from tests.support.tables import contents, read, warned

DAYS = "2024-01-01,1.5,2.5,3.5\n2024-01-02,2.5,3.5,1.5\n"
LANDS = "Chad,1.5,2.5,3.5\nPeru,2.5,3.5,1.5\n"


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (f"Output\nUpdated,2024-01-31\n\nland,2021,2020,2019\n{LANDS}", "land,2021,2020,2019"),
        (f"Output,real,in millions,of euros\nland,2000,2005,2010\n{LANDS}", "land,2000,2005,2010"),
        (f",202401,202402,202403\n{LANDS}", "row_name,202401,202402,202403"),
        (
            "land,2018,2019,2020,2021\nChad,1950,2010,2030,1990\nPeru,2001,1980,2100,2050\n",
            "land,2018,2019,2020,2021",
        ),
        (f"Series,a,b,c\nUnit,mm,mm,kg\nTime Period,A1,B1,C1\n{DAYS}", "Time Period,a,b,c"),
        (f",a,b,c\nunit,mm,cm,kg\ndecimals,1,2,3\n{DAYS}", "date,a,b,c"),
        (f"Price,a,b,c\nTicker,X,X,X\nDatetime,,,\n{DAYS}", "Datetime,a,b,c"),
        (f"when,a,b,c\ndate,mm,mm,mm\n{DAYS}", "when,a,b,c"),
        (f"Trade date,a,b,c\nday,mm,mm,mm\n{DAYS}", "Trade date,a,b,c"),
        (f"Weir,,Mean,\n,Peak,daily,\nDay,flow,flow,Rain\n{DAYS}", "Day,Peak flow,Mean daily flow,Rain"),
        (f",,Real,Long\nDay,Index,Price,Rate\n{DAYS}", "Day,Index,Real Price,Long Rate"),
        (f",,mm,kg\nDay,a,b,c\n{DAYS}", "Day,a,b,c"),
        (f",Elbe,,Oder\nDay,a,b,c\n{DAYS}", "Day,a,b,c"),
        ("A,,B,,C,\nlo,hi,lo,hi,lo,hi\n1,2,3,4,5,6\n3,4,5,6,7,8\n", "A lo,A hi,B lo,B hi,C lo,C hi"),
        (f",1,2,3\n{DAYS}", "date,1,2,3"),
        ("a\tb\tc\n1 2 3.5\n4\t5 6.5\n", "a,b,c"),
        ("a b c\n1\t2\t3.5\n4\t5\t6.5\n", "a,b,c"),
        ("at\tb\n45 7\t3.51234567\n46 8\t6.51234567\n", "at,b"),
        ("when\tx y\n2024-01-01 12:00\t3.5\n2024-01-02 12:00\t6.5\n", "when,x y"),
        ("a b c\n1.5 2 3 under review since 2020\n2.5 3 4\n", "a,b,c"),
        ("date a\n2024-01-01 1.5 final\n2024-01-02 2.5 provisional\n", "date,a"),
        ("a,b\n1.5,2\n2.5,3,gauge moved\n", "a,b"),
        ("k,kind,x,y\nA,dam,1.5,2\nB,dam,2.5,3\n,see the map,,\n", "k,kind,x,y"),
    ],
)
def test_the_names_and_both_rows_are_found(text, names):
    reading = read(text)
    assert (list(contents(reading)), reading.table.n_rows) == (names.split(","), 2)


def test_a_last_row_that_only_lacks_its_numbers_is_no_footer():
    assert read("k,kind,x,y\nA,dam,1.5,2\nB,dam,2.5,3\nC,weir,,\n").table.n_rows == 3


def test_a_shifted_row_is_not_taken_for_one_with_a_remark():
    with pytest.raises(InputError, match="Line 3 has 4 cells"):
        read("who,x,kind\nAl,1.5,a\nBo, Jr,2.5,b\nCy,3.5,c\n")


@pytest.mark.parametrize("header", ["", ",x\n", "x\n", "period,x\n", "t,x\n"])
def test_months_as_six_digits_are_dates_under_any_name(header):
    text = header + "".join(f"{year}{m:02},{m}.5\n" for year in (1926, 1927) for m in range(1, 13))
    assert next(iter(contents(read(text)).values()))[12] == "1927-01-01"


@pytest.mark.parametrize("form", ["{year}.{month:02}", "{start:.3f}", "{middle:.2f}"])
def test_a_year_with_a_fraction_is_a_month(form):
    cells = [
        form.format(year=1990, month=m + 1, start=1990 + m / 12, middle=1990.04 + m / 12) for m in range(12)
    ]
    reading = read("Year,x\n" + "".join(f"{cell},0.5\n" for cell in cells))
    assert contents(reading)["Year"] == [f"1990-{month:02}-01" for month in range(1, 13)]


def column(cells):
    return read("x\tn\n" + "".join(f"{cell}\t0.{row}5\n" for row, cell in enumerate(cells)))


@pytest.mark.parametrize(
    ("cells", "values", "said"),
    [
        ("1.1K 2.01M 3B 0", [1100, 2_010_000, 3e9, 0], "Multiplied"),
        ("$950M $1.2bn -$3.5m", [9.5e8, 1.2e9, -3.5e6], "Multiplied"),
        ("950 1.2k 800 700", [950, 1200, 800, 700], "Multiplied"),
        ("950,000 1.2M 875,000", [950_000, 1.2e6, 875_000], "Multiplied"),
        ("295.5K 12.5K 500", [295_500, 12_500, 500], "Multiplied"),
        ("273_K 280.5_K 291_K", [273, 280.5, 291], "Dropped the unit"),
        ("273K 280.5K 275 291K", [273, 280.5, 275, 291], "Dropped the unit"),
        ("12.5_B 11.5 13.5 14.5_E 12", [12.5, 11.5, 13.5, 14.5, 12], "flags"),
        ("1.5* 2.5# 3.5_(p) 4.5†", [1.5, 2.5, 3.5, 4.5], "flags"),
        ("1.5_p 2.5_p 3.5_p 4.5_be :_c", [1.5, 2.5, 3.5, 4.5, None], "flags"),
        ("5%* 6% 7%", [0.05, 0.06, 0.07], "flags"),
        ("12.5 1.2B 11.5 13.5", [12.5, None, 11.5, 13.5], "Read as gaps"),
        ("12.5 300_g 11.5 13.5", [12.5, None, 11.5, 13.5], "Read as gaps"),
        ("30_s 40_s 2_d", [30, 40, None], "Read as gaps"),
    ],
)
def test_a_suffix_is_a_multiplier_a_unit_or_a_flag_by_its_column(cells, values, said):
    reading = column([cell.replace("_", " ") for cell in cells.split()])
    assert contents(reading)["x"] == values
    assert warned(reading, said, "'x'")


def test_a_multiplier_comes_after_the_decimal_mark_is_settled():
    assert contents(read("x;y\n1,234K;0,5\n2,5M;1,5\n"))["x"] == [1234, 2.5e6]


@pytest.mark.parametrize(
    ("cells", "codes"),
    [
        ("-60.5 -99.99 3.5", ["-99.99"]),
        ("-999 -99.99 3.5", ["-999", "-99.99"]),
        ("-500 " + "-99 " * 9 + "3.5", ["-99"]),
        ("12.5 999.9 3.5", ["999.9"]),
        ("-500 -99 3.5", []),
        ("49.99 99.99 99.99 79.99", []),
    ],
)
def test_a_gap_code_is_pointed_out_only_where_it_stands_out(cells, codes):
    warnings = column(cells.split()).warnings
    assert [warning.split()[3].rstrip(",") for warning in warnings if "usual code" in warning] == codes
