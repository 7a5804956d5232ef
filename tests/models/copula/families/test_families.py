"""One suite for every family. A new family needs only its examples here."""

import mpmath as mp
import numpy as np
import pytest
from scipy import special, stats

from models.copula.families import FAMILIES, Parametric
from models.copula.families.archimedean.copula import Archimedean
from models.copula.families.elliptical.correlations import as_correlation
from models.copula.families.student import Student
from models.copula.mixture import Component
from models.copula.numerics import student_t
from models.copula.numerics.points import Points
from models.copula.numerics.primitives import log_sum_exp
from tests.reference import oracle


def covariance(p, seed):
    loadings = np.random.default_rng(seed).normal(size=(p, 2))
    return loadings @ loadings.T + np.eye(p)


def examples(family, p):
    """A moderate member first, then extreme ones."""
    correlation = as_correlation(covariance(p, 0)).tolist()
    return {
        "clayton": [{"theta": theta} for theta in (1.5, 0.005, 150)],
        "frank": [{"theta": theta} for theta in (4, 0.01, 98.11, 2000, *[-7] * (p == 2))],
        "gumbel": [{"theta": theta} for theta in (1.7, 1.01, 99)],
        "t": [{"df": df, "correlation": correlation} for df in (5, 1.3, 300)],
        "gaussian": [{"correlation": correlation}],
        "gaussian_mixture": [
            {
                "proportions": [0.5, 0.3, 0.2],
                "means": (spread * np.random.default_rng(1).normal(size=(3, p))).tolist(),
                "covariances": [(covariance(p, k) / (k + 1)).tolist() for k in range(3)],
            }
            for spread in (1, 20)
        ],
    }[family]


def members(dimensions, kind=object, count=None):
    return [
        pytest.param(cls.from_parameters(p, parameters), id=f"{name}-p{p}-{k}")
        for name, cls in FAMILIES.items()
        if issubclass(cls, kind)
        for p in dimensions
        for k, parameters in enumerate(examples(name, p)[:count])
    ]


@pytest.mark.parametrize("copula", members([2, 5, 30], Parametric))
def test_scores_and_curvature_match_finite_differences(copula):
    rng = np.random.default_rng(0)
    points, weights = Points.from_rows(copula.sample(40, rng)), rng.random(40)
    scores, curvature = copula.evaluate(points).differentiate(weights)
    hessian = curvature - (scores * weights) @ scores.T
    size, step = len(scores), 1e-5
    for direction in (np.eye(size)[-1], rng.normal(size=size) / np.sqrt(size)):
        above, below = (copula.at(copula.coordinates + h * direction) for h in (step, -step))
        slope = (above.log_density(points) - below.log_density(points)) / (2 * step)
        assert direction @ scores == pytest.approx(slope, rel=1e-4, abs=1e-4)
        gradients = [moved.evaluate(points).differentiate(weights)[0] @ weights for moved in (above, below)]
        assert hessian @ direction == pytest.approx(
            (gradients[0] - gradients[1]) / (2 * step), rel=1e-4, abs=1e-3
        )


@pytest.mark.parametrize("copula", members([2, 5], Parametric))
def test_the_solvers_density_and_the_reported_one_agree_with_arbitrary_precision(copula):
    draws = copula.sample(200, np.random.default_rng(0))
    # The solvers' t quantiles are interpolated, so the rows that reach farthest into each tail are included.
    u = draws[[0, 1, 2, 3, draws.min(axis=1).argmin(), draws.max(axis=1).argmax()]]
    expected = [oracle.log_density(copula.family, copula.parameters(), row) for row in u]
    assert copula.evaluate(Points.from_rows(u)).log_density == pytest.approx(expected, abs=1e-5)
    assert copula.log_density(Points.from_rows(u)) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("copula", members([2, 5], Student))
def test_the_solvers_interpolated_t_density_is_the_reported_one(copula):
    points = Points.from_rows(copula.sample(200, np.random.default_rng(0)))
    assert copula.evaluate(points).log_density == pytest.approx(copula.log_density(points), abs=1e-5)


@pytest.mark.parametrize("copula", members([2, 4, 30]))
def test_samples_lie_inside_the_cube_with_uniform_margins(copula):
    u = copula.sample(10_000, np.random.default_rng(0))
    assert u.min() > 0
    assert u.max() < 1
    assert min(stats.kstest(column, "uniform").pvalue for column in u.T[:4]) > 1e-4


@pytest.mark.parametrize("copula", members([2, 3], count=1))
def test_samples_fall_where_the_density_says(copula):
    p, cells = copula.dimension, 3
    nodes, weights = np.polynomial.legendre.leggauss(20)
    # A sine substitution tames the density's peaks in the corners.
    inside = (1 + np.sin(np.pi / 2 * nodes)) / 2
    axis = ((np.arange(cells)[:, None] + inside) / cells).ravel()
    axis_weights = np.tile(weights * np.pi / 4 * np.cos(np.pi / 2 * nodes), cells) / cells
    grid = np.stack(np.meshgrid(*[axis] * p), axis=-1).reshape(-1, p)
    volumes = np.prod(np.meshgrid(*[axis_weights] * p), axis=0).ravel()
    edges = [np.linspace(0, 1, cells + 1)] * p
    mass = np.histogramdd(grid, edges, weights=volumes * np.exp(copula.log_density(Points.from_rows(grid))))[
        0
    ]
    assert mass.sum() == pytest.approx(1, abs=2e-3)
    counts = np.histogramdd(copula.sample(40_000, np.random.default_rng(0)), edges)[0]
    assert stats.chisquare(counts.ravel(), 40_000 * mass.ravel() / mass.sum()).pvalue > 1e-4


