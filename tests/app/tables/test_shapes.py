import gzip
import json
import tracemalloc

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
import pytest

from app.tables import ReadLimits, ReadOptions, TooLarge, read_files, read_table
from models.copula.data.source.gap_codes import reader_diagnostics_for
from models.copula.errors import InputError
from tests.support.tables import contents, read, saved, warned, workbook, zipped

A = "day,close\n2024-01-03,3.5\n2024-01-02,2.5\n2024-01-01,1.5\n"
B = "Datum;close\n02.01.2024;20,5\n03.01.2024;30,5\n04.01.2024;40,5\n"
DAYS = [f"2024-01-0{day}" for day in range(1, 5)]
JOINED = {"day": DAYS, "A": [1.5, 2.5, 3.5, None], "B": [None, 20.5, 30.5, 40.5]}
LONG = "day,name,x\n" + "".join(
    f"{day},{name},{x}\n" for name in "AB" for day, x in zip(DAYS, JOINED[name], strict=True) if x
)


def sheet(text):
    return [line.split(";" if ";" in line else ",") for line in text.splitlines()]


def join(limits=None, options=None, **files):
    contents = [content.encode() if isinstance(content, str) else content for content in files.values()]
    names = [f"{name}.csv" for name in files]
    return read_files(names, contents, ReadOptions(**options or {}), limits or ReadLimits())


SAME_TABLE = {
    "files": lambda: join(A=A, B=B),
    "packed files": lambda: join(A=gzip.compress(A.encode()), B=workbook(s=sheet(B))),
    "a zip": lambda: read(zipped(**{"in/A.csv": A, "in/B.txt": B, "in/.DS_Store": "x", "README": "1,2\n3"})),
    "a zip of workbooks": lambda: read(
        zipped(**{"A.xlsx": workbook(s=sheet(A)), "B.xlsx": workbook(s=sheet(B))})
    ),
    "sheets": lambda: read(workbook(cover=[["Year", 2024]], A=sheet(A), none=[], B=sheet(B)), sheet="all"),
    "year, month and day": lambda: join(
        A=A, B="yr mo dy close\n2024 1 2 20.5\n2024 1 3 30.5\n2024 1 4 40.5\n"
    ),
    "one of several columns": lambda: join(
        A=A.replace("close", "close,open").replace(".5", ".5,7"), B=B, options={"values": "close"}
    ),
    "an option for one file's column": lambda: join(A=A, B=B, options={"date_columns": ["Datum"]}),
    "pivot": lambda: read(LONG, pivot="name"),
    "transpose": lambda: read(f"name,{','.join(DAYS)}\nA,1.5,2.5,3.5,\nB,,20.5,30.5,40.5\n", transpose=True),
    "transposed JSON": lambda: read(
        json.dumps([{"name": n, **dict(zip(DAYS, JOINED[n], strict=True))} for n in "AB"]), transpose=True
    ),
    "side by side": lambda: read(
        "day,A,day,B\n2024-01-01,1.5,2024-01-02,20.5\n2024-01-02,2.5,2024-01-03,30.5\n"
        "2024-01-03,3.5,2024-01-04,40.5\n"
    ),
    "names above the dates": lambda: read(
        "A,,,B,\n2024-01-01,1.5,,2024-01-04,40.5\n2024-01-02,2.5,,2024-01-03,30.5\n"
        "2024-01-03,3.5,,2024-01-02,20.5\n"
    ),
    "days in parts, side by side": lambda: read(
        "day,month,year,A,day,month,year,B\n1,1,2024,1.5,2,1,2024,20.5\n2,1,2024,2.5,3,1,2024,30.5\n"
        "3,1,2024,3.5,4,1,2024,40.5\n"
    ),
    "dates after the values": lambda: read(
        "A,A date,B,B date\n1.5,2024-01-01,20.5,2024-01-02\n2.5,2024-01-02,30.5,2024-01-03\n"
        "3.5,2024-01-03,40.5,2024-01-04\n"
    ),
}


