"""Risk measures and ranges as conditions, against closed forms and plain simulation."""

import numpy as np
import pytest
from scipy import integrate, stats

from app.tables import read_table
from benchmarks.support.mixtures import archimedean, gaussian, structure, student
from models.copula.errors import InputError
from models.copula.fitting import fit
from models.copula.model import Model
from models.copula.queries.answers import Answers
from models.copula.queries.basic.conditions import Conditions
from models.copula.queries.portfolio.losses import Exposure, Layer
from tests.support.mixtures import random_components

NORMAL = {"family": "normal", "loc": 0, "scale": 1}
BOTH = {"u1": 1, "u2": 1}


def answers(components, margins, seconds=0.4, **fields):
    document = {"dimension": len(margins), "components": components, "margins": margins, **fields}
    return Answers(Model.from_document(document), seconds)


def assert_within_error(found, relative, **expected):
    for name, value in expected.items():
        assert (np.abs(found.values[name] - value) <= found.errors[name] + 1e-9).all(), name
        assert (found.errors[name] <= relative * np.abs(value).max()).all(), name


@pytest.mark.parametrize(("horizon", "relative"), [(1, 0.01), (10, 0.02)])
def test_normal_positions_have_their_closed_forms(horizon, relative):
    means, scales, held = np.array([0.1, -0.2, 0.3]), np.array([1, 2, 0.5]), np.array([2, -1, 3])
    margins = [NORMAL | {"loc": m, "scale": s} for m, s in zip(means, scales, strict=True)]
    covariance = horizon * np.array(gaussian(0.4, 3)["correlation"]) * np.outer(scales, scales)
    levels, deviation, drift = np.array([0.99, 0.995]), np.sqrt(held @ covariance @ held), horizon * means
    z = stats.norm.ppf(levels)
    parts = np.outer(stats.norm.pdf(z) / (1 - levels), held * (covariance @ held) / deviation) - held * drift
    exposure = Exposure(dict(zip(["u1", "u2", "u3"], held, strict=True)), horizon=horizon)
    found = answers([gaussian(0.4, 3)], margins, 2).risk(exposure, levels)
    assert_within_error(
        found,
        relative,
        mean=-held @ drift,
        value_at_risk=z * deviation - held @ drift,
        expected_shortfall=parts.sum(axis=1),
        contributions=parts,
    )
    assert found.values["contributions"].sum(axis=1) == pytest.approx(found.values["expected_shortfall"])


def test_log_returns_compound_over_the_horizon():
    model = answers([gaussian(0.5)], [NORMAL | {"scale": 0.1}] * 2, transform="log_returns")
    found = model.risk(Exposure({"u1": 100}, horizon=4))
    assert_within_error(found, 0.02, value_at_risk=-100 * np.expm1(0.2 * stats.norm.ppf(0.01)))


def test_the_censored_claims_give_the_published_layer_and_quantile(data_dir):
    table, censored = read_table(data_dir / "loss_alae.csv").table, {"loss": {"right": "censored"}}
    document = fit(
        table, columns=["loss", "alae"], censored=censored, margins="pareto", components=structure("gumbel")
    )
    model = Answers(Model.from_document(document), 1)
    layer = model.risk(Exposure(losses={"loss": 1}, layer=Layer(5e5, 5e5)))
    assert layer.values["mean"] == pytest.approx(5788.5, rel=1e-3)
    assert not layer.warnings
    total = model.risk(Exposure(losses={"loss": 1, "alae": 1}))
    assert_within_error(total, 0.01, value_at_risk=893_187)
    assert "no finite variance, by the tail of 'loss'" in total.warnings[0]


def test_an_infinite_variance_does_not_hide_the_error_of_the_value_at_risk():
    model = answers([gaussian(0, 10)], [{"family": "t", "loc": 0, "scale": 1, "df": 1.3}] * 10, 0.15)
    found = model.risk(Exposure(losses={f"u{j}": 1 for j in range(1, 11)}), levels=[0.999999])
    assert found.errors["value_at_risk"] > 0.03 * found.values["value_at_risk"]
    assert [warning.code for warning in found.warnings] == ["infinite_variance", "numerical_error"]


def test_a_tail_that_barely_has_a_mean_loses_none_of_it():
    found = answers([gaussian(0)], [{"family": "pareto", "scale": 1, "shape": 1.1}] * 2).risk(
        Exposure(losses={"u1": 1})
    )
    assert found.values["mean"] == pytest.approx(10, rel=1e-4)
    assert found.values["expected_shortfall"] == pytest.approx(11 * 100 ** (1 / 1.1) - 1, rel=0.005)


