"""What a fit says: each cause once, under its code, and with a remedy that works when it is followed."""

import json
import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import special, stats

from models.copula.data.source.table import Column, Table, table_of
from models.copula.diagnostics import Code, Diagnostic, diagnostics_in, to_fields
from models.copula.families import Clayton, Gaussian
from models.copula.fitting import fit
from models.copula.margins import Normal
from models.copula.margins.composite import Composite
from models.copula.mixture import Component, Mixture
from models.copula.selection.rivals import rivals_warning
from models.copula.solvers.likelihood import Likelihood
from tests.support.volatile import clustered, dated, prices_of

RNG = np.random.default_rng(0)
A, B, C = RNG.normal(size=(3, 400)) + RNG.normal(size=400)
ROW = np.arange(400)
GAUSSIAN = {"components": [{"family": "gaussian"}]}
WALK = np.cumsum([A, B], axis=1).T


def said(table, **request):
    return diagnostics_in(fit(table, **GAUSSIAN | request)["fit"])


def codes(diagnostics, severity):
    return [each.code for each in diagnostics if each.severity == severity]


def test_a_diagnostic_is_its_message_and_survives_json_and_pickling():
    made = Diagnostic(Code.ATOMS, "Ties.", ["a"], share=np.float64(0.5), rows=np.arange(2), far=np.inf)
    document = {
        "code": "atoms",
        "severity": "note",
        "columns": ["a"],
        "message": "Ties.",
        "facts": {"share": 0.5, "rows": [0, 1], "far": None},
    }
    (from_json,) = diagnostics_in(json.loads(json.dumps(to_fields([made]), allow_nan=False)))
    assert made == "Ties."
    assert from_json.to_document() == pickle.loads(pickle.dumps(made)).to_document() == document


def test_a_text_without_a_diagnostic_is_a_warning_and_a_later_releases_code_is_kept():
    later = {"code": "from_the_future", "severity": "note", "message": "New."}
    found = diagnostics_in({"warnings": ["Old.", "New."], "diagnostics": [later]})
    assert [(each.code, each.severity) for each in found] == [
        ("unclassified", "warning"),
        ("from_the_future", "note"),
    ]


@pytest.mark.parametrize(
    ("columns", "request_fields", "code", "about"),
    [
        ({"a": np.maximum(A, 0), "b": B}, {}, "atoms", ("a",)),
        ({"a": A.round(1), "b": B}, {}, "mid_ranks", ("a",)),
        ({"a": A.round(1), "b": B}, {"ties": "average"}, "mid_ranks", ("a",)),
        ({"a": A.round(1), "b": B}, {"margins": "normal"}, "rounded", ("a",)),
        ({"id": ROW, "a": A, "b": B}, {}, "columns_left_out", ("id",)),
        ({"a": np.where(ROW % 50, A, np.nan), "b": B}, {}, "rows_dropped", ("a",)),
        ({"a": A, "b": B}, {"margins": {"a": "auto"}}, "margin_chosen", ("a",)),
        ({"a": WALK[:, 0], "b": WALK[:, 1]}, {"transform": "differences"}, "undated_rows", ()),
    ],
)
def test_what_only_says_what_was_done_is_one_note(columns, request_fields, code, about):
    (note,) = said(table_of(**columns), **request_fields)
    assert (note.code, note.severity, note.columns) == (code, "note", about)


def test_a_t_that_is_all_but_gaussian_and_a_subsample_are_notes():
    # Points spread evenly over a disc have lighter tails than any t.
    angle, radius = RNG.uniform(0, 2 * np.pi, 400), np.sqrt(RNG.random(400))
    disc = table_of(a=radius * np.cos(angle), b=radius * np.cos(angle + 1))
    assert [(d.code, d.severity) for d in said(disc, components=[{"family": "t"}])] == [
        ("near_gaussian", "note")
    ]
    many = RNG.normal(size=(21_000, 2)) + RNG.normal(size=(21_000, 1))
    assert [(d.code, d.severity) for d in said(many)] == [("subsample", "note")]


