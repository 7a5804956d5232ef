import datetime
import decimal
import gzip
import json

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from app.tables import ReadLimits, TooLarge, read_table, table_from_rows
from models.copula.errors import InputError
from tests.support.tables import contents, read, saved, warned, workbook, zipped

TABLE = {"a": [1.234, None, 3.5], "b": [20, 10, 40]}
ROWS = [list(row) for row in zip(*TABLE.values(), strict=True)]
RECORDS = [dict(zip(TABLE, row, strict=True)) for row in ROWS]
CSV = b"a,b\n1.234,20\n,10\n3.5,40\n"


def parquet(table, **options):
    return saved(lambda file: pq.write_table(pa.table(table), file, **options))


def npy(array):
    return saved(lambda file: np.save(file, array))


FILES = {
    "JSON rows": json.dumps({"columns": ["a", "b"], "rows": ROWS}),
    "JSON lists": json.dumps([["a", "b"], *ROWS]),
    "JSON records": json.dumps(RECORDS, indent=1),
    "JSON records under a key": json.dumps({"count": 3, "data": RECORDS}),
    "JSON columns": json.dumps(TABLE),
    "JSON with NaN": json.dumps(TABLE).replace("null", "NaN"),
    "JSON in UTF-16": json.dumps(TABLE).encode("utf-16"),
    "JSON of strings": json.dumps({"a": ["1.234", "NA", "3.5"], "b": ["20", 10, 40.0]}),
    "pandas' split": json.dumps({"columns": ["a", "b"], "index": [0, 1, 2], "data": ROWS}),
    "pandas' columns": json.dumps({name: dict(enumerate(values)) for name, values in TABLE.items()}),
    "pandas' index": json.dumps(dict(enumerate(RECORDS))),
    "JSON Lines": "\r\n".join(map(json.dumps, RECORDS)) + "\r\n\r\n",
    "gzip": gzip.compress(CSV),
    "gzip of JSON": gzip.compress(json.dumps(RECORDS).encode()),
    "zip": zipped(table=CSV),
    "xlsx": workbook(data=[["a", "b"], *ROWS]),
    "xlsx with margins": workbook(
        data=[[], [None, "Title"], [], *([None, *row] for row in [["a", "b"], *ROWS])]
    ),
    "xlsx behind a cover": workbook(cover=[["Report"], ["Year", 2024]], data=[["a", "b"], *ROWS]),
    "Parquet": parquet(TABLE, row_group_size=2),
    "Parquet with pandas' index": parquet(TABLE | {"__index_level_0__": [5, 2, 9]}),
    "structured .npy": npy(np.array([(1.234, 20), (np.nan, 10), (3.5, 40)], [("a", ">f8"), ("b", "i2")])),
}


@pytest.mark.parametrize("content", FILES.values(), ids=FILES)
def test_every_format_gives_the_same_table(content):
    assert contents(read(content)) == TABLE


@pytest.mark.parametrize("name", ["gzip", "zip", "xlsx", "Parquet", "structured .npy", "JSON records"])
def test_a_file_cut_short_is_refused(name):
    with pytest.raises(InputError):
        read(FILES[name][:-9])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_needs_no_guess(encoding):
    reading = read("Höhe,水位\n1.5,2\n2.5,3\n".encode(encoding))
    assert (list(contents(reading)), reading.warnings) == (["Höhe", "水位"], [])


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        (["Höhe", "débit €"], "cp1252"),
        (["Уровень воды", "Расход реки"], "cp1251"),
        (["水位の高さ", "流量"], "cp932"),
    ],
)
def test_a_code_page_is_guessed_aloud(names, encoding):
    reading = read(f"{','.join(names)}\n1.5,2\n2.5,3\n".encode(encoding))
    assert list(contents(reading)) == names
    assert warned(reading, encoding, "option encoding")


def test_the_option_overrides_the_code_page():
    content = "Łódź,b\n1,2\n".encode("cp1250")
    assert list(contents(read(content, encoding="cp1250"))) == ["Łódź", "b"]
    for wrong, message in [("utf-8", "not valid utf-8"), ("zlib", "no encoding"), ("nope", "no encoding")]:
        with pytest.raises(InputError, match=message):
            read(content, encoding=wrong)


def test_one_stray_byte_does_not_garble_a_utf_8_file():
    content = "Höhe,débit,Größe,caf".encode() + b"\xe9\n1,2,3,4\n"
    assert list(contents(read(content))) == ["Höhe", "débit", "Größe", "café"]


