"""Design events and back-tests where values repeat. Periods come from scipy's bivariate normal."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.support.mixtures import gaussian
from models.copula.data.source.table import table_of
from tests.models.copula.queries.test_risk import NORMAL, answers
from tests.support.fitted import fitted, scores, warned

RHO = -0.5
HEAT = NORMAL | {"loc": 30, "scale": 3}
RAIN = {"family": "gamma", "shape": 2, "scale": 20, "atoms": {"values": [0], "probabilities": [0.2]}}
CAPPED = NORMAL | {"upper": 1.3, "atoms": {"values": [1.3], "probabilities": [stats.norm.sf(1.3)]}}
COUNT = {"family": "poisson", "mean": 3}
CDFS = {
    "heat": stats.norm(30, 3).cdf,
    "rain": lambda x: 0.2 + 0.8 * stats.gamma(2, scale=20).cdf(x),
    "capped": lambda x: np.where(x < 1.3, stats.norm.cdf(x), 1),
    "count": stats.poisson(3).cdf,
}
MARGINS = {"heat": HEAT, "rain": RAIN, "capped": CAPPED, "count": COUNT}


def true_periods(events, names, kind, is_low):
    """The first column's high values are the danger."""
    u, v = (CDFS[name](x) for name, x in zip(names, events.T, strict=True))
    tails, rho = np.transpose([1 - u, v if is_low else 1 - v]), -RHO if is_low else RHO
    both = stats.multivariate_normal.cdf(
        stats.norm.ppf(tails).clip(-9, 9), cov=[[1, rho], [rho, 1]], abseps=1e-9
    )
    return 1 / (both if kind == "and" else tails.sum(axis=1) - both)


@pytest.mark.parametrize(
    ("names", "kind", "is_low", "is_attained"),
    [
        (("heat", "rain"), "and", True, True),
        (("heat", "rain"), "or", True, False),
        (("heat", "capped"), "and", False, True),
        (("heat", "capped"), "or", False, True),
        (("heat", "count"), "and", False, True),
        (("count", "count"), "or", False, False),
    ],
)
def test_each_design_event_has_the_period_that_the_answer_states(names, kind, is_low, is_attained):
    model = answers([gaussian(RHO)], [MARGINS[name] for name in names], 5)
    found = model.design_events(["u1", "u2"], 100, kind, ["u2"] * is_low)
    events = np.vstack([found.values["most_likely"], found.values["curve"]])
    stated = np.append(found.values["period"], found.values["curve_periods"])
    assert stated == pytest.approx(true_periods(events, names, kind, is_low), rel=2e-3)
    assert (stated == 100).all() == is_attained == ("approximate_at_atoms" not in warned(found))
    assert (events[:, 1] >= 0).all() or "capped" in names


def test_a_kendall_event_of_counts_states_its_own_period():
    model = answers([gaussian(0.5)], [COUNT, COUNT], 5)
    found = model.design_events(["u1", "u2"], 100).values
    event = dict(zip(["u1", "u2"], found["most_likely"], strict=True))
    assert found["period"] == pytest.approx(model.return_periods(event, "data").values["kendall"], rel=1e-3)
    assert 50 < found["period"] < 200


@pytest.mark.parametrize("margin", ["empirical", "normal"])
@pytest.mark.parametrize("tick", [1, 0.01])
def test_a_backtest_of_ticks_expects_what_a_right_model_gives(tick, margin):
    moves = np.round(1.5 * scores(30_000))
    levels = (500 + np.cumsum(moves, axis=1)) * tick
    model = fitted(
        {"a": levels[0, :20_000], "b": levels[1, :20_000]}, 5, transform="differences", margins=margin
    )
    found = model.backtest(table_of(a=levels[0, 19_999:], b=levels[1, 19_999:]), {"a": 3, "b": 3})
    limit = np.floor(found.days[0].value_at_risk / (3 * tick) + 1e-6)
    assert found.exceedances == np.count_nonzero(-moves[:, 20_000:].sum(axis=0) > limit)
    assert found.exceedances == sum(day.loss > day.value_at_risk for day in found.days)
    chance = np.mean(-np.round(1.5 * scores(10**6, seed=1)).sum(axis=0) > limit)
    assert found.expected == pytest.approx(10_000 * chance, rel=0.12)
    assert found.kupiec_p > 0.01


def test_a_few_moves_off_the_grid_leave_the_ticks_known():
    model, moves = answers([gaussian(0.6)], [NORMAL | {"scale": 1.2}] * 2, 5), np.round(1.2 * scores(8000))
    moves[0, :40] += 0.5
    found = model.backtest(table_of(u1=moves[0], u2=moves[1]), {"u1": 1})
    assert found.expected == pytest.approx(8000 * stats.norm.sf(2.5 / 1.2), rel=1e-3)
