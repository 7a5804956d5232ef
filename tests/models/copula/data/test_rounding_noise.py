"""Values that differ only by representation are one value. Expected shares are counted in exact integers."""

import numpy as np
import pytest
from scipy import stats

from models.copula.data.source.table import table_of
from models.copula.model import Model
from models.copula.numerics.representation import denoised
from models.copula.queries.answers import Answers
from models.copula.work import run_here
from tests.support.fitted import above, fitted, scores, uniforms, warned
from worker.tasks import work_on_model

Z = scores(2000)
BASIS_POINTS = 400 + np.cumsum(np.round(2 * Z), axis=1)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("is_differenced", [False, True])
def test_moves_of_decimals_are_whole_ticks(dtype, is_differenced):
    yields = (BASIS_POINTS / 100).astype(dtype)
    a, b = np.diff(yields) if is_differenced else yields
    model = fitted({"a": a, "b": b}, transform="none" if is_differenced else "differences")
    for ticks in (0, 2, 5):
        assert above(model, ticks / 100) == pytest.approx(np.mean(np.diff(BASIS_POINTS[0]) > ticks))
    assert above(model, 4.37 - 4.35) == above(model, 0.02)


@pytest.mark.parametrize("cap", [0.6, 0.7], ids=["rounded up", "rounded down"])
@pytest.mark.parametrize("margin", ["empirical", "lognormal", "limited"])
def test_a_cap_in_single_precision_is_the_cap(cap, margin):
    a = np.minimum(0.3 * np.exp(Z[0] / 2), cap).astype(np.float32)
    request = {"family": "lognormal", "upper": cap} if margin == "limited" else margin
    model = fitted({"a": a, "b": Z[1]}, margins={"a": request})
    single = float(np.float32(cap))
    assert above(model, cap) == above(model, single) == 0
    assert above(model, cap - 1e-9) == pytest.approx(np.mean(a == a.max()), rel=1e-5)
    given = [model.probability({"b": 1}, {}, {"a": x}, "data")[0] for x in (cap, single, cap + 1e-12)]
    assert given == pytest.approx([np.mean(Z[1][a == a.max()] > 1)] * 3, abs=0.1)
    assert len(set(given)) == 1
    rows = np.array([[cap, 0.5], [single, 0.5]])
    for query in (model.log_density, model.rosenblatt, lambda *asked: model.cdf(*asked).values):
        assert np.array_equal(query(rows[:1], "data"), query(rows[1:], "data"))


@pytest.mark.parametrize("dry", [[0, 1e-12], [1e-12], [-1e-15, 0, 2e-13]])
def test_dry_days_of_next_to_nothing_are_dry(dry):
    u, b = uniforms(4000)
    wet = stats.gamma(0.8, scale=12).ppf(np.maximum(u - 0.4, 0) / 0.6)
    noisy, clean = (
        fitted({"a": np.where(u < 0.4, np.resize(zeros, 4000), wet), "b": b}, margins={"a": "gamma"})
        for zeros in (dry, [0])
    )
    assert noisy.model.to_document()["margins"] == clean.model.to_document()["margins"]
    assert noisy.quantiles([0.999]).values["quantiles"][0, 0] == pytest.approx(71, rel=0.08)
    assert "rounding_noise" in [each["code"] for each in noisy.model.fit["diagnostics"]]
    assert noisy.probability({"b": 0.5}, {}, {"a": 1e-12}, "data") == clean.probability(
        {"b": 0.5}, {}, {"a": 0}, "data"
    )


def test_counts_with_noise_take_a_margin_of_counts():
    counts = stats.poisson(5).ppf(uniforms(500)[0])
    model = fitted({"a": counts * 0.1 / 0.1, "b": Z[1, :500]}, margins={"a": "poisson"})
    assert above(model, 0.3 / 0.1) == pytest.approx(stats.poisson(counts.mean()).sf(3), rel=1e-4)


RNG = np.random.default_rng(0)
GENUINE = {
    "minute": 1e-12 * RNG.gamma(0.7, size=1000),
    "minute beside a gap code": np.append(1e-12 * RNG.gamma(2, size=100), [-999, -999]),
    "a large offset": 1e9 + RNG.normal(size=5000),
    "an offset beside a gap code": np.append(1e9 + RNG.normal(size=500), -999),
    "many decades": RNG.gamma(0.1, size=1000),
    "sixty-fourths": 100 + np.round(64 * RNG.normal(size=900)) / 64,
    "a trace of rain": np.append(RNG.poisson(3, 300), [0.001] * 9),
    "prices that end in 99": RNG.integers(1, 30, 500) * 100 - 1.0,
    "ids beside a gap code": np.append(1e9 + RNG.integers(200, size=1000), -999),
    "seconds since 1970": 1.7e9 + RNG.integers(200, size=1000),
}


@pytest.mark.parametrize("kind", GENUINE)
def test_values_that_truly_differ_are_kept(kind):
    assert np.array_equal(denoised(GENUINE[kind]), GENUINE[kind])


def test_a_model_that_stored_noisy_atoms_answers_and_bootstraps_rightly():
    a, b = np.diff(BASIS_POINTS / 100)
    document = fitted({"a": a, "b": b}).model.to_document()
    values, counts = np.unique(a, return_counts=True)
    document["margins"][0]["atoms"] = {"values": values.tolist(), "probabilities": (counts / len(a)).tolist()}
    model = Model.from_document(document)
    assert above(Answers(model), 0.02) == pytest.approx(np.mean(np.diff(BASIS_POINTS[0]) > 2))
    request = {"replicates": 2, "seed": 0, "block_length": None}
    found = run_here(work_on_model("bootstrap", model, table_of(a=a, b=b), request, keep_models=True))
    assert sum(found["replicate_models"][0]["margins"][0]["atoms"]["probabilities"]) == pytest.approx(1)
    assert not warned(Answers(model).score(table_of(a=a, b=b)))


@pytest.mark.parametrize(("level", "tick"), [(100, 0.01), (5000, 0.01), (1.1, 0.0001)])
def test_single_precision_prices_that_the_caller_differenced_are_ticks(level, tick):
    moves = np.diff((level + BASIS_POINTS[0] * tick).astype(np.float32)).astype(float)
    assert denoised(moves) / tick == pytest.approx(np.diff(BASIS_POINTS[0]), abs=1e-9)


@pytest.mark.parametrize("unit", [100, 1e6, 1e12])
def test_a_scaled_single_precision_cap_is_a_whole_bound(unit):
    a = np.minimum(0.3 * np.exp(Z[0] / 2), 0.6).astype(np.float32).astype(float) * unit
    assert above(fitted({"a": a, "b": Z[1]}), round(0.6 * unit)) == 0
