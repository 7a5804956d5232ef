import pytest

from models.copula.errors import InputError
from tests.support.tables import contents, read, warned

BODY = "1.5,20\n2.5,10\n0.5,40\n"
TABLE = {"a": [1.5, 2.5, 0.5], "b": [20, 10, 40]}

SAME_TABLE = {
    "Windows line ends": "a,b\r\n1.5,20\r\n2.5,10\r\n0.5,40",
    "old Mac line ends": "a,b\r1.5,20\r2.5,10\r0.5,40\r",
    "Ctrl-Z": f"a,b\n{BODY}\x1a",
    "quotes and spaces": '"a", "b"\n"1.5", "20"\n 2.5 , 10\n0.5,40\n',
    "tabs": "a\tb\n1.5\t20\n2.5\t10\n0.5\t40\n",
    "semicolons and decimal commas": "a;b\n1,5;20\n2,5;10\n0,5;40\n",
    "aligned with spaces": "   a    b\n 1.5   20\n 2.5 \t10\n 0.5   40\n",
    "spaces and decimal commas": "a b\n1,5 20,0\n2,5 10,0\n0,5 40,0\n",
    "a title above spaces": "Flows at the weir\na b\n1.5 20\n2.5 10\n0.5 40\n",
    "Markdown": "| a | b |\n|---|--:|\n| 1.5 | 20 |\n| 2.5 | 10 |\n| 0.5 | 40 |\n",
    "a code fence": f"```csv\na,b\n{BODY}```\n",
    "Excel's sep line": "sep=~\na~b\n1.5~20\n2.5~10\n0.5~40\n",
    "a title": f"Flows at the weir\n\na,b\n{BODY}",
    "a padded title": f"Flows at the weir,\n,\na,b\n{BODY}",
    "a year as title": f"2024\na,b\n{BODY}",
    "export details": f"Station,1234\nExported,2024-01-31\nLatitude,45.2\n\na,b\n{BODY}",
    "export details with colons": f"Station:,Weir\nRows:,3\na,b\n{BODY}",
    "comments": "# one, two, three\na,b\n1.5,20\n# 9.5,99\n2.5,10\n0.5,40\n",
    "numpy's commented header": "# a b\n1.5 20\n2.5 10\n0.5 40\n",
    "units": f"a,b\nmm,m3/s\n{BODY}",
    "one unit": f"a,b\n,%\n{BODY}",
    "dashes for units": f"a,b\n-,-\n{BODY}",
    "a group above the names": f"Weir,\na,b\n{BODY}",
    "a source below": f"a,b\n{BODY}\nSource: the gauge, 2024\n",
    "a total": "a,b,\n1.5,20,\n2.5,10,\n0.5,40,\nTotal,70,\n",
    "empty rows": "a,b\n\n1.5,20\n,\n  \n2.5,10\n0.5,40\n,\n,\n",
    "trailing separators": "a,b,,\n1.5,20,,\n2.5,10,,\n0.5,40,,\n",
    "trailing separators in the data only": "a,b\n1.5,20,\n2.5,10,\n0.5,40,\n",
    "a trailing separator in the header only": f"a,b,\n{BODY}",
    "an empty first column": ",a,b\n,1.5,20\n,2.5,10\n,0.5,40\n",
    "joined files": "a,b\n1.5,20\n2.5,10\n\ufeffa,b\n0.5,40\n",
    "R's write.csv": '"","a","b"\n"1",1.5,20\n"2",2.5,10\n"3",0.5,40\n',
    "R's write.table": '"a" "b"\n"1" 1.5 20\n"2" 2.5 10\n"3" 0.5 40\n',
    "R's write.csv2": '"";"a";"b"\n"1";1,5;20\n"2";2,5;10\n"3";0,5;40\n',
    "pandas' shuffled index": ",a,b\n7,1.5,20\n0,2.5,10\n3,0.5,40\n",
    "pandas' index saved twice": "Unnamed: 0,a,b\n0,1.5,20\n1,2.5,10\n2,0.5,40\n",
}


@pytest.mark.parametrize("text", SAME_TABLE.values(), ids=SAME_TABLE)
def test_the_table_is_found_however_it_is_laid_out(text):
    assert contents(read(text)) == TABLE


def test_a_clean_file_has_no_warnings():
    assert read(f"a,b\n{BODY}").warnings == []


def test_every_skipped_line_is_named():
    reading = read(f"Title\n# note\na,b\nmm,kg\n{BODY}Source: us\n")
    assert warned(reading, "names from line 3", "Skipped lines 1, 4")
    assert warned(reading, "comments: line 2")
    assert warned(reading, "footer: line 8", "Source: us")


