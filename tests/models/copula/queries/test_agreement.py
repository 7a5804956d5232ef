"""Over random mixtures, samples, density, cdf, conditionals and Rosenblatt agree with one another.

Statistical checks allow five standard errors, or a p-value of 1e-6.
"""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from benchmarks.support.mixtures import archimedean, gaussian, student
from models.copula.numerics.points import Points
from models.copula.queries.basic.dependence import dependence
from models.copula.queries.basic.probability import cdf, probability
from models.copula.queries.basic.rosenblatt import inverse_rosenblatt, rosenblatt
from models.copula.queries.basic.sampling import sample_blocks
from tests.support.mixtures import FAMILIES, mixture_of, random_components

quick = settings(max_examples=12, derandomize=True, deadline=None, database=None)


@st.composite
def cases(draw, most_columns=5):
    rng, p = np.random.default_rng(draw(st.integers(0, 2**32))), draw(st.integers(2, most_columns))
    families = draw(st.lists(st.sampled_from(FAMILIES), min_size=1, max_size=4))
    return mixture_of(p, *random_components(rng, p, families)), rng


def draws(mixture, n, fixed=None, method="random", seed=1):
    return np.vstack(list(sample_blocks(mixture, n, seed, fixed, method)))


def some_columns_fixed(mixture, rng):
    row = mixture.sample(1, rng)[0]
    columns = rng.permutation(len(row))[: rng.integers(1, len(row))]
    return {int(column): (row[column], 1 - row[column]) for column in columns}


def assert_boxes_hold_their_share(mixture, rows, rng, fixed=None):
    corners = np.sort(rng.choice(rows, (2, 6)), axis=0)
    side = rng.integers(4, size=corners[0].shape)
    side[:, list(fixed or {})] = 3
    lower, upper = np.where(side & 1, 0, corners[0]), np.where(side & 2, 1, corners[1])
    expected, errors = probability(
        mixture, Points.from_rows(lower), Points.from_rows(upper), fixed, seconds=0.3
    )
    shares = ((rows[:, None] > lower) & (rows[:, None] <= upper)).all(axis=2).mean(axis=0)
    assert (
        np.abs(shares - expected)
        <= errors + 5 * np.sqrt((expected * (1 - expected) + 1 / len(rows)) / len(rows))
    ).all()


def assert_independent_uniforms(w):
    assert min(stats.kstest(column, "uniform").pvalue for column in w.T) > 1e-6
    z = special.ndtri(w)
    assert np.abs(np.corrcoef(z.T) - np.eye(w.shape[1])).max() < 5 / np.sqrt(len(w))
    assert stats.kstest((z**2).sum(axis=1), stats.chi2(w.shape[1]).cdf).pvalue > 1e-6


@quick
@given(cases(), st.sampled_from(["random", "sobol"]))
def test_samples_fall_in_boxes_as_often_as_their_probability(case, method):
    mixture, rng = case
    assert_boxes_hold_their_share(mixture, draws(mixture, 20_000, method=method), rng)


@quick
@given(cases(), st.sampled_from(["random", "sobol"]))
def test_conditional_samples_fall_in_boxes_as_often_as_their_conditional_probability(case, method):
    mixture, rng = case
    fixed = some_columns_fixed(mixture, rng)
    rows = draws(mixture, 20_000, fixed, method)
    assert all((rows[:, column] == u).all() for column, (u, _) in fixed.items())
    assert_boxes_hold_their_share(mixture, rows, rng, fixed)


@quick
@given(cases())
def test_a_tiny_box_holds_the_density_times_its_volume(case):
    mixture, rng = case
    centre = rng.uniform(0.05, 0.95, (1, mixture.dimension))
    (value,), _ = probability(
        mixture, Points.from_rows(centre - 1e-5), Points.from_rows(centre + 1e-5), seconds=0.5
    )
    assert np.log(value / 2e-5**mixture.dimension) == pytest.approx(mixture.log_density(centre)[0], abs=1e-4)


@quick
@given(cases())
def test_the_jacobian_of_rosenblatt_is_the_density(case):
    mixture, rng = case
    point, steps = np.clip(mixture.sample(1, rng), 0.01, 0.99), 1e-6 * np.eye(mixture.dimension)
    slopes = np.diag(rosenblatt(mixture, point + steps) - rosenblatt(mixture, point - steps)) / 2e-6
    assert np.log(slopes).sum() == pytest.approx(mixture.log_density(point)[0], abs=1e-5)


