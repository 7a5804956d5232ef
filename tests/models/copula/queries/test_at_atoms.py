"""Queries at atoms agree with each other, and with the model's own plain draws."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.support.mixtures import gaussian
from models.copula.errors import InputError
from models.copula.model import Model
from models.copula.queries.answers import Answers
from tests.support.mixtures import FAMILIES, random_components

GAMMA = {"family": "gamma", "shape": 2, "scale": 1}
MARGINS = [
    GAMMA | {"atoms": {"values": [0], "probabilities": [0.6]}},
    GAMMA | {"atoms": {"values": [0, 1, 2], "probabilities": [0.5, 0.3, 0.2]}},
    {"family": "normal", "loc": 0, "scale": 1},
    GAMMA | {"upper": 3, "atoms": {"values": [3], "probabilities": [0.2]}},
]


def answers(components, margins=MARGINS):
    columns = list("abcd")[: len(margins)]
    document = {"dimension": len(margins), "columns": columns, "components": components, "margins": margins}
    return Answers(Model.from_document(document))


@pytest.fixture(scope="module", params=[FAMILIES[:3], FAMILIES[3:]], ids=["archimedean", "normal"])
def model(request):
    return answers(random_components(np.random.default_rng(0), 4, request.param))


def samples(model, n, given=None, method="random"):
    return np.vstack(list(model.samples(n, 1, given or {}, "data", method)))


def test_the_density_at_atoms_is_a_probability_and_beside_them_its_slope(model):
    lower, upper = {"b": 0, "c": 0.3 - 1e-3, "d": 3 - 1e-12}, {"a": 0, "b": 1, "c": 0.3 + 1e-3}
    box = model.probability(lower, upper, {}, "data")[0]
    assert np.exp(model.log_density(np.array([[0, 1, 0.3, 3]]), "data")) == pytest.approx(
        box / 2e-3, rel=3e-4
    )
    impossible = np.array([[0, 0.5, 0, 3], [-1, 0, 0, 3], [0, 0, 0, 3.1]])
    assert np.isneginf(model.log_density(impossible, "data")).all()


@pytest.mark.parametrize("given", [{"a": 0}, {"a": 0, "b": 2, "d": 3}], ids=["one", "three"])
def test_given_an_atom_means_the_rows_that_have_it(model, given):
    plain, drawn = samples(model, 200_000), samples(model, 8000, given)
    kept = plain[(plain[:, ["abcd".index(name) for name in given]] == list(given.values())).all(axis=1)]
    assert stats.ks_2samp(kept[:, 2], drawn[:, 2]).pvalue > 1e-3
    found = model.probability({}, {"c": 0}, given, "data")[0]
    assert stats.binomtest(int((kept[:, 2] <= 0).sum()), len(kept), found).pvalue > 1e-3


@pytest.mark.parametrize("given", [{"c": -1.0, "d": 3}, {"a": 1.5, "b": 0, "d": 3}])
def test_samples_given_points_and_atoms_fall_as_often_as_their_probability(model, given):
    name = next(name for name in "abc" if name not in given)
    drawn = samples(model, 8192, given, "sobol")[:, "abcd".index(name)]
    assert np.mean(drawn <= 0) == pytest.approx(model.probability({}, {name: 0}, given, "data")[0], abs=0.01)


def test_two_rare_atoms_together_are_no_harder():
    rare = GAMMA | {"atoms": {"values": [0], "probabilities": [1e-5]}}
    model, given = answers([gaussian(0.3, 3)], [rare, rare, MARGINS[2]]), {"a": 0, "b": 0}
    drawn = samples(model, 8192, given, "sobol")[:, 2]
    assert np.mean(drawn <= -2) == pytest.approx(
        model.probability({}, {"c": -2}, given, "data")[0], abs=0.005
    )


@pytest.mark.slow
def test_rosenblatt_gives_independent_uniforms_by_its_seed_and_can_be_undone(model):
    x = samples(model, 3000)
    w = model.rosenblatt(x, "data", seed=1)
    assert min(stats.kstest(column, "uniform").pvalue for column in w.T) > 1e-3
    assert np.abs(np.corrcoef(w.T) - np.eye(4)).max() < 0.06
    first, again, other = (model.rosenblatt(x[:40], "data", seed) for seed in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).any()
    assert model.inverse_rosenblatt(first, "data") == pytest.approx(x[:40], abs=5e-3)


def test_memberships_at_atoms_are_each_components_share_of_the_box():
    components = [gaussian(0.8, weight=0.3), gaussian(-0.5, weight=0.7)]
    cuts = stats.norm.ppf([0.6, 0.5])
    boxes = [c["weight"] * stats.multivariate_normal.cdf(cuts, cov=c["correlation"]) for c in components]
    found = answers(components, MARGINS[:2]).memberships(np.zeros((1, 2)), "data")[0]
    assert found == pytest.approx(np.array(boxes) / sum(boxes), abs=1e-5)


def test_a_value_with_no_probability_cannot_be_given(model):
    with pytest.raises(InputError, match="no probability"):
        samples(model, 5, {"b": 0.5})
    with pytest.raises(InputError, match="no probability"):
        model.rosenblatt(np.array([[0, 0.5, 0, 1]]), "data")
