import json

import numpy as np
import pytest
from scipy import stats

from benchmarks.support.atom_margins import binary, capped, poisson, zero_inflated
from models.copula.diagnostics.by_column import gathered
from models.copula.errors import InputError
from models.copula.margins import margin_from_document, margin_to_document
from models.copula.margins.fitting.atoms import find_support
from models.copula.margins.fitting.choice import fit_column
from models.copula.margins.fitting.specification import MarginSpecification
from models.copula.margins.frequency_table import FrequencyTable

U = np.random.default_rng(0).random(3000)
NORMAL = stats.norm.ppf(U)


def fitted(x, family="empirical", discrete=False, sides=None):
    frequencies = FrequencyTable.of(x, np.ones(len(x)), sides)
    spec = MarginSpecification(family)
    found = fit_column("x", spec, find_support("x", spec, frequencies, True, discrete), frequencies)
    margin, warnings = found.margin, gathered(found.findings("x"))
    return margin_from_document(json.loads(json.dumps(margin_to_document(margin), allow_nan=False))), warnings


def draws(margin):
    return margin.quantile(np.concatenate([[1e-300], (np.arange(100_000) + 0.5) / 100_000, [1 - 1e-16]]))


@pytest.mark.parametrize(
    ("x", "family", "atom"),
    [
        *[
            (zero_inflated(U), family, 0)
            for family in ("empirical", "auto", "gamma", "lognormal", "normal", "gev")
        ],
        *[(capped(U), family, capped(1.0)) for family in ("empirical", "auto", "lognormal", "t")],
        (capped(U, 0.004), "empirical", capped(1.0, 0.004)),
        (-zero_inflated(U), "empirical", 0),
        (5 + zero_inflated(U, 0.2), "empirical", 5),
        (np.round(1000 * zero_inflated(U)), "empirical", 0),
    ],
)
def test_an_atom_at_an_edge_keeps_its_share_and_nothing_passes_it(x, family, atom):
    margin = fitted(x, family)[0]
    drawn, share = draws(margin), np.mean(x == atom)
    assert np.mean(drawn == atom) == pytest.approx(share, abs=3e-5)
    assert atom == (drawn.min() if atom == x.min() else drawn.max())
    assert np.exp(margin.log_density(np.array([atom], dtype=float))) == pytest.approx(share, abs=1e-12)
    rest = np.setdiff1d(drawn[1:-1:50], [atom])
    assert margin.quantile(margin.cdf(rest) - 1e-13) == pytest.approx(rest, rel=1e-5, abs=1e-8)


@pytest.mark.parametrize("x", [binary(U), poisson(U), poisson(U, 100), poisson(U[:20], 3), 25 * poisson(U)])
def test_counts_have_the_share_of_each_value_and_no_other_value(x):
    margin, values = fitted(x)[0], np.unique(x)
    assert margin.cdf(values) == pytest.approx(stats.ecdf(x).cdf.probabilities, abs=1e-14)
    assert np.unique(draws(margin)).tolist() == values.tolist()
    assert np.isneginf(margin.log_density(values + 0.5)).all()


def test_amounts_in_whole_units_stay_whole_and_keep_a_tail():
    x = np.round(1000 * zero_inflated(U))
    drawn = draws(fitted(x)[0])
    assert (drawn % 1 == 0).all()
    assert drawn.max() > x.max()


@pytest.mark.parametrize(
    "x", [NORMAL, NORMAL.round(2), np.round(300 + 80 * NORMAL[:77]), NORMAL[:20].round(1)]
)
def test_ordinary_rounding_and_flood_peaks_make_no_atom(x):
    assert not fitted(x)[0].has_atoms


def test_an_inner_atom_is_kept_by_an_empirical_margin_only():
    x = np.where(np.abs(NORMAL) < 0.2, 0, NORMAL)
    assert np.mean(draws(fitted(x)[0]) == 0) == pytest.approx(np.mean(x == 0), abs=3e-5)
    assert not fitted(x, "t")[0].has_atoms


