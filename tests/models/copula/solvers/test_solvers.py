import numpy as np
import pytest
from scipy import optimize, special

from benchmarks.support.mixtures import TABLE_1, draw, gaussian
from models.copula.mixture import Mixture
from models.copula.numerics.angles import correlation_from_angles
from models.copula.solvers import SOLVERS, interior_point
from models.copula.solvers import likelihood as likelihood_module
from models.copula.solvers.likelihood import Likelihood
from models.copula.solvers.region import Region
from models.copula.solvers.sample import Sample

THREE_COLUMNS = [
    {"family": "clayton", "weight": 0.3, "theta": 4, "reflect": [True, False, False]},
    {"family": "frank", "weight": 0.2, "theta": 15},
    gaussian(0.3, 3, 0.5) | {"family": "t", "df": 4},
]


def test_the_gradient_and_hessian_match_finite_differences():
    rng = np.random.default_rng(0)
    sample = Sample.from_rows(draw(THREE_COLUMNS, 5000, 3)).reweighted(rng.random(5000))
    region = Region(Mixture.from_document(3, THREE_COLUMNS))
    x = region.interior_start(0)
    gradient, outer, curvature = Likelihood(sample, region.mixture(x)).derivatives()
    for k, step in enumerate(1e-5 * np.eye(len(x))):
        above, below = (Likelihood(sample, region.mixture(x + move)) for move in (step, -step))
        assert gradient[k] == pytest.approx((above.value - below.value) / 2e-5, rel=1e-5)
        bend = (above.derivatives().gradient - below.derivatives().gradient) / 2e-5
        assert (curvature - outer)[k] == pytest.approx(bend, rel=1e-4, abs=1e-3)


def test_streaming_over_blocks_gives_the_same_derivatives(monkeypatch):
    sample, mixture = Sample.from_rows(draw(TABLE_1, 9000)), Mixture.from_document(2, TABLE_1)
    kept = Likelihood(sample, mixture).derivatives()
    monkeypatch.setattr(likelihood_module, "_KEPT_BLOCKS", 1)
    for streamed, expected in zip(Likelihood(sample, mixture).derivatives(), kept, strict=True):
        assert streamed == pytest.approx(expected)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.slow
def test_the_optimum_is_the_one_scipy_finds_in_the_papers_angles(solver):
    u = draw(THREE_COLUMNS, 600, 3)

    def minus_log_likelihood(x):
        weights = special.softmax([0, *x[:2]])
        changes = [
            {"theta": x[2]},
            {"theta": x[3]},
            {"df": x[4], "correlation": correlation_from_angles(x[5:])},
        ]
        components = [
            c | change | {"weight": w} for c, change, w in zip(THREE_COLUMNS, changes, weights, strict=True)
        ]
        return -Mixture.from_document(3, components).log_density(u).sum()

    bounds = [(-5, 5)] * 2 + [(0.1, 50)] * 2 + [(1, 100)] + [(0.1, 3)] * 3
    theirs = optimize.minimize(
        minus_log_likelihood, [0, 0, 4, 15, 4, 1.3, 1.3, 1.3], bounds=bounds, tol=1e-13
    )
    ours = SOLVERS[solver](Sample.from_rows(u), Mixture.from_document(3, THREE_COLUMNS))
    assert ours.converged
    assert ours.mixture.log_density(u).sum() == pytest.approx(-theirs.fun, abs=1e-5)
    assert ours.mixture.weights == pytest.approx(special.softmax([0, *theirs.x[:2]]), abs=1e-3)


def test_twins_that_start_equal_are_pulled_apart():
    sample = Sample.from_rows(draw([gaussian(0.8, weight=0.5), gaussian(-0.8, weight=0.5)], 1000))
    solution = interior_point.solve(sample, Mixture.from_document(2, [gaussian(0, weight=0.5)] * 2))
    found = sorted(component.copula.correlation[0, 1] for component in solution.mixture.components)
    assert found == pytest.approx([-0.8, 0.8], abs=0.05)


def test_running_out_of_steps_is_not_called_convergence(monkeypatch):
    monkeypatch.setattr(interior_point, "MAX_ITERATIONS", 2)
    assert not interior_point.solve(
        Sample.from_rows(draw(TABLE_1, 500)), Mixture.from_document(2, TABLE_1)
    ).converged
