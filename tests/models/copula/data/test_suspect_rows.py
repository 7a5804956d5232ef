"""Rows that would mislead a fit get a warning with the cause, and ordinary rows get none."""

import numpy as np
import pytest
from scipy import stats

from models.copula.data.preparation import screen
from models.copula.data.source.table import table_of
from models.copula.errors import InputError
from models.copula.options import FitOptions
from models.copula.queries.portfolio.losses import Exposure
from tests.support.fitted import above, fitted, scores, uniforms, warned
from tests.support.volatile import weekdays


def codes(rows, **request):
    table = table_of(**rows) if isinstance(rows, dict) else table_of(np.transpose(rows))
    return {
        each.code: each
        for each in screen(table, FitOptions(**request)).warnings
        if each.severity == "warning"
    }


@pytest.mark.parametrize("decimals", [1, 2, 12])
@pytest.mark.parametrize("copies", [2, 5])
def test_copies_of_every_row_are_named_with_their_effect(copies, decimals):
    said = codes(np.tile(scores(200).round(decimals), copies))["duplicates"]
    assert said.facts["factor"] == pytest.approx(np.sqrt(copies), rel=0.1)


def test_copies_of_a_third_of_the_rows_are_named_and_weights_are_the_remedy():
    a, b = scores(300)
    counts = np.where(np.arange(300) < 100, 2, 1)
    assert "duplicates" in codes([np.repeat(a, counts), np.repeat(b, counts)])
    assert not codes({"a": a, "b": b, "w": counts}, weights="w")


@pytest.mark.parametrize("n", [100, 5000, 100_000])
@pytest.mark.parametrize("rho", [0, 0.98])
@pytest.mark.slow
def test_counts_and_coarse_scales_repeat_in_silence(n, rho):
    z, u = scores(n, rho=rho), uniforms(n, rho=rho)
    for rows in (stats.poisson(4).ppf(u), np.ceil(5 * u), z.round(1), z.round(2), np.maximum(z - 0.5, 0)):
        assert "duplicates" not in codes(rows)
    counts, scores_out_of_100 = (
        stats.poisson(5).ppf(u),
        np.where(np.arange(n) % 5, np.round(100 * u, -1), np.round(100 * u)),
    )
    for rows in ([*counts, counts.sum(axis=0)], scores_out_of_100):
        assert "duplicates" not in codes(rows)


def test_a_change_of_units_is_placed_and_sorted_or_grouped_rows_are_not():
    a, b = np.exp(scores(500))
    said = codes([np.where(np.arange(500) < 350, a, 100 * a), b])["two_units"]
    assert (said.facts["row"]["x1"], said.facts["factor"]["x1"]) == (351, pytest.approx(100, rel=0.3))
    for column in (np.sort(a**3), a * np.repeat([1, 30, 3, 200, 10], 100)):
        assert "two_units" not in codes([column, b])


def test_a_loss_in_the_wrong_units_is_an_outlier_of_a_lognormal_tail():
    a, b = np.exp(scores(1500))
    assert "outliers" in codes([np.append(a, 1000), np.append(b, 1)])


LOSS, OTHER = np.exp(scores(600))


def test_flags_with_1_for_observed_are_named():
    request = {"censored": {"a": {"right": "flag"}}}
    with pytest.raises(InputError, match="1 where 'a' is censored, and 0 where it was observed"):
        codes({"a": np.minimum(LOSS, 4), "b": OTHER, "flag": LOSS < 4}, **request)
    limits = np.resize([2, 4, 6], 600)
    columns = {"a": np.minimum(LOSS, limits), "b": OTHER}
    assert "censoring_flags" in codes(columns | {"flag": limits > LOSS}, **request)
    assert not codes(columns | {"flag": limits <= LOSS}, **request)


@pytest.mark.parametrize(
    ("name", "is_doubted"),
    [("event", True), ("is_observed", True), ("not_observed", False), ("censored", False)],
)
def test_a_flag_that_is_named_for_the_observed_rows_is_doubted(name, is_doubted):
    said = codes({"a": LOSS, "b": OTHER, name: OTHER > 2}, censored={"a": {"right": name}})
    assert ("censoring_flags" in said) == is_doubted


def test_values_below_a_detection_limit_that_were_written_as_0_are_named():
    columns = {"a": np.where(LOSS < 0.5, 0, LOSS), "b": OTHER, "flag": LOSS < 0.5}
    assert "detection limit" in codes(columns, censored={"a": {"left": "flag"}})["censoring_flags"]


def test_a_gap_code_among_prices_is_named_in_the_refusal():
    with pytest.raises(InputError, match="missing to -999"):
        codes([np.append(LOSS, -999), np.append(OTHER, 1)], transform="log_returns")


def test_a_masked_value_is_a_gap():
    assert np.isnan(table_of(a=np.ma.masked_greater([1.0, 9e36], 1e30)).columns[0].values[1])


def test_rounded_maxima_are_not_capped_at_their_record():
    a = np.repeat([33, 34, 35, 36, 37, 38, 39], [3, 7, 11, 9, 5, 2, 3])
    assert above(fitted({"a": a, "b": a + scores(40)[0]}, margins={"a": "gev"}), 39) > 0.01


def test_small_values_that_round_to_0_do_not_bend_the_tail():
    truth, (u, b) = stats.lognorm(1.5, scale=2), uniforms(20_000)
    model = fitted({"a": truth.ppf(u).round(), "b": b}, margins={"a": "lognormal"})
    assert model.quantiles([0.999]).values["quantiles"][0, 0] == pytest.approx(truth.ppf(0.999), rel=0.08)


@pytest.mark.parametrize(
    ("truth", "n", "margin", "least"),
    [(stats.gumbel_l(), 50, "gumbel", 15), (stats.t(4), 250, "normal", 14)],
    ids=["minima", "fat tails"],
)
def test_a_margin_that_misses_a_tail_is_poor(truth, n, margin, least):
    def poor(distribution):
        tables = ({"a": distribution.ppf(u), "b": b} for u, b in (uniforms(n, seed) for seed in range(20)))
        return sum("poor_margin" in warned(fitted(table, margins={"a": margin})) for table in tables)

    assert poor(truth) >= least
    assert poor(stats.gumbel_r() if margin == "gumbel" else stats.norm()) <= 1


def test_a_broken_peg_is_named_and_each_remedy_gives_a_sound_figure():
    rng = np.random.default_rng(5)
    moves = np.concatenate([1e-4 * rng.standard_t(4, 700), [0.3], 0.01 * rng.standard_t(4, 299)])
    prices = {
        "date": weekdays(1000),
        "a": np.exp(np.cumsum(moves)),
        "b": np.exp(np.cumsum(0.006 * scores(1000)[0])),
    }

    def ten_days(**request):
        model = fitted(prices, **{"transform": "log_returns", "filter": "garch"} | request)
        found = model.risk(Exposure({"a": -1e6}, horizon=10))
        return found.values["value_at_risk"][0], "jump_in_residuals" in warned(model) and warned(found)

    assert ten_days()[1]["jump_in_residuals"].columns == ("a",)
    for remedy in ({"start": str(prices["date"][701])}, {"filter": "none"}, {"margins": "t"}):
        value_at_risk, said = ten_days(**remedy)
        assert not said
        assert 3e4 < value_at_risk < 4e5