@pytest.mark.parametrize("reading", SAME_TABLE.values(), ids=SAME_TABLE)
def test_every_shape_gives_one_row_for_each_date(reading):
    (_, dates), *series = contents(reading()).items()
    assert {"day": dates, **dict(series)} == JOINED


def test_a_join_counts_the_shared_dates_and_names_what_it_leaves_out():
    reading = read(zipped(A=A, B=B, sites="x,y\n1.5,2\n2.5,3\n", notes="Read with care.\nThank you.\n"))
    assert warned(reading, "2 of the 4 dates are shared")
    assert warned(reading, "Left out file 'sites'", "no dates")
    assert warned(reading, "Left out file 'notes'", "no table")
    assert not warned(reading, "newest first")


def test_only_names_that_clash_get_their_files_name_in_front():
    wide = A.replace("close", "close,open").replace(".5", ".5,7")
    assert list(contents(join(A=wide, B=B, C=A.replace("close", "rain")))) == [
        *("day", "A close", "open", "B", "rain")
    ]


def test_what_was_said_of_a_column_follows_it_to_its_new_name():
    table = join(A=A.replace("2.5", "oops"), B=B).table
    assert ["oops" in warning for warning in reader_diagnostics_for(table, [table.column("A")])] == [True]
    assert ["decimal mark" in warning for warning in reader_diagnostics_for(table, [table.column("B")])] == [
        True
    ]
    table = read(LONG.replace(".5", ".5%"), pivot="name").table
    assert ["percent" in warning for warning in reader_diagnostics_for(table, [table.column("B")])] == [True]


@pytest.mark.parametrize(
    ("reading", "message"),
    [
        (lambda: join(A=A, B=B.replace("2024", "2023")), r"no date in common.*'A.csv' \(2024-01-01 to"),
        (lambda: join(A=A, B=B, C=A.replace("2024", "2023")), "no date in common between file 'C.csv'"),
        (lambda: join(A=A + "2024-01-02,9.5\n", B=B), "2024-01-02 is repeated in file 'A.csv'"),
        (lambda: join(A=A, B="x,y\n1.5,2\n2.5,3\n"), "no dates in file 'B.csv'"),
        (lambda: join(A=A, B=B, options={"text_columns": ["clsoe"]}), "Did you mean 'close'"),
        (lambda: read(zipped(A=A, B=B.replace(".", "/"))), "In file 'B': .*date_order"),
        (lambda: read(LONG, pivot="nmae"), "Did you mean 'name'"),
        (lambda: read(LONG, pivot="day"), "no dates beside"),
        (lambda: read(LONG + "2024-01-02,A,9.5\n", pivot="name"), r"repeated for 'A'.*line 3.*line 8"),
        (
            lambda: read(LONG.replace("x", "x,y").replace(".5", ".5,7"), pivot="name"),
            "'x', 'y'.*option values",
        ),
        (lambda: read(LONG, pivot="name", values="day"), "holds date values"),
        (lambda: read(LONG, values="x"), "Set pivot too"),
        (lambda: read(LONG, pivot="name", transpose=True), "only one"),
        (lambda: read(A, side_by_side=True), "two or more date columns"),
        (lambda: read('{"a": [1.5], "b": [2]}', table=2), "no table 2"),
    ],
)
def test_what_cannot_be_shaped_is_refused_with_the_cause(reading, message):
    with pytest.raises(InputError, match=message):
        reading()


