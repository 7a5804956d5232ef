"""The code, severity and columns of what the reader says, and whether its remedies work."""

import io
import json
import tempfile
from dataclasses import replace

import numpy as np
import pytest

from app.tables import ReadLimits, ReadOptions, TooLarge, join_tables, read_files, read_table
from app.tables.input.packing import lacks_room
from app.tables.isolation import IsolatedReader
from app.tables.reader import MAX_WARNINGS
from models.copula.data.preparation import prepare
from models.copula.diagnostics import diagnostics_in, to_fields
from models.copula.errors import InputError
from models.copula.options import FitOptions
from models.settings import Settings
from tests.support.tables import contents, read, warned, workbook, zipped

BODY = "1.5,2.5\n3.5,4.5\n5.5,6.5\n"
SHEET = [["a", "b"], [1.5, 2.5], [3.5, 4.5]]
CLEAN = "day,x\n2024-01-01,1.5\n2024-01-02,2.5\n2024-01-03,3.5\n"
FLAWED = CLEAN.replace("2.5", "oops")
LONG = "day,k,x,y\n" + "".join(f"2024-01-0{day},{k},{day}%,{day} kg\n" for k in "AB" for day in (1, 2, 3))
TWO_TABLES = "m,x\n2024-01,1.5\n2024-02,2.5\n2024-03,3.5\n\nYears\ny,z\n2022,7.5\n2023,8.5\n"
SORTED_ONE_WAY = "d,x\n" + "".join(f"{day}/{month}/2024,0.5\n" for month in (1, 2, 3) for day in (4, 5, 6, 7))


def said(reading):
    return [(each.code, each.severity, list(each.columns)) for each in reading.warnings]


def only(reading, code):
    (found,) = [each for each in reading.warnings if each.code == code]
    return found


def join(**files):
    return read_files([f"{name}.csv" for name in files], [text.encode() for text in files.values()])


@pytest.mark.parametrize(
    ("content", "code", "severity", "columns"),
    [
        (f"Höhe,b\n{BODY}".encode("cp1252"), "encoding", "note", []),
        (f"a,b\n{BODY}".replace(",", "|"), "separator", "note", []),
        (workbook(data=SHEET, notes=[["Read with care"]], empty=[]), "table_chosen", "note", []),
        (BODY, "header", "note", []),
        (f"Title\n\na,b\n{BODY}", "lines_skipped", "note", []),
        (",a\n0,1.5\n1,2.5\n", "left_out", "note", []),
        (f"a,a\n{BODY}", "renamed", "note", ["a_2"]),
        (f"a,b\n{BODY}7.5,NA\n", "gap_spellings", "note", ["b"]),
        ("a,b\n1.5,2%\n2.5,3%\n", "number_format", "note", ["b"]),
        ("d,x\n31/01/2024,1.5\n01/02/2024,2.5\n", "date_format", "note", ["d"]),
        ("d,x\n31-Jan-24,1.5\n01-Feb-24,2.5\n", "date_format", "note", ["d"]),
        ("site,x\n01491,1.5\n01492,2.5\n", "text_column", "note", ["site"]),
        ("a,b\n1.5,\n2.5,\n", "empty_columns", "note", ["b"]),
        ("d,x\n2024-01-02,1.5\n2024-01-01,2.5\n", "newest_first", "note", ["d"]),
        ('{"p": {"x": 1}, "q": {"x": 2}}', "transposed", "note", []),
        (zipped(A=CLEAN, B=CLEAN), "joined", "note", []),
        (TWO_TABLES, "table_not_read", "warning", []),
        (workbook(first=SHEET, second=SHEET), "table_not_read", "warning", []),
        (zipped(A=CLEAN, B=f"a,b\n{BODY}"), "table_not_read", "warning", []),
        ("a,b,c\n1.5,2,3\n2.5\n3.5,4,5\n4.5,6,7\n", "short_rows", "warning", ["a", "b", "c"]),
        ("a,b,c\n1.5,2,u\n2.5,3\n3.5,4,v\n4.5,6,w\n", "short_rows", "warning", ["c"]),
        (FLAWED, "unreadable_cells", "warning", ["x"]),
        ('{"a": [1.5, Infinity], "b": [1, 2]}', "unreadable_cells", "warning", ["a"]),
        ("a,b,c\n1.5,2,u\n2.5,3,v\n3.5,4,7\n4.5,5,w\n", "mostly_text", "warning", ["c"]),
        (f"a,b\n{BODY}7.5,-999\n", "gap_code", "warning", ["b"]),
        ("a,b\n1.234,1\n980,2\n", "ambiguous_decimal", "warning", ["a"]),
        ('a,b\n1.5,1\n"2,5",2\n', "ambiguous_decimal", "warning", ["a"]),
        (
            "d,x\n31-Jan-49,1.5\n01-Feb-50,2.5\n02-Feb-50,2.5\n01-Jan-50,1.5\n",
            "ambiguous_dates",
            "warning",
            ["d"],
        ),
        (SORTED_ONE_WAY, "ambiguous_dates", "warning", ["d"]),
    ],
    ids=lambda value: value if isinstance(value, str) and value.isidentifier() else "",
)
def test_one_cause_gives_one_diagnostic(content, code, severity, columns):
    assert said(read(content)) == [(code, severity, columns)]