@pytest.mark.parametrize("copula", members([2, 30], Parametric))
def test_samples_have_a_mean_score_of_zero(copula):
    n = 4000
    points = Points.from_rows(copula.sample(n, np.random.default_rng(0)))
    scores = copula.evaluate(points).differentiate(np.ones(n))[0]
    assert np.abs(scores.mean(axis=1) / scores.std(axis=1)).max() * np.sqrt(n) < 4.5


@pytest.mark.parametrize("copula", members([2, 30, 50]))
def test_the_log_density_is_finite_in_the_farthest_corners(copula):
    p = copula.dimension
    ends = [5e-324, 1e-300, 0.5, 1 - 2**-53]
    points = Points.from_rows([[a] + [b] * (p - 1) for a in ends for b in ends])
    for reflect in (False, True):
        assert np.isfinite(Component(1, copula, (reflect,) * p).log_density(points)).all()


@pytest.mark.parametrize("copula", members([3]))
def test_parameters_round_trip(copula):
    assert type(copula).from_parameters(3, copula.parameters()).parameters() == copula.parameters()


@pytest.mark.parametrize("copula", members([3], count=1))
def test_a_marginal_is_the_density_with_a_column_integrated_out(copula):
    scores = np.linspace(-7, 7, 801)
    rows = np.column_stack([np.full(801, 0.3), special.ndtr(scores), np.full(801, 0.8)])
    integral = np.trapezoid(
        np.exp(copula.log_density(Points.from_rows(rows))) * stats.norm.pdf(scores), scores
    )
    marginal = copula.marginal([2, 0]).log_density(Points.from_rows([[0.8, 0.3]]))
    assert np.exp(marginal) == pytest.approx([integral], rel=1e-6)


@pytest.mark.parametrize("copula", members([4], Archimedean))
def test_the_generator_gives_the_density(copula):
    points = Points.from_rows(copula.sample(50, np.random.default_rng(0)))
    log_t = copula.log_inverse(points)
    assert np.exp(copula.log_derivative(log_t, 0)) == pytest.approx(points.u, rel=1e-11)
    density = copula.log_derivative(log_sum_exp(log_t), 4) - copula.log_derivative(log_t, 1).sum(axis=0)
    assert density == pytest.approx(copula.log_density(points), abs=1e-9)


@pytest.mark.parametrize("copula", members([30], Archimedean, count=1))
def test_thirty_dimensions_agree_with_arbitrary_precision(copula):
    u = copula.sample(1, np.random.default_rng(0))
    expected, _ = oracle.archimedean(copula.family, copula.theta, u[0])
    assert copula.log_density(Points.from_rows(u)) == pytest.approx([expected], rel=1e-10)


def test_a_gaussian_mixtures_density_agrees_with_arbitrary_precision():
    parameters = examples("gaussian_mixture", 2)[0]
    copula = FAMILIES["gaussian_mixture"].from_parameters(2, parameters)
    parts = list(zip(*parameters.values(), strict=True))
    for x in ([0.3, -1.0], [-9.0, -7.0], [3.0, -12.0]):
        u = [float(sum(w * mp.ncdf(x[j], m[j], mp.sqrt(c[j][j])) for w, m, c in parts)) for j in range(2)]
        margins = [sum(w * mp.npdf(x[j], m[j], mp.sqrt(c[j][j])) for w, m, c in parts) for j in range(2)]
        joint = sum(w * stats.multivariate_normal(m, c).pdf(x) for w, m, c in parts)
        expected = float(mp.log(joint / mp.fprod(margins)))
        assert copula.log_density(Points.from_rows([u])) == pytest.approx([expected], abs=1e-9)


@pytest.mark.parametrize("p", [2, 4])
def test_a_strong_frank_copula_has_its_tau(p):
    u = FAMILIES["frank"](p, 98.11).sample(10_000, np.random.default_rng(0))
    assert stats.kendalltau(u[:, 0], u[:, -1]).statistic == pytest.approx(0.960, abs=0.002)


def test_a_gumbel_copula_of_one_samples_independent_columns():
    u = FAMILIES["gumbel"](2, 1.0).sample(10_000, np.random.default_rng(0))
    assert abs(stats.kendalltau(*u.T).statistic) < 0.025


@pytest.mark.parametrize("df", [0.5, 1, 3.7, 60, 1e5])
@pytest.mark.slow
def test_the_t_tables_agree_with_scipy(df):
    u = special.ndtr(np.linspace(-8, 5, 30_000))
    x = special.stdtrit(df, u)
    assert student_t.quantile(df, Points.from_rows(u[:, None]))[0] == pytest.approx(x, rel=1e-10, abs=1e-12)
    assert student_t.cdf(df, x) == pytest.approx(special.stdtr(df, x), rel=1e-10, abs=0)