def test_the_law_under_a_cap_is_the_one_that_was_capped():
    margin, warnings = fitted(capped(U, 0.2), "lognormal")
    assert (margin.distribution.loc, margin.distribution.scale) == pytest.approx((0, 1), abs=0.08)
    assert warnings == []


@pytest.mark.parametrize("discrete", [False, True])
def test_rounded_values_are_fitted_as_intervals(discrete):
    x = np.round(2 * NORMAL)
    margin, warnings = fitted(x, "normal", discrete)
    theirs = stats.norm.fit(stats.CensoredData.interval_censored(x - 0.5, x + 0.5))
    assert (margin.distribution.loc, margin.distribution.scale) == pytest.approx(theirs, abs=2e-4)
    assert (draws(margin) % 1 == 0).all() == discrete
    assert warnings == []


@pytest.mark.parametrize("side", [1, -1])
def test_a_censored_column_gets_kaplan_meiers_margin_or_the_censored_likelihoods(side):
    limits = np.random.default_rng(1).normal(0.7 * side, 1, len(U))
    flags = side * NORMAL > side * limits
    x, sides = np.where(flags, limits, NORMAL), (side * flags).astype(np.int8)
    theirs = stats.ecdf(stats.CensoredData.right_censored(side * x, flags)).cdf
    grid = np.linspace(-2, 2, 41)
    ours = fitted(x, sides=sides)[0]
    assert (ours.cdf(grid) if side > 0 else ours.sf(-grid)) == pytest.approx(theirs.evaluate(grid), abs=0.004)
    censored = (stats.CensoredData.right_censored if side > 0 else stats.CensoredData.left_censored)(x, flags)
    normal, warnings = fitted(x, "normal", sides=sides)
    assert (normal.loc, normal.scale) == pytest.approx(stats.norm.fit(censored), abs=2e-4)
    assert warnings == []


def test_censored_counts_leave_their_probability_beyond_the_limit():
    x = poisson(U, 2)
    margin, (warning,) = fitted(np.minimum(x, 3), sides=(x > 3).astype(np.int8))
    drawn = draws(margin)
    assert np.mean(drawn > 3) == pytest.approx(np.mean(x > 3), abs=3e-5)
    assert (drawn % 1 == 0).all()
    assert "extrapolates" in warning


@pytest.mark.parametrize(
    ("x", "family", "discrete", "named"),
    [(binary(U), "gamma", False, "too few different"), (NORMAL, "normal", True, "not of whole numbers")],
)
def test_a_margin_that_cannot_take_the_column_says_so(x, family, discrete, named):
    with pytest.raises(InputError, match=named):
        fitted(x, family, discrete)


@pytest.mark.parametrize(
    ("extra", "named"),
    [
        ({"atoms": {"values": [1, 0], "probabilities": [0.1, 0.1]}}, "rise strictly"),
        ({"atoms": {"values": [0, 1], "probabilities": [0.6, 0.6]}}, "sum to 1 at most"),
        ({"lower": 3, "upper": 2}, "no probability between"),
    ],
)
def test_a_faulty_margin_is_refused_by_name(extra, named):
    with pytest.raises(InputError, match=named):
        margin_from_document({"family": "normal", "loc": 0, "scale": 1} | extra)


@pytest.mark.parametrize("side", [1, -1])
def test_the_censored_share_lies_past_the_limit_even_beside_an_atom_there(side):
    x = side * np.where(U > 0.8, 9, NORMAL)
    margin = fitted(x, sides=(side * (U > 0.9)).astype(np.int8))[0]
    drawn = side * draws(margin)
    assert [np.mean(drawn > 9), np.mean(drawn == 9)] == pytest.approx(
        [np.mean(U > 0.9), np.mean((U > 0.8) & (U <= 0.9))], abs=1e-3
    )