@pytest.mark.parametrize(
    ("content", "options", "column", "values"),
    [
        (TWO_TABLES, {"table": 2}, "z", [7.5, 8.5]),
        (workbook(first=SHEET, second=[["z", "y"], [7, 1], [8, 2]]), {"sheet": "second"}, "z", [7, 8]),
        ("a,b\n1.234,1\n980,2\n", {"decimal": "comma"}, "a", [1234, 980]),
        ('a,b\n"1,234","0,5"\n980,2\n', {"decimal": "point"}, "a", [1234, 980]),
        ("a,b\n1.5,2%\n2.5,3%\n", {"percent": "as_written"}, "b", [2, 3]),
        ("a,b,c\n1.5,2,u\n2.5,3,v\n3.5,4,7\n", {"number_columns": ["c"]}, "c", [None, None, 7]),
        ("site,x\n01491,1.5\n01492,2.5\n", {"number_columns": ["site"]}, "site", [1491, 1492]),
        ("date,x\n20240101,1.5\n20240102,2.5\n", {"number_columns": ["date"]}, "date", [20240101, 20240102]),
        (",a\n0,1.5\n1,2.5\n", {"row_names": False}, "column_1", [0, 1]),
        ("k,x\n#1,1.5\nb,2.5\nc,3.5\n", {"comment": "none"}, "x", [1.5, 2.5, 3.5]),
        (f"a,b\n{BODY}Mean,4.5\n", {"last_row": 5}, "b", [2.5, 4.5, 6.5, 4.5]),
        (zipped(A=CLEAN, B="n,z\n45292,7\n45293,8\n"), {"date_columns": ["n"]}, "z", [7, 8, None]),
    ],
    ids=lambda value: next(iter(value)) if isinstance(value, dict) else "",
)
def test_the_option_that_a_message_offers_works(content, options, column, values):
    assert warned(read(content), f"option {next(iter(options))}")
    assert contents(read(content, **options))[column] == values


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (TWO_TABLES, {"table": 1}),
        (f"Title\na,b\n{BODY}", {"header_row": 2}),
        (f"Title\na,b\n{BODY}", {"first_row": 3}),
        (f"% said\na,b\n{BODY}", {"comment": "%"}),
        ("a,b\n1.5,2%\n2.5,3%\n", {"percent": "fraction"}),
        ("d,a,e,b\n2024-01-01,1,2024-01-02,2\n2024-01-02,3,2024-01-03,4\n", {"side_by_side": True}),
    ],
)
def test_an_option_that_was_given_is_not_offered(content, options):
    reading, (name,) = read(content, **options), options
    assert {each.severity for each in reading.warnings} == {"note"}
    assert not any(warned(reading, f"{word} {name}") for word in ("option", "options", "and"))


def test_columns_are_all_there_and_in_full_where_the_message_is_cut_short():
    names = [f"{'long ' * 15}{letter}" for letter in "abcdefgh"]
    reading = read(",".join(names) + "\n" + "1%,2%,3%,4%,5%,6%,7%,8%\n" * 3)
    assert said(reading) == [("number_format", "note", names)]
    assert warned(reading, "and 3 more")


def test_columns_follow_a_join():
    reading = join(A=FLAWED, B=CLEAN + ",4.5\n", C=FLAWED, D="when,y\n01.01.2024,1\n13.01.2024,2\n")
    assert said(reading) == [
        ("joined", "note", []),
        ("rows_left_out", "warning", ["B"]),
        ("unreadable_cells", "warning", ["A", "C"]),
        ("date_format", "note", ["day"]),
    ]


def test_columns_follow_a_pivot_and_those_left_out_are_forgotten():
    assert said(read(LONG, pivot="k", values="x")) == [("number_format", "note", ["A", "B"])]
    assert said(read(LONG + "2024-01-04,,4%,4 kg\n", pivot="k", values="x,y")) == [
        ("number_format", "note", ["A x", "B x"]),
        ("number_format", "note", ["A y", "B y"]),
        ("rows_left_out", "warning", ["A x", "B x", "A y", "B y"]),
    ]
    assert said(read(LONG.replace("B", "day"), pivot="k", values="x"))[1] == ("renamed", "note", ["day_2"])


def test_columns_follow_series_side_by_side():
    reading = read(
        "A,,,B,\n2024-01-01,1.5,,2024-01-04,4%\n2024-01-02,2.5,,2024-01-03,3%\n2024-01-03,3.5,,2024-01-02,2%\n"
    )
    assert only(reading, "number_format").columns == ("B",)
    assert only(reading, "joined").facts == {"n_tables": 2, "n_dates": 4, "n_shared": 2}


