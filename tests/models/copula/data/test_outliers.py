import numpy as np
import pytest

from app.tables import read_table
from models.copula.data.observations import Observations
from models.copula.data.row_selection import select_rows
from models.copula.data.source.table import table_of
from models.copula.data.validation import collinearity, outliers
from models.copula.data.validation import weights as weighting
from models.copula.diagnostics import gathered
from models.copula.options import FitOptions

A, B, C = np.random.default_rng(0).normal(4, 1, (3, 300))
SURVEY = np.random.default_rng(1).uniform(100, 900, 300)


def said(table, **request):
    rows = select_rows(table, FitOptions(**request))
    of_weights = weighting.unlike_counts(rows, request["weights"]) if "weights" in request else ()
    return [*found_in(rows), *of_weights]


def found_in(rows):
    return gathered([*outliers.found_in(rows), *collinearity.linear_relations(rows)])


def changed(x, rows, value):
    return np.where(np.isin(np.arange(len(x)), rows), value, x)


def test_one_warning_names_every_stray_with_its_row():
    table = table_of(a=changed(A, [41], 999999), b=changed(B, [6, 9, 20], -999), c=np.exp(3 * C - 12))
    (warning,) = said(table)
    assert "columns 'a' (999999 in row 42), 'b' (-999 in row 7, and 2 more)." in warning


@pytest.mark.parametrize("weights", [SURVEY, SURVEY.round(), SURVEY / 5000])
def test_survey_weights_are_noticed_and_the_remedy_works(weights):
    (warning,) = said(table_of(a=A, b=B, w=weights), weights="w")
    factor = float(warning.split("multiply them by ")[1].split(",")[0])
    assert factor == pytest.approx(weights.sum() / (weights @ weights), rel=1e-3)
    assert said(table_of(a=A, b=B, w=factor * weights), weights="w") == []


def test_true_counts_raise_no_doubt():
    assert said(table_of(a=A, b=B, w=1 + np.arange(300.0) % 3), weights="w") == []
    cells, counts = np.unique(np.column_stack([A, B]).round(), axis=0, return_counts=True)
    assert said(table_of(a=cells[:, 0], b=cells[:, 1], w=50.0 * counts), weights="w") == []


def test_an_exact_combination_is_named_without_its_bystanders():
    (warning,) = said(table_of(a=A, b=1e4 * B, c=C, total=(A + 1e-2 * B + 7).round(7)))
    assert "among columns 'a', 'b', 'total':" in warning
    assert said(table_of(a=A, b=B, near=A + B + 0.01 * C)) == []


def test_a_rank_that_is_short_for_want_of_rows_is_no_relation():
    wide = np.random.default_rng(2).normal(size=(40, 45))
    assert said(table_of(wide)) == said(table_of(np.tile(wide, (3, 1)))) == []


@pytest.mark.slow
def test_the_public_data_raise_nothing_but_for_unadjusted_splits(data_dir):
    for path in data_dir.glob("*.csv"):
        assert said(read_table(path).table) == [], path.name
    ftse, sp500 = (returns(data_dir / f"{name}_prices.csv.gz") for name in ("ftse", "sp500"))
    assert found_in(ftse) == []
    (warning,) = found_in(sp500)
    assert "'MMM' (-0.71" in warning
    assert warning.count(" in row ") == 12
    assert warning.count("', '") > 100


def returns(path):
    columns = [column for column in read_table(path).table.columns if column.type == "number"]
    moves = np.diff(np.log([column.values for column in columns])).T
    return Observations(tuple(c.name for c in columns), moves, np.ones(len(moves)), np.arange(len(moves)), ())