HEAVY = stats.t.ppf(special.ndtr(A / np.sqrt(2)), 0.6)
RETURNS = clustered(1500, seed=1)
DAILY_THEN_MONTHLY = np.datetime64("2001-01-01") + np.cumsum(np.where(ROW < 250, 1, 30))


@pytest.mark.parametrize(
    ("code", "table", "asked", "words", "remedy"),
    [
        (
            "heavy_ties",
            table_of(a=np.maximum(A, 0), b=B),
            {"ties": "average"},
            "ties to 'auto'",
            {"ties": "auto"},
        ),
        (
            "many_rows_dropped",
            table_of(a=np.where(ROW % 3, A, np.nan), b=B),
            {},
            "gaps to 'use'",
            {"gaps": "use"},
        ),
        ("levels", table_of(WALK), {}, "the transform 'differences'.", {"transform": "differences"}),
        ("levels", table_of(prices_of(RETURNS)), {}, "'log_returns'", {"transform": "log_returns"}),
        ("volatility_clustering", dated(RETURNS), {}, "filter to 'garch'", {"filter": "garch"}),
        ("poor_margin", table_of(a=np.exp(A), b=B), {"margins": "normal"}, "'auto'", {"margins": "auto"}),
        ("poor_fit", table_of(a=A, b=-B), {"components": [{"family": "clayton"}]}, "a gaussian", GAUSSIAN),
        (
            "poor_fit",
            table_of(a=A, b=-B),
            {"components": None, "selection": "paper", "families": ["clayton", "gumbel"]},
            "'gaussian' to families",
            {"families": ["clayton", "gumbel", "gaussian"]},
        ),
        (
            "many_rows_dropped",
            table_of(date=DAILY_THEN_MONTHLY, a=WALK[:, 0], b=WALK[:, 1]),
            {"transform": "differences"},
            "irregular_steps to 'keep'",
            {"irregular_steps": "keep"},
        ),
        ("linear_relation", table_of(a=A, b=B, c=A + B), {}, "leave out", {"columns": ["a", "b"]}),
        (
            "poor_fit",
            table_of(a=A, b=A**2 + B / 3),
            {"components": None},
            "'predictive'",
            {"selection": "predictive"},
        ),
    ],
)
def test_following_a_remedy_ends_the_warning_and_starts_no_other(code, table, asked, words, remedy):
    (warning,) = [each for each in said(table, **asked) if each.code == code]
    assert warning.severity == "warning"
    assert words in warning
    assert codes(said(table, **asked | remedy), "warning") == []


def test_the_limit_that_is_advised_is_one_that_is_still_open():
    def advice(**limits):
        found = said(table_of(a=HEAVY, b=B), margins={"a": {"family": "t", "df": 0.6, **limits}})
        return [each.partition("a limit with ")[2] for each in found if each.code == "margin_infinite_mean"]

    assert advice() == ["lower and upper, or try another."]
    assert advice(lower=-1e12) == ["upper, or try another."]
    assert advice(lower=-1e12, upper=1e12) == []


def test_discrete_is_advised_only_where_the_margin_takes_it():
    (ranked,), (named,) = (said(table_of(a=A.round(1), b=B), margins=m) for m in ("empirical", "normal"))
    assert ("discrete" in ranked, "discrete" in named) == (True, False)
    assert said(table_of(a=A.round(1), b=B), discrete=["a"]) == []


@pytest.mark.parametrize(
    ("columns", "code"),
    [
        ({"a": np.where(ROW == 7, -9999, A), "b": B}, "gap_code"),
        ({"a": np.where(B > 0.5, np.nan, A), "b": B}, "informative_gaps"),
    ],
)
def test_one_cause_gets_one_message(columns, code):
    (warning,) = said(table_of(**columns))
    assert (warning.code, warning.severity, warning.columns) == (code, "warning", ("a",))


