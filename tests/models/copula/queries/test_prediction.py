"""Predictions against closed forms, quadrature of the density, and rows that share the known atoms."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from benchmarks.prices.examples import model as example
from models.copula.assumptions.document import build
from models.copula.data.source.table import table_of
from models.copula.errors import InputError
from models.copula.fitting import fit
from models.copula.model import Model
from models.copula.queries.answers import Answers

P = np.array([0.001, 0.05, 0.5, 0.95, 0.999])
NAN = np.nan
NORMAL = {"family": "normal", "loc": 0, "scale": 1}
SKEWED = {
    "a": {"family": "lognormal", "loc": 0, "scale": 0.8},
    "b": NORMAL,
    "c": {"family": "gamma", "shape": 2, "scale": 3},
}


def built(margins, *components):
    return build({"margins": margins, "components": list(components)})[0]


def predicted(model, rows, p=P, seconds=5.0):
    return Answers(model, seconds).predict(np.array(rows, dtype=float), list(p))


def codes(found):
    return [warning.code for warning in found.warnings]


def elliptical(df, p):
    """A model that is a multivariate normal or t, with its locations and its matrix of scales."""
    rng = np.random.default_rng(p)
    correlation = np.corrcoef(rng.normal(size=(p, p + 2)))
    correlation = (correlation + correlation.T) / 2
    locations, scales = rng.normal(size=p) * 10, np.exp(rng.normal(size=p))
    family = {"family": "t", "df": df} if df else {"family": "normal"}
    margins = {f"x{j}": {**family, "loc": locations[j], "scale": scales[j]} for j in range(p)}
    copula = {**(family if df else {"family": "gaussian"}), "correlation": correlation.tolist()}
    return built(margins, copula), locations, correlation * np.outer(scales, scales)


def closed_form(row, locations, matrix, df):
    """The unknown cells' means, quantiles and scales."""
    known, unknown = ~np.isnan(row), np.isnan(row)
    inverse, x = np.linalg.inv(matrix[np.ix_(known, known)]), (row - locations)[known]
    slopes = matrix[np.ix_(unknown, known)] @ inverse
    variances = (matrix[np.ix_(unknown, unknown)] - slopes @ matrix[np.ix_(known, unknown)]).diagonal()
    scales = np.sqrt(variances * ((df + x @ inverse @ x) / (df + len(x)) if df else 1))
    means = locations[unknown] + slopes @ x
    return means, means + np.outer(stats.t.ppf(P, df + len(x)) if df else stats.norm.ppf(P), scales), scales


@pytest.mark.parametrize("df", [None, 2.5, 4, 30])
@pytest.mark.parametrize("p", [2, 8])
def test_a_normal_or_t_model_gives_its_closed_form_for_any_pattern(df, p):
    model, locations, matrix = elliptical(df, p)
    rng = np.random.default_rng(1)
    rows = stats.multivariate_t(locations, matrix, df or 1e9).rvs(120, rng)
    rows[:10] = locations + 3 * (rows[:10] - locations)
    rows[rng.random(rows.shape) < 0.4] = NAN
    found = predicted(model, rows)
    for k, row in enumerate(rows):
        means, quantiles, scales = closed_form(row, locations, matrix, df)
        assert (np.abs(found.mean[k, np.isnan(row)] - means) < 1e-4 * scales).all()
        assert (np.abs(found.quantiles[:, k, np.isnan(row)] - quantiles) < 1e-4 * scales).all()
    assert (found.mean == rows)[~np.isnan(rows)].all()
    assert (found.quantiles == rows)[:, ~np.isnan(rows)].all()


def by_quadrature(model, row, j):
    """The mean, the quantiles and the deviation of the one unknown cell, from the joint density."""
    edges = np.linspace(-7.9, 7.9, 40_001)
    z = (edges[1:] + edges[:-1]) / 2
    u = np.tile(
        [m.cdf(np.array([0 if k == j else row[k]]))[0] for k, m in enumerate(model.margins)], (len(z), 1)
    )
    u[:, j] = special.ndtr(z)
    masses = np.exp(model.mixture.log_density(u) - z**2 / 2)
    masses, x = masses / masses.sum(), model.margins[j].quantile(u[:, j])
    quantiles = model.margins[j].quantile(special.ndtr(np.interp(P, np.cumsum(masses), edges[1:])))
    return masses @ x, quantiles, np.sqrt(masses @ (x - masses @ x) ** 2)


