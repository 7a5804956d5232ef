"""Fits to counts, zeros, caps and censored values. Simulations are held to about 3 standard errors."""

import numpy as np
import pytest
from scipy import stats

from app.tables import read_table
from benchmarks.support.atom_margins import MARGINS, binary, capped, mixed, poisson, zero_inflated
from benchmarks.support.mixtures import archimedean, draw, gaussian, structure, student
from models.copula.data.preparation import prepare
from models.copula.data.source.table import table_of
from models.copula.fitting import fit
from models.copula.inference.bootstrap import Bootstrap
from models.copula.inference.goodness_of_fit import GoodnessOfFit
from models.copula.model import Model
from models.copula.queries.answers import Answers
from models.copula.queries.validation.scoring import score
from models.copula.work import run_here
from tests.support.documents import families, warnings

GAUSSIAN = draw([gaussian(0.6)], 3000)


def answers(data, **request):
    return Answers(Model.from_document(fit(data, **request)))


def chance(model, lower=None, upper=None, given=None):
    return model.probability(lower or {}, upper or {}, given or {}, "data")[0]


def samples(model, n=20_000):
    return np.vstack(list(model.samples(n, 1, {}, "data", "random")))


def strength(document):
    (component,) = document["components"]
    return component.get("theta") or component["correlation"][0][1]


@pytest.mark.parametrize("margins", ["empirical", "gamma", "auto"])
@pytest.mark.slow
def test_two_gauges_are_dry_as_often_as_they_were(margins):
    model = answers(zero_inflated(GAUSSIAN), margins=margins)
    assert chance(model, lower={"x1": 0}) == pytest.approx(0.3, abs=0.025)
    assert chance(model, upper={"x1": 0, "x2": 0}) == pytest.approx(0.573, abs=0.027)
    assert np.mean(samples(model) == 0) == pytest.approx(0.7, abs=0.025)
    assert samples(model).min() == 0
    assert "'x1' (0 in 68.5% of rows)" in model.model.fit["warnings"][0]


@pytest.mark.parametrize("margins", MARGINS)
@pytest.mark.slow
def test_independent_columns_are_found_so(margins):
    documents = [fit(MARGINS[margins](np.random.default_rng(seed).random((2000, 2)))) for seed in range(3)]
    for document in documents:
        assert abs(Answers(Model.from_document(document)).dependence(["x1", "x2"]).kendall_tau[0, 1]) < 0.05
    plain = min(documents, key=lambda document: document["fit"]["n_parameters"])
    assert plain["components"] == [gaussian(0)]
    assert [plain["fit"][name] for name in ("n_parameters", "log_likelihood", "aicc")] == pytest.approx(
        [0] * 3, abs=1e-9
    )


def test_counts_come_back_whole_and_without_tail_dependence():
    model = answers(poisson(GAUSSIAN))
    assert [chance(model, upper={"x1": k}) for k in range(3)] == pytest.approx([0.37, 0.74, 0.92], abs=0.027)
    assert (samples(model) % 1 == 0).all()
    found = model.dependence(["x1", "x2"])
    assert found.lower_tail[0, 1] == found.upper_tail[0, 1] == 0


@pytest.mark.parametrize("request_", [{}, {"selection": "paper"}, {"components": structure("gaussian")}])
def test_two_rare_flags_get_their_tetrachoric_correlation(request_):
    # The exact shares of the four pairs, as weights.
    both = stats.multivariate_normal.cdf([stats.norm.ppf(0.05)] * 2, cov=[[1, 0.6], [0.6, 1]])
    shares = np.array([0.9 + both, 0.05 - both, 0.05 - both, both])
    document = fit(table_of(a=[0, 0, 1, 1], b=[0, 1, 0, 1], w=3000 * shares), weights="w", **request_)
    assert (families(document), strength(document)) == (["gaussian"], pytest.approx(0.6, abs=1e-3))
    assert "every family fits equally well" in warnings(document)


@pytest.mark.parametrize("solver", ["interior_point", "em"])
def test_a_count_beside_a_continuous_column_keeps_claytons_theta(solver):
    u = draw([archimedean("clayton", 2)], 3000)
    table = table_of(n=poisson(u[:, 0], 0.5), size=stats.gamma.ppf(u[:, 1], 2))
    assert strength(fit(table, components=structure("clayton"), solver=solver)) == pytest.approx(2, abs=0.3)


def test_nothing_passes_a_limit_and_given_it_means_its_interval():
    u = draw([archimedean("gumbel", 2)], 20_000)
    model = answers(table_of(loss=capped(u[:, 0]), other=u[:, 1]), components=structure("gumbel"))
    assert chance(model, lower={"loss": capped(1.0)}) == 0
    assert chance(model, lower={"other": 0.99}, given={"loss": capped(1.0)}) == pytest.approx(
        0.154, abs=0.035
    )


