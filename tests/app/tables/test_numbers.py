import pytest

from models.copula.errors import InputError
from tests.support.tables import contents, read, warned


def column(cells, separator="\t", **options):
    text = "\n".join(f"{cell}{separator}{row}" for row, cell in enumerate(["x", *cells]))
    return read(text.replace(f"{separator}0", f"{separator}n", 1), **options)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1e-3", "+2.", ".5", "1.5D+02"], [0.001, 2, 0.5, 150]),
        (["1,5", "-2,25", "1,234", "1,5E-3"], [1.5, -2.25, 1.234, 0.0015]),
        (["1,234.5", "1,234", "12,34,567"], [1234.5, 1234, 1234567]),
        (["1.234,5", "1.234", "1.234.567"], [1234.5, 1234, 1234567]),
        (["1 234,5", "1\xa0234", "1\u202f000\u202f000"], [1234.5, 1234, 1e6]),
        (["1'234.5", "1\u2019234"], [1234.5, 1234]),
        (["$1,234.50", "-$5.00", "$-6", "($7.25)", "$ (8)"], [1234.5, -5, -6, -7.25, -8]),
        (["12,50 €", "-1.200,00 €", "3 €"], [12.5, -1200, 3]),
        (["CHF 5.5", "CHF 6"], [5.5, 6]),
        (["\u22121.5", "2.5-", "(3.5)", "\uff14.\uff15"], [-1.5, -2.5, -3.5, 4.5]),
        (["1.1%", "-0.7 %", "(2%)", "0"], [0.011, -0.007, -0.02, 0]),
        (["1.5 m3/s", "2.5 m3/s"], [1.5, 2.5]),
        (["0.1", "9007199254740993", "2.2250738585072011e-308"], [0.1, 2.0**53, 2.225073858507201e-308]),
    ],
)
def test_numbers_are_read_as_they_are_meant(cells, values):
    assert contents(column(cells))["x"] == values


@pytest.mark.parametrize(
    "gap", ["", "NA", "N/A", "ND", ".", "#N/A", "#DIV/0!", "NaN", "null", "-", "1e999", "inf"]
)
def test_a_gap_is_a_gap_however_it_is_spelt(gap):
    reading = column([gap, "1.5", gap, "2.5", gap])
    assert contents(reading)["x"] == [None, 1.5, None, 2.5, None]
    assert warned(reading, "as gaps") == bool(gap)


@pytest.mark.parametrize(
    "cell", ["12¹", "1.2k", "~0.5", "1,23,4", "1.2.3.4", "(5", "--5", "5-6", "1 2", "0x1F"]
)
def test_what_only_resembles_a_number_is_reported(cell):
    reading = column(["1.5", cell, "2.5", "3.5"])
    assert contents(reading)["x"] == [1.5, None, 2.5, 3.5]
    assert warned(reading, cell, "row 2")


def test_a_second_unit_is_not_taken_for_the_first():
    assert contents(column(["1.5 kg", "2.5 kg", "300 g", "4.5 kg"]))["x"] == [1.5, 2.5, None, 4.5]


@pytest.mark.parametrize(("cells", "separator"), [(["1,234", "950"], "\t"), (["1.234", "950"], ";")])
def test_an_ambiguous_mark_is_refused_until_the_option_settles_it(cells, separator):
    with pytest.raises(
        InputError, match=r"1.234 in column 'x', row 1 \(line 2\) is ambiguous.*option decimal"
    ):
        column(cells, separator)
    readings = [contents(column(cells, separator, decimal=mark))["x"][0] for mark in ("point", "comma")]
    assert readings == ([1234, 1.234] if "," in cells[0] else [1.234, 1234])


def test_three_decimals_between_tabs_are_a_guess_that_is_reported():
    reading = column(["1.234", "2.345"])
    assert contents(reading)["x"] == [1.234, 2.345]
    assert warned(reading, "If it is 1234")


def test_another_column_settles_the_mark():
    assert contents(read("a;b\n1.234;0,5\n2.000;1,5\n"))["a"] == [1234, 2000]
    assert contents(read("a;b\n1.234;0.5\n2.000;1.5\n"))["a"] == [1.234, 2]


def test_one_mistyped_comma_does_not_multiply_a_column_by_a_thousand():
    rows = "".join(f"1.{100 + i}\t0.{i}5\n" for i in range(20))
    with pytest.raises(InputError, match="ambiguous"):
        read(f"a\tb\n{rows}1,5\t0.5\n")


def test_percentages_among_bare_numbers_need_the_option():
    with pytest.raises(InputError, match="option percent"):
        column(["5%", "4.5"])
    assert contents(column(["5%", "4.5"], percent="as_written"))["x"] == [5, 4.5]
    assert contents(column(["5%", "0.045"], percent="fraction"))["x"] == [0.05, 0.045]


def test_a_code_for_gaps_is_pointed_out_and_can_be_declared():
    assert warned(column(["1.5", "-999", "2.5"]), "option missing to -999")
    assert contents(column(["1.5", "-999.0", "dry", "2.5"], missing=["-999", "dry"]))["x"] == [
        1.5,
        None,
        None,
        2.5,
    ]


def test_a_column_of_mostly_words_is_text_with_a_warning_unless_declared():
    cells = ["dry", "dry", "2.5", "dry"]
    assert warned(column(cells), "column 'x' as text", "number_columns")
    assert contents(column(cells, number_columns=["x"]))["x"] == [None, None, 2.5, None]


def test_codes_keep_their_leading_zeros():
    assert contents(column(["01491", "10115"]))["x"] == ["01491", "10115"]
    assert contents(column(["7", "8"], text_columns=["x"]))["x"] == ["7", "8"]


def test_a_misspelt_column_in_an_option_gets_the_nearest_name():
    with pytest.raises(InputError, match="Did you mean 'flow'"):
        read("flow,b\n1,2\n", text_columns=["flwo"])