COPULAS = {
    "clayton": [{"family": "clayton", "theta": 3}],
    "strong clayton": [{"family": "clayton", "theta": 25}],
    "frank": [{"family": "frank", "theta": 6}],
    "gumbel": [{"family": "gumbel", "theta": 2.5}],
    "reflected": [{"family": "gumbel", "theta": 2, "reflect": [True, False, True]}],
    "independence": [{"family": "independence"}],
    "factor": [{"family": "t", "df": 4, "loadings": [[0.8], [-0.5], [0.7]]}],
    "crossing": [
        {"family": "gaussian", "correlation": 0.95, "weight": 0.5},
        {"family": "clayton", "theta": 5, "reflect": [True, False, False], "weight": 0.3},
        {"family": "t", "df": 3, "correlation": 0.2, "weight": 0.2},
    ],
}


@pytest.mark.parametrize("name", [*COPULAS, "parts"])
@pytest.mark.slow
def test_every_family_agrees_with_quadrature_of_its_density(name):
    model = built(SKEWED, *COPULAS.get(name, COPULAS["frank"]))
    if name == "parts":
        model = replace(model, mixture=example("16 parts", 3).mixture)
    u = model.mixture.sample(9, np.random.default_rng(0))
    rows = np.transpose([margin.quantile(own) for margin, own in zip(model.margins, u.T, strict=True)])
    rows[np.arange(9), np.arange(9) % 3] = NAN
    found = predicted(model, rows)
    for k, row in enumerate(rows):
        mean, quantiles, deviation = by_quadrature(model, row, k % 3)
        assert found.mean[k, k % 3] == pytest.approx(mean, abs=2e-4 * deviation)
        assert found.quantiles[:, k, k % 3] == pytest.approx(quantiles, abs=1e-3 * deviation)


COUNTS = {
    "flag": {"family": "bernoulli", "p": 0.3},
    "claims": {"family": "poisson", "mean": 2},
    "cost": {"family": "gamma", "shape": 2, "scale": 3},
}


@pytest.mark.parametrize("name", ["clayton", "reflected", "factor", "crossing"])
@pytest.mark.slow
def test_known_atoms_are_intervals_and_a_quantile_of_a_count_is_a_count(name):
    model = built(COUNTS, *COPULAS[name])
    u = model.mixture.sample(400_000, np.random.default_rng(0))
    x = np.transpose(
        [1.0 * (u[:, 0] > 0.7), stats.poisson.ppf(u[:, 1], 2), stats.gamma.ppf(u[:, 2], 2, scale=3)]
    )
    rows, levels = (
        np.array([[1, 3, NAN], [0, 0, NAN], [1, NAN, NAN], [NAN, 4, NAN]]),
        np.array([0.1, 0.5, 0.9]),
    )
    found = predicted(model, rows, levels)
    for k, j in np.argwhere(np.isnan(rows)):
        alike = x[((x == rows[k]) | np.isnan(rows[k])).all(axis=1), j]
        error, quantiles = 4 / np.sqrt(len(alike)), found.quantiles[:, k, j]
        assert found.mean[k, j] == pytest.approx(alike.mean(), abs=error * alike.std() + 1e-3)
        assert ((alike[:, None] < quantiles).mean(axis=0) < levels + error / 2).all()
        assert ((alike[:, None] <= quantiles).mean(axis=0) > levels - error / 2).all()
    assert (found.quantiles[..., :2] % 1 == 0).all()


@pytest.mark.parametrize("mean", [0.5, 40, 3000])
def test_the_mean_of_a_count_is_the_sum_of_its_tail_probabilities(mean):
    model = built(
        {"a": NORMAL, "n": {"family": "poisson", "mean": mean}}, {"family": "gaussian", "correlation": 0.8}
    )
    known = np.array([-2.0, 0.3, 3])
    steps = stats.norm.isf(stats.poisson.sf(np.arange(5000), mean))
    tails = stats.norm.sf(steps, 0.8 * known[:, None], 0.6)
    found = predicted(model, [[a, NAN] for a in known])
    assert found.mean[:, 1] == pytest.approx(tails.sum(axis=1), abs=2e-3 * mean**0.5)
    assert found.quantiles[:, :, 1].tolist() == (1 - tails < P[:, None, None]).sum(axis=2).tolist()


def test_a_mean_that_does_not_exist_is_null_and_the_quantiles_stay():
    margins = {"a": NORMAL, "b": {"family": "generalized_pareto", "shape": 1.2, "scale": 1, "threshold": 0}}
    found = predicted(built(margins, {"family": "gumbel", "theta": 1.3}), [[0.5, NAN], [NAN, 2]])
    assert np.isnan(found.mean).tolist() == [[False, True], [False, False]]
    assert np.isfinite(found.quantiles).all()
    assert codes(found) == ["margin_infinite_mean"]