def test_short_rows_name_the_right_columns_when_row_numbers_are_left_out():
    reading = read(",a,b,c\n0,u,2,3\n1,v\n2,w,4,5\n3,x,6,7\n")
    assert only(reading, "short_rows").columns == ("b", "c")


def test_short_rows_of_a_transposed_table_are_its_short_series():
    reading = read("k,2020,2021,2022\nA,1.5,2.5,3.5\nB,1.5,2.5\nC,4.5,5.5,6.5\n", transpose=True)
    assert only(reading, "short_rows").columns == ("B",)


def test_a_stored_message_names_only_the_last_of_two_renamings():
    first = join(A=FLAWED, B=CLEAN)
    stored = tuple(diagnostics_in(json.loads(json.dumps(to_fields(first.warnings)))))
    other = read(CLEAN.replace("x", "A")).table
    reading = join_tables([("one", replace(first.table, warnings=stored)), ("two", other)])
    found = only(reading, "unreadable_cells")
    assert found.columns == ("one A",)
    assert found.startswith("From dataset 'one': From file 'A.csv': Column 'x' holds numbers")
    assert found.endswith("(line 3). In the dataset, that is column 'one A'.")


def test_a_join_of_datasets_finds_gap_codes_afresh_and_keeps_texts_without_a_code():
    coded = read("day,x\n2024-01-03,1.5\n2024-01-02,-999\n2024-01-01,3.5\n").table
    old = replace(read(CLEAN).table, warnings=("Said long ago.",))
    assert said(join_tables([("new", coded), ("old", old)])) == [
        ("joined", "note", []),
        ("unclassified", "warning", []),
        ("gap_code", "warning", ["new x"]),
    ]


def test_a_fit_repeats_only_what_is_about_its_columns():
    rows = [f"{a:.5f},{b:.5f},{c:.5f}%" for a, b, c in np.random.default_rng(0).normal(size=(40, 3))]
    table = read("\n".join(["# said", "a,b,c", *rows[:20], "0.5,oops,1%", *rows[20:]])).table
    codes = {each.code for each in table.warnings}
    assert codes == {"lines_skipped", "unreadable_cells", "number_format"}
    for columns, code, column in [(["a", "b"], "unreadable_cells", "b"), (["a", "c"], "number_format", "c")]:
        warnings = prepare(table, FitOptions(columns=columns)).warnings
        assert [(each.code, each.columns) for each in warnings if each.code in codes] == [(code, (column,))]


@pytest.mark.parametrize("n_flawed", [3, MAX_WARNINGS + 7])
def test_notes_are_cut_before_warnings_and_no_column_is_lost(n_flawed):
    codes, flawed = [f"c{j}" for j in range(MAX_WARNINGS)], [f"x{j}" for j in range(n_flawed)]
    document = {name: ["01491"] * 3 for name in codes} | {name: [1.5, 2.5, float("inf")] for name in flawed}
    reading = read(json.dumps(document))
    assert sum("n_not_shown" not in each.facts for each in reading.warnings) == MAX_WARNINGS
    warnings = [each for each in reading.warnings if each.severity == "warning"]
    assert len(warnings) == min(n_flawed, MAX_WARNINGS + 1)
    assert [name for each in warnings for name in each.columns] == flawed


def test_diagnostics_and_the_codes_of_errors_come_back_from_the_reading_process():
    content, options = zipped(A=FLAWED, B=CLEAN), ReadOptions()
    with tempfile.TemporaryFile() as file:
        file.write(content)
        found = IsolatedReader(Settings()).read(file, options)
        with pytest.raises(TooLarge) as caught:
            IsolatedReader(Settings(max_columns=2)).read(file, options)
    assert said(found) == [("joined", "note", []), ("unreadable_cells", "warning", ["A"])]
    assert to_fields(found.table.warnings) == to_fields(read_table(io.BytesIO(content)).warnings)
    assert caught.value.code == "too_large"


def test_an_error_keeps_its_code_and_facts_when_its_file_is_named():
    with pytest.raises(InputError, match="In file 'A'") as caught:
        read(zipped(A=LONG, B=LONG), pivot="nope")
    assert (caught.value.code, caught.value.facts["name"]) == ("unknown_name", "nope")
    with pytest.raises(TooLarge, match="In file 'A'") as caught:
        read_table(zipped(A=LONG, B=LONG), limits=ReadLimits(max_columns=3))
    assert caught.value.code == "too_large"


def test_having_no_temporary_folder_counts_as_a_full_disk_and_a_missing_file_does_not(monkeypatch, tmp_path):
    with pytest.raises(FileNotFoundError) as missing:
        (tmp_path / "missing").read_bytes()
    monkeypatch.setattr(tempfile, "tempdir", None)
    monkeypatch.setattr(tempfile, "_candidate_tempdir_list", list)
    with pytest.raises(FileNotFoundError) as no_folder:
        tempfile.gettempdir()
    assert (lacks_room(no_folder.value), lacks_room(missing.value)) == (True, False)