@pytest.mark.parametrize(
    ("family", "expected", "log_likelihood"),
    [
        ("gaussian", 0.3777, 186.47),
        ("clayton", 1.0695, 190.34),
        ("gumbel", 1.2068, 145.83),
        ("frank", 2.5060, 184.48),
    ],
)
def test_doctor_visits_match_pyvinecopulibs_discrete_fit(data_dir, family, expected, log_likelihood):
    table = read_table(data_dir / "doctor_visits.csv").table
    document = fit(table, columns=["visits", "illness"], components=structure(family))
    assert strength(document) == pytest.approx(expected, abs=1e-4)
    assert document["fit"]["log_likelihood"] == pytest.approx(log_likelihood, abs=0.01)
    found = score(Model.from_document(document), table)
    assert found.n * found.mean_log_density == pytest.approx(log_likelihood, abs=0.01)


@pytest.mark.parametrize(("name", "vine"), [("doctor_visits", 0.212), ("danish_fire", 0.338)])
@pytest.mark.slow
def test_a_predictive_model_is_as_good_as_the_discrete_vine_on_unseen_rows(data_dir, name, vine):
    columns = [c for c in read_table(data_dir / f"{name}.csv").table.columns if c.type == "number"]
    held = np.arange(len(columns[0].values)) % 4 == 3
    seen, unseen = (table_of(**{c.name: c.values[rows] for c in columns}) for rows in (~held, held))
    assert score(Model.from_document(fit(seen, selection="predictive")), unseen).mean_log_density > vine


@pytest.mark.parametrize(
    ("truth", "tolerance"),
    [
        (student(0.5, 4, 5), 0.08),
        (archimedean("gumbel", 2, reflect=[True] * 5), 0.12),
        (archimedean("frank", 5), 0.45),
    ],
    ids=["t", "survival gumbel", "frank"],
)
def test_five_columns_of_every_kind_give_the_true_parameters(truth, tolerance):
    wanted = {name: truth[name] for name in ("family", "reflect") if name in truth}
    document = fit(mixed(draw([truth], 1500, 5)), components=[wanted])
    assert strength(document) == pytest.approx(strength({"components": [truth]}), abs=tolerance)
    assert document["fit"]["converged"]


@pytest.mark.parametrize("side", ["left", "right"])
def test_censoring_is_undone(side):
    x = stats.norm.ppf(GAUSSIAN)
    limits = np.random.default_rng(1).normal(size=len(x))
    flags = x[:, 0] > limits if side == "right" else x[:, 0] < limits
    table = table_of(a=np.where(flags, limits, x[:, 0]), b=x[:, 1], flag=flags)
    document = fit(table, censored={"a": {side: "flag"}}, components=structure("gaussian"))
    assert document["columns"] == ["a", "b"]
    assert strength(document) == pytest.approx(np.corrcoef(x.T)[0, 1], abs=0.03)


@pytest.mark.slow
def test_whole_weights_equal_repeated_rows_with_atoms_and_gaps():
    rng = np.random.default_rng(0)
    x, weights = mixed(draw([gaussian(0.5, 3)], 200, 3)), rng.integers(0, 4, 200)
    x[rng.random(x.shape) < 0.1] = np.nan
    weighted = fit(table_of(x, w=weights), weights="w", gaps="use", selection="paper")
    repeated = fit(rng.permutation(np.repeat(x, weights, axis=0)), gaps="use", selection="paper")
    assert (weighted["components"], weighted["margins"]) == (repeated["components"], repeated["margins"])


def test_averaged_ties_are_mid_ranks():
    x = poisson(GAUSSIAN)
    averaged = fit(x, ties="average", components=structure("gaussian"))
    ranked = fit(stats.rankdata(x, axis=0) / 3001, margins="uniform", components=structure("gaussian"))
    assert strength(averaged) == pytest.approx(strength(ranked), abs=1e-9)
    assert averaged["format_version"] == 1


def test_the_bootstraps_error_for_two_flags_is_the_textbooks():
    x = binary(GAUSSIAN, 0.5)
    model = Model.from_document(fit(x, components=structure("gaussian")))
    found = run_here(Bootstrap(model, prepare(table_of(x), model.fit_options()), 150, 0, None))
    # For splits at the median, rho = -cos(pi p), where p is the share of rows that agree.
    agree = np.mean(x[:, 0] == x[:, 1])
    expected = np.pi * np.sin(np.pi * agree) * np.sqrt(agree * (1 - agree) / len(x))
    assert found["components"][0]["correlation"]["se"][0][1] == pytest.approx(expected, rel=0.18)


def p_value(x, **request):
    table = table_of(x)
    model = Model.from_document(fit(table, components=structure("gaussian"), **request))
    return run_here(GoodnessOfFit(model, prepare(table, model.fit_options()), 19, 0))["p_value"]


@pytest.mark.parametrize(
    ("recorded", "request_"),
    [(lambda u: np.round(2 * stats.norm.ppf(u)) / 2, {"margins": "normal"}), (zero_inflated, {})],
    ids=["rounded", "zeros"],
)
@pytest.mark.slow
def test_a_true_model_is_seldom_rejected(recorded, request_):
    p_values = [p_value(recorded(draw([gaussian(0.5)], 400, seed=seed)), **request_) for seed in range(10)]
    assert sum(p <= 0.05 for p in p_values) <= 2
    assert np.mean(p_values) == pytest.approx(0.525, abs=0.28)


def test_a_wrong_model_of_counts_is_rejected():
    assert p_value(poisson(draw([archimedean("clayton", 4)], 2000), 3)) == 0.05