@pytest.mark.parametrize("labels", [["3M", "10Y"], [10107, 14593], ["NA", "EU"]])
@pytest.mark.parametrize("write", [pyarrow.csv.write_csv, pyarrow.parquet.write_table])
def test_a_pivot_undoes_stacking_in_any_order_and_with_rows_missing(labels, write):
    rng = np.random.default_rng(0)
    days, wide = np.datetime64("2024-01-01") + np.arange(30), rng.normal(size=(2, 30))
    wide[0, 3:6] = wide[1, 20:] = np.nan
    series, rows = rng.permutation(np.argwhere(~np.isnan(wide))).T
    long = pa.table({"day": days[rows], "k": np.array(labels)[series], "x": wide[series, rows]})
    table = read(saved(lambda file: write(long, file)), pivot="k").table
    np.testing.assert_array_equal(table.column("day").values, days)
    np.testing.assert_array_equal([table.column(str(label)).values for label in labels], wide)


def test_a_pivot_takes_several_labels_and_several_values():
    text = "year,land,what,x,y\n" + "".join(
        f"{year},{land},{what},{year}.5,0.5\n"
        for year in (2020, 2021, 2022)
        for land in "AB"
        for what in "pq"
    )
    with pytest.raises(InputError, match="Set pivot=land,what"):
        read(text, pivot="land", values="x")
    assert list(contents(read(text, pivot="land,what", values="x,y")))[:6] == [
        *("date", "A p x", "A q x", "B p x", "B q x", "A p y")
    ]


def test_a_transposed_table_may_have_more_dates_than_the_limit_on_columns():
    text = "land,unit," + ",".join(f"X{year}" for year in range(1990, 2020))
    text += "\nChad,kg" + ",1.5" * 30 + "\nPeru,kg" + ",5%" * 30
    reading = read_table(text.encode(), ReadOptions(transpose=True), ReadLimits(max_columns=3))
    assert [values[-1] for values in contents(reading).values()] == ["2019-01-01", 1.5, 0.05]
    with pytest.raises(TooLarge, match="MAX_COLUMNS"):
        read_table(text.encode(), ReadOptions(transpose=True), ReadLimits(max_columns=2))


def test_a_result_past_the_limits_is_refused_before_it_is_built():
    days = np.datetime64("1900-01-01") + np.arange(30_000)
    text = "day,k,x\n" + "".join(f"{day},k{row % 1900},1.5\n" for row, day in enumerate(days))
    tracemalloc.start()
    with pytest.raises(TooLarge, match="MAX_CELLS"):
        read(text, pivot="k")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 8 * 30_000 * 1900 / 10
    with pytest.raises(TooLarge, match="MAX_CELLS"):
        join(ReadLimits(max_cells=11), A=A, B=B)
    assert join(ReadLimits(max_cells=12), A=A, B=B).table.n_rows == 4
    with pytest.raises(TooLarge, match="MAX_COLUMNS"):
        join(ReadLimits(max_columns=2), A=A, B=B)


def events(header, lag):
    days = np.datetime64("2024-01-01") + np.arange(20)
    return f"{header}\n" + "".join(f"{day},{i}.5,{day + lag(i)},{i}.25\n" for i, day in enumerate(days))


def test_events_with_two_dates_stay_in_their_rows():
    for text in (
        events("loss_date,loss,paid_date,paid", lambda i: i * i % 11 * 3),
        events("d,a,d,b", lambda i: 0),
    ):
        reading = read(text)
        assert (reading.table.n_rows, len(reading.table.columns)) == (20, 4)
        assert not warned(reading, "side_by_side")


def test_each_years_peaks_stay_in_their_row():
    rows = [f"{2000 + i}-04-10,{i}.5,{2000 + i}-04-{9 + i % 4:02},{i}.25" for i in range(20)]
    assert read("\n".join(["date,Elbe,date,Oder", *rows])).table.n_rows == 20


def test_dates_that_may_be_either_are_paired_aloud_until_the_option_decides():
    text = events("trade,price,settlement,amount", lambda i: 2)
    table = read(text).table
    assert [
        "side_by_side" in warning for warning in reader_diagnostics_for(table, [table.column("amount")])
    ] == [True]
    assert read(text, side_by_side=False).warnings == []
    assert read(text, side_by_side=True).table.n_rows == 22
