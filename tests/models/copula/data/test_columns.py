import re

import numpy as np
import pytest

from models.copula.data.preparation import prepare
from models.copula.data.source.date_parts import dates_of
from models.copula.data.source.table import Column, Table, table_of
from models.copula.errors import InputError
from models.copula.options import FitOptions

X, Y = np.random.default_rng(0).normal(size=(2, 60))
STEP = np.arange(60)
DAYS = np.datetime64("2020-01-01") + STEP
MONTHS = np.datetime64("2020-01") + STEP
HOURS = np.datetime64("2020-01-01T00") + STEP
YEAR, MONTH = 2020 + STEP // 12, 1 + STEP % 12


def table(warnings=(), **columns):
    texts = {name: values for name, values in columns.items() if isinstance(values[0], str)}
    others = table_of(x=X, y=Y, **{name: columns[name] for name in columns if name not in texts}).columns
    return Table(
        (*others, *(Column(n, "text", np.array(v, dtype=object)) for n, v in texts.items())), warnings
    )


def rows(table, **request):
    return prepare(table, FitOptions(**request))


@pytest.mark.parametrize(
    ("columns", "dates"),
    [
        ({"Année": YEAR, "Mois": MONTH}, MONTHS),
        ({"Month": [day.strftime("%B") for day in MONTHS.tolist()], "YEAR": YEAR}, MONTHS),
        ({"yr": 2020 + STEP // 4, "qtr": 1 + STEP % 4}, MONTHS[0] + 3 * STEP),
        ({"dd": 1 + STEP % 31, "mm": 1 + STEP // 31, "yyyy": [2020] * 60}, DAYS),
        ({"year": [2020] * 60, "doy": 1 + STEP}, DAYS),
        ({"water_year": 1960 + STEP}, np.datetime64("1960") + STEP),
        ({"date": DAYS[STEP // 24], "hour": STEP % 24}, HOURS),
        ({"date": DAYS[STEP // 24], "time": [f"{hour % 24}:00" for hour in STEP]}, HOURS),
    ],
)
def test_parts_of_a_date_serve_as_the_date_and_are_not_fitted(columns, dates):
    np.testing.assert_array_equal(dates_of(table(**columns))[0].values, dates)
    found = rows(table(**columns), transform="differences")
    assert found.columns == ("x", "y")
    assert all(re.search("parts? of the date", warning) for warning in found.warnings)


def test_returns_follow_the_year_and_month_and_not_the_rows():
    found = rows(table(year=YEAR[::-1], month=MONTH[::-1]), transform="differences")
    assert found.values[:, 0] == pytest.approx(np.diff(X[::-1]))


def test_a_name_alone_makes_no_part_of_a_date():
    others = {"mm": np.abs(X * Y), "year": STEP * 7 % 31, "month": 1 + STEP * 5 % 12}
    assert rows(table(**others)).columns == ("x", "y", *others)


def test_the_default_columns_leave_out_constants_and_flags_that_would_leave_no_rows():
    flag = np.where(STEP % 20, np.nan, STEP % 3)
    found = rows(table(station=[7] * 60, flag=flag, late=np.where(STEP < 40, np.nan, X * Y)))
    assert found.columns == ("x", "y", "late")
    assert [w.split("'")[1] for w in found.warnings if "default columns" in w] == ["station", "flag"]


@pytest.mark.parametrize(
    ("columns", "label"),
    [
        ({"date": DAYS[STEP // 3], "share": list("ABC") * 20}, "share"),
        ({"date": DAYS[STEP % 20], "permno": 10107 + STEP // 20}, "permno"),
        ({"year": 2000 + STEP // 2, "station_id": 7 + STEP % 2}, "station_id"),
        ({"date": DAYS[STEP // 4], "land": list("AABB") * 15, "what": list("pq") * 30}, "land,what"),
    ],
)
def test_a_transform_across_stacked_series_is_refused_with_their_label(columns, label):
    with pytest.raises(InputError, match=f"pivot={label},"):
        rows(table(**columns), transform="differences")
    assert len(rows(table(**columns), columns=["x", "y"]).values) == 60


@pytest.mark.parametrize(
    "columns",
    [
        {"date": DAYS[STEP // 3], "claim": [f"c{step}" for step in STEP]},
        {"date": DAYS[STEP // 3], "shift": STEP % 3},
        {"date": DAYS[np.minimum(STEP, 58)], "status": ["final"] * 59 + ["revised"]},
    ],
)
def test_repeated_dates_that_no_label_explains_are_only_warned_of(columns):
    assert "repeat" in " ".join(rows(table(**columns), columns=["x", "y"], transform="differences").warnings)


def test_a_gap_code_that_nobody_pointed_out_is_found_by_the_fit():
    assert "'z' holds -99.99" in rows(table(z=np.where(STEP == 3, -99.99, 20 * X * Y))).warnings[0]