def test_a_workbook_gives_any_sheet_with_its_dates_and_rows():
    days = [datetime.date(2024, 1, day) for day in (2, 3, 4, 5)]
    second = [[], [], ["day", "x"], *zip(days, [1.234, "2,5", "oops", 0.1], strict=True)]
    content = workbook(first=[["a", "b"], *ROWS], second=second, empty=[])
    assert warned(read(content), "sheet 'first'", "'second'")
    for sheet in ("second", "2"):
        reading = read(content, sheet=sheet)
        assert contents(reading) == {"day": [str(day) for day in days], "x": [1.234, 2.5, None, 0.1]}
        assert warned(reading, "'oops' in row 3 (line 6)")
    for sheet, message in [("secnd", "Did you mean 'second'"), ("empty", "is empty")]:
        with pytest.raises(InputError, match=message):
            read(content, sheet=sheet)


def test_parquet_types_become_numbers_dates_and_text():
    midnight = datetime.datetime(2024, 1, 30, 23, tzinfo=datetime.UTC)
    table = {
        "day": pa.array([midnight, None], pa.timestamp("ns", "+01:00")),
        "price": [decimal.Decimal("1.100"), None],
        "site": pa.array(["x", None]).dictionary_encode(),
        "nested": [{"p": 1, "q": 2}, None],
        "small": pa.array([0.5, np.inf], pa.float32()),
    }
    reading = read(parquet(table))
    expected = {"day": "2024-01-31", "price": 1.1, "site": "x", "small": 0.5}
    assert contents(reading) == {name: [value, None] for name, value in expected.items()}
    assert warned(reading, "'nested'")


def test_a_matrix_keeps_its_first_column_in_either_memory_order():
    matrix = np.arange(6).reshape(3, 2)
    for array in (matrix, np.asfortranarray(matrix)):
        assert contents(read(npy(array))) == {"column_1": [0, 2, 4], "column_2": [1, 3, 5]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (npy(np.array([[{}, 1]], dtype=object)), "never loaded"),
        (npy(np.zeros((2, 2, 2))), "shape"),
        (npy(np.zeros((2, 2), dtype=complex)), "complex"),
        (zipped(one=CSV, two=CSV), "2 files"),
        (gzip.compress(gzip.compress(CSV)), "twice"),
        (bytes(range(256)) * 4, "known format"),
        ('{"columns": ["a"], "rows": [[1]], "sep": 1}', "Unknown field 'sep'"),
        ('{"columns": ["a", "b"], "rows": [[1, 2], [3]]}', "Row 2 has 1 values"),
        ('{"a": [1, 2], "b": [1]}', "Column 'b' has 1 values"),
        ('{"a": [1], "a": [2]}', "'a' twice"),
        ('{"a": 1}\n{"a": }\n', "line 2, column 7"),
        ("[" * 100_000, "nested more than 32"),
        ("[]", "no rows"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_unusable_files_are_refused_with_the_cause(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_inline_rows_get_safe_names_and_typed_columns():
    reading = table_from_rows(
        ["a\0\ud800", "=1+1", "x" * 999], [[1, "2024-01-31", "p\0"], [10**400, None, "q"]]
    )
    assert contents(reading) == {
        "a \ufffd": [1, None],
        "=1+1": ["2024-01-31", None],
        "x" * 200: ["p\ufffd", "q"],
    }


def npy_header(shape):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    return saved(lambda file: np.lib.format.write_array_header_1_0(file, header))


BOMBS = {
    "gzip": lambda: gzip.compress(b"0" * 2**20) * 3000,
    "zip": lambda: zipped(table=bytes(70 * 2**20)),
    "a far corner of a sheet": lambda: workbook(data={"A1": 1, "XFD1048576": 2}),
    ".npy header": lambda: npy_header((10**12, 2)),
    "Parquet of one repeated text": lambda: parquet(
        {"x": pa.DictionaryArray.from_arrays(np.zeros(100_000, np.int32), ["x" * 100_000])}
    ),
    "one endless line": lambda: b"1" * 3 * 2**20,
    "short rows under a long header": lambda: b"a," * 1999 + b"a\n" + b"1\n" * 30_000,
}


@pytest.mark.parametrize("make", BOMBS.values(), ids=BOMBS)
def test_a_small_file_that_would_fill_memory_is_too_large(make):
    with pytest.raises(TooLarge, match="limit"):
        read(make())


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("limit", [{"max_cells": 5}, {"max_columns": 1}], ids=str)
def test_every_format_heeds_the_limits(name, limit):
    content = FILES[name]
    with pytest.raises(TooLarge, match=f"COPULAMIX_{next(iter(limit)).upper()}"):
        read_table(content if isinstance(content, bytes) else content.encode(), limits=ReadLimits(**limit))