def test_figures_without_a_finite_mean_are_withheld_unless_that_tail_is_cut_off():
    model = answers([gaussian(0.3)], [{"family": "pareto", "scale": 1, "shape": 0.8}, NORMAL], 0.1)
    found = model.risk(Exposure(losses=BOTH))
    assert np.isinf([found.values["mean"], *found.values["expected_shortfall"]]).all()
    assert "no finite mean in the margin of 'u1'" in found.warnings[0]
    assert np.isfinite(model.risk(Exposure(BOTH)).values["expected_shortfall"]).all()
    for cut in (
        model.risk(Exposure(losses=BOTH, layer=Layer(0, 50))),
        model.risk(Exposure(losses=BOTH), conditions=Conditions(below={"u1": 9})),
    ):
        assert all(np.isfinite(value).all() for value in cut.values.values())


def test_a_shortfall_at_an_atom_counts_only_its_share_of_it():
    law, counts = stats.poisson(3), np.arange(60)
    found = answers([gaussian(0)], [{"family": "poisson", "mean": 1.5}] * 2).risk(Exposure(losses=BOTH))
    shortfall = law.ppf(0.99) + law.pmf(counts) @ np.maximum(counts - law.ppf(0.99), 0) / 0.01
    assert found.values["value_at_risk"] == law.ppf(0.99)
    assert_within_error(found, 0.01, expected_shortfall=shortfall)


def test_a_range_of_one_in_a_million_is_a_condition_like_any_other():
    model, edge = answers([gaussian(0.6)], [NORMAL] * 2), stats.norm.ppf(1e-6)
    mean = -0.6 * stats.norm.pdf(edge) / 1e-6
    found = model.risk(Exposure({"u2": 1}), conditions=Conditions(below={"u1": edge}))
    assert_within_error(found, 0.01, mean=-mean)
    (rows,) = model.samples(4096, 0, {}, "data", "sobol", given_below={"u1": edge})
    assert rows[:, 0].max() <= edge
    assert rows[:, 1].mean() == pytest.approx(mean, abs=0.005)
    below = integrate.quad(lambda x: stats.norm.pdf(x) * stats.norm.cdf((-3 - 0.6 * x) / 0.8), -9, edge)[0]
    chance, _ = model.probability({}, {"u2": -3}, {}, "data", given_below={"u1": edge})
    assert chance == pytest.approx(below / 1e-6, rel=1e-5)


def test_two_rare_ranges_give_distinct_draws_of_the_right_law():
    model, ranges = answers([archimedean("gumbel", 2)], [NORMAL] * 3), dict.fromkeys(["u1", "u2"], 1 - 1e-6)
    (rows,) = model.samples(4000, 0, {}, "uniform", "random", given_above=ranges)
    assert len(np.unique(rows[:, 0])) > 3990
    # Inclusion and exclusion, on Gumbel's stable tail function.
    expected = (3 - 3 * 2**0.5 + 3**0.5) / (2 - 2**0.5)
    assert (rows[:, 2] > 1 - 1e-6).mean() == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize(
    "conditions", [Conditions(), Conditions(above={"u1": 0.3}, below={"u1": 2, "u3": 0})]
)
@pytest.mark.slow
def test_every_family_agrees_with_plain_rejection(conditions):
    model = answers(random_components(np.random.default_rng(3), 3), [NORMAL] * 3, 1)
    x = stats.norm.ppf(model.model.mixture.sample(300_000, np.random.default_rng(0)))
    x = x[(x[:, 0] > 0.3) & (x[:, 0] <= 2) & (x[:, 2] <= 0)] if conditions.columns else x
    total = x[:, :2].sum(axis=1)
    parts = (x[:, :2] * (np.clip(total - 0.5, 0, 4) / total)[:, None])[total > np.quantile(total, 0.9)]
    found = model.risk(Exposure(losses=BOTH, layer=Layer(0.5, 4)), [0.9], conditions)
    assert found.values["contributions"][0] == pytest.approx(parts.mean(axis=0), rel=0.025)
    assert found.values["mean"] == pytest.approx(np.clip(total - 0.5, 0, 4).mean(), rel=0.02)


def test_a_value_as_a_condition_fixes_its_own_contribution():
    found = answers([gaussian(0.6)], [NORMAL] * 2).risk(Exposure(BOTH), conditions=Conditions({"u1": -2}))
    other = 1.2 + 0.8 * stats.norm.pdf(stats.norm.ppf(0.99)) / 0.01
    assert_within_error(found, 0.01, contributions=[[2, other]])


@pytest.mark.parametrize(
    ("conditions", "cause"),
    [
        (Conditions(above={"u1": 1}, below={"u1": 0}), "no probability"),
        (Conditions({"u1": 1}, above={"u1": 0}), "both a value and a range"),
        (Conditions(above={"u1": 8}), "draws reach only"),
    ],
)
def test_conditions_that_cannot_be_met_are_refused(conditions, cause):
    with pytest.raises(InputError, match=cause):
        answers([student(0.5, 4)], [NORMAL] * 2).risk(Exposure(BOTH), conditions=conditions)
