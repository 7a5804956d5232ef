import csv
import io
import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from app.tables.input.json_depth import DepthCheck
from app.tables.values.names import clean_name
from models.copula.errors import InputError
from tests.support.tables import contents, read

quick = settings(
    derandomize=True, deadline=None, max_examples=50, database=None, suppress_health_check=list(HealthCheck)
)

doubles = st.floats(allow_nan=False, allow_infinity=False)
matrices = st.integers(2, 5).flatmap(
    lambda width: st.lists(st.lists(doubles, min_size=width, max_size=width), min_size=1, max_size=12)
)
PIECES = [
    *',;\t |"\n\n\n#.-%$()[]{}:\0é',
    "1",
    "23",
    "4.5",
    "6,789",
    "2024-01-31",
    "1/2/03",
    "NA",
    "x",
    "Total",
]
options = st.fixed_dictionaries(
    {},
    optional={
        "header_row": st.integers(0, 3),
        "first_row": st.integers(1, 3),
        "last_row": st.integers(1, 6),
        "row_names": st.booleans(),
        "separator": st.sampled_from(PIECES),
        "table": st.integers(1, 2),
        "transpose": st.booleans(),
        "date_columns": st.just(["x"]),
        "number_columns": st.just(["column_1"]),
    },
)
json_values = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.sampled_from([*PIECES, "\\", "\ud800"]),
    lambda inner: (
        st.lists(inner, max_size=4)
        | st.dictionaries(
            st.sampled_from(["columns", "rows", "data", "index", "x", "", '\\"[']), inner, max_size=3
        )
    ),
    max_leaves=15,
)


@quick
@given(
    matrices,
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), (" ", "."), (",", ",")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.booleans(),
)
def test_any_doubles_come_back_exactly_from_any_dialect(rows, marks, encoding, line_end, quoting, titled):
    separator, decimal = marks
    names = [f"é{letter}" for letter in "abcde"[: len(rows[0])]]
    text = io.StringIO(newline="")
    writer = csv.writer(text, delimiter=separator, lineterminator=line_end, quoting=quoting)
    writer.writerows([["Title"], []] * titled + [names])
    writer.writerows([f"{value:.17e}".replace(".", decimal) for value in row] for row in rows)
    assert contents(read(text.getvalue().encode(encoding))) == dict(
        zip(names, np.transpose(rows).tolist(), strict=True)
    )


@quick
@given(
    st.lists(st.integers(-(10**11), 10**11), min_size=1, max_size=8),
    st.sampled_from([",.", ".,", " ,", "'."]),
)
def test_grouped_amounts_come_back_exactly(cents, marks):
    cells = [f"{amount / 100:,.2f}".translate(str.maketrans(",.", marks)) for amount in cents]
    text = "a;b\n" + "".join(f"{cell};{row}\n" for row, cell in enumerate(cells))
    assert contents(read(text))["a"] == [amount / 100 for amount in cents]


@quick
@given(st.lists(st.dates(), min_size=1, max_size=8), st.sampled_from(["dmy", "mdy"]), st.sampled_from("/-"))
def test_dates_are_right_or_refused_but_never_swapped(days, order, mark):
    parts = [{"d": f"{day.day}", "m": f"{day.month}", "y": f"{day.year:04}"} for day in days]
    text = "when,x\n" + "".join(mark.join(part[key] for key in order) + ",0.5\n" for part in parts)
    expected = [day.isoformat() for day in days]
    assert contents(read(text, date_order=order))["when"] == expected
    if any(day.day > 12 for day in days) or all(day.day == day.month for day in days):
        assert contents(read(text))["when"] == expected
    else:
        with pytest.raises(InputError, match="date_order"):
            read(text)


@settings(quick, max_examples=300)
@given(
    st.lists(st.sampled_from(PIECES), max_size=40).map("".join) | st.binary() | json_values.map(json.dumps),
    options,
)
def test_anything_gives_a_sound_table_or_a_clear_error(content, options):
    with suppress(InputError):
        reading = read(content, **options)
        names = [column.name for column in reading.table.columns]
        assert len(set(names)) == len(names)
        assert all(name and clean_name(name) == name for name in names)
        for column in reading.table.columns:
            assert len(column.values) == reading.table.n_rows > 0
            assert column.type != "number" or not np.isinf(column.values).any()
        assert all(warning.isprintable() for warning in reading.warnings)
        assert all(
            each.code != "unclassified" and set(each.columns) <= set(names) for each in reading.warnings
        )


def depth_of(value):
    if not isinstance(value, list | dict):
        return 0
    return 1 + max(map(depth_of, value.values() if isinstance(value, dict) else value), default=0)


@quick
@given(json_values, st.integers(1, 9))
def test_json_depth_is_exact_wherever_the_text_is_cut(value, size):
    def feed(limit):
        text, check = json.dumps([value]).encode(), DepthCheck(limit)
        for start in range(0, len(text), size):
            check.feed(text[start : start + size])

    feed(depth_of([value]))
    with pytest.raises(InputError, match="nested"):
        feed(depth_of([value]) - 1)
