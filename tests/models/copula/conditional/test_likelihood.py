"""The likelihood of rows with intervals, against box probabilities that are computed another way."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.support.mixtures import archimedean, gaussian, student
from models.copula.conditional import likelihood
from models.copula.numerics.intervals import Intervals
from models.copula.numerics.points import Points
from models.copula.queries.basic.probability import probability
from tests.support.mixtures import FAMILIES, mixture_of, random_component

EDGES = np.array([0, 0.3, 0.55, 0.8, 0.95, 0.995, 1])
THETAS = {"clayton": (1e-4, 2, 300), "frank": (1e-4, 5, 500), "gumbel": (1, 1.0001, 1.3, 10, 200)}


def cells_around(u, rng, points=0.2, gaps=0.1):
    places, kinds = np.searchsorted(EDGES, u.T), rng.random(u.T.shape)
    lower, upper = (
        np.select([kinds < points, kinds < points + gaps], [u.T, end], EDGES[places + end - 1])
        for end in (0, 1)
    )
    return Intervals(Points(lower, 1 - lower), Points(upper, 1 - upper))


def from_boxes(mixture, intervals):
    for i in range(len(intervals)):
        row, points = intervals.take(slice(i, i + 1)), np.flatnonzero(~intervals.is_interval[:, i]).tolist()
        density = mixture.marginal(points).log_density(row.lower.u[points].T)[0] if len(points) > 1 else 0
        given = {j: (row.lower.u[j, 0], row.lower.complement[j, 0]) for j in points}
        is_box = len(points) < mixture.dimension
        box = probability(mixture, row.lower, row.upper, given, 0.3).values[0] if is_box else 1
        yield density + np.log(box) - row.log_volumes[0]


def assert_agrees(p, component, tolerance):
    mixture, rng = mixture_of(p, component), np.random.default_rng(0)
    intervals = cells_around(np.vstack([mixture.sample(8, rng), np.full((1, p), 0.999)]), rng)
    intervals = intervals.take(slice(8 if "reflect" in component else 9))
    found = likelihood.weighted_log_likelihoods(mixture, intervals, 4801)[0]
    assert found == pytest.approx(list(from_boxes(mixture, intervals)), abs=tolerance)


@pytest.mark.parametrize(("p", "tolerance"), [(2, 1e-9), (6, 1e-5)])
@pytest.mark.parametrize(("family", "theta"), [(f, theta) for f in THETAS for theta in THETAS[f]])
def test_an_archimedean_row_is_exact_from_independence_to_all_but_perfect_dependence(
    family, theta, p, tolerance
):
    assert_agrees(p, archimedean(family, theta), tolerance)


@pytest.mark.parametrize(("p", "tolerance"), [(2, 1e-6), (5, 1e-3)])
@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_agrees_with_its_boxes_when_reflected(family, p, tolerance):
    assert_agrees(p, random_component(np.random.default_rng(p), p, family), tolerance)


def test_independence_scores_zero_on_any_cells():
    rng = np.random.default_rng(0)
    intervals = cells_around(rng.random((300, 5)), rng)
    assert (
        np.abs(likelihood.weighted_log_likelihoods(mixture_of(5, gaussian(0, 5)), intervals, 7)).max() < 1e-11
    )


@pytest.mark.parametrize("family", FAMILIES[:5])
def test_the_scores_are_the_derivatives_of_the_very_values(family):
    rng = np.random.default_rng(0)
    mixture = mixture_of(4, random_component(rng, 4, family))
    (component,), intervals = mixture.components, cells_around(mixture.sample(60, rng), rng)
    *_, (places, block) = likelihood.in_row_blocks(intervals, 7, scatter=True)
    copula = component.copula

    def at(move):
        return likelihood.evaluate(replace(component, copula=copula.at(copula.coordinates + move)), block)

    slopes = [(at(h).log_density - at(-h).log_density) / 2e-5 for h in 1e-5 * np.eye(len(copula.coordinates))]
    assert at(0).differentiate(np.ones(len(places)))[0] == pytest.approx(np.array(slopes), abs=2e-4)


@pytest.mark.parametrize("component", [gaussian(0.5, 4), student(0.5, 4, 4)], ids=["gaussian", "t"])
def test_with_gaps_alone_the_curvature_in_the_correlations_is_exact(component):
    rng, mixture = np.random.default_rng(0), mixture_of(4, component)
    intervals = cells_around(mixture.sample(80, rng), rng, points=0.7, gaps=0.3)
    *_, (places, block) = likelihood.in_row_blocks(intervals, 7)
    (fitted,), ones = mixture.components, np.ones(len(places))

    def derivatives(move):
        moved = replace(fitted, copula=fitted.copula.at(fitted.copula.coordinates + move))
        return likelihood.evaluate(moved, block).differentiate(ones)

    moves = 1e-5 * np.eye(len(fitted.copula.coordinates))[:6]
    hessian = np.array([(derivatives(h)[0] - derivatives(-h)[0])[:6].sum(axis=1) / 2e-5 for h in moves])
    scores, curvature = derivatives(0)
    assert (curvature - scores @ scores.T)[:6, :6] == pytest.approx(hessian, rel=1e-5, abs=1e-5)