@quick
@given(cases())
def test_the_last_rosenblatt_column_is_a_conditional_probability(case):
    mixture, rng = case
    point = mixture.sample(1, rng)
    fixed = {column: (u, 1 - u) for column, u in enumerate(point[0, :-1])}
    (value,), _ = probability(mixture, Points.from_rows(0 * point), Points.from_rows(point), fixed)
    assert rosenblatt(mixture, point)[0, -1] == pytest.approx(value, rel=1e-8)


@quick
@given(cases())
def test_rosenblatt_turns_samples_into_independent_uniforms_and_back(case):
    mixture, rng = case
    rows = mixture.sample(3000, rng)
    w = rosenblatt(mixture, rows)
    assert_independent_uniforms(w)
    np.testing.assert_allclose(inverse_rosenblatt(mixture, w[:300]), rows[:300], rtol=1e-9)


@settings(quick, max_examples=6)
@given(cases(most_columns=3))
def test_rank_correlations_are_those_of_the_samples(case):
    mixture, rng = case
    found, (first, last) = dependence(mixture, seconds=0.3), mixture.sample(40_000, rng).T[[0, -1]]
    assert found.kendall_tau[0, -1] == pytest.approx(stats.kendalltau(first, last).statistic, abs=5 / 200)
    assert found.spearman_rho[0, -1] == pytest.approx(stats.spearmanr(first, last).statistic, abs=5 / 200)


@pytest.mark.parametrize("family", FAMILIES)
def test_in_thirty_columns_conditional_samples_have_uniform_rosenblatt_residuals(family):
    rng = np.random.default_rng(3)
    mixture = mixture_of(30, *random_components(rng, 30, [family, family]))
    fixed = {column: (u, 1 - u) for column, u in enumerate(mixture.sample(1, rng)[0, :7])}
    assert_independent_uniforms(rosenblatt(mixture, draws(mixture, 2000, fixed))[:, 7:])


@pytest.mark.parametrize(
    "component",
    [
        archimedean("clayton", 200),
        archimedean("clayton", 1e-6),
        archimedean("frank", 500),
        archimedean("gumbel", 100, reflect=[True, False, True]),
        archimedean("gumbel", 1),
        student(0.9999, 1, 3),
    ],
    ids=lambda component: f"{component['family']}-{component.get('theta')}",
)
def test_sampling_is_exact_at_extreme_parameters_and_conditions(component):
    mixture = mixture_of(3, component)
    assert_independent_uniforms(rosenblatt(mixture, draws(mixture, 4096, method="sobol")))
    assert_independent_uniforms(rosenblatt(mixture, draws(mixture, 4096, {0: (1e-9, 1 - 1e-9)}))[:, 1:])


def test_rosenblatt_keeps_its_digits_in_a_reflected_tail():
    """For the survival Clayton copula with theta 1, P(V <= v | u) = 1 - (1 + (1 - u) v / (1 - v))^-2."""
    mixture, u, v = mixture_of(2, archimedean("clayton", 1, reflect=[True, True])), 0.25, 1e-14
    exact = -np.expm1(-2 * np.log1p((1 - u) * v / (1 - v)))
    assert rosenblatt(mixture, np.array([[u, v]]))[0, 1] == pytest.approx(exact, rel=1e-10, abs=0)
    assert inverse_rosenblatt(mixture, np.array([[u, exact]]))[0, 1] == pytest.approx(v, rel=1e-9, abs=0)


def test_sobol_samples_estimate_better_than_random_ones():
    mixture = mixture_of(3, gaussian(0.6, 3, 0.4), student(0.2, 4, 3, 0.3), archimedean("clayton", 2, 0.3))
    (corner,), _ = cdf(mixture, np.full((1, 3), 0.5))

    def errors(method):
        samples = np.array([draws(mixture, 4096, method=method, seed=seed) for seed in range(12)])
        misses = [samples.mean(axis=1) - 0.5, (samples <= 0.5).all(axis=2).mean(axis=1) - corner]
        return np.array([np.sqrt(np.mean(miss**2)) for miss in misses])

    assert (errors("sobol") < errors("random") * [1 / 4, 1]).all()