def test_only_a_value_outside_a_named_family_makes_its_row_null():
    found = predicted(built(SKEWED, *COPULAS["frank"]), [[-1, NAN, 2], [1, NAN, 2], [1, NAN, 200]])
    assert np.isnan(found.mean[:, 1]).tolist() == [True, False, False]
    assert np.isnan(found.quantiles[:, 0, 1]).all()
    assert [(warning.code, warning.columns) for warning in found.warnings] == [("beyond_margin", ("a",))]


def test_a_value_that_a_listed_column_never_showed_is_taken_at_the_nearest_atom():
    rng = np.random.default_rng(0)
    grades = rng.choice([1.0, 2, 3, 6], 400)
    model = Model.from_document(
        fit(np.column_stack([grades, grades + rng.normal(size=400)]), components=[{"family": "gaussian"}])
    )
    found = predicted(model, [[4, NAN], [3, NAN], [9, NAN], [6, NAN]], [0.5])
    assert found.mean[:, 0].tolist() == [4, 3, 9, 6]
    assert found.mean[[0, 2], 1] == pytest.approx(found.mean[[1, 3], 1])
    assert codes(found) == ["nearest_atom"]


def test_a_filtered_model_predicts_the_next_period():
    model = example("gaussian", 2, "filtered")
    first, second = (
        replace(model.filters[0], mu=mean, next_variance=variance) for mean, variance in ((1, 4), (-2, 9))
    )
    normals = built({"a": NORMAL, "b": NORMAL}, {"family": "independence"}).margins
    found = predicted(replace(model, margins=normals, filters=(first, second)), [[5, NAN]])
    assert found.quantiles[:, 0, 1] == pytest.approx(stats.norm.ppf(P, -2 + 3 * 0.5 * 2, 3 * 0.75**0.5))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["clayton", "gumbel", "t", "16 parts"])
@pytest.mark.parametrize("margins", ["empirical", "poisson"])
def test_10000_rows_of_8_columns_pass_the_default_limit(kind, margins):
    model = example(kind, 8, margins)
    rows = (
        model.margins[0]
        .quantile(model.mixture.sample(10_000, np.random.default_rng(0)).ravel())
        .reshape(-1, 8)
    )
    truth, rows[:, 0] = rows[:, 0].copy(), NAN
    low, high = predicted(model, rows, [0.05, 0.95]).quantiles[..., 0]
    assert max(np.mean(truth < low), np.mean(truth > high)) < 0.06
    assert min(np.mean(truth <= low), np.mean(truth >= high)) > 0.04


def test_too_many_rows_are_refused_with_the_number_that_passes():
    model = example("t", 3)
    rows = np.random.default_rng(0).normal(size=(5000, 3)) * [1, 1, NAN]
    with pytest.raises(InputError) as refusal:
        predicted(model, rows, seconds=0.1)
    assert np.isfinite(predicted(model, rows[: refusal.value.facts["most"]], seconds=0.1).mean).all()


def fitted_pair(first, **request):
    """b is the normal score of `first`'s source, with a correlation of 0.8."""
    z, noise = np.random.default_rng(0).normal(size=(2, 1000))
    table = table_of(np.column_stack([first(z), 0.8 * z + 0.6 * noise, 1.0 * (z > np.log(3))]))
    document = fit(table, columns=["x1", "x2"], components=[{"family": "gaussian"}], **request)
    return Model.from_document(document), z


def test_a_value_below_a_capped_column_is_not_taken_for_the_cap():
    model, z = fitted_pair(lambda z: np.minimum(np.exp(z), 3))
    at_zero, at_least, at_cap = predicted(model, [[0, NAN], [np.exp(z.min()), NAN], [3, NAN]], [0.5]).mean[
        :, 1
    ]
    assert at_zero == pytest.approx(at_least, abs=0.01)
    assert at_cap == pytest.approx(0.8 * z[z > np.log(3)].mean(), abs=0.1)
    scores = [
        Answers(model).score(table_of(np.array([[0, b]] * 12) + np.outer(np.arange(12), [0, 0.01])))
        for b in (-2.0, 1.3)
    ]
    assert scores[0].mean_log_density > 0 > scores[1].mean_log_density


@pytest.mark.parametrize("first", [np.exp, lambda z: np.round(z + 5), lambda z: np.maximum(z, 0)])
@pytest.mark.parametrize("code", [-999, 9999])
def test_a_code_for_a_gap_is_warned_of(first, code):
    assert "extrapolation" in codes(predicted(fitted_pair(first)[0], [[code, NAN]], [0.5]))


def test_a_value_at_the_censoring_limit_is_warned_of():
    model, _ = fitted_pair(lambda z: np.minimum(np.exp(z), 3), censored={"x1": {"right": "x3"}})
    assert [codes(predicted(model, [[x, NAN]], [0.5])) for x in (2, 3)] == [[], ["at_censoring_limit"]]