def test_a_gap_code_does_not_hide_another_outlier():
    code, outlier = said(table_of(a=np.select([ROW == 7, ROW == 40], [-9999, 1e7], A), b=B))
    assert (code.code, outlier.code, outlier.facts["value"]) == ("gap_code", "outliers", {"a": 1e7})


def test_independence_is_a_note_only_where_the_rows_show_no_dependence():
    (note,) = said(table_of(a=A, b=-np.roll(A, 200) - A / 20), components=[{"family": "clayton"}])
    assert (note.code, note.severity) == ("near_independence", "note")
    angle = RNG.uniform(0, 2 * np.pi, 400)
    ring = said(
        table_of(a=np.cos(angle) + A / 30, b=np.sin(angle) + B / 30), components=None, families=["gaussian"]
    )
    assert [each.code for each in ring] == ["poor_fit"]


@pytest.mark.parametrize(("shape", "code"), [(0.05, "margin_regularised"), (1.4, "margin_tail_uncertain")])
def test_a_prior_that_the_tail_contradicts_is_a_warning(shape, code):
    exact = stats.genpareto.ppf((stats.rankdata(A) - 0.5) / len(A), shape)
    found = said(table_of(a=exact, b=B), margins={"a": "pareto_tails"})
    assert [each.code for each in found] == [code]


@pytest.mark.parametrize(
    ("labels", "code"),
    [
        (Column("site", "text", np.full(400, "north", dtype=object)), "undated_rows"),
        (Column("time", "number", ROW * 1.0), "undated_rows"),
        (Column("time", "number", ROW * -1.0), "unread_dates"),
        (Column("when", "text", np.array([f"2020-W{i}" for i in ROW], dtype=object)), "unread_dates"),
    ],
)
def test_dates_that_were_not_read_are_a_warning(labels, code):
    table = Table((labels, *table_of(a=WALK[:, 0], b=WALK[:, 1]).columns))
    assert [each.code for each in said(table, columns=["a", "b"], transform="differences")] == [code]


def test_nothing_is_said_of_a_column_that_is_not_fitted():
    table = table_of(a=A, b=B, c=np.where(ROW % 2, -9999, C), d=np.where(ROW % 2, np.nan, C))
    assert said(table, columns=["a", "b"]) == []


def test_rivals_that_differ_only_inside_an_atom_are_no_cause_for_a_warning():
    def warned(*margins):
        """Of a Gaussian, whose rival is a Clayton copula with the same Kendall's tau, 0.25."""
        search = SimpleNamespace(
            rivals=[SimpleNamespace(mixture=Mixture((Component.plain(1, Clayton(2, 2 / 3)),)))]
        )
        gaussian = Gaussian(np.eye(2) + np.sin(np.pi / 8) * np.eye(2)[::-1])
        return list(
            rivals_warning(
                "ab", margins, Mixture((Component.plain(1, gaussian),)), gaussian.correlation, search
            )
        )

    continuous, flag = Normal(0, 1), Composite.fit(np.array([0.0, 1]), np.array([40.0, 60]))
    (warning,) = warned(continuous, continuous)
    assert warning.facts["rival_components"] == [{"family": "clayton", "weight": 1, "theta": 2 / 3}]
    assert warning.facts["rival_probability"] == pytest.approx((2 * 0.99 ** (-2 / 3) - 1) ** -1.5 - 0.98)
    assert warned(flag, flag) == []


def test_derivatives_that_break_down_end_in_a_warning_and_not_in_a_failure(monkeypatch):
    exact = Likelihood.derivatives

    def broken(likelihood):
        found = exact(likelihood)
        return found._replace(curvature=found.curvature + 1e300 * np.eye(len(found.curvature)))

    with monkeypatch.context() as patch:
        patch.setattr(Likelihood, "derivatives", broken)
        (warning,) = said(table_of(a=A, b=B))
    assert (warning.code, "the solver 'em'" in warning, "fewer" in warning) == ("not_converged", True, False)
