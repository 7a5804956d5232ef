import numpy as np
import pytest

from benchmarks.support.mixtures import structure
from models.copula.data.preparation import prepare
from models.copula.data.source.table import Column, Table, table_of
from models.copula.data.validation.gaps import USE_THEM
from models.copula.errors import InputError
from models.copula.options import FitOptions

X, Y, Z = np.random.default_rng(0).normal(size=(3, 60))
DAYS = np.datetime64("2020-01-01") + np.arange(60)


def rows(table, **request):
    return prepare(table, FitOptions.from_request(request))


def with_value(values, row, value):
    return np.where(np.arange(len(values)) == row - 1, value, values)


def test_returns_run_forward_in_time_and_the_period_is_cut_afterwards():
    table = table_of(date=DAYS[::-1], x=np.exp(np.cumsum(X))[::-1], y=np.exp(np.cumsum(Y))[::-1])
    found = rows(table, transform="log_returns", start="2020-01-11", end="2020-01-31")
    assert found.values == pytest.approx(np.column_stack([X, Y])[10:31])


def test_a_row_with_a_gap_is_dropped_and_counted_before_the_transform():
    found = rows(table_of(date=DAYS, x=with_value(X, 3, np.nan), y=Y), transform="differences")
    assert found.values[1] == pytest.approx([X[3] - X[1], Y[3] - Y[1]])
    assert found.warnings == (f"Dropped 1 of 60 rows with a gap in the chosen columns. {USE_THEM}",)


def test_default_columns_leave_out_counters_ids_empty_columns_and_weights():
    ids = np.random.default_rng(0).permutation(1000)[:60]
    table = table_of(n=np.arange(60), site_id=ids, empty=np.full(60, np.nan), x=X, y=Y, w=np.ones(60))
    found = rows(table, weights="w")
    assert found.columns == ("x", "y")
    assert [note.columns for note in found.warnings] == [("empty",), ("n", "site_id")]
    assert rows(table, columns=["n", "x"]).columns == ("n", "x")


@pytest.mark.parametrize(
    ("columns", "warning"),
    [
        ({"x": np.round(X), "y": Y}, "heavy ties in 'x'"),
        ({"x": np.sin(np.arange(60) / 9), "y": Y}, "'x' barely change"),
        ({"x": X, "y": np.where(Z > 0.3, Y, np.nan)}, "Column 'y' has gaps in"),
    ],
)
def test_data_that_would_mislead_is_warned_of(columns, warning):
    assert warning in " ".join(rows(table_of(**columns)).warnings)


def test_ordinary_data_gets_no_warning_even_when_sorted():
    assert rows(table_of(x=np.sort(X), y=Y)).warnings == ()


WIDE = Table(tuple(Column(f"c{j}", "number", np.random.default_rng(j).random(15)) for j in range(1001)))


@pytest.mark.parametrize(
    ("table", "request_", "named"),
    [
        (table_of(x=X, flat=np.ones(60)), {}, "'flat' is constant"),
        (table_of(x=X, e=np.exp(X), z=Z), {}, "'x' and 'e'"),
        (table_of(z=Z, x=X, minus=-X), {}, "'x' and 'minus'"),
        (
            table_of(x=with_value(np.abs(X) / 9, 7, 1), y=np.abs(Y) / 9),
            {"margins": "uniform"},
            "'x' has 1 in row 7",
        ),
        (table_of(x=X[:4], y=Y[:4]), {}, "at least 10 rows, and there are 4"),
        (table_of(x=X[:12], y=Y[:12]), {"components": structure(*["t"] * 5)}, "at least 16 rows"),
        (WIDE, {}, "1001 columns and the limit is 1000"),
        (table_of(x=X), {}, "at least 2 number columns"),
        (table_of(EUR=X, GBP=Y), {"columns": ["EUR", "GPB"]}, "Did you mean 'GBP'"),
        (table_of(EUR=X, GBP=Y), {"margins": {"eur": "t"}}, "Did you mean 'EUR'"),
        (table_of(date=DAYS, x=X, y=Y), {"columns": ["date", "x"]}, "'date' holds date values"),
        (
            table_of(x=with_value(np.exp(X), 5, 0), y=np.exp(Y)),
            {"transform": "log_returns"},
            "'x' has 0 in row 5",
        ),
        (table_of(x=X, y=Y), {"start": "2020-01-01"}, "need a date column"),
        (table_of(date=DAYS, x=X, y=Y), {"start": "2021-01-01"}, "there are 0.*Check start and end"),
        (table_of(x=X, y=Y, w=with_value(np.ones(60), 2, -1)), {"weights": "w"}, "row 2, is negative"),
        (table_of(x=X, y=Y, w=np.full(60, 1 / 60)), {"weights": "w"}, "do not scale"),
        (table_of(x=X, y=Y), {"components": [{"family": "gumbel", "theta": 0}]}, r"components\[0\]: theta"),
        (table_of(x=X, y=Y), {"families": ["gaussian_mixture"]}, "no family to fit"),
    ],
)
def test_what_is_bound_to_fail_is_refused_by_name(table, request_, named):
    with pytest.raises(InputError, match=named):
        rows(table, **request_)
