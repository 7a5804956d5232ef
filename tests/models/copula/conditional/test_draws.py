"""Draws inside intervals estimate the rows' likelihoods, with exact derivatives of that estimate."""

from itertools import product

import numpy as np
import pytest
from scipy import special, stats

from models.copula.conditional.draws import Draws
from models.copula.conditional.likelihood import evaluate
from models.copula.families import Clayton, Gaussian, Student
from models.copula.mixture import Component
from models.copula.numerics.intervals import Intervals
from models.copula.numerics.points import Points

CORRELATION = np.array([[1, 0.6, -0.2], [0.6, 1, 0.1], [-0.2, 0.1, 1]])
# A box, an orthant with a gap, a point with two gaps, and a row of points.
LOWER = np.array([[0.1, 0.3, 0.5], [0, 0.7, 0], [0, 0.2, 0], [0.3, 0.4, 0.9]])
UPPER = np.array([[0.4, 0.9, 0.6], [0.6, 1, 1], [1, 0.2, 1], [0.3, 0.4, 0.9]])
ROWS = Intervals(Points.from_rows(LOWER), Points.from_rows(UPPER))


def drawn(size, seed=0):
    proposal = (CORRELATION + np.eye(3)) / 2
    return Draws.inside(ROWS, proposal, np.array([size, size, size, 1]), np.random.default_rng(seed))


def likelihoods(copula, draws):
    return np.exp(evaluate(Component.plain(1, copula), draws).log_density)


def gaussian_likelihood(lower, upper):
    normal, ends = stats.multivariate_normal(cov=CORRELATION), special.ndtri([lower, upper]).clip(-9, 9)
    return normal.cdf(ends[1], lower_limit=ends[0], rng=0) / np.prod(upper - lower)


def test_many_draws_give_the_gaussian_probability_over_the_volume():
    z = special.ndtri(LOWER[3])
    at_points = stats.multivariate_normal(cov=CORRELATION).pdf(z) / stats.norm.pdf(z).prod()
    expected = [
        gaussian_likelihood(LOWER[0], UPPER[0]),
        gaussian_likelihood(LOWER[1], UPPER[1]),
        1,
        at_points,
    ]
    assert likelihoods(Gaussian(CORRELATION), drawn(4000)) == pytest.approx(expected, rel=0.01)


def test_the_same_draws_give_claytons_probability():
    corners = list(product(*zip(UPPER[0], LOWER[0], strict=True)))
    signs = np.prod(list(product(*[(1, -1)] * 3)), axis=1)
    probability = signs @ ((np.array(corners) ** -2.0).sum(axis=1) - 2) ** -0.5
    found = likelihoods(Clayton(3, 2.0), drawn(4000))[0]
    assert found == pytest.approx(probability / np.prod(UPPER[0] - LOWER[0]), rel=0.01)


def test_a_few_draws_picked_under_another_model_are_unbiased():
    estimates = []
    for seed in range(300):
        pool = drawn(8, seed)
        under = Student(np.eye(3), 4.0).log_density(pool.points)
        few = pool.resampled(under, np.array([2, 2, 2, 1]), np.random.default_rng([seed, 1]))
        estimates.append(likelihoods(Gaussian(CORRELATION), few)[:2])
    errors = np.mean(estimates, axis=0) - [gaussian_likelihood(LOWER[k], UPPER[k]) for k in range(2)]
    assert (np.abs(errors) < 3 * stats.sem(estimates)).all()


@pytest.mark.parametrize("copula", [Gaussian(CORRELATION), Student(CORRELATION, 5.0), Clayton(3, 1.5)])
def test_scores_and_curvature_are_the_derivatives_of_the_estimate(copula):
    draws, weights, step = drawn(20), np.array([1.0, 2.0, 0.5, 1.0]), 1e-5

    def at(coordinates):
        return evaluate(Component.plain(1, copula.at(coordinates)), draws)

    scores, curvature = at(copula.coordinates).differentiate(weights)
    for k, move in enumerate(step * np.eye(len(scores))):
        above, below = at(copula.coordinates + move), at(copula.coordinates - move)
        assert scores[k] == pytest.approx((above.log_density - below.log_density) / (2 * step), abs=1e-4)
        hessian = (above.differentiate(weights)[0] - below.differentiate(weights)[0]) @ weights / (2 * step)
        assert curvature[k] - scores @ (weights * scores[k]) == pytest.approx(hessian, abs=2e-3)