@pytest.mark.parametrize("first", ["1.5,20", "1,2", "0,1"])
def test_a_file_without_a_header_loses_no_row(first):
    reading = read(f"{first}\n3,10\n5,40\n")
    assert contents(reading)["column_2"] == [float(first.split(",")[1]), 10, 40]
    assert warned(reading, "no header")


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("0,1\n1.5,0.2\n2.5,0.1\n", ["0", "1"]),
        (",0,1\n0,1.5,0.2\n1,2.5,0.1\n", ["0", "1"]),
        ("country,2019,2020\nChad,1.5,3\nPeru,2.5,4\n", ["country", "2019", "2020"]),
        ("Date,1,5,10\n2024-01-01,1.5,2,3\n2024-01-02,2.5,3,4\n", ["Date", "1", "5", "10"]),
        ("1Y,5Y,10Y\n1.5,2,3\n2.5,3,4\n", ["1Y", "5Y", "10Y"]),
        ("5%,95%\n1.5,2\n2.5,3\n", ["5%", "95%"]),
        ("x,2020\n1.5,2\n2.5,3\n", ["x", "2020"]),
        ("[mm],[kg]\n1.5,2\n2.5,3\n", ["[mm]", "[kg]"]),
        ("#,a,b\n1,1.5,2\n2,2.5,3\n", ["#", "a", "b"]),
        ("id,a,b\n#1,1.5,2\n#2,2.5,3\n", ["id", "a", "b"]),
        ("NA,EU\n1.5,2\n2.5,3\n", ["NA", "EU"]),
        ("a,a,a_2,a\n1,2,3,4\n5,6,7,8\n", ["a", "a_3", "a_2", "a_4"]),
        (",a,b\n2024-01-01,1.5,2\n2024-01-02,2.5,3\n", ["date", "a", "b"]),
        ('"a" "b"\n"Fiat 128" 1.5 2\n"Volvo 142" 2.5 3\n', ["row_name", "a", "b"]),
        ('"rain\n(mm)",b\n1.5,2\n2.5,3\n', ["rain (mm)", "b"]),
        (",Elbe,,Oder,\nday,low,high,low,high\nx,1,2,3,4\ny,5,6,7,8\n", None),
        (
            "Price,Close,Close,Open,Open\nTicker,A,B,A,B\nDate,,,,\n2024-01-01,1,2,3,4\n2024-01-02,5,6,7,8\n",
            ["Date", "Close A", "Close B", "Open A", "Open B"],
        ),
    ],
)
def test_awkward_headers_give_names_and_no_row(text, names):
    reading = read(text)
    assert list(contents(reading)) == (names or ["day", "Elbe low", "Elbe high", "Oder low", "Oder high"])
    assert reading.table.n_rows == 2


@pytest.mark.parametrize("row", [0, 1, 2, 5, 9])
@pytest.mark.parametrize("column", [0, 1])
def test_a_stray_word_anywhere_is_a_gap_reported_with_its_row(row, column):
    rows = [[f"{i}.5", f"{i * i}.25"] for i in range(10)]
    rows[row][column] = "oops"
    reading = read("a,b\n" + "\n".join(map(",".join, rows)))
    assert reading.table.n_rows == 10
    assert reading.table.columns[column].gaps.nonzero()[0].tolist() == [row]
    assert warned(reading, f"'oops' in row {row + 1} (line {row + 2})")


def test_empty_rows_and_unlabelled_totals_are_skipped_aloud():
    rows = [f"{i},{i * i}" for i in range(1, 11)]
    text = "\n".join(["a,b", *rows[:2], ",", *rows[2:], "55,385"])
    reading = read(text)
    assert reading.table.n_rows == 10
    assert warned(reading, "empty rows: line 4")
    assert warned(reading, "line 13", "sums")
    assert read(text, last_row=13).table.n_rows == read(text.replace("385", "384")).table.n_rows == 11


def test_early_rows_with_few_values_are_data():
    early = "".join(f"2024-01-{day:02},{day}.5,,\n" for day in range(1, 6))
    late = "".join(f"2024-02-{day:02},{day}.5,2,3\n" for day in range(1, 21))
    assert read(f"date,a,b,c\n2023-12-31,,,\n{early}{late}").table.n_rows == 26


def test_a_short_row_is_filled_with_gaps_and_reported():
    reading = read("a,b,c\n1,2,3\n4,5\n6,7,8\n")
    assert contents(reading)["c"] == [3, None, 8]
    assert warned(reading, "Fewer cells", "line 3")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2\n3,4,5\n6,7\n", "Line 3 has 3 cells"),
        ("a,b\n1,5,2,5\n3,5,4,5\n", "Line 2 has 4 cells"),
        ("a b c\n1 2 3\n4 5\n6 7 8\n", "Line 3 has 2 cells"),
        ('a,b\n1,2\n"3,4\n5,6\n', "Line 3 opens a quote"),
        ('a,b\n1,2\n"3,4\n5,6\n"7,8\n', "Line 3 opens a quote"),
        ("a,b\n", "no rows"),
        ("\n\n", "no rows"),
        ("", "empty"),
        ("a,b1,23,4", "--data-binary"),
        ("a,b\nx,y\nz,w\n", "No column holds numbers"),
        ("<!DOCTYPE html><p>1,2", "web page"),
    ],
)
def test_what_is_no_table_is_refused_with_the_cause(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_options_override_the_layout():
    text = "x;y\na;b\n9;9\n1.5;20\n% no\n2.5;10\n0.5;40\n7;7\n"
    assert (
        contents(read(text, header_row=2, first_row=4, last_row=7, comment="%", separator="semicolon"))
        == TABLE
    )
    assert contents(read("1,2\n3,4\n", header_row=1)) == {"1": [3], "2": [4]}
    assert contents(read("0,1\n1.5,2.5\n", header_row=0))["column_1"] == [0, 1.5]
    assert list(contents(read(",a\n0,1.5\n1,2.5\n", row_names=False))) == ["column_1", "a"]
    assert list(contents(read("n,a\n0,1.5\n1,2.5\n", row_names=True))) == ["a"]
    assert contents(read("k,a\nx,1\n#y,2\nz,3\n", comment="none"))["a"] == [1, 2, 3]


def test_rows_keep_their_cells_and_lines_across_blocks(monkeypatch):
    monkeypatch.setattr("app.tables.formats.delimited._BLOCK_LENGTH", 50)
    rows = [f'{i}.5,"two\nlines"' if i % 7 == 0 else f"{i}.5,one" for i in range(100)]
    reading = read("\n".join(["a,b", *rows, "oops,one", "1.5,one"]), separator=",")
    assert contents(reading)["a"][:100] == [i + 0.5 for i in range(100)]
    assert warned(reading, "row 101 (line 117)")
