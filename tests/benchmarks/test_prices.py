import numpy as np
import pytest

from benchmarks.prices.derivation import NAMES, derive, parts_of
from benchmarks.prices.workloads import GROUPS
from models.copula import prices


def test_a_cost_is_split_among_its_prices_which_stay_as_they_were():
    before = dict(vars(prices))
    parts = parts_of(lambda: 3 * prices.CALL + 1000 * prices.QUANTILE)
    expected = dict.fromkeys(NAMES, 0) | {"CALL": 3 * prices.CALL, "QUANTILE": 1000 * prices.QUANTILE}
    assert dict(zip(NAMES, parts, strict=True)) == pytest.approx(expected)
    assert vars(prices) == before


def test_a_cost_with_a_bare_constant_is_refused():
    with pytest.raises(ValueError, match="not linear"):
        parts_of(lambda: prices.CALL + 1e-5)


def test_known_prices_are_recovered_from_workloads_of_any_size():
    rng = np.random.default_rng(0)
    parts, ratios = 10 ** rng.uniform(-2, 0, (200, 4)) * 10 ** rng.uniform(-6, 0, (200, 1)), [0.3, 1, 2, 4]
    found = derive(parts, parts @ ratios)
    assert found.ratios == pytest.approx(ratios, rel=0.01)
    assert found.resolution.min() > 0.99


def test_prices_that_the_workloads_cannot_tell_apart_keep_their_proportion_and_are_flagged():
    parts = np.tile([[1.0, 1, 0, 0], [0, 0, 1, 0]], (20, 1))
    found = derive(parts, parts @ [3, 1, 0.5, 7])
    assert found.ratios == pytest.approx([2, 2, 0.5, 1], rel=0.01)
    assert found.resolution == pytest.approx([0.5, 0.5, 1, 0], abs=0.01)


def test_no_price_is_negative():
    assert derive(np.array([[1.0, 0], [1, 1]]), np.array([2.0, 1])).ratios[1] == 0


@pytest.mark.slow
def test_every_price_is_part_of_some_workload():
    totals = sum(parts_of(workload.nominal) for group in GROUPS.values() for workload in group())
    assert np.compress(totals == 0, NAMES).tolist() == []
