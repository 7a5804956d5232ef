"""What must not matter to an answer: units, offsets, precision, the order of columns, and the way in."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import copulamix
from models.copula.model import Model
from models.copula.queries.answers import Answers
from models.copula.queries.portfolio.losses import Exposure
from tests.support.fitted import fitted, uniforms, warned

QUICK = settings(max_examples=12, deadline=None, derandomize=True, database=None)
# By kind: a column from uniforms, and the margins that suit it in any units and with any offset.
KINDS = {
    "continuous": (stats.gamma(3).ppf, ["empirical", "gev", "t", "pareto_tails"]),
    "capped": (lambda u: np.minimum(stats.gamma(3).ppf(u), 4.7), ["empirical", "gumbel"]),
    "ticks": (lambda u: np.round(stats.norm(3, 1).ppf(u) * 2) / 2, ["empirical", "normal"]),
    "zeros": (lambda u: np.maximum(stats.gamma(3).ppf(u) - 1.5, 0), ["empirical", "gumbel"]),
}
tables = st.tuples(
    st.sampled_from([(k, m) for k, (_, margins) in KINDS.items() for m in margins]), st.integers(0, 99)
)


def drawn(table):
    ((kind, margin), seed) = table
    u, v = uniforms(150, seed)
    return {"a": KINDS[kind][0](u), "b": stats.norm.ppf(v)}, {"margins": {"a": margin}}


def figures(model, unit=1.0, offset=0.0):
    """In the original units. 3 and 4.7 are atoms of some kinds."""
    quantiles = model.quantiles([0.31, 0.87]).values["quantiles"][:, model.model.columns.index("a")]
    chances = [model.probability({"a": x * unit + offset, "b": 0.5}, {}, {}, "data")[0] for x in (3, 4.7)]
    return np.array([*((quantiles - offset) / unit), *chances])


@QUICK
@given(tables, st.sampled_from([1e-12, 0.01, 0.0254, 3, 1e9]))
def test_units(table, unit):
    columns, request = drawn(table)
    plain, scaled = fitted(columns, **request), fitted(columns | {"a": columns["a"] * unit}, **request)
    assert figures(scaled, unit) == pytest.approx(figures(plain), rel=1e-3)
    assert warned(scaled).keys() == warned(plain).keys()


@QUICK
@given(tables, st.sampled_from([-7.3, 273.15, 1e5]))
def test_offsets(table, offset):
    """Margins of the data keep the data's sign, which can move the probability of one row."""
    columns, request = drawn(table)
    plain = figures(fitted(columns, **request))
    moved = figures(fitted(columns | {"a": columns["a"] + offset}, **request), offset=offset)
    is_exact = request["margins"]["a"] not in ("empirical", "pareto_tails")
    assert moved[2:] == pytest.approx(plain[2:], rel=1e-3, abs=0 if is_exact else 1 / 150)
    assert moved[:2] == pytest.approx(plain[:2], rel=1e-3, abs=0 if is_exact else np.ptp(columns["a"]) / 150)


@QUICK
@given(tables, st.sampled_from([1, 0.1, 123.4]))
def test_single_precision(table, unit):
    columns, request = drawn(table)
    single = columns | {"a": (unit * columns["a"]).astype(np.float32)}
    assert figures(fitted(single, **request), unit) == pytest.approx(
        figures(fitted(columns, **request)), rel=1e-3
    )


@QUICK
@given(tables)
def test_the_order_of_columns(table):
    columns, request = drawn(table)
    swapped = fitted(dict(reversed(columns.items())), **request)
    assert figures(swapped) == pytest.approx(figures(fitted(columns, **request)), rel=1e-3)


@QUICK
@given(tables)
def test_weights_against_copies(table):
    (columns, request), weights = drawn(table), np.random.default_rng(table[1]).integers(1, 4, 150)
    copies = fitted({name: np.repeat(x, weights) for name, x in columns.items()}, **request)
    assert figures(fitted(columns | {"w": weights}, weights="w", **request)) == pytest.approx(figures(copies))


@QUICK
@given(tables)
def test_export_and_import(table):
    columns, request = drawn(table)
    model = fitted(columns, 0.1, **request)
    copy = Answers(Model.from_document(json.loads(json.dumps(model.model.to_document()))), 0.1)
    assert copy.model.to_document() == model.model.to_document()
    ours, theirs = (each.risk(Exposure(losses={"a": 1, "b": 1}), [0.999]) for each in (model, copy))
    assert (ours.values["expected_shortfall"], ours.warnings) == (
        theirs.values["expected_shortfall"],
        theirs.warnings,
    )


@pytest.mark.slow
@QUICK
@given(tables, st.sampled_from([np.float64, np.float32]))
def test_a_frame_against_its_csv(server, tmp_path_factory, table, dtype):
    (columns, request), path = drawn(table), tmp_path_factory.mktemp("frame") / "frame.csv"
    frame = pd.DataFrame(columns).astype(dtype)
    frame.to_csv(path)
    with copulamix.Client(str(server.http.base_url)) as service, warnings.catch_warnings(action="ignore"):
        models = [service.fit(data, components=[{"family": "gaussian"}], **request) for data in (frame, path)]
        ours, theirs = (figures(Answers(Model.from_document(model.document))) for model in models)
    assert ours == pytest.approx(theirs, rel=1e-4)
